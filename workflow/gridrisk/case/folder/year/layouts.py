"""The shapes that a file of profiles may have, each brought to one list of entries.

An entry is one step of one zone. Usually that is a row. Where the hours of a day, or several
years, stand side by side, each of their cells is one.
"""

import re
from collections.abc import Container
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from gridrisk.arrays import Flags, Ints, grouped
from gridrisk.case.calendar import HOUR_S
from gridrisk.case.columns import WEATHER_YEAR, is_free_text
from gridrisk.case.folder.year.times.labels import Labels, read_labels
from gridrisk.case.folder.year.times.roles import TIME_HEADERS, time_roles
from gridrisk.case.folder.year.times.stamps import BadTime, coded, read_stamps
from gridrisk.case.folder.year.weather_years import read_year_labels
from gridrisk.case.formats.cells import parse_id, profile_key
from gridrisk.case.formats.limits import MAX_PROFILE_ROWS, MAX_TIMED_YEARS, too_many
from gridrisk.case.formats.sheet import Sheet, column_name
from gridrisk.case.wording import listed
from gridrisk.errors import InputError

UNNAMED = ""  # the one profile of a file whose headers are hours or years

_ZONES = {"zone", "area", "region", "bus", "node", "profile", "series", "site", "location"}
_OTHER_KEYS = {"id", "name", "variable", "country", "unit", "generator", "plant", "station"}
# What helps to find the header under a title, and to tell it from a row that names a profile.
USUAL_HEADERS = (*TIME_HEADERS, *_ZONES, "name", "value", WEATHER_YEAR, "weather year")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,eE+% '\u2019\u00a0\u202f-]*")
_FEWEST_HOURS = 8  # columns, for a row to be a day


@dataclass(frozen=True)
class Layout:
    """Arrays have one value for each entry."""

    cell: Ints  # its position in the `columns` of a profile, laid end to end
    labels: Labels
    columns: dict[str, tuple[str, ...]]  # the sheet's, by the header of the profile they hold
    year_labels: list[str] = field(default_factory=list)
    year: Ints | None = None
    zones: dict[str, Ints] = field(default_factory=dict)  # the entries of each
    shape: str = ""  # for users, unless it is the usual one

    def of_rows(self, row: Ints, column: Ints, n_rows: int) -> "Layout":
        year = None if self.year is None else self.year[row]
        return replace(self, cell=column * n_rows + row, labels=self.labels.take(row), year=year)

    def only(self, kept: Flags) -> "Layout":
        position = kept.cumsum() - 1
        zones = {name: position[own[kept[own]]] for name, own in self.zones.items()}
        year = None if self.year is None else self.year[kept]
        labels = self.labels.take(np.flatnonzero(kept))
        return replace(self, cell=self.cell[kept], labels=labels, year=year, zones=zones)


def read_layout(sheet: Sheet, wanted: Container[str], *, by_row: bool) -> Layout:
    """Raises BadTime and InputError. With `by_row` the time columns are only set aside."""
    years = [name for name in sheet.columns if column_name(name) == WEATHER_YEAR]
    if len(years) > 1:
        raise InputError(
            f'{sheet.label}: column "{sheet.headers[years[1]]}" appears twice. Keep one of the two.'
        )
    roles = time_roles(sheet, {*years, *(name for name in sheet.columns if name in wanted)})
    others = [name for name in sheet.columns if name not in roles and name not in years]
    layout = Layout(
        np.arange(len(sheet.row_numbers)),
        Labels() if by_row or sheet.misaligned else read_labels(sheet, roles),
        {name: (name,) for name in others if name in wanted or not is_free_text(column_name(name))},
    )
    if years and not sheet.misaligned:
        year_labels, year = read_year_labels(years[0], sheet.columns[years[0]])
        layout = replace(layout, year_labels=year_labels, year=year)
    if by_row or sheet.misaligned:
        return layout
    keys = _zone_columns(sheet, layout, [n for n in others if n not in wanted], wanted)
    kept = (n for n in layout.columns if n in wanted or not (n in keys or _is_remark(sheet, n)))
    layout = replace(layout, columns={name: (name,) for name in kept})
    if not any(name in wanted for name in layout.columns):
        layout = _with_hours_across(sheet, layout) or _with_years_across(sheet, layout) or layout
    layout = _by_zone(sheet, layout, keys) if keys else layout
    if (
        layout.labels.parts()
        and max(len(layout.zones), 1) * len(layout.year_labels) > MAX_TIMED_YEARS
    ):
        raise too_many(sheet.label, "weather years, counted zone by zone", MAX_TIMED_YEARS)
    return layout


def _is_remark(sheet: Sheet, name: str) -> bool:
    """A column of words cannot be a profile."""
    first = list(islice(sheet.columns[name], 50))
    return bool(sheet.headers[name]) and all(first) and not any(map(_NUMBER.fullmatch, first))


def _across(sheet: Sheet, layout: Layout, names: list[str]) -> tuple[Layout, Ints]:
    """An entry for each cell of these columns, and the position of its column among them."""
    n_rows = len(sheet.row_numbers)
    if n_rows * len(names) > MAX_PROFILE_ROWS:
        raise too_many(sheet.label, "steps", MAX_PROFILE_ROWS)
    row, column = np.divmod(np.arange(n_rows * len(names)), len(names))
    return replace(layout.of_rows(row, column, n_rows), columns={UNNAMED: tuple(names)}), column


def _with_hours_across(sheet: Sheet, layout: Layout) -> Layout | None:
    labels = layout.labels
    if labels.day is None or labels.clock_s is not None or labels.count is not None:
        return None
    names = [name for name in layout.columns if _is_time_of_day(name)]
    if len(names) < _FEWEST_HOURS:
        return None
    layout, column = _across(sheet, layout, names)
    if (periods := [_period(name) for name in names]) and None not in periods:
        count = np.array(periods, float)[column]
        if count.max() > 25:
            labels = replace(layout.labels, count=count, count_column="period")
        else:
            labels = replace(layout.labels, clock_s=count.astype(np.int64) * HOUR_S)
    else:
        clock = read_stamps(names[0], names)
        assert clock.clock_s is not None
        labels = replace(layout.labels, clock_s=clock.clock_s[column], ends=clock.ends)
    span = f'"{sheet.headers[names[0]]}" to "{sheet.headers[names[-1]]}"'
    return replace(layout, labels=labels, shape=f"each row is a day, with its steps in {span}")


def _period(header: str) -> int | None:
    match = re.fullmatch(r"(?:p|sp|period|interval|h|hr|hour)?[ _]?(\d{1,3})", header)
    return int(match[1]) if match else None


def _is_time_of_day(header: str) -> bool:
    try:
        return _period(header) is not None or read_stamps(header, [header]).day is None
    except BadTime:
        return False


def _with_years_across(sheet: Sheet, layout: Layout) -> Layout | None:
    years = {
        name: match
        for name in layout.columns
        if (match := re.fullmatch(r"(\D*?)[ _]?((?:19|20)\d\d)", name))
    }
    labels, names = ([match[i] for match in years.values()] for i in (2, 1))
    is_one_each = len(set(labels)) >= max(len(layout.columns), 2) and len(set(names)) == 1
    if layout.year is not None or not is_one_each:
        return None
    layout, column = _across(sheet, layout, list(years))
    name = UNNAMED if re.fullmatch(r"[cw]?y|(\w+ )?year|", names[0]) else names[0]  # "load 1991"
    shape = f"each column is a weather year ({listed(labels)})"
    columns = {name: layout.columns[UNNAMED]}
    return replace(layout, columns=columns, year_labels=labels, year=column, shape=shape)


def _zone_columns(
    sheet: Sheet, layout: Layout, names: list[str], wanted: Container[str]
) -> list[str]:
    """The columns that tell apart the rows of one time, in a long table."""
    words = {name: set(column_name(name).split("_")) for name in names}
    names = [
        name
        for name in names
        if not _NUMBER.fullmatch(sheet.columns[name][0])
        or (words[name] & (_ZONES | _OTHER_KEYS) and words[name] <= {*_ZONES, *_OTHER_KEYS, "no"})
    ]
    if not names:
        return []
    same = np.zeros(len(layout.cell), np.int64)
    for part in (*layout.labels.parts().values(), layout.year):
        same = same if part is None else _combined(same, part)
    has_dates, keys = layout.labels.detail != "clock", []
    for name in sorted(names, key=lambda name: not words[name] & _ZONES)[:20]:
        texts, codes = coded(sheet.columns[name])
        finer = _combined(same, codes)
        # Without dates, a column such as "season" may well label rows that follow each other.
        splits = finer.max() + 1 >= 1.5 * (same.max() + 1) and (has_dates or words[name] & _ZONES)
        is_lone_zone = len(texts) == 1 and words[name] & _ZONES and profile_key(texts[0]) in wanted
        if splits or is_lone_zone:
            same = finer
            keys.append(name)
    return keys


def _combined(codes: Ints, values: np.ndarray) -> Ints:
    """A number from 0 for each different pair."""
    own = np.unique(values, return_inverse=True)[1]
    return np.unique(codes * (own.max() + 1) + own, return_inverse=True)[1]


def _by_zone(sheet: Sheet, layout: Layout, keys: list[str]) -> Layout:
    for name in keys:
        if (empty := np.flatnonzero([not cell for cell in sheet.columns[name]])).size:
            raise BadTime(name, empty, "Fill it in, in every row.")
    texts, codes = coded(map("\0".join, zip(*(sheet.columns[name] for name in keys), strict=True)))
    if len(texts) > MAX_TIMED_YEARS:
        raise too_many(sheet.label, "zones", MAX_TIMED_YEARS)
    names = [" ".join(map(parse_id, text.split("\0"))) for text in texts]
    spelt = {profile_key(name): name for name in reversed(names)}
    different, same = coded(map(profile_key, names))
    positions, ptr = grouped(same[codes][layout.cell % len(sheet.row_numbers)], len(different))
    zones = {spelt[key]: positions[ptr[i] : ptr[i + 1]] for i, key in enumerate(different)}
    # A column that is the same throughout each zone, such as its number, only names it.
    columns = (
        {
            name: own
            for name, own in layout.columns.items()
            if _combined(codes, coded(sheet.columns[own[0]])[1]).max() >= len(texts)
        }
        if len(layout.columns) > 1
        else {}
    )
    by = " and ".join(f'"{sheet.headers[name]}"' for name in keys)
    shape = f"{by} divides the rows into profiles ({listed(zones)})"
    shape = f"{layout.shape}, and {shape}" if layout.shape else shape
    return replace(layout, zones=zones, columns=columns or layout.columns, shape=shape)
