"""When, where and why most energy is lost, as far as the errors let one say.

A part is said to hold most of the EENS only if it exceeds the rest by 1.96 standard errors. Parts
that are short together have their errors added, which is the most that the sum's error can be.
"""

from typing import Any

import numpy as np
import polars as pl

from gridrisk.arrays import Floats
from gridrisk.case.calendar import MONTHS
from gridrisk.errors import in_words
from gridrisk.report.subjects import Entry
from gridrisk.study.results.result import Result

Z = 1.96
_LEAST_SHARE = 2 / 3  # of a window in time; the smallest that holds half would say too little
_MOST_PLACES = 3
_SEASON_H = 24 * 90  # in a shorter year it is no news that one month holds most
_CAUSES = {
    "generation": "a lack of generation",
    "islanding": "buses being cut off from generation",
    "network": "the limits of the network",
}


def eens_calendar(result: Result) -> pl.DataFrame | None:
    if result.calendar is None:
        return None
    return result.calendar.filter(pl.col("index") == "EENS", pl.col("value") > 0)


def grids(calendar: pl.DataFrame) -> tuple[Floats, Floats]:
    """The values and their errors, by month and hour."""
    values, errors = np.zeros((2, 12, 24))
    cells = calendar["month"].to_numpy() - 1, calendar["hour"].to_numpy()
    values[cells], errors[cells] = calendar["value"], calendar["std_error"]
    return values, errors


def when(entry: Entry) -> str:
    """As in `in July and August, between 17:00 and 20:00`: the smallest such window, if any."""
    calendar = eens_calendar(entry.result)
    if calendar is None or calendar.is_empty() or not calendar["std_error"].is_finite().all():
        return ""
    values, errors = grids(calendar)
    month_spans, months = _windows(12, 4 * (entry.run["case"]["hours"] > _SEASON_H))
    hour_spans, hours = _windows(24, 12)
    inside = months @ values @ hours.T
    # The hours of a month are short together, and different months hardly so.
    by_month, whole = errors @ hours.T, errors.sum(axis=1, keepdims=True)
    variance = months @ (by_month**2 + (whole - by_month) ** 2) + (1 - months) @ whole**2
    holds = (inside >= _LEAST_SHARE * values.sum()) & _is_most(inside, values.sum(), variance**0.5)
    if not holds.any():
        return ""
    size = np.outer(months.sum(axis=1), hours.sum(axis=1)) - 0.5 * inside / values.sum()
    month, hour = np.unravel_index(np.where(holds, size, np.inf).argmin(), size.shape)
    words = [_months(*month_spans[month], entry.has_dates), _hours(*hour_spans[hour])]
    return ", ".join(filter(None, words))


def _windows(period: int, longest: int) -> tuple[list[tuple[int, int]], Floats]:
    """The start and length of each run round a cycle, and a row of ones and zeros for each."""
    spans = [(start, n) for n in range(1, longest + 1) for start in range(period)] + [(0, period)]
    return spans, np.array([(np.arange(period) - start) % period < n for start, n in spans], float)


def _months(start: int, count: int, has_dates: bool) -> str:
    if count == 12:
        return ""
    first, last = MONTHS[start], MONTHS[(start + count - 1) % 12]
    words = {1: f"in {first}", 2: f"in {first} and {last}"}.get(count, f"from {first} to {last}")
    return words + " (if the year starts in January)" * (not has_dates)


def _hours(start: int, count: int) -> str:
    return f"between {start:02}:00 and {(start + count - 1) % 24 + 1:02}:00" * (count < 24)


def where(entry: Entry) -> str:
    """As in `at bus 6` or `in area North`. A copper plate only shares the shortfall out."""
    if entry.model["network"] == "copper":
        return ""
    for scope, most in (("bus", _MOST_PLACES), ("area", 1)):
        rows = entry.result.indices.filter(scope=scope, index="EENS")
        if ids := _leading(entry, rows, "element", min(most, len(rows) // 2)):
            if scope == "area":
                return f"in area {ids[0]}"
            names = a_few([entry.bus(id_) for id_ in ids])
            noun = "buses " if len(ids) > 1 else "bus "
            return f"at {noun * (not all(map(entry.bus_name, ids)))}{names}"
    return ""


def spread(entry: Entry) -> str:
    """What is left to say if no place holds most."""
    eens = entry.result.indices.filter(scope="bus", index="EENS")["value"]
    if entry.model["network"] == "copper" or (short := int((eens > 0).sum())) < 2:
        return ""
    return f"Load was shed at {short:,} of the {len(eens):,} buses."


def why(entry: Entry) -> str:
    causes = entry.result.causes
    if causes is None or entry.model["network"] == "copper":
        return ""
    return "".join(_CAUSES[c] for c in _leading(entry, causes.filter(index="EENS"), "cause", 1))


def _leading(entry: Entry, parts: pl.DataFrame, column: str, most: int) -> list[str]:
    """The fewest of the parts that hold most of the EENS, if `most` of them do."""
    parts = parts.filter(pl.col("value") > 0).sort("value", descending=True, maintain_order=True)
    total, errors = parts["value"].sum(), parts["std_error"].to_numpy()
    if entry.method.enumerates:
        errors = (parts["ci_high"] - parts["ci_low"]).to_numpy() / Z
    for count in range(1, min(most, len(parts)) + 1):
        error = np.hypot(errors[:count].sum(), errors[count:].sum())
        if _is_most(parts["value"][:count].sum(), total, error):
            return parts[column][:count].to_list()
    return []


def _is_most(part: Any, total: Any, error: Any) -> Any:
    """`error` is that of the part less the rest."""
    return 2 * part - total > Z * error


def a_few(names: list[str], most: int = 4) -> str:
    """As in `A, B and C`, or `A, B, C and 7 more`."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return in_words(names)
