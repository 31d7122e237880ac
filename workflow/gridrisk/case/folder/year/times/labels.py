"""What the time columns of a file say of each row, from whichever columns it has."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.calendar import DAY_S, HOUR_S, Detail
from gridrisk.case.folder.year.times.numbers import (
    NUMBER,
    as_stamps,
    parse_each,
    plain_number,
    whole_number,
)
from gridrisk.case.folder.year.times.roles import (
    Role,
    header_offset_s,
    is_local,
    marks_ends,
    named_offset_s,
    preference,
)
from gridrisk.case.folder.year.times.stamps import (
    ANY_LEAP_YEAR,
    NONE,
    Stamps,
    coded,
    day_number,
    looks_like_time,
    month_number,
    read_dates,
    read_stamps,
)
from gridrisk.case.formats.sheet import Sheet
from gridrisk.case.formats.time_zones import parse_offset_s

_YES = {"y", "yes", "true", "t", "1", "x", "*"}


@dataclass(frozen=True)
class Labels:
    """Arrays have one entry for each row, or are None where the file does not give that part."""

    columns: tuple[str, ...] = ()  # those in use, as typed
    detail: Detail = "clock"  # with "clock", `day` only counts days
    day: Ints | None = None
    clock_s: Ints | None = None
    minute: Ints | None = None  # beside a clock of whole hours
    count: Floats | None = None  # of periods in the day or in the hour, or of rows
    count_column: str = ""
    offset_s: Ints | None = None
    again: Flags | None = None  # tells the two rows of a repeated hour apart
    ends: bool | None = None
    named_offset_s: int | None = None  # of a header such as "Time (EST)", which may include summer
    notes: tuple[str, ...] = ()

    def take(self, rows: Ints) -> Self:
        return replace(self, **{name: part[rows] for name, part in self.parts().items()})

    def parts(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def read_labels(sheet: Sheet, roles: dict[str, Role]) -> Labels:
    """Raises BadTime."""
    stamped, counted = _stamps_and_counts(sheet, roles)
    names = sorted(stamped, key=lambda name: preference(sheet.headers[name]))
    whole = [name for name in names if _has_both(stamped[name])]
    if whole:
        labels = _of_whole_stamps(sheet, {name: stamped[name] for name in whole})
    else:
        labels = _with_days(sheet, roles, {name: stamped[name] for name in names})
        clocks = (name for name in names if stamped[name].day is None)
        labels = _with_time_of_day(labels, sheet, roles, next(clocks, ""), stamped, counted)
    if name := _first(roles, "again"):
        texts, codes = coded(sheet.columns[name])
        labels = replace(labels, again=np.array([t.casefold() in _YES for t in texts])[codes])
    if (name := _first(roles, "offset")) and labels.offset_s is None:
        labels = _with_offsets(labels, sheet, name)
    named = (offset_s for offset_s in map(named_offset_s, labels.columns) if offset_s is not None)
    return replace(labels, named_offset_s=next(named, None))


def start_labels(text: str) -> Labels:
    """Of one date, with or without a time. Raises BadCell."""
    stamps = read_dates([text])
    return Labels(
        (),
        "year" if stamps.has_year else "day",
        stamps.day,
        stamps.clock_s,
        offset_s=stamps.offset_s,
    )


def _first(roles: dict[str, Role], role: Role) -> str:
    return next((name for name, own in roles.items() if own == role), "")


def _has_both(stamps: Stamps) -> bool:
    return stamps.day is not None and stamps.clock_s is not None


def _stamps_and_counts(
    sheet: Sheet, roles: dict[str, Role]
) -> tuple[dict[str, Stamps], dict[str, Floats]]:
    stamped, counted = {}, {}
    for name in (name for name, role in roles.items() if role in ("time", "hour", "period")):
        cells, header = sheet.columns[name], sheet.headers[name]
        # Hours are plain numbers but for the one that daylight saving repeats, such as "2*".
        is_marked = roles[name] == "hour" and any(re.fullmatch(r"\d\d?\D+", c) for c in set(cells))
        if is_marked or looks_like_time(cells[0]) or not _is_number(cells[0], roles[name]):
            stamps = read_stamps(name, cells)
        else:
            counts = parse_each(
                name, cells, plain_number, "is not a number. Correct it, or delete the row."
            )
            if (numbered := as_stamps(name, cells, counts, roles[name])) is None:
                counted[name] = counts
                continue
            stamps = numbered
        if stamps.day is not None and stamps.clock_s is not None and not stamps.clock_s.any():
            stamps = replace(stamps, clock_s=None)  # typed files store a date as its midnight
        if stamps.offset_s is None and (offset_s := header_offset_s(header)) is not None:
            stamps = replace(stamps, offset_s=np.full(len(cells), offset_s))
        stamped[name] = replace(
            stamps, ends=marks_ends(header) if stamps.ends is None else stamps.ends
        )
    return stamped, counted


def _is_number(text: str, role: Role) -> bool:
    """A period is counted whatever it holds, so that the message asks for a number."""
    return bool(NUMBER.fullmatch(text)) or (role == "period" and not text)


def _of_stamps(sheet: Sheet, name: str, stamps: Stamps) -> Labels:
    return Labels(
        (sheet.headers[name],),
        "year" if stamps.has_year else "day",
        stamps.day,
        stamps.clock_s,
        offset_s=stamps.offset_s,
        again=stamps.again,
        ends=stamps.ends,
    )


def _of_whole_stamps(sheet: Sheet, stamped: dict[str, Stamps]) -> Labels:
    """Beside a column in UTC, a local one gives the days, and the two differ by its offset."""
    in_utc = [n for n, s in stamped.items() if s.offset_s is not None and not s.offset_s.any()]
    local = next((name for name in stamped if name not in in_utc), next(iter(stamped)))
    if said := [name for name in stamped if is_local(sheet.headers[name])]:
        local = said[0]  # and so a column that is plainly "time" is in UTC
        in_utc = in_utc or [
            n for n in stamped if n not in said and preference(sheet.headers[n]) < 2
        ]
    labels = _of_stamps(sheet, local, stamped[local])
    first = stamped[in_utc[0]] if in_utc and in_utc[0] != local else None
    if first and labels.ends is None and not first.ends and not _time_s(first).min() % DAY_S:
        labels = replace(labels, ends=False)  # a year in UTC, though it starts at 01:00 here
    for name in in_utc if labels.offset_s is None else ():
        utc = stamped[name]
        if bool(utc.ends) == bool(labels.ends) or None in (utc.ends, labels.ends):
            offset_s = _time_s(stamped[local]) - _time_s(utc)
            if np.ptp(offset_s) > HOUR_S or np.abs(offset_s).max() > 15 * HOUR_S:
                return labels if utc.offset_s is None else _of_stamps(sheet, name, utc)
            columns = (*labels.columns, sheet.headers[name])
            ends = utc.ends if labels.ends is None else labels.ends
            return replace(labels, columns=columns, offset_s=offset_s, ends=ends)
    return labels


def _time_s(stamps: Stamps) -> Ints:
    assert stamps.day is not None
    assert stamps.clock_s is not None
    return stamps.day * DAY_S + stamps.clock_s


def _with_days(sheet: Sheet, roles: dict[str, Role], stamped: dict[str, Stamps]) -> Labels:
    """From a column of dates, or else from calendar columns."""
    for name, stamps in stamped.items():
        if stamps.day is not None:
            return _of_stamps(sheet, name, stamps)
    names = {role: name for name, role in reversed(roles.items())}
    day_name = names.get("day") or names.get("day_of_year", "")
    if not day_name or not NUMBER.fullmatch(sheet.columns[day_name][0]):
        return Labels()

    def numbers(name: str, read: Callable[[str], int] = whole_number) -> Ints:
        problem = f"is no {roles[name].replace('_', ' ')}. Correct it, or delete the row."
        return parse_each(name, sheet.columns[name], read, problem).clip(max=9999).astype(np.int64)

    day, used = numbers(day_name), [day_name]
    if "week" in names and day.max() <= 7:  # the day of the week
        both = (sheet.headers[names["week"]], sheet.headers[day_name])
        return Labels(both, "clock", 7 * numbers(names["week"]) + day)
    year = numbers(names["year"]) if _has_years(sheet, names.get("year")) else None
    if "month" in names and roles[day_name] == "day" and np.median(day) <= 31:
        month = numbers(names["month"], lambda text: month_number(text.removesuffix(".0")))
        used.insert(0, names["month"])
        month = month.clip(0, 13)
        if year is not None and _is_typical_year(year, month, day):
            year = None
        days = _dates(ANY_LEAP_YEAR if year is None else year, month, day)
    elif year is not None and day.min() >= 1 and (day.max() > 31 or roles[day_name] != "day"):
        days = np.where(day > 366, NONE, _dates(year, np.ones_like(day), 1) + day - 1)
    else:
        return Labels((sheet.headers[day_name],), "clock", day)
    if (bad := np.flatnonzero(days == NONE)).size:
        # Such as a climate model's year, whose months all have 30 days.
        note = (
            f"row {sheet.row_numbers[bad[0]]} has a date that does not exist, so the file is "
            "read without dates, in the order of its rows."
        )
        return Labels(notes=(note,))
    headers = tuple(sheet.headers[n] for n in (used if year is None else [names["year"], *used]))
    return Labels(headers, "day" if year is None else "year", days)


def _is_typical_year(year: Ints, month: Ints, day: Ints) -> bool:
    """Whether its months are taken from different years, or it has a 29 February too many."""
    turns = np.flatnonzero(np.diff(12 * year + month))
    if len(turns) > 11 or (np.diff(month)[turns] % 12 != 1).any():
        return False
    leap_years = np.unique(year[(month == 2) & (day == 29)])
    is_mislabelled = bool((_dates(leap_years, np.full(len(leap_years), 2), 29) == NONE).any())
    return is_mislabelled or bool((np.diff(12 * year + month)[turns] != 1).any())


def _has_years(sheet: Sheet, name: str | None) -> bool:
    """A year 1, or one called "dry", is a label."""
    return bool(name and re.fullmatch(r"[12]\d{3}([.,]0+)?", sheet.columns[name][0]))


def _dates(year: Ints | int, month: Ints, day: Ints | int) -> Ints:
    different, codes = np.unique((year * 100 + month) * 10_000 + day, return_inverse=True)
    parts = ((n // 1_000_000, n // 10_000 % 100, n % 10_000) for n in different.tolist())
    return np.array([day_number(*each) for each in parts], np.int64)[codes]


def _with_time_of_day(
    labels: Labels,
    sheet: Sheet,
    roles: dict[str, Role],
    clock_name: str,
    stamped: dict[str, Stamps],
    counted: dict[str, Floats],
) -> Labels:
    used = []
    # Without days, hours may count anything: 1, 2, 3 is as good for steps of any length.
    if clock_name and labels.day is None and NUMBER.fullmatch(sheet.columns[clock_name][0]):
        hours = _time_s(replace(stamped[clock_name], day=np.zeros(1, np.int64))) / HOUR_S
        counted, clock_name = {clock_name: hours} | counted, ""
    if clock_name:
        clock = stamped[clock_name]
        offset_s = labels.offset_s if clock.offset_s is None else clock.offset_s
        parts = {"clock_s": clock.clock_s, "again": clock.again, "offset_s": offset_s}
        labels = replace(labels, ends=clock.ends, **parts)  # type: ignore[arg-type]
        used.append(clock_name)
        if (name := _first(roles, "minute")) and roles[clock_name] == "hour":
            minute = parse_each(
                name, sheet.columns[name], whole_number, "is no minute. Correct it."
            )
            labels = replace(labels, minute=minute.astype(np.int64))
            used.append(name)
    else:
        labels = replace(labels, ends=None)  # an "end date" is the step's own day
    if counted:
        name = list(counted)[-1]
        labels = replace(labels, count=counted[name], count_column=sheet.headers[name])
        used.append(name)
    return replace(labels, columns=(*labels.columns, *(sheet.headers[name] for name in used)))


def _with_offsets(labels: Labels, sheet: Sheet, name: str) -> Labels:
    """From a column of "EST" and "EDT", or of hours. One of other names is only a remark."""
    texts, codes = coded(sheet.columns[name])
    offsets_s = [parse_offset_s(f"+{text}" if text[:1].isdecimal() else text) for text in texts]
    if None in offsets_s or labels.clock_s is None:
        return labels
    columns = (*labels.columns, sheet.headers[name])
    return replace(labels, columns=columns, offset_s=np.array(offsets_s, np.int64)[codes])
