"""The text of `gridrisk explain`."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from gridrisk.case.model import KINDS, Case
from gridrisk.case.numbering import Numbering
from gridrisk.case.wording import listed
from gridrisk.study.analysis.replay import Event, Replay

_MOST_LISTED = 12
_MATTERED = "outages that mattered"
_ON_WEIGHTS = [
    "",
    "These are not typical years: each was drawn around a bad day. An event adds its MWh times",
    "its year's weight, over the number of years, so a small one can come before a large one.",
]
_LIMITS = {
    "cut_off": "Buses cut off from the rest",
    "rating_mva": "Branches at their rating",
    "emergency_rating_mva": "Branches at their emergency rating",
    "interface": "Interfaces at their limit",
    "rating_mw": "Links at their rating",
    "reverse_rating_mw": "Links at their reverse rating",
    "v_min_pu": "Buses at their lowest voltage",
    "v_max_pu": "Buses at their highest voltage",
    "p_max_mw": "Buses whose units give all their MW",
    "p_min_mw": "Buses whose units give their least MW",
    "q_max_mvar": "Buses whose units give all their Mvar",
    "q_min_mvar": "Buses whose units give their least Mvar",
}


def _listed(names: Iterable[str]) -> str:
    return listed(names, _MOST_LISTED, "nothing")


def _mattering(case: Case, event: Event) -> dict[str, Any]:
    """By column of the state log: the ids whose outage made the event larger, or their group's."""
    groups, labels, named = case.groups, Numbering(case).labels, set(event.outages)
    for group in np.flatnonzero(np.isin(groups.id, event.outages)):
        members = groups.member[groups.member_ptr[group] : groups.member_ptr[group + 1]]
        named |= {labels[member] for member in members}
    columns = {f"{kind.plural}_out": named for kind in KINDS.values()}
    buses = {label.removeprefix("bus:") for label in named if label.startswith("bus:")}
    return columns | {"generators_derated": named, "buses_out": buses}


def _only(span: dict[str, Any], mattering: dict[str, Any]) -> dict[str, Any]:
    return span | {c: [i for i in span[c] if i in ids] for c, ids in mattering.items() if c in span}


def _out(span: dict[str, Any]) -> list[str]:
    derated = [f"part of {id_}" for id_ in span.get("generators_derated", ())]
    out = [
        f"bus {id_}" if kind.noun == "bus" else id_
        for kind in KINDS.values()
        for id_ in span.get(f"{kind.plural}_out", ())
    ]
    return out + derated


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Numbers, and then one column of text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows]


def _from(case: Case) -> str:
    return "from" if case.calendar.has_dates else "from h"


def _start(case: Case, span: dict[str, Any]) -> str:
    if case.calendar.has_dates:
        return case.time_text(span["step"], span["start_h"])
    return f"{span['start_h']:,.1f}"


def event_list(replay: Replay, events: Sequence[Event]) -> list[str]:
    has_time = replay.method.sampling == "sequential"  # a state alone lasts no time
    timed = [_from(replay.case), "hours", "peak MW", "MWh", _MATTERED]
    weighted = ["weight"] * replay.weighs_years
    rows = [["", replay.method.sample_noun, *weighted, *(timed if has_time else ["MW", _MATTERED])]]
    for number, event in enumerate(events, 1):
        spans, figures = event.spans, [event.peak["shed_mw"]]
        if has_time:
            mwh = sum(event.unserved_mwh().values())
            figures = [spans["duration_h"].sum(), *figures, mwh]
        cells = [_start(replay.case, spans.row(0, named=True))] if has_time else []
        cells += [f"{figure:,.1f}" for figure in figures]
        cells[:0] = [f"{event.peak[name]:.2g}" for name in weighted]
        derated = event.peak.get("generators_derated", ())
        named = ["part of " * (label in derated) + label for label in event.outages]
        rows.append([str(number), str(event.peak["sample"]), *cells, _listed(named)])
    return _table(rows) + _ON_WEIGHTS * replay.weighs_years


def _described(case: Case, span: dict[str, Any]) -> list[str]:
    buses, units = case.buses.id, case.generators
    names = [
        "bus " * (table is case.bus_outages) + f"{id_} ({table.detail(table.id.index(id_), buses)})"
        for table in Numbering(case).tables.values()
        for id_ in span.get(f"{table.kind.plural}_out", ())
    ]
    derated = [
        f"part of {units.id[i]} ({units.derated_by_mw[i]:g} MW at {buses[units.bus[i]]})"
        for i in map(units.id.index, span.get("generators_derated", ()))
    ]
    n_units = len(span["generators_out"])
    return names[:n_units] + derated + names[n_units:]


def _store_facts(case: Case, span: dict[str, Any]) -> list[str]:
    unpaid = "not paid back in time, which counts as shed"
    doing: dict[str, list[str]] = {w: [] for w in ("giving", "charging", "empty", "idle", unpaid)}
    is_out = np.isin(case.buses.id, span.get("buses_out", ()))[case.storage.bus]
    in_service = case.storage.in_service & ~is_out
    for store, is_on in zip(span.get("stores", ()), in_service, strict=False):
        id_, mw, inflow_mw = store["id"], store["mw"], store.get("inflow_mw")
        facts = [f"{abs(mw):,.1f} MW"] * bool(mw)
        if inflow_mw:
            facts.append(f"inflow {inflow_mw:,.1f} MW, {store['energy_mwh']:,.1f} MWh stored")
        name = f"{id_} ({', '.join(facts)})" if facts else id_
        if mw:
            doing["giving" if mw > 0 else "charging"].append(name)
        elif is_on and id_ not in span["stores_out"]:
            doing["idle" if store["energy_mwh"] else "empty"].append(name)
        if store.get("payback_mw"):
            doing[unpaid].append(f"{id_} ({store['payback_mw']:,.1f} MW)")
    return [f"Stores {words}: {_listed(names)}" for words, names in doing.items() if names]


def _course(case: Case, event: Event) -> list[str]:
    """A row for each set of the outages that mattered, in turn."""
    rows = [[_from(case), "hours", "peak MW", "change"]]
    before: list[str] | None = None
    mattering = _mattering(case, event)
    for out, group in groupby(event.spans.rows(named=True), lambda s: _out(_only(s, mattering))):
        spans, change = list(group), f"out: {_listed(out)}"
        if before is not None:
            change = ", ".join(
                [f"{id_} goes out" for id_ in out if id_ not in before]
                + [f"{id_} is back" for id_ in before if id_ not in out]
            )
        hours, peak_mw = sum(s["duration_h"] for s in spans), max(s["shed_mw"] for s in spans)
        rows.append([_start(case, spans[0]), f"{hours:,.1f}", f"{peak_mw:,.1f}", change])
        before = out
    return _table(rows)


def _outage_facts(case: Case, event: Event) -> list[str]:
    peak = _only(event.peak, _mattering(case, event))
    if not event.outages and _out(event.peak):
        out = _listed(_described(case, event.peak))
        return [f"Out, though the return of any one alone would not have helped: {out}"]
    facts = [f"Out: {_listed(_described(case, peak))}"]
    if others := len(_out(event.peak)) - len(_out(peak)):
        facts.append(f"Other outages, which made no difference: {others:,}")
    shown = {name.removeprefix("part of ").replace("bus ", "bus:", 1) for name in _out(peak)}
    if rest := [label for label in event.outages if label not in shown]:
        facts.append(f"Groups, and outages at other times, that also mattered: {_listed(rest)}")
    return facts


def event_story(replay: Replay, event: Event) -> list[str]:
    peak, limits, unserved_mwh = event.peak, replay.limits(event), event.unserved_mwh()
    facts = _outage_facts(replay.case, event)
    if "weather_year" in peak:
        facts.append(f"Weather year: {peak['weather_year']}")
    if "load_factor" in peak:
        facts.append(f"Load: {100 * peak['load_factor']:.4g}% of the forecast")
    if replay.case.has_reserve:
        facts.append(f"Operating reserve, held before any load: {replay.reserve_mw(event):,.1f} MW")
    facts += _store_facts(replay.case, peak)
    for kind, words in _LIMITS.items():
        if ids := [id_ for own, id_ in limits if own == kind]:
            facts.append(f"{words}: {_listed(ids)}")
    if peak["status"] == "unsolved":
        facts.append("This state was not solved, and is scored by a simpler model.")
    peak_mw = {shed["bus"]: shed["mw"] for shed in peak["shed_by_bus"]}
    shed = [
        [f"{mwh:,.1f}", f"{peak_mw.get(bus, 0):,.1f}", bus] for bus, mwh in unserved_mwh.items()
    ]
    others = [f"  and {len(shed) - _MOST_LISTED} more buses"] * (len(shed) > _MOST_LISTED)
    shed, course = (
        [["MWh", "MW at the peak", "bus"], *shed[:_MOST_LISTED]],
        [*_course(replay.case, event), ""],
    )
    if replay.method.sampling != "sequential":
        shed, course = [row[1:] for row in shed], []
    is_dated = (
        replay.case.calendar.has_dates and replay.case.has_steps and not replay.method.enumerates
    )
    when = f" ({replay.case.time_text(peak['step'])})" if is_dated else ""
    indents: dict[str, Any] = {"initial_indent": "  ", "subsequent_indent": "    "}
    return [
        *course,
        f"At its peak of {peak['shed_mw']:,.1f} MW, in step {peak['step']}{when}:",
        *(textwrap.fill(fact, 100, **indents) for fact in facts),
        "",
        "Load shed:",
        *_table(shed),
        *others,
    ]
