"""A subject's indices: the system's, and those of its worst buses and areas."""

from typing import Any

import polars as pl

from gridrisk.report.blocks import Table
from gridrisk.report.subjects import Entry, Subject
from gridrisk.study.results.digits import estimate, interval, percent, unit
from gridrisk.study.spec.published import INDICES

_ROWS_SHOWN = 10
_HEADLINES = ("EENS", "LOLH", "LOLF")


def figure(entry: Entry, row: dict[str, Any] | None) -> str:
    """An index in one cell: with its error or, from an enumeration, with its bounds."""
    if row is None:
        return "–"
    if entry.method.enumerates:
        return f"{estimate(row, True)} [{interval(row, True)}]"
    return estimate(row, False)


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
    named = best.bus if scope == "bus" else str
    rows = [
        [
            named(element),
            *(figure(best, found.get((element, index))) for index in shown),
            percent(share),
        ]
        for element, share in zip(worst["element"], shares, strict=True)
    ]
    header = [scope.title(), *(f"{index} ({best.system[index]['unit']})" for index in shown)]
    note = f"Load was shed in {len(short):,} of {len(eens):,} {plural}."
    if len(short) > len(worst):
        note += f" These {len(worst)} bear {percent(sum(shares))} of EENS. indices.csv lists all."
    data = data.select(indices.columns)
    if scope == "bus" and any(names := [best.bus_name(id_) for id_ in data["element"]]):
        data = data.with_columns(name=pl.Series(names))
    return Table(
        f"{subject.slug}-worst-{plural}",
        f"Worst {plural}",
        [*header, "Share of EENS"],
        rows,
        data,
        note,
        bars=[share / shares[0] for share in shares],
    )
