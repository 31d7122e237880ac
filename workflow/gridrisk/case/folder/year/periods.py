"""Dates in a table's cells, and the hours of the case's year that lie between two of them."""

from typing import NamedTuple

import numpy as np

from gridrisk.case.calendar import DAY_S, HOUR_S
from gridrisk.case.findings import Findings
from gridrisk.case.folder.tables import Cell
from gridrisk.case.folder.year.profiles import Year
from gridrisk.case.folder.year.times.stamps import read_dates
from gridrisk.case.formats.cells import BadCell, StoredTime


class Time(NamedTuple):
    clock_s: int
    is_date: bool  # whether it gives no time of day
    has_year: bool


def read_times(cells: list[Cell], found: Findings) -> dict[Cell, Time]:
    """Read together, since 25/03/2030 in one row shows how 04/03/2030 is meant. Empty if faulty."""
    texts = list(dict.fromkeys(cell.value for cell in cells))
    try:
        stamps = read_dates(texts)
    except BadCell as error:
        alone = ((cell, _problem(cell.value)) for cell in cells)
        same = (cell for cell, problem in alone if problem == str(error))
        cell = next(same, None)
        problem = str(error) if cell else "is not written like all other dates. Write them alike."
        cell = cell or cells[0]
        found.faults.append(f'{cell.place}: "{cell.text}" {problem}')
        return {}
    if stamps.first_with_offset is not None:
        cell = next(cell for cell in cells if cell.value == texts[stamps.first_with_offset])
        found.faults.append(
            f'{cell.place}: "{cell.text}" has an offset. Give the times on the case\'s own '
            "clock, without one."
        )
        return {}
    assert stamps.day is not None
    clock_s = stamps.day * DAY_S + (0 if stamps.clock_s is None else stamps.clock_s)
    # Typed files store a date as its midnight, so there only the other cells can tell.
    stored = [time_s for t, time_s in zip(texts, clock_s, strict=True) if isinstance(t, StoredTime)]
    are_dates = not (np.array(stored, np.int64) % DAY_S).any()
    times = {
        text: Time(
            time_s,
            are_dates if isinstance(text, StoredTime) else ":" not in text and not time_s % DAY_S,
            stamps.has_year,
        )
        for text, time_s in zip(texts, clock_s.tolist(), strict=True)
    }
    return {cell: times[cell.value] for cell in cells}


def years_later_s(time_s: int, years: int) -> int:
    """The same month, day and time. Where there is no 29 February, that is 1 March at 00:00."""
    month = np.datetime64(time_s, "s").astype("datetime64[M]")
    own_s, start_s, end_s = (
        np.array([month, month + 12 * years, month + 12 * years + 1])
        .astype("datetime64[s]")
        .astype(np.int64)
        .tolist()
    )
    return int(min(start_s + time_s - own_s, end_s))


def hours_between(start: Time, end_s: int, year: Year) -> list[tuple[float, float]]:
    """The start and the length in hours of each part of the year between these times.

    They are matched by month, day and time, unless the case is long enough to need their year.
    """
    calendar, n_steps = year.calendar, year.n_steps
    rows = [row for row in calendar.rows if row < n_steps]  # the first weather year stands for all
    from_h = np.array(rows) * (year.hours / n_steps)
    until_h, set_to_s = np.append(from_h[1:], year.hours), np.array(calendar.set_to_s[: len(rows)])

    def hour_of(time_s: int) -> float:
        """The first hour at which the clock has reached it."""
        at_h = np.maximum(from_h + (time_s - set_to_s) / HOUR_S, from_h)
        return float(at_h[at_h < until_h].min(initial=year.hours))

    apart = _year_number(int(set_to_s[0])) - _year_number(start.clock_s)
    n_years = min(int(year.hours // (365 * 24)), 1000)
    shifts = [0] if n_years > 1 and start.has_year else range(apart - 1, apart + n_years + 2)
    ends_h = (
        [hour_of(years_later_s(t, shift)) for t in (start.clock_s, end_s)] for shift in shifts
    )
    parts = [(first_h, last_h - first_h) for first_h, last_h in ends_h if last_h > first_h]
    if len(parts) == 2 and parts[0][0] == 0 and sum(parts[1]) == year.hours:
        return [(parts[1][0], min(parts[0][1] + parts[1][1], year.hours))]  # round the year's end
    return parts


def _year_number(time_s: int) -> int:
    return int(np.datetime64(time_s, "s").astype("datetime64[Y]").astype(np.int64))


def _problem(text: str) -> str:
    try:
        read_dates([text])
    except BadCell as error:
        return str(error)
    return ""
