"""A PowerModels network, in per unit or in mixed units."""

import math
import re
from typing import Any

from gridrisk.case.readers.power_flow import remarks
from gridrisk.case.readers.power_flow.grid import Switch, Unit
from gridrisk.case.readers.power_flow.json_networks.document import (
    Record,
    Table,
    as_text,
    mapping,
    settings,
)
from gridrisk.case.readers.power_flow.json_networks.draft import Draft, Series
from gridrisk.case.readers.power_flow.json_networks.inventory import (
    DC_GRID_ADVICE,
    STORAGE_ADVICE,
    Inventory,
    Unmodelled,
    Vocabulary,
)
from gridrisk.case.wording import figure

_VOCABULARY = Vocabulary(
    "PowerModels",
    idle_tables=re.compile(r"areas?|zones?|owners?|bus_name|.*cost|solution"),
    idle_fields=re.compile(
        r"index|uid|name|source_id|zone|owner|v[maft]|[pq][gft]|[pq]sw|mbase|transformer|apf"
        r"|model|n?cost|startup|shutdown|ramp_.*|(rate|c_rating)_[bc]|(mu|lam)_.*|q(min|max)[ft]"
        r"|qc[12]m..|p(min|max)t|loss[01]"
    ),
    power_fields=re.compile("pmax|pd|rate_a"),
    unmodelled={
        "storage": Unmodelled(
            "stores", STORAGE_ADVICE, (("MW", ("discharge_rating",)), ("MWh", ("energy_rating",)))
        ),
        "ne_branch": Unmodelled(
            "candidate branches",
            "Add those that are built to branches.csv.",
            (("MVA", ("rate_a",)),),
        ),
        "convdc": Unmodelled("the converters of DC grids", DC_GRID_ADVICE),
        "busdc": Unmodelled("the buses of DC grids"),
        "branchdc": Unmodelled("the lines of DC grids"),
    },
)
_STATUS_FIELDS = ("status", "gen_status", "br_status")
_ENDS = ("f_bus", "t_bus")
_ISOLATED = 4


def read_powermodels(document: dict[str, Any], label: str) -> Draft:
    network, notes = _one_network(document, label)
    whole = settings(label, "network", network)
    if whole.number("conductors", 1.0) != 1:
        raise whole.problem("has several conductors", "Export a balanced, single-phase model.")
    draft = Draft(label, whole.positive("baseMVA"))
    draft.notes += notes
    if not whole.has("per_unit"):
        draft.notes.append('has no "per_unit", so its values were read as MW and degrees.')
    mw, degrees = (draft.base_mva, 180 / math.pi) if whole.flag("per_unit") else (1.0, 1.0)
    names = [name for name, value in network.items() if _is_table(value)]
    tables = Inventory(_VOCABULARY, names, lambda name: _open(network, name, label))
    for bus in tables["bus"]:
        _add_bus(draft, bus, mw)
    if not draft.buses:
        return draft
    for load in tables["load"]:
        p_mw = load.needed("pd") * mw
        draft.new_load(load, draft.bus(load, "load_bus"), p_mw, load.number("qd") * mw)
        if load.flag("dispatchable"):
            draft.warn("dispatchable loads must be served in full", load, p_mw)
    for shunt in tables["shunt"]:
        at = draft.bus(shunt, "shunt_bus")
        draft.new_shunt(shunt, at, shunt.number("gs") * mw, shunt.number("bs") * mw)
    for unit in tables["gen"]:
        _add_unit(draft, unit, mw)
    for branch in tables["branch"]:
        _add_branch(draft, branch, mw, degrees)
    for switch in tables["switch"]:
        rating_mva = _rating(draft, switch, "thermal_rating", "current_rating") * mw
        ends = draft.ends(switch, *_ENDS)
        added = draft.new(Switch, switch, ends, 0j, rating_mva, type="switch")
        added.in_service &= switch.flag("state", True)
    for line in tables["dcline"]:
        _add_dc_line(draft, line, mw)
    tables.report(draft, mw)
    return draft


def _is_table(value: Any) -> bool:
    rows = value.values() if isinstance(value, dict) else value
    return isinstance(value, dict | list) and all(isinstance(row, dict) for row in rows)


def _open(network: dict[str, Any], name: str, label: str) -> Table:
    rows = network.get(name) or {}
    if isinstance(rows, list):
        rows = dict(enumerate(rows, 1))
    rows = mapping(rows, f"{label}, {as_text(name)[:40]}")
    table = Table(label, name, rows.items(), _STATUS_FIELDS)
    # Julia writes a table's rows in no order.
    table.records.sort(key=lambda record: record.number("index"))
    return table


def _one_network(document: dict[str, Any], label: str) -> tuple[dict[str, Any], list[str]]:
    """Of several networks, which are usually periods, the one with the highest load."""
    if not document.get("nw") or document.get("bus"):
        several = ['only its first level is read, and not the networks under "nw".']
        return document, several if document.get("nw") else []
    networks = Table(label, "nw", mapping(document["nw"], f"{label}, nw").items())

    def load(network: Record) -> float:
        return sum(row.number("pd") for row in _open(network.fields, "load", label).in_service)

    peak = max(networks, key=load)
    merged = {name: value for name, value in document.items() if name != "nw"} | peak.fields
    if len(networks) == 1:
        return merged, []
    whole = settings(label, "network", merged)
    load_mw = load(peak) * (whole.positive("baseMVA") if whole.flag("per_unit") else 1.0)
    return merged, [
        f'of its {len(networks):,} networks only "{peak.key[:40]}" is read, whose load is highest, '
        f"at {figure(load_mw)} MW. Give a year of loads and capacities in profiles.csv."
    ]


def _add_bus(draft: Draft, bus: Record, mw: float) -> None:
    id_ = bus.text("bus_i") or bus.text("index") or bus.key
    limits_pu = bus.limit("vmin", 0.0), bus.limit("vmax", 0.0)
    is_isolated = bus.number("bus_type") == _ISOLATED
    draft.new_bus(bus, id_, bus.number("base_kv"), limits_pu, bus.text("area") or "0", is_isolated)
    # Early versions kept loads and shunts in the bus, as MATPOWER does.
    if bus.has("pd") or bus.has("qd"):
        draft.new_load(bus, id_, bus.number("pd") * mw, bus.number("qd") * mw)
    if bus.has("gs") or bus.has("bs"):
        draft.new_shunt(bus, id_, bus.number("gs") * mw, bus.number("bs") * mw)


def _add_unit(draft: Draft, unit: Record, mw: float) -> None:
    # JSON has no infinity, so Julia writes null for it.
    limits_mw = unit.limit("pmin", -math.inf) * mw, unit.limit("pmax", math.inf) * mw
    limits_mvar = unit.limit("qmin", -math.inf) * mw, unit.limit("qmax", math.inf) * mw
    size_mva = unit.number("mbase", draft.base_mva)
    values = unit.number("pg") * mw, *limits_mw, *limits_mvar, unit.number("vg", 1.0), size_mva
    added = draft.new(Unit, unit, [draft.bus(unit, "gen_bus")], *values)
    if unit.number("pc1") != unit.number("pc2"):
        remarks.capability_curve(draft, added)


def _rating(draft: Draft, record: Record, of_power: str, of_current: str) -> float:
    """In the file's unit of power. PowerModels gives a current as the power at 1 pu."""
    rating, current = record.limit(of_power, 0.0), record.limit(of_current, 0.0)
    if current and not rating:
        draft.account("limits on the current are ratings at 1 pu", record)
    elif 0 < current < rating:
        draft.warn("limits on the current that lie below the rating are not applied", record)
    return rating or current


def _add_branch(draft: Draft, branch: Record, mw: float, degrees: float) -> None:
    series = Series(
        complex(branch.number("br_r"), branch.needed("br_x")),
        _rating(draft, branch, "rate_a", "c_rating_a") * mw,
        branch.number("tap", 1.0),
        branch.number("shift") * degrees,
    )
    half_pu = branch.number("br_b") / 2  # early versions have only the total
    y_from, y_to = (
        complex(branch.number(f"g_{end}"), branch.number(f"b_{end}", half_pu))
        for end in ("fr", "to")
    )
    added = draft.new_branch(branch, draft.ends(branch, *_ENDS), series, (y_from, y_to))
    remarks.other_ratings(draft, added, *(branch.limit(n, 0.0) * mw for n in ("rate_b", "rate_c")))
    limits_deg = (branch.limit(name, 0.0) * degrees for name in ("angmin", "angmax"))
    remarks.angle_limits(draft, added, *limits_deg)


def _add_dc_line(draft: Draft, line: Record, mw: float) -> None:
    """The limits are on the power that enters at each end, f and t."""
    # These are MATPOWER's limits in MW. They are exact, but PowerModels does not keep them current.
    first_mw = line.limit("mp_pmax", math.inf), -line.limit("mp_pmin", 0.0)
    forward_mw = line.limit("pmaxf", first_mw[0] / mw) * mw
    reverse_mw = -line.limit("pminf", -first_mw[1] / mw) * mw
    entering_mw = line.limit("pmaxt", reverse_mw / mw) * mw
    if not line.number("loss0") and not line.number("loss1"):
        forward_mw = min(forward_mw, -line.limit("pmint", -math.inf) * mw)
        reverse_mw = entering_mw = min(reverse_mw, entering_mw)
    if math.isclose(forward_mw, first_mw[0]):
        forward_mw = first_mw[0]
    if math.isclose(entering_mw, first_mw[1]):
        reverse_mw = first_mw[1]
    draft.new_dc_line(line, draft.ends(line, *_ENDS), forward_mw, reverse_mw)
