"""The rows of maintenance.csv to planned outages."""

import math
from collections import defaultdict

import numpy as np

from gridrisk.case.calendar import DAY_S, HOUR_S, time_text
from gridrisk.case.findings import Findings
from gridrisk.case.folder.names import Names
from gridrisk.case.folder.tables import Cell, Row, Table
from gridrisk.case.folder.year.periods import Time, hours_between, read_times, years_later_s
from gridrisk.case.folder.year.profiles import Year
from gridrisk.case.model import Maintenance, frozen
from gridrisk.case.wording import listed

_EITHER = (("start_h", "start"), ("duration_h", "end"))


def read_maintenance(table: Table, known: Names, year: Year, found: Findings) -> Maintenance:
    """A file replaces all inherited windows of the components that it names."""
    numbered = [(_component(row, known, found), row) for row in table.all_rows()]
    last_depth = {number: row["component"].depth for number, row in numbered}
    numbered = [
        (number, row)
        for number, row in numbered
        if number is None or row["component"].depth >= last_depth[number]
    ]
    rows = _complete([row for _, row in numbered], found)
    times = _times(rows, year, found)
    windows, outside = [], []
    for number, row in numbered:
        if id(row) not in rows or (row["start"].value and row["start"] not in times):
            continue
        own = (
            _of_dates(row, times, year, found)
            if row["start"].value
            else _of_hours(row, year, found)
        )
        if own == []:
            outside.append(row["component"].text)
        windows += [(number, *window) for window in own or () if number is not None and window[1]]
    if outside:
        first = time_text(year.calendar.set_to_s[0], year.calendar.detail)
        found.notes.append(
            f"{table.file}: windows of {listed(dict.fromkeys(outside))} lie outside the year, "
            f"which starts at {first}, and have no effect."
        )
    return Maintenance(
        component=frozen([number for number, _, _ in windows], np.int64),
        start_h=frozen([start_h for _, start_h, _ in windows]),
        duration_h=frozen([duration_h for _, _, duration_h in windows]),
    )


def _component(row: Row, known: Names, found: Findings) -> int | None:
    cell = row["component"]
    if cell.value is None:
        return None
    return known.number(cell.value, f"{cell.place}: component", found)


def _complete(rows: list[Row], found: Findings) -> dict[int, Row]:
    """By their `id()`, the rows that give a window in one way. Each kind of fault is told once."""
    complete, places = {}, defaultdict(list)
    for row in rows:
        given = {name for pair in _EITHER for name in pair if row[name].value is not None}
        if any(row[name].faulty for pair in _EITHER for name in pair):
            continue
        if not {"start_h", "start"} & given:
            problem = "has no start. Give start_h, or a date as start."
        elif not {"duration_h", "end"} & given:
            problem = "has no length. Give duration_h, or a date as end."
        elif "start_h" in given and {"start", "end"} & given:
            problem = "has both start_h and a date. Give start_h and duration_h, or start and end."
        else:
            complete[id(row)] = row
            continue
        places[problem].append(row["component"].place)
    for problem, (first, *others) in places.items():
        more = f" So do {len(others):,} more rows." * bool(others)
        found.faults.append(f"{first}: the window {problem}{more}")
    return complete


def _times(rows: dict[int, Row], year: Year, found: Findings) -> dict[Cell, Time]:
    cells = [row[name] for row in rows.values() for name in ("start", "end") if row[name].value]
    if not cells or math.isinf(year.hours):
        return {}
    if not year.calendar.has_dates:
        found.faults.append(
            f'{cells[0].place}: "{cells[0].text}" is a date, but the case has none. Write the date '
            'of its first step in case.yaml, such as "start: 2030-01-01".'
        )
        return {}
    times = read_times(cells, found)
    file = cells[0].place.partition(", row")[0]
    starts_s = [times[row["start"]].clock_s for row in rows.values() if row["start"] in times]
    years = np.array(starts_s, "datetime64[s]").astype("datetime64[Y]")
    own = np.array([0, year.hours * HOUR_S - 1]).astype(int) + year.calendar.set_to_s[0]
    is_one = len(np.unique(years)) <= len(
        np.unique(own.astype("datetime64[s]").astype("datetime64[Y]"))
    )
    if starts_s and not (is_one and np.ptp(starts_s) < 365 * DAY_S) and year.hours < 2 * 365 * 24:
        found.notes.append(
            f"{file}: its windows start in several years, but all apply to the case's one year, "
            "by month and day. Keep those of the year that you study."
        )
    if any(row["end"].value and times and times[row["end"]].is_date for row in rows.values()):
        found.readings.append(f"{file}: a window includes the whole of the day on which it ends.")
    return times


def _of_hours(row: Row, year: Year, found: Findings) -> list[tuple[float, float]]:
    start = row["start_h"]
    if start.value >= year.hours:
        found.faults.append(
            f'{start.place}: start_h "{start.text}" is not within the year of {year.hours:g} h. '
            "Give a start within it; start_h counts from 0."
        )
    if (duration := row["duration_h"]).value > year.hours:
        found.faults.append(
            f'{duration.place}: duration_h "{duration.text}" is longer than the year of '
            f"{year.hours:g} h. Shorten it, or set the component's in_service to 0."
        )
    return [(start.value, duration.value)]


def _of_dates(
    row: Row, times: dict[Cell, Time], year: Year, found: Findings
) -> list[tuple[float, float]] | None:
    """The parts of the year that a row's dates cover. None if they are faulty."""
    start, duration_h = times[row["start"]], row["duration_h"].value
    if row["end"].value:
        end = times[row["end"]]
        end_s = end.clock_s + DAY_S * end.is_date
        if not start.has_year and end_s <= start.clock_s:
            end_s = years_later_s(end_s, 1)
    else:
        end_s = start.clock_s + round(min(duration_h, 10**6) * HOUR_S)
    length_h = (end_s - start.clock_s) / HOUR_S
    if not 0 <= length_h <= max(366 * 24, year.hours):
        problem = "ends before it starts" if length_h < 0 else "is longer than a year"
        found.faults.append(f"{row['start'].place}: the window {problem}. Correct its dates.")
    elif duration_h is not None and abs(duration_h - length_h) > 24:
        found.faults.append(
            f'{row["start"].place}: duration_h "{row["duration_h"].text}" differs from the '
            f"{length_h:g} h between its dates. Keep one of the two."
        )
    else:
        return hours_between(start, end_s, year)
    return None
