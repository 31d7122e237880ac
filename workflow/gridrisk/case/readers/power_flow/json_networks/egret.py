"""An Egret model, with the meaning that Egret's own models give its elements."""

import math
import re
from collections import Counter
from typing import Any

from gridrisk.case.readers.power_flow import remarks
from gridrisk.case.readers.power_flow.grid import Interface, Unit
from gridrisk.case.readers.power_flow.json_networks.document import (
    Record,
    Table,
    as_text,
    mapping,
    settings,
)
from gridrisk.case.readers.power_flow.json_networks.draft import Draft, Series
from gridrisk.case.readers.power_flow.json_networks.inventory import (
    STORAGE_ADVICE,
    Inventory,
    Unmodelled,
    Vocabulary,
)
from gridrisk.case.wording import figure, listed
from gridrisk.errors import InputError

_VOCABULARY = Vocabulary(
    "Egret",
    idle_tables=re.compile("area|zone"),
    idle_fields=re.compile(
        r"id|uid|name|area|zone|v[maft]|[pq][gftl]|lmp|mbase|.*_type|fuel.*|.*(cost|fuel|price)s?"
        r"|.*penalty|rating_(short_term|emergency)|(ramp|initial|startup|shutdown|agc)_.*|.*_agc"
        r"|min_(up|down)_time|commitment|power_factor|q(min|max)[ft]|loss.*|qc[12]_m.."
    ),
    power_fields=re.compile(r"p_(max|load)|.*_mw"),
    unmodelled={
        "storage": Unmodelled(
            "stores",
            STORAGE_ADVICE,
            (("MW", ("max_discharge_rate",)), ("MWh", ("energy_capacity",))),
        ),
        "security_constraint": Unmodelled("limits on the total output of several units"),
        "fuel_supply": Unmodelled("limits on fuel"),
        "contingency": Unmodelled("listed contingencies", "Outages follow the outage data."),
    },
)
_WHOLE_NUMBER = re.compile(r"([0-9]{1,18})(\.0*)?")
_LAST_NUMBER = re.compile(r"[0-9]{1,18}$")


def read_egret(document: dict[str, Any], label: str) -> Draft:
    elements = mapping(document["elements"], f"{label}, elements")
    kinds = {
        name: mapping(rows or {}, f"{label}, {as_text(name)[:40]}")
        for name, rows in elements.items()
    }
    system = settings(label, "system", mapping(document.get("system", {}), f"{label}, system"))
    is_numbered = all(_WHOLE_NUMBER.fullmatch(key.strip()) for key in kinds.get("bus", ()))
    draft = Draft(label, system.positive("baseMVA"), _without_padding if is_numbered else str)
    _keep_the_peak(draft, kinds, system)

    def open_table(name: str) -> Table:
        rows = list(kinds.get(name, {}).items())
        if is_numbered:  # Egret's own numbers, which a writer may have sorted as text
            rows.sort(key=lambda row: (_last_number(row[0]), row[0]))
        return Table(label, name, rows, ["in_service"])

    tables = Inventory(_VOCABULARY, kinds, open_table)
    for bus in tables["bus"]:
        limits_pu = bus.limit("v_min", 0.9), bus.limit("v_max", 1.1)
        area = _without_padding(bus.text("area") or "0")
        is_isolated = bus.text("matpower_bustype") == "isolated"
        draft.new_bus(bus, bus.key, bus.number("base_kv"), limits_pu, area, is_isolated)
    if not draft.buses:
        return draft
    for load in tables["load"]:
        p_mw = load.needed("p_load")
        draft.new_load(load, draft.bus(load), p_mw, load.number("q_load"))
        if load.has("p_price"):
            draft.warn("loads that respond to the price must be served in full", load, p_mw)
    for shunt in tables["shunt"]:
        added = draft.new_shunt(shunt, draft.bus(shunt), shunt.number("gs"), shunt.number("bs"))
        if shunt.text("shunt_type") not in ("", "fixed"):
            remarks.switched_shunt(draft, added)
    for name, prefix, add in (
        ("generator", "G", _add_unit),
        ("branch", "L", _add_branch),
        ("dc_branch", "D", _add_dc_branch),
    ):
        for record in tables[name]:
            if record.flag("planned_outage"):
                draft.account("elements on a planned outage are out of service", record)
                record.in_service = False
            add(draft, record)
        _tell_ids(draft, tables[name], prefix)
    _add_interfaces(draft, tables["interface"], tables["branch"])
    tables.report(draft)
    return draft


def _without_padding(name: str) -> str:
    number = _WHOLE_NUMBER.fullmatch(name)
    return str(int(number[1])) if number else name


def _last_number(key: str) -> float:
    number = _LAST_NUMBER.search(key[-18:])
    return int(number[0]) if number else math.inf


def _tell_ids(draft: Draft, table: Table, prefix: str) -> None:
    keys = {f"{prefix}{n}": record.key for n, record in enumerate(table, 1)}
    if any(key not in (id_, id_[1:]) for id_, key in keys.items()):
        pairs = listed(f'{id_} is "{key[:40]}"' for id_, key in keys.items())
        draft.accounts.append(f"the ids for the table {table.name}: {pairs}.")


def _keep_the_peak(draft: Draft, kinds: dict[str, dict[str, Any]], system: Record) -> None:
    """Replace each time series by its value in the period with the highest total load."""
    label = system.table.label
    series: list[tuple[str, str, dict[str, Any], str, Any]] = []
    for kind, rows in kinds.items():
        for key, fields in rows.items():
            for name, value in fields.items() if isinstance(fields, dict) else ():
                if isinstance(value, dict) and value.get("data_type") == "time_series":
                    values = value.get("values")
                    values = list(values.values()) if isinstance(values, dict) else values
                    series.append((kind, key, fields, name, values))
    if not series:
        return
    keys = system.get("time_keys")
    counted = keys if isinstance(keys, list) else series[0][-1]
    periods = len(counted) if isinstance(counted, list) else 0
    load_mw = [0.0] * periods
    for kind, key, fields, name, values in series:
        if not isinstance(values, list) or len(values) != periods or not periods:
            place = ", ".join(as_text(part)[:40] for part in (f"{kind} {key}", name))
            raise InputError(
                f"{label}, {place}: needs a value for each of the {periods:,} time_keys. "
                "Correct its values."
            )
        if (kind, name) == ("load", "p_load") and fields.get("in_service") is not False:
            load = Table(label, kind, [(key, {})]).records[0]
            for period, value in enumerate(values):
                load.fields[name] = value
                load_mw[period] += load.needed(name)
    peak = load_mw.index(max(load_mw))
    for _, _, fields, name, values in series:
        fields[name] = values[peak]
    counts = Counter(as_text(f"{kind}.{name}")[:60] for kind, _, _, name, _ in series)
    size = f", whose varying loads are highest, at {figure(load_mw[peak])} MW" * any(load_mw)
    draft.notes.append(
        f"of its {periods:,} periods only number {peak + 1:,} is read{size}. It has time series "
        f"for {listed((f'{name} ({count:,})' for name, count in counts.items()), 12)}. "
        "Give a year of loads and capacities in profiles.csv."
    )


def _add_unit(draft: Draft, unit: Record) -> None:
    unit.require("p_max")
    limits_mw = unit.limit("p_min", 0.0), unit.limit("p_max", 0.0)
    limits_mvar = unit.limit("q_min", 0.0), unit.limit("q_max", 0.0)
    size_mva = unit.number("mbase", draft.base_mva)
    values = unit.number("pg"), *limits_mw, *limits_mvar, unit.number("vg", 1.0), size_mva
    added = draft.new(Unit, unit, [draft.bus(unit)], *values)
    if not unit.flag("fixed_commitment", True):
        draft.warn("units whose commitment is fixed at off count as available", unit, limits_mw[1])
    if unit.number("pc1") != unit.number("pc2"):
        remarks.capability_curve(draft, added)


def _add_branch(draft: Draft, branch: Record) -> None:
    tap = branch.number("transformer_tap_ratio", 1.0)
    shift_deg = branch.number("transformer_phase_shift")
    if branch.text("branch_type") != "transformer":
        if tap not in (0, 1) or shift_deg:
            draft.warn("only the branch_type transformer has a ratio and a phase shift", branch)
        tap = shift_deg = 0.0
    z_pu = complex(branch.number("resistance"), branch.needed("reactance"))
    series = Series(z_pu, branch.limit("rating_long_term", 0.0), tap, shift_deg)
    charging_pu = complex(0, branch.number("charging_susceptance") / 2)
    added = draft.new_branch(branch, draft.ends(branch), series, (charging_pu, charging_pu))
    others_mva = branch.limit("rating_short_term", 0.0), branch.limit("rating_emergency", 0.0)
    remarks.other_ratings(draft, added, *others_mva)
    limits_deg = branch.limit("angle_diff_min", 0.0), branch.limit("angle_diff_max", 0.0)
    remarks.angle_limits(draft, added, *limits_deg)


def _add_dc_branch(draft: Draft, branch: Record) -> None:
    forward_mw = reverse_mw = branch.limit("rating_long_term", math.inf)
    # Converters from MATPOWER write its own limits instead.
    if branch.has("pmax") or branch.has("pmin"):
        forward_mw = min(forward_mw, branch.limit("pmax", math.inf))
        reverse_mw = min(reverse_mw, -branch.limit("pmin", 0.0))
    draft.new_dc_line(branch, draft.ends(branch), forward_mw, reverse_mw)


def _add_interfaces(draft: Draft, interfaces: Table, branches: Table) -> None:
    ids = {record.key: f"L{n}" for n, record in enumerate(branches, 1)}
    for n, record in enumerate(interfaces, 1):
        lines, signs = record.get("lines"), record.get("line_orientation")
        limits_mw = [record.get(name) for name in ("minimum_limit", "maximum_limit")]
        numbers = [mw for mw in limits_mw if isinstance(mw, int | float) and not abs(mw) > 1e300]
        is_sound = (
            isinstance(lines, list)
            and isinstance(signs, list)
            and len(lines) == len(signs)
            and all(as_text(line) in ids for line in lines)
            and all(sign in (-1, 0, 1) for sign in signs)
            and all(mw in (None, math.inf, -math.inf, *numbers) for mw in limits_mw)
        )
        if not is_sound:
            text = "interfaces are not applied without known lines, line_orientation and limits"
            draft.warn(text, record, max(map(abs, numbers), default=0.0))
        elif record.in_service:
            terms = [
                (float(sign), ids[as_text(line)]) for line, sign in zip(lines, signs, strict=True)
            ]
            low_mw = record.limit("minimum_limit", -math.inf)
            high_mw = record.limit("maximum_limit", math.inf)
            draft.interfaces.append(Interface(f"I{n}", terms, low_mw, high_mw))
    _tell_ids(draft, interfaces, "I")
