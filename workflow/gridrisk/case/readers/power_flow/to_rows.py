"""A file's elements to a case's rows. What the model cannot hold as it stands is named."""

import math
from collections import defaultdict
from typing import Any

from gridrisk.case.readers.power_flow.grid import (
    Branch,
    Bus,
    DcLine,
    Element,
    Grid,
    Load,
    Shunt,
    Star,
    Switch,
    Unit,
    Winding,
)
from gridrisk.case.readers.rows import FileRow, Members, NetworkFile
from gridrisk.case.wording import figure
from gridrisk.errors import InputError

SWITCH_X_PU = 1e-4  # on a base of 100 MVA
UNLIMITED_MW = 1e6
NO_DATA_MW = 9999.0
_LARGEST_UNIT_MW = 5000.0  # no single machine comes near it
_MOST_MW_PER_MVA = 5.0


def to_rows(grid: Grid) -> NetworkFile:
    if not grid.buses:
        raise InputError(f"{grid.label}: has no buses. Check that it is the right file.")
    _check_buses(grid)
    _take_out_isolated(grid)
    network = NetworkFile(grid.label, grid.base_mva)
    tables = network.tables
    tables["buses"] = {id_: _bus(bus) for id_, bus in grid.buses.items()}
    for load in grid.all(Load):
        _add(network, load, "load", load.mva)
    for shunt in grid.all(Shunt):
        _add(network, shunt, "shunt", shunt.mva)
        if shunt.mva.real:
            grid.explain("shunts draw their active power only in AC", shunt, shunt.mva.real, "MW")
    tables["generators"] = _generators(grid)
    tables["branches"] = {branch.id: _branch(branch) for branch in grid.all(Branch)}
    for star in grid.all(Star):
        _add_star(grid, network, star)
    tables["branches"] |= {switch.id: _branch(switch) for switch in grid.all(Switch)}
    tables["links"] = {line.id: _link(grid, line) for line in grid.all(DcLine)}
    _close_switches(network)
    _move_end_shunts(grid, network)
    _drop_loops(grid, network)
    _add_interfaces(grid, network)
    network.notes, network.readings = grid.all_notes(), grid.readings()
    return network


def _check_buses(grid: Grid) -> None:
    kept = []
    for element in grid.elements:
        missing = next((bus for bus in element.buses if bus not in grid.buses), None)
        if missing is None:
            kept.append(element)
        elif element.in_service:
            raise InputError(
                f"{element.place}: refers to bus {missing}, which the file lacks. "
                f"{grid.if_bus_is_missing}"
            )
        else:
            text = "what is out of service at a bus that the file lacks was left out"
            kind = type(element).__name__.lower()
            name = kind if isinstance(element, Load | Shunt) else element.id
            grid.tell(text, f"{name} at bus {missing}")
    grid.elements = kept


def _take_out_isolated(grid: Grid) -> None:
    """Buses of type 4 stay in the table, without load and with nothing in service at them."""
    load_mw = {id_: 0.0 for id_, bus in grid.buses.items() if bus.is_isolated}
    for element in grid.elements if load_mw else ():
        for end, bus in enumerate(element.buses):
            if bus not in load_mw:
                continue
            if isinstance(element, Load) and element.in_service:
                load_mw[bus] += element.mva.real
            elif isinstance(element, Unit):
                grid.tell("units at isolated buses are out", element, element.p_max_mw, "MW")
            element.disconnect(end)
    for bus, mw in load_mw.items():
        text = "isolated or switched-off buses are out, with all that is connected to them"
        grid.tell(text, bus, mw, "MW of load")


def _add(network: NetworkFile, element: Element, kind: str, mva: complex, end: int = 0) -> None:
    if element.in_service:
        values = network.tables["buses"][element.buses[end]].values
        for column, amount in ((f"{kind}_mw", mva.real), (f"{kind}_mvar", mva.imag)):
            values[column] = values.get(column, 0.0) + amount


def _bus(bus: Bus) -> FileRow:
    limits = {"v_min_pu": max(bus.v_min_pu, 0.0), "v_max_pu": bus.v_max_pu}
    row = FileRow({"area": bus.area, "base_kv": bus.base_kv, **limits}, bus.name)
    if bus.v_max_pu <= 0 or bus.v_min_pu > bus.v_max_pu:
        for column in limits:
            row.assume(column, None, "voltage limits that leave no range were set to the defaults")
    return row


def _generators(grid: Grid) -> dict[str, FileRow]:
    rows = {}
    doubted: dict[str, list[tuple[FileRow, float]]] = defaultdict(list)
    for unit in grid.all(Unit):
        row = rows[unit.id] = _generator(unit)
        if doubt := _doubt_of_capacity(unit):
            doubted[doubt[0]].append((row, doubt[1] if unit.in_service else 0.0))
    for reason, units in doubted.items():
        size = figure(sum(mw for _, mw in units))
        for row, _ in units:
            row.assumed["p_max_mw"] = reason.format(f"{size} MW in service in the file")
    return rows


def _generator(unit: Unit) -> FileRow:
    values = {
        "bus": unit.buses[0],
        "in_service": unit.in_service,
        "p_max_mw": UNLIMITED_MW if unit.p_max_mw == math.inf else unit.p_max_mw,
        "p_min_mw": None if unit.p_min_mw == -math.inf else unit.p_min_mw,
        "q_min_mvar": unit.q_min_mvar,
        "q_max_mvar": unit.q_max_mvar,
        "v_set_pu": unit.v_set_pu or None,
    }
    row = FileRow(values, unit.name, assumed=dict(unit.assumed))
    if _only_consumes(unit):
        values.update(p_min_mw=0.0, p_max_mw=0.0)
    elif unit.p_min_mw > unit.p_max_mw:
        row.assume("p_min_mw", unit.p_max_mw, "a least output above the capacity was lowered to it")
    if unit.q_min_mvar > unit.q_max_mvar:
        for column in ("q_min_mvar", "q_max_mvar"):
            row.assume(column, None, "reactive limits that leave no range were not read")
    return row


def _only_consumes(unit: Unit) -> bool:
    return unit.p_max_mw < 0 or unit.p_min_mw < unit.p_max_mw == 0


def _doubt_of_capacity(unit: Unit) -> tuple[str, float] | None:
    """The warning, with a gap for its size, and what this unit adds to that."""
    p_max_mw = unit.p_max_mw
    if p_max_mw < 0 or (_only_consumes(unit) and unit.p_min_mw != -NO_DATA_MW):
        reason = (
            "units that only consume, such as dispatchable loads ({}), have no capacity and their "
            "demand is not counted (add it to load_mw if it must be served)"
        )
        return reason, -min(unit.p_min_mw, p_max_mw)
    if p_max_mw == math.inf:
        return f"an infinite capacity became {UNLIMITED_MW:,.0f} MW", 0.0
    # Many files leave the MVA base at 100 for every machine, so it alone proves nothing.
    is_odd = p_max_mw >= _LARGEST_UNIT_MW or p_max_mw in (999, 999.9, 999.99)
    if p_max_mw == NO_DATA_MW or (is_odd and p_max_mw > _MOST_MW_PER_MVA * unit.base_mva):
        reason = (
            "a capacity of 9999 MW, or one far above the machine's MVA base, usually stands for "
            "no data, but was taken at its word ({})"
        )
        return reason, p_max_mw
    if p_max_mw <= 0 and unit.p_mw and unit.in_service:
        return "units that run in the file's power flow have no capacity ({})", unit.p_mw
    return None


def _ends(one: str, other: str, in_service: bool) -> dict[str, Any]:
    return {"from_bus": one, "to_bus": other, "in_service": in_service}


def _series(z_pu: complex, b_pu: float, side: Branch | Winding) -> dict[str, Any]:
    values = {"r_pu": z_pu.real, "x_pu": z_pu.imag, "b_pu": b_pu}
    return values | {"tap": side.tap, "shift_deg": side.shift_deg, "rating_mva": side.rating_mva}


def _branch(branch: Branch) -> FileRow:
    values = _ends(branch.buses[0], branch.buses[1], branch.in_service)
    values |= _series(branch.z_pu, branch.b_pu, branch)
    row = FileRow(values, branch.name, branch.type, assumed=dict(branch.assumed))
    row.other_ratings_mva = branch.other_ratings_mva
    return row


def _add_star(grid: Grid, network: NetworkFile, star: Star) -> None:
    # The star point is no real bus, so its voltage must not bind.
    values = {"area": grid.buses[star.buses[0]].area, "v_min_pu": 0.5, "v_max_pu": 1.5}
    if star.in_service:
        values["shunt_mw"] = star.magnetising_pu.real * grid.base_mva
        values["shunt_mvar"] = star.magnetising_pu.imag * grid.base_mva
    network.tables["buses"][star.id] = FileRow(values, star.name)
    for n, (bus, winding) in enumerate(zip(star.buses, star.windings, strict=True), 1):
        z_pu = winding.z_pu
        # Where the three reactances cancel, rounding leaves a trace that no solver could use.
        series = _series(complex(z_pu.real) if abs(z_pu.imag) < 1e-12 else z_pu, 0.0, winding)
        values = _ends(bus, star.id, star.in_service and winding.in_service) | series
        network.tables["branches"][f"{star.id}-{n}"] = FileRow(
            values, star.name, "transformer", other_ratings_mva=winding.other_ratings_mva
        )
    text = "three-winding transformers became a star bus with a branch for each winding"
    grid.tell(text, star.id)


def _link(grid: Grid, line: DcLine) -> FileRow:
    values = _ends(line.buses[0], line.buses[1], line.in_service)
    values["rating_mw"] = max(line.rating_mw, 0.0)
    values["reverse_rating_mw"] = max(line.reverse_rating_mw, 0.0) + 0.0
    row = FileRow(values, line.name, assumed=dict(line.assumed))
    if line.is_schedule:
        row.assumed["rating_mw"] = "DC lines that have no rating are limited to their schedule"
    text = "DC lines became links, without their losses, least flow and reactive power"
    grid.tell(text, line.id, max(line.rating_mw, line.reverse_rating_mw), "MW")
    return row


def _close_switches(network: NetworkFile) -> None:
    x_pu = SWITCH_X_PU * network.base_mva / 100
    reason = f"a reactance of 0 became a closed switch with an x_pu of {x_pu:g}"
    for row in network.tables["branches"].values():
        if row.values["x_pu"] == 0:
            row.assume("x_pu", x_pu, reason)
            row.branch_type = row.branch_type or ("" if row.values["r_pu"] else "switch")


def _move_end_shunts(grid: Grid, network: NetworkFile) -> None:
    """A branch holds only charging, split evenly. Other shunts at its ends go to its buses."""
    for branch in grid.all(Branch):
        if not branch.in_service or not branch.ends_pu:
            continue
        first, second = branch.ends_pu
        if first.real == second.real == 0 and first.imag == second.imag:
            continue
        shared = max(min(first.imag, second.imag), 0.0)
        network.tables["branches"][branch.id].values["b_pu"] = 2 * shared
        tap, moved_mvar = 1.0 if branch.ends_are_at_buses else branch.tap or 1.0, 0.0
        for end, (y_pu, ratio) in enumerate(((first, tap), (second, 1.0))):
            mva = complex(y_pu.real, y_pu.imag - shared) * grid.base_mva / (ratio * ratio)
            _add(network, branch, "shunt", mva, end)
            moved_mvar += mva.imag
        text = "line-end shunts and magnetising admittances became bus shunts"
        grid.tell(text, branch, moved_mvar, "Mvar")


def _drop_loops(grid: Grid, network: NetworkFile) -> None:
    for name in ("branches", "links"):
        rows = network.tables[name]
        for id_, row in list(rows.items()):
            if row.values["from_bus"] == row.values["to_bus"]:
                del rows[id_]
                grid.tell(f"{name} from a bus to itself were left out", id_)


def _add_interfaces(grid: Grid, network: NetworkFile) -> None:
    for interface in grid.interfaces:
        low_mw, high_mw = interface.low_mw, interface.high_mw
        factors: dict[str, float] = defaultdict(float)
        for factor, id_ in interface.terms:
            if id_ in network.tables["branches"]:  # one that was left out carries nothing
                factors[f"branch:{id_}"] += factor
        terms = [(factor, name) for name, factor in factors.items() if factor]
        size_mw = max((abs(mw) for mw in (low_mw, high_mw) if math.isfinite(mw)), default=0.0)
        if not (terms and low_mw <= 0 <= high_mw):
            text = "interfaces that have no branches, or do not allow a flow of 0, are not applied"
            grid.tell(text, interface.id, size_mw, "MW")
        elif math.isfinite(low_mw) or math.isfinite(high_mw):
            values = {"rating_mw": high_mw, "reverse_rating_mw": abs(low_mw)}
            rows = network.tables.setdefault("interfaces", {})
            rows[interface.id] = FileRow(values | {"members": Members.of(terms)})
            grid.explain("its interfaces are applied", interface.id)
