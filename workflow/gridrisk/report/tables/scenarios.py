"""A base and its scenarios: a row for each, and what they come to."""

import math
from itertools import groupby
from typing import Any

import polars as pl

from gridrisk.report.blocks import Cell, Table
from gridrisk.report.digits import is_finite, money, sign
from gridrisk.report.focus import in_words
from gridrisk.report.subjects import Entry, Subject
from gridrisk.report.tables.answers import CLOSE, MET, TONES, change, verdict_of
from gridrisk.report.tables.indices import figure

_MOST_TARGET_INDICES = 2
_LONGEST_CHANGES = 160
_VALUES = ("value", "std_error", "ci_low", "ci_high", "unit")
_COST, _BENEFIT = "cost_per_mwh_saved", "net_benefit"
_MEASURES = {_COST: "Cost per MWh saved", _BENEFIT: "Net benefit a year"}

_Row = dict[str, Any]


def changes(entry: Entry) -> str:
    sentences = [f"{text.rstrip('.')}." for text in entry.scenario.get("sentences", ())]
    if cost := entry.scenario.get("annual_cost"):
        sentences.append(f"It costs {cost:,.10g} a year.")
    return " ".join(sentences) or "Nothing."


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
    """In EENS, from its own base."""
    for answer in entry.answers:
        if answer.kind == "differences" and answer.facts["base"] == entry.scenario.get("base"):
            return answer.table.filter(scope="system", index="EENS").row(0, named=True)
    return None


def _ranking(subject: Subject) -> dict[tuple[str, str], _Row]:
    """By scenario and measure."""
    found = subject.answers("ranking")
    rows = found[0][1].table.iter_rows(named=True) if found else ()
    return {(row["scenario"], row["measure"]): row for row in rows}


def _in_order(subject: Subject) -> list[Entry]:
    """By the point of the sweep, and then by rank."""
    ranking = _ranking(subject)

    def key(entry: Entry) -> tuple[Any, ...]:
        point, value = sweep_point(entry), sweep_point(entry).get("value")
        size = value if isinstance(value, int | float) else 0
        ranks = [ranking.get((entry.label, m), {}).get("rank") for m in (_BENEFIT, _COST)]
        place = bool(point), point.get("key"), size, str(point.get("label"))
        return *place, bool(entry.scenario["name"]), *(rank or math.inf for rank in ranks)

    return sorted(subject.compared, key=key)


def _heading(entry: Entry) -> str:
    if not (point := sweep_point(entry)):
        return ""
    setting, label = f"{point['key']}: {point['value']}", str(point["label"] or "")
    return f"{label} ({setting})" if label and str(point["value"]) not in label else setting


def scenario_table(subject: Subject) -> Table | None:
    if not subject.scenarios:
        return None
    base, entries, ranking = subject.best, _in_order(subject), _ranking(subject)
    indices = shown_indices(subject)
    judged = any(map(_verdict, [base, *entries]))
    measures = [m for m in _MEASURES if any(measure == m for _, measure in ranking)]
    described: set[str] = set()

    def cells(entry: Entry) -> list[str | Cell]:
        name = entry.scenario.get("name") or "Base"
        # Through a sweep, a scenario's changes are told once.
        told = changes(entry) if entry.scenario.get("name") and name not in described else ""
        described.add(name)
        if len(told) > _LONGEST_CHANGES:
            told = f"{told[:_LONGEST_CHANGES].rpartition(' ')[0]} …"
        verdict, difference = _verdict(entry), _difference(entry)
        figures = [Cell(figure(entry, entry.system.get(index))) for index in indices]
        figures[-1] = Cell(figures[-1].text, _doubt(entry, base))
        return [
            Cell(name, told),
            *[Cell(verdict, tone=TONES[verdict]) if verdict else "–"] * judged,
            *figures,
            change(difference) if difference else "–",
            *(_priced(ranking.get((entry.label, measure)), measure) for measure in measures),
        ]

    rows = [cells(base)]
    for heading, group in groupby(entries, _heading):
        rows += [[heading]] if heading else []
        rows += map(cells, group)
    header = ["Scenario", *["Target"] * judged]
    header += [f"{index} ({base.system[index]['unit']})" for index in indices]
    header += ["Change in EENS", *(_MEASURES[measure] for measure in measures)]
    note = "A change is measured from the base on the same draws, so its error is its own."
    if measures:
        note += f" Scenarios with a cost are in order of {_MEASURES[measures[-1]].lower()}."
    if stale := [entry.label for entry in entries if not _difference(entry)]:
        note += f" No current comparison with the base exists for {in_words(stale)}, whose results"
        note += " may rest on other data or settings. Run the study again."
    data = _data([base, *entries], ranking)
    return Table(f"{subject.slug}-scenarios", "Scenarios", header, rows, data, note, 1 + judged)


def _doubt(entry: Entry, base: Entry) -> str:
    words = [f"by {entry.name}"] * (entry.name != base.name)
    if not entry.saw_shortfall:
        words.append("no shortfall seen")
    elif not entry.result.converged:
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


def _data(entries: list[Entry], ranking: dict[tuple[str, str], _Row]) -> pl.DataFrame:
    """A row for each estimate of each scenario."""
    records = []
    for entry in entries:
        rows = dict(entry.system)
        rows |= {"eens_change": row} if (row := _difference(entry)) else {}
        rows |= {m: ranking[entry.label, m] for m in _MEASURES if (entry.label, m) in ranking}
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
    return [_meeting(entries), _best_buy(subject, entries)] if len(entries) > 1 else []


def _meeting(entries: list[Entry]) -> str:
    verdicts = {entry.label: verdict for entry in entries if (verdict := _verdict(entry))}
    if not verdicts:
        return ""
    met, close = ([name for name, v in verdicts.items() if v == own] for own in (MET, CLOSE))
    if len(met) == len(verdicts):
        return "Every scenario meets the target."
    unsure = f" It is too close to call for {in_words(close)}." * bool(close)
    if not met:
        return f"No scenario {'clearly ' * bool(close)}meets the target.{unsure}"
    return f"Of the scenarios, {in_words(met)} meet{'s' * (len(met) == 1)} the target.{unsure}"


def _best_buy(subject: Subject, entries: list[Entry]) -> str:
    """Among those at one point of any sweep: the first point that has a ranking."""
    ranking = _ranking(subject)
    ranked = [entry for entry in entries if (entry.label, _COST) in ranking]
    rows = {
        entry.scenario["name"]: ranking[entry.label, _COST]
        for entry in ranked
        if _heading(entry) == _heading(ranked[0])
    }
    if len(rows) < 2:
        return ""
    at = f" at {_heading(ranked[0])}" * bool(_heading(ranked[0]))
    bounded = [name for name, row in rows.items() if _is_bounded(row)]
    if not bounded:
        return f"No scenario with a cost clearly saves energy{at}."
    first = min(bounded, key=lambda name: rows[name]["value"])
    rivals = [
        name
        for name, row in rows.items()
        if name != first and is_finite(row["ci_low"]) and row["ci_low"] <= rows[first]["ci_high"]
    ]
    price = f"{money(rows[first])} per MWh saved"
    if rivals:
        return f"The best buy{at} may be {first}, at {price}, but its interval overlaps with " + (
            f"{'those' if rivals[1:] else 'that'} of {in_words(rivals)}."
        )
    benefit = ranking.get((next(e.label for e in ranked if e.scenario["name"] == first), _BENEFIT))
    loses = ", which is more than the lost load is worth" * bool(benefit and sign(benefit) < 0)
    return f"The best buy{at} is {first}, at {price}{loses}."
