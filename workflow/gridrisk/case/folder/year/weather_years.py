"""The column `weather_year` of profiles.csv, which divides its rows into years of equal length."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.columns import WEATHER_YEAR, Column
from gridrisk.case.findings import Findings
from gridrisk.case.folder.year.times import time_faults
from gridrisk.case.formats.cells import BadCell, Notation, parse_cell
from gridrisk.case.formats.sheet import Sheet, column_name
from gridrisk.case.wording import listed

_LABEL = Column(WEATHER_YEAR, "The year that a row belongs to", type="text")


@dataclass(frozen=True)
class WeatherYears:
    """The years of one file. Without the column it has no labels, and all its rows are one year."""

    file: str
    n_steps: int  # of one year
    column: str = ""
    labels: tuple[str, ...] = ()
    faulty: bool = False  # already reported; the labels and the length cannot be trusted

    @property
    def length(self) -> str:
        return f"{self.n_steps} rows" + " in each weather year" * bool(self.labels)

    def arranged(self, values: Floats, labels: tuple[str, ...]) -> Floats:
        """A column of this file over the years `labels`. A lone year serves for each of them."""
        if labels == self.labels:
            return values
        if not self.labels:
            return np.tile(values, len(labels))
        position = {label: i for i, label in enumerate(self.labels)}
        return values.reshape(-1, self.n_steps)[[position[label] for label in labels]].ravel()

    def time_faults(self, sheet: Sheet, names: list[str], step_h: float | None) -> Iterator[str]:
        """Each year has its own calendar, so times may jump or start again between two."""
        if not self.column:
            yield from time_faults(sheet, names, step_h)
        elif not self.faulty:
            cells = {name: iter(sheet.columns[name]) for name in names}
            for start in range(0, len(sheet.row_numbers), self.n_steps):
                year = replace(
                    sheet,
                    columns={name: list(islice(cells[name], self.n_steps)) for name in names},
                    row_numbers=sheet.row_numbers[start : start + self.n_steps],
                )
                yield from time_faults(year, names, step_h, may_skip_leap_day=True)


def read_weather_years(sheet: Sheet, step_h: float | None, found: Findings) -> WeatherYears:
    names = [name for name in sheet.columns if column_name(name) == WEATHER_YEAR]
    if not names:
        return WeatherYears(sheet.label, len(sheet.row_numbers))
    before = len(found.faults)
    found.faults.extend(
        f'{sheet.label}: column "{sheet.headers[name]}" appears twice. Keep one of the two.'
        for name in names[1:]
    )
    rows: dict[str, range] = {}
    if not sheet.misaligned:
        found.add_faults(sheet.label, _find_rows(rows, sheet, names[0]))
    if not rows or len(found.faults) > before:
        return WeatherYears(sheet.label, len(sheet.row_numbers), names[0], faulty=True)
    counts = Counter(map(len, rows.values()))
    n_steps = max(counts, key=lambda length: (counts[length], -length))
    found.add_faults(sheet.label, _length_faults(sheet, rows, n_steps, step_h))
    return WeatherYears(sheet.label, n_steps, names[0], tuple(rows), faulty=len(counts) > 1)


def common_labels(by_profile: dict[str, WeatherYears], found: Findings) -> tuple[str, ...]:
    """The weather years of the profiles in use, in the order of the first file that has any."""
    files = list(dict.fromkeys(years for years in by_profile.values() if years.labels))
    if not files or any(years.faulty for years in by_profile.values()):
        return ()
    first, *others = files
    for other in others:
        if odd := sorted(set(other.labels) ^ set(first.labels)):
            found.faults.append(
                f"{other.file}: its weather years differ from those of {first.file} in "
                f"{listed(odd)}. Give both the same years, or replace all profiles."
            )
    lone = [key for key, years in by_profile.items() if not years.labels]
    if lone and len(first.labels) > 1:
        found.notes.append(
            f"{first.file} has {len(first.labels):,} weather years. These profiles have only one, "
            f"which is repeated in each: {listed(lone)}."
        )
    return first.labels


def _find_rows(rows: dict[str, range], sheet: Sheet, name: str) -> Iterator[str]:
    """Enter the rows of each year by its label, and yield the faults."""
    stop, above = 0, None
    for text, run in groupby(sheet.columns[name]):
        start, stop = stop, stop + sum(1 for _ in run)
        place = f"{sheet.label}, row {sheet.row_numbers[start]}: {WEATHER_YEAR}"
        if not text:
            yield f"{place} is empty. Fill it in, in every row."
            continue
        try:
            label = str(parse_cell(text, _LABEL, Notation()))
        except BadCell as error:
            yield f'{place} "{text}" {error}'
            continue
        if label == above:  # 2019 and 2019.0, or the rows around a cell that is reported
            rows[label] = range(rows[label].start, stop)
        elif label in rows:
            yield (
                f'{place} "{label}" began in row {sheet.row_numbers[rows[label].start]}, and '
                "another came between. Keep the rows of each year together, sorted by time."
            )
        else:
            rows[label] = range(start, stop)
        above = label


def _length_faults(
    sheet: Sheet, rows: dict[str, range], n_steps: int, step_h: float | None
) -> Iterator[str]:
    usual = next(label for label, own in rows.items() if len(own) == n_steps)
    for label, own in rows.items():
        if len(own) == n_steps:
            continue
        by_a_day = abs(abs(len(own) - n_steps) * (step_h or 1) - 24) < 0.1
        yield (
            f'{sheet.label}, row {sheet.row_numbers[own.start]}: {WEATHER_YEAR} "{label}" has '
            f'{len(own):,} row{"s" * (len(own) > 1)}, but "{usual}" has {n_steps:,}. '
            "Give all weather years the same length"
            + (": from leap years, delete 29 February or the last day." if by_a_day else ".")
        )
