"""A base and its scenarios: a row for each, and what they come to."""

import math
from itertools import groupby
from typing import Any

import polars as pl

from gridrisk.report.blocks import Cell, Table
from gridrisk.report.focus import a_few
from gridrisk.report.subjects import Entry, Subject
from gridrisk.report.tables.answers import CLOSE, TONES, change, verdict_of
from gridrisk.report.tables.indices import figure
from gridrisk.study.results.digits import is_finite, money, sign

_MOST_TARGET_INDICES = 2
_LONGEST_CHANGES = 140
_VALUES = ("value", "std_error", "ci_low", "ci_high", "unit")
_COST, _BENEFIT = "cost_per_mwh_saved", "net_benefit"
_MEASURES = {_COST: "Cost per MWh saved", _BENEFIT: "Net benefit a year"}

_Row = dict[str, Any]
_Ranking = dict[tuple[Entry, str], _Row]  # by scenario and measure


def changes(entry: Entry, most_letters: int | None = None) -> str:
    told = " ".join(entry.scenario.get("sentences", ())) or "Nothing is changed."
    if most_letters and len(told) > most_letters:
        told = f"{told[:most_letters].rpartition(' ')[0]} …"
    cost = entry.scenario.get("annual_cost")
    return f"{told} It costs {cost:,.15g} a year." if cost else told


def sweep_point(entry: Entry) -> dict[str, Any]:
    return entry.scenario.get("sweep") or {}


def limits(subject: Subject) -> dict[str, float]:
    """The system's target, by index."""
    found = (entry.answer("targets") for entry in (*subject.ranked, *subject.compared))
    answer = next(filter(None, found), None)
    return dict(answer.table.filter(scope="system")["index", "target"].rows()) if answer else {}


def shown_indices(subject: Subject) -> list[str]:
    """Those of the target, or else LOLH, and then EENS."""
    indices = [*limits(subject)][:_MOST_TARGET_INDICES] or ["LOLH"]
    return [index for index in dict.fromkeys([*indices, "EENS"]) if index in subject.best.system]


def _verdict(entry: Entry) -> str | None:
    answer = entry.answer("targets")
    return verdict_of(answer.table) if answer else None


def _difference(entry: Entry) -> _Row | None:
    """In EENS, from the base."""
    if not (entry.scenario and (answer := entry.answer("differences"))):
        return None
    return answer.table.filter(scope="system", index="EENS").row(0, named=True)


def _ranking(subject: Subject) -> _Ranking:
    """The base ranks its scenarios, and at each point of a sweep it does so again."""
    entries = [subject.best, *subject.compared]
    by_place = {(_heading(entry), entry.scenario.get("name")): entry for entry in entries}
    return {
        (entry, row["measure"]): row
        for base in entries
        if (answer := base.answer("ranking"))
        for row in answer.table.iter_rows(named=True)
        if (entry := by_place.get((_heading(base), row["scenario"])))
    }


def _in_order(subject: Subject) -> list[Entry]:
    """By the point of the sweep, and then by rank."""
    ranking = _ranking(subject)

    def key(entry: Entry) -> tuple[Any, ...]:
        point = sweep_point(entry)
        size = _number(point.get("label"), _number(point.get("value"), 0))
        ranks = [ranking.get((entry, measure), {}).get("rank") for measure in (_COST, _BENEFIT)]
        place = bool(point), point.get("key"), size, point.get("label")
        return *place, bool(entry.scenario["name"]), *(rank or math.inf for rank in ranks)

    return sorted(subject.compared, key=key)


def _number(typed: Any, otherwise: float) -> float:
    try:
        return float(typed)
    except (TypeError, ValueError):
        return otherwise


def _heading(entry: Entry) -> str:
    if not (point := sweep_point(entry)):
        return ""
    label, value = point["label"], point["value"]
    is_told = label.startswith(f"{point['key']}=") or isinstance(value, list | dict)
    return label if is_told else f"{label} ({point['key']}={value})"


def scenario_table(subject: Subject) -> Table | None:
    if not subject.scenarios:
        return None
    base, entries, ranking = subject.best, _in_order(subject), _ranking(subject)
    indices = shown_indices(subject)
    judged = any(map(_verdict, [base, *entries]))
    measures = [m for m in _MEASURES if any(measure == m for _, measure in ranking)]
    described: set[str] = set()
    none_converged = not any(entry.result.converged for entry in (base, *entries))

    def cells(entry: Entry) -> list[str | Cell]:
        name = entry.scenario.get("name") or "Base"
        # Through a sweep, a scenario's changes are told once.
        is_new = entry.scenario.get("name") and name not in described
        told = changes(entry, _LONGEST_CHANGES) if is_new else ""
        described.add(name)
        verdict, difference = _verdict(entry), _difference(entry)
        figures = [Cell(figure(entry, entry.system.get(index))) for index in indices]
        figures[-1] = Cell(figures[-1].text, _doubt(entry, base, none_converged))
        return [
            Cell(name, told),
            *[Cell(verdict, tone=TONES[verdict]) if verdict else "–"] * judged,
            *figures,
            change(difference) if difference else "–",
            *(_priced(ranking.get((entry, measure)), measure) for measure in measures),
        ]

    rows = [cells(base)]
    for heading, group in groupby(entries, _heading):
        rows += [[heading]] if heading else []
        rows += map(cells, group)
    header = ["Scenario", *["Target"] * judged]
    header += [f"{index} ({base.system[index]['unit']})" for index in indices]
    header += ["Change in EENS", *(_MEASURES[measure] for measure in measures)]
    compared = [answer for e in entries if (answer := e.answer("differences"))]
    note = "A change is measured from the base"
    if all(answer.facts["paired"] for answer in compared):
        note += " on the same draws, so it can be more precise than either index"
    if any(sweep_point(entry) and entry.scenario["name"] for entry in entries):
        note += ". Within a point of the sweep, scenarios are measured from that point's base"
    note += "."
    if measures:
        note += " Scenarios with a cost are in order of their cost per MWh saved."
    note += " None of these runs converged." * none_converged
    if stale := [entry.label for entry in entries if not _difference(entry)]:
        note += f" No current comparison with the base exists for {a_few(stale)}, whose results"
        note += " may rest on other data or settings. Run the study again."
    data = _data([base, *entries], ranking)
    return Table(f"{subject.slug}-scenarios", "Scenarios", header, rows, data, note, 1 + judged)


def _doubt(entry: Entry, base: Entry, none_converged: bool) -> str:
    words = [f"by {entry.name}"] * (entry.name != base.name)
    if not entry.saw_shortfall:
        words.append("no shortfall seen")
    elif not (entry.result.converged or none_converged):
        words.append("not converged")
    return ", ".join(words)


def _priced(row: _Row | None, measure: str) -> Cell:
    if row is None:
        return Cell("–")
    if measure == _BENEFIT:
        tone = {1: "good", -1: "bad", 0: ""}[sign(row)]
        return Cell("+" * (row["value"] > 0) + money(row), "within its error" * (not tone), tone)
    return Cell(money(row)) if _is_bounded(row) else Cell("–", "no clear saving")


def _is_bounded(row: _Row) -> bool:
    return all(is_finite(row[key]) for key in ("value", "ci_low", "ci_high"))


def _data(entries: list[Entry], ranking: _Ranking) -> pl.DataFrame:
    """A row for each estimate of each scenario."""
    records = []
    for entry in entries:
        rows = dict(entry.system)
        rows |= {"eens_change": row} if (row := _difference(entry)) else {}
        rows |= {m: ranking[entry, m] for m in _MEASURES if (entry, m) in ranking}
        shared = {
            "scenario": entry.label,
            "method": entry.name,
            "verdict": _verdict(entry),
            "converged": entry.result.converged,
        }
        more = {"annual_cost": entry.scenario.get("annual_cost")}
        more["changes"] = changes(entry) if entry.scenario else None
        records += [
            shared | {"quantity": name} | {key: row.get(key) for key in (*_VALUES, "rank")} | more
            for name, row in rows.items()
        ]
    return pl.DataFrame(records, infer_schema_length=None)


def in_sentences(subject: Subject) -> list[str]:
    entries = _in_order(subject)
    if len(entries) < 2:
        return []
    current = [entry for entry in entries if _difference(entry)]  # the rest had an earlier base
    named = {_quoted(e): _verdict(e) for e in current if not sweep_point(e)}
    points = {sweep_point(e)["label"]: _verdict(e) for e in current if not e.scenario["name"]}
    return [
        _meeting(named, "The target is", "by", "scenario"),
        _best_buy(subject, entries),
        _meeting(points, "Along the sweep, the base's target is", "at", "point"),
    ]


def _quoted(entry: Entry) -> str:
    return f"“{entry.scenario['name']}”"


def _meeting(verdicts: dict[str, str | None], opening: str, by: str, noun: str) -> str:
    if not verdicts or None in verdicts.values():
        return ""
    if len(set(verdicts.values())) == 1 and len(verdicts) > 1 and CLOSE not in verdicts.values():
        return f"{opening} {next(iter(verdicts.values()))} {by} every {noun}."
    facts = [
        f"{verdict} {'for' if verdict == CLOSE else by} {a_few(names)}"
        for verdict in reversed(TONES)
        if (names := [name for name, own in verdicts.items() if own == verdict])
    ]
    return f"{opening} {'; '.join(facts)}."


def _best_buy(subject: Subject, entries: list[Entry]) -> str:
    """Among those at one point of any sweep: the first point that has a ranking."""
    ranking = _ranking(subject)
    ranked = [entry for entry in entries if (entry, _COST) in ranking]
    rows = {e: ranking[e, _COST] for e in ranked if _heading(e) == _heading(ranked[0])}
    if len(rows) < 2:
        return ""
    at = f" at {_heading(ranked[0])}" * bool(_heading(ranked[0]))
    if not (bounded := [entry for entry, row in rows.items() if _is_bounded(row)]):
        return f"No scenario with a cost clearly saves energy{at}."
    first = min(bounded, key=lambda entry: rows[entry]["value"])
    rivals = [
        _quoted(entry)
        for entry, row in rows.items()
        if entry is not first
        and is_finite(row["ci_low"])
        and row["ci_low"] <= rows[first]["ci_high"]
    ]
    best = f"{_quoted(first)}, at {money(rows[first])} per MWh saved"
    if (benefit := ranking.get((first, _BENEFIT))) and sign(benefit) < 0:
        best += ", which is more than the lost load is worth"
    if rivals:
        return f"The best buy{at} may be {best}, but {a_few(rivals)} cannot be ruled out."
    return f"The best buy{at} is {best}."
