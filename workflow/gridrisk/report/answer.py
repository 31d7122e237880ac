"""The top of the page: a subject's indices, its worst buses, and what to be wary of."""

from typing import Any

import polars as pl

from gridrisk.report.blocks import Part, Table, Text
from gridrisk.report.digits import estimate, interval, percent, unit
from gridrisk.report.subjects import Entry, Subject
from gridrisk.report.table import run_facts
from gridrisk.study.spec.published import INDICES

_ROWS_SHOWN = 10
_HEADLINES = ("EENS", "LOLH", "LOLF")


def answer(subject: Subject) -> Part:
    """The lines above the tables."""
    best = subject.best
    among = f", the most precise of {len(subject.entries)} methods" * (len(subject.entries) > 1)
    headline = [
        (f"{INDICES[index]} ({index})", figure(best, row), row["unit"])
        for index in _HEADLINES
        if (row := best.system.get(index))
    ]
    lead = f"Computed by {best.name}{among}: {run_facts(best.result)}."
    lead += f" {best.result.choice}" if best.result.choice else ""
    return Part([], subject.title, lead, headline)


def figure(entry: Entry, row: dict[str, Any] | None) -> str:
    """An index in one cell: with its error or, from an enumeration, with its bounds."""
    if row is None:
        return "–"
    if entry.method.enumerates:
        return f"{estimate(row, True)} [{interval(row, True)}]"
    return estimate(row, False)


def warnings(subject: Subject) -> Text | None:
    lines = subject.remarks(lambda entry: [*_not_converged(entry), *entry.result.warnings])
    return Text("warning", "Warnings", lines) if lines else None


def _not_converged(entry: Entry) -> list[str]:
    if entry.result.converged:
        return []
    cov, target = entry.run["achieved_cov"], percent(entry.settings["cov"])
    if entry.run.get("doubt"):
        return [f"Not converged: {entry.run['doubt']}."]
    if entry.method.enumerates:
        return [f"Not converged: the bounds are more than {target} apart."]
    reached = "is unknown" if cov is None else f"is {percent(cov)}, above {target}"
    return [f"Not converged: the coefficient of variation {reached}."]


def system_indices(subject: Subject) -> Table:
    best = subject.best
    bounded = best.method.enumerates
    columns = ["Truncated sum", "Bounds"] if bounded else ["Estimate ± s.e.", "95% interval"]
    rows = [
        [index, INDICES.get(index, ""), unit(row), estimate(row, bounded), interval(row, bounded)]
        for index, row in best.system.items()
    ]
    data = best.result.indices.filter(scope="system")
    header = ["Index", "Meaning", "Unit", *columns]
    note = "An enumeration has no sampling error. Its bounds allow for the states left out."
    if not bounded:
        note = "s.e. is the standard error."
        note += " Where nothing was seen, “<” gives a 95% upper bound." * (0.0 in data["value"])
    return Table(f"{subject.slug}-indices", "The system", header, rows, data, note, 3)


def worst_of(subject: Subject, scope: str, plural: str) -> Table | None:
    best = subject.best
    indices = best.result.indices.filter(scope=scope)
    eens = indices.filter(index="EENS")
    short = eens.filter(pl.col("value") > 0).sort("value", descending=True, maintain_order=True)
    if short.is_empty() or (scope == "area" and len(eens) == 1) or not best.saw_shortfall:
        return None
    worst = short.head(_ROWS_SHOWN)
    data = worst.select("element").join(indices, "element", maintain_order="left_right")
    found = {(row["element"], row["index"]): row for row in data.iter_rows(named=True)}
    shown = [index for index in _HEADLINES if index in best.system]
    shares = (worst["value"] / best.system["EENS"]["value"]).to_list()
    rows = [
        [element, *(figure(best, found.get((element, index))) for index in shown), percent(share)]
        for element, share in zip(worst["element"], shares, strict=True)
    ]
    header = [scope.title(), *(f"{index} ({best.system[index]['unit']})" for index in shown)]
    note = f"Load was shed in {len(short):,} of {len(eens):,} {plural}."
    if len(short) > len(worst):
        note += f" These {len(worst)} bear {percent(sum(shares))} of EENS. indices.csv lists all."
    return Table(
        f"{subject.slug}-worst-{plural}",
        f"Worst {plural}",
        [*header, "Share of EENS"],
        rows,
        data.select(indices.columns),
        note,
        bars=[share / shares[0] for share in shares],
    )
