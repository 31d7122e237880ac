"""powerio's lists to a case's rows. What the model cannot hold as it stands is named in a note."""

import math
from pathlib import Path
from typing import Any

from gridrisk.case.readers.parse import bus_references, parse
from gridrisk.case.readers.rows import FileRow, NetworkFile
from gridrisk.case.wording import listed
from gridrisk.errors import InputError

SWITCH_X_PU = 1e-4  # on a base of 100 MVA
UNLIMITED_MW = 1e6
_PSSE_NO_DATA_MW = 9999
_ENDS = ("bus", "from_bus", "to_bus")

Item = dict[str, Any]


def read_power_flow_file(path: Path, label: str) -> NetworkFile:
    parsed = parse(path, label)
    if not 0 < parsed.base_mva < math.inf:
        raise InputError(f"{label}: the base of {parsed.base_mva:g} MVA must be above 0.")
    lists = parsed.lists
    if not lists["buses"]:
        raise InputError(f"{label}: has no buses. Check that it is the right file.")
    network = NetworkFile(label, parsed.base_mva, notes=parsed.notes, readings=parsed.readings)
    tables = network.tables
    tables["buses"] = {str(bus["id"]): _bus(bus) for bus in lists["buses"]}
    _check_buses(network, lists)
    for load in lists["loads"]:
        if load["in_service"]:
            _add(network, load["bus"], load_mw=load["p"], load_mvar=load["q"])
    for shunt in lists["shunts"]:
        if shunt["in_service"]:
            _add(network, shunt["bus"], shunt_mw=shunt["g"], shunt_mvar=shunt["b"])
    tables["generators"] = {f"G{n}": _generator(g) for n, g in enumerate(lists["generators"], 1)}
    tables["branches"] = {f"L{n}": _branch(b) for n, b in enumerate(lists["branches"], 1)}
    for n, transformer in enumerate(lists["transformers_3w"], 1):
        _add_star(network, f"T{n}", transformer)
    tables["branches"] |= {f"S{n}": _switch(s) for n, s in enumerate(lists["switches"], 1)}
    tables["links"] = {f"D{n}": _link(line) for n, line in enumerate(lists["hvdc"], 1)}
    _close_switches(network)
    _take_out(network, lists)
    _move_end_shunts(network, lists["branches"])
    _drop_loops(network)
    _name_the_rest(network, lists)
    return network


def _check_buses(network: NetworkFile, lists: dict[str, list[Item]]) -> None:
    named = {str(item[key]) for item, key in bus_references(lists)}
    if unknown := sorted(named - set(network.tables["buses"])):
        raise InputError(
            f"{network.label}: refers to buses that it lacks: {listed(unknown)}. Add them."
        )


def _add(network: NetworkFile, bus: int, **amounts: float) -> None:
    values = network.tables["buses"][str(bus)].values
    for column, amount in amounts.items():
        values[column] = values.get(column, 0.0) + amount


def _bus(bus: Item) -> FileRow:
    limits = {"v_min_pu": max(bus["vmin"], 0.0), "v_max_pu": bus["vmax"]}
    values = {"area": str(bus["area"]), "base_kv": bus["base_kv"], **limits}
    row = FileRow(values, (bus.get("name") or "").strip())
    if bus["vmax"] <= 0 or bus["vmin"] > bus["vmax"]:
        for column in limits:
            row.assume(column, None, "voltage limits that leave no range were set to the defaults")
    return row


def _generator(unit: Item) -> FileRow:
    p_min_mw, p_max_mw = unit["pmin"], unit["pmax"]
    values = {
        "bus": str(unit["bus"]),
        "in_service": unit["in_service"],
        "p_max_mw": p_max_mw,
        "p_min_mw": None if p_min_mw == -math.inf else p_min_mw,
        "q_min_mvar": unit["qmin"],
        "q_max_mvar": unit["qmax"],
        "v_set_pu": unit["vg"] or None,
    }
    row = FileRow(values, unit.get("name") or "", assumed=unit.get("assumed", {}))
    if p_max_mw < 0 or p_min_mw < p_max_mw == 0:
        values["p_min_mw"] = 0.0
        reason = (
            "units that only consume, such as dispatchable loads, have no capacity and their "
            "demand is not counted (add it to load_mw if it must be served)"
        )
        row.assume("p_max_mw", 0.0, reason)
    elif p_max_mw == math.inf:
        row.assume("p_max_mw", UNLIMITED_MW, f"an infinite capacity became {UNLIMITED_MW:,.0f} MW")
    elif p_max_mw == _PSSE_NO_DATA_MW:
        reason = "a capacity of 9999 MW usually stands for no data, but was taken at its word"
        row.assume("p_max_mw", p_max_mw, reason)
    elif p_max_mw == 0 < unit["pg"] and unit["in_service"] and p_min_mw == 0:
        row.assumed["p_max_mw"] = "units that produce in the file's power flow have no capacity"
    elif p_min_mw > p_max_mw:
        row.assume("p_min_mw", p_max_mw, "a least output above the capacity was lowered to it")
    if unit["qmin"] > unit["qmax"]:
        for column in ("q_min_mvar", "q_max_mvar"):
            row.assume(column, None, "reactive limits that leave no range were not read")
    return row


def _ends(one: object, other: object, in_service: bool) -> Item:
    return {"from_bus": str(one), "to_bus": str(other), "in_service": in_service}


def _series(z_pu: complex, b_pu: float, side: Item) -> Item:
    """The columns of a branch, or of one winding of a transformer."""
    values = {"r_pu": z_pu.real, "x_pu": z_pu.imag, "b_pu": b_pu}
    return values | {"tap": side["tap"], "shift_deg": side["shift"], "rating_mva": side["rate_a"]}


def _branch(branch: Item) -> FileRow:
    values = _ends(branch["from_id"], branch["to_id"], branch["in_service"])
    values |= _series(complex(branch["r"], branch["x"]), branch["b"], branch)
    branch_type = "transformer" if branch["control"] else ""
    return FileRow(values, branch["name"] or "", branch_type, assumed=branch.get("assumed", {}))


def _switch(switch: Item) -> FileRow:
    values = _ends(switch["from_id"], switch["to_id"], switch["closed"])
    values |= {"r_pu": switch.get("r", 0.0), "x_pu": switch.get("x", 0.0), "b_pu": 0.0}
    values["rating_mva"] = switch["thermal_rating"]
    return FileRow(values, switch.get("name") or "", "switch")


def _add_star(network: NetworkFile, star: str, transformer: Item) -> None:
    windings = transformer["windings"]
    name = (transformer["name"] or "").strip()
    area = network.tables["buses"][str(windings[0]["bus"])].values["area"]
    # The star point is no real bus, so its voltage must not bind.
    values = {"area": area, "v_min_pu": 0.5, "v_max_pu": 1.5}
    if transformer["in_service"]:
        values["shunt_mw"] = transformer["mag_g"] * network.base_mva
        values["shunt_mvar"] = transformer["mag_b"] * network.base_mva
    network.tables["buses"][star] = FileRow(values, name)
    z12, z23, z31 = (complex(z["r"], z["x"]) for z in transformer["z"])
    legs = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)
    are_in = transformer["extras"].get("winding_in_service", [True] * 3)
    for n, (winding, z, is_in) in enumerate(zip(windings, legs, are_in, strict=True), 1):
        values = _ends(winding["bus"], star, transformer["in_service"] and is_in)
        # Where the three reactances cancel, rounding leaves a trace that no solver could use.
        values |= _series(complex(z.real) if abs(z.imag) < 1e-12 else z, 0.0, winding)
        network.tables["branches"][f"{star}-{n}"] = FileRow(values, name, "transformer")


def _link(line: Item) -> FileRow:
    values = _ends(line["from"], line["to"], line["in_service"])
    values["rating_mw"] = max(line["pmax"], 0.0)
    values["reverse_rating_mw"] = max(-line["pmin"], 0.0) + 0.0
    name = line["extras"].get("psse_dc_name") or line.get("name") or ""
    row = FileRow(values, name, assumed=line.get("assumed", {}))
    if line.get("is_schedule"):
        row.assumed["rating_mw"] = "DC lines that have no rating are limited to their schedule"
    return row


def _close_switches(network: NetworkFile) -> None:
    x_pu = SWITCH_X_PU * network.base_mva / 100
    reason = f"a reactance of 0 became a closed switch with an x_pu of {x_pu:g}"
    for row in network.tables["branches"].values():
        if row.values["x_pu"] == 0:
            row.assume("x_pu", x_pu, reason)
            row.branch_type = row.branch_type or ("" if row.values["r_pu"] else "switch")


def _take_out(network: NetworkFile, lists: dict[str, list[Item]]) -> None:
    """Buses of type 4 stay in the table, without load and with nothing in service at them."""
    isolated = [str(bus["id"]) for bus in lists["buses"] if bus["kind"] == "ISOLATED"]
    if not isolated:
        return
    for id_ in isolated:
        values = network.tables["buses"][id_].values
        values.update(load_mw=0.0, load_mvar=0.0, shunt_mw=0.0, shunt_mvar=0.0)
    out = set(isolated)
    load_mw = sum(load["p"] for load in lists["loads"] if str(load["bus"]) in out)
    for name in ("generators", "branches", "links"):
        for row in network.tables[name].values():
            if any(row.values.get(end) in out for end in _ENDS):
                row.values["in_service"] = False
    network.notes.append(
        f"isolated buses (type 4) are out, with {load_mw:g} MW of load and all that is "
        f"connected to them: {listed(isolated)}."
    )


def _move_end_shunts(network: NetworkFile, branches: list[Item]) -> None:
    """A branch holds only charging, split evenly. Other shunts at its ends go to its buses."""
    moved = []
    for n, branch in enumerate(branches, 1):
        values = network.tables["branches"][f"L{n}"].values
        g_from, b_from, g_to, b_to = (branch[key] for key in ("g_fr", "b_fr", "g_to", "b_to"))
        if not values["in_service"] or (g_from == g_to == 0 and b_from == b_to):
            continue
        shared = max(min(b_from, b_to), 0.0)
        values["b_pu"] = 2 * shared
        for bus, g, b in ((branch["from_id"], g_from, b_from), (branch["to_id"], g_to, b_to)):
            base_mva = network.base_mva
            _add(network, bus, shunt_mw=g * base_mva, shunt_mvar=(b - shared) * base_mva)
        moved.append(f"L{n}")
    _note(network, "line-end shunts and magnetising admittances became bus shunts", moved)


def _drop_loops(network: NetworkFile) -> None:
    for name in ("branches", "links"):
        rows = network.tables[name]
        loops = [id_ for id_, row in rows.items() if row.values["from_bus"] == row.values["to_bus"]]
        for id_ in loops:
            del rows[id_]
        _note(network, f"{name} from a bus to itself were left out", loops)


def _name_the_rest(network: NetworkFile, lists: dict[str, list[Item]]) -> None:
    stars = [f"T{n + 1}" for n in range(len(lists["transformers_3w"]))]
    text = "three-winding transformers became a star bus with a branch for each winding"
    _note(network, text, stars)
    text = "DC lines became links, without their losses, least flow and reactive power"
    _note(network, text, list(network.tables["links"]))
    shunts = [shunt for shunt in lists["shunts"] if shunt.get("control")]
    for text, items in (
        ("switched shunts stand at their initial value", shunts),
        ("storage is not read", lists["storage"]),
        ("static var compensators are not read", lists["static_var_compensators"]),
    ):
        _note(network, f"{text}, at the buses", [str(item["bus"]) for item in items])
    limited, controlled = [], []
    for n, branch in enumerate(lists["branches"], 1):
        # MATPOWER writes "no limit" as 0 or as 360 degrees.
        if any(0 < abs(branch[key]) < 360 for key in ("angmin", "angmax")):
            limited.append(f"L{n}")
        if branch["control"] and branch["control"]["enabled"]:
            controlled.append(f"L{n}")
    _note(network, "limits on angle differences are not modelled", limited)
    _note(network, "automatic taps and phase shifts stand at their initial value", controlled)


def _note(network: NetworkFile, text: str, ids: list[str]) -> None:
    if ids:
        network.notes.append(f"{text}: {listed(ids)}.")
