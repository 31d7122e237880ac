"""What the time columns of a file say of each row, from whichever columns it has."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.calendar import DAY_S, HOUR_S, Detail
from gridrisk.case.folder.year.times.roles import Role, header_offset_s, marks_ends
from gridrisk.case.folder.year.times.stamps import (
    ANY_LEAP_YEAR,
    NONE,
    BadTime,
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

_NUMBER = re.compile(r"-?\d{1,20}([.,]\d+)?([eE][-+]?\d\d?)?")
_SPREADSHEET_DAY_0 = day_number(1899, 12, 30)
_SPREADSHEET_DAYS = (18_000, 75_000)  # about the years 1950 to 2100
_UNIX_S = (1e8, 5e9)
_YES = {"y", "yes", "true", "t", "1", "x", "*"}
_MOST_HOURS = 25  # of a day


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

    def take(self, rows: Ints) -> Self:
        return replace(self, **{name: part[rows] for name, part in self.parts().items()})

    def parts(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def read_labels(sheet: Sheet, roles: dict[str, Role]) -> Labels:
    """Raises BadTime."""
    stamped, counted = _stamps_and_counts(sheet, roles)
    # Of a start and an end, the start needs no guess.
    names = sorted(stamped, key=lambda name: marks_ends(sheet.headers[name]) is not False)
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
    return labels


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
            counts = _each(name, cells, _number, "is not a number. Correct it, or delete the row.")
            if (numbered := _as_stamps(name, cells, counts, roles[name])) is None:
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
    return bool(_NUMBER.fullmatch(text)) or (role == "period" and not text)


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError(text)
    return float(text.replace(",", "."))


def _whole(text: str) -> int:
    number = _number(text)
    if not (number.is_integer() and 0 <= number < 10_000):
        raise ValueError(text)
    return int(number)


def _each(name: str, cells: Sequence[str], read: Callable[[str], float], problem: str) -> Floats:
    """Read each different text of a column once."""
    texts, codes = coded(cells)
    values = np.full(len(texts), np.nan)
    for i, text in enumerate(texts):
        try:
            values[i] = read(text)
        except ValueError:
            continue
    if (bad := np.flatnonzero(np.isnan(values)[codes])).size:
        raise BadTime(name, bad, problem)
    return values[codes]


def _as_stamps(name: str, cells: Sequence[str], counts: Floats, role: Role) -> Stamps | None:
    """Numbers that are times: hours of the day, 2300, 20300131, a spreadsheet's days, Unix time."""
    low, high = counts.min(), counts.max()
    if role == "hour" and low >= 0 and high <= _MOST_HOURS:
        return Stamps(clock_s=np.round(counts * 60).astype(np.int64) * 60)
    if role != "period" and low >= 0 and 2300 <= high <= 2400 and (counts % 100 < 60).all():
        return Stamps(clock_s=(counts // 100 * HOUR_S + counts % 100 * 60).astype(np.int64))
    if role != "time":
        return None
    if re.fullmatch(r"(19|20|21)\d\d[01]\d[0-3]\d(\d\d){0,3}", cells[0]):
        try:
            return read_stamps(name, cells)
        except BadTime:
            if len(cells[0]) != 10:  # as Unix time is
                raise
    for (first, last), unit_s, from_s in (
        (_SPREADSHEET_DAYS, DAY_S, _SPREADSHEET_DAY_0 * DAY_S),
        (_UNIX_S, 1, 0),
        (np.multiply(_UNIX_S, 1000), 1 / 1000, 0),
    ):
        # Whole numbers that rise by 1 count rows, from whatever start.
        if first < low and high < last and not (np.diff(counts) == 1).all():
            time_s = np.round(counts * unit_s / 60).astype(np.int64) * 60 + from_s
            offset_s = None if from_s else np.zeros(len(counts), np.int64)
            return Stamps(time_s // DAY_S, clock_s=time_s % DAY_S, offset_s=offset_s)
    return None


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
    labels = _of_stamps(sheet, local, stamped[local])
    for name in in_utc if labels.offset_s is None else ():
        utc = stamped[name]
        if bool(utc.ends) == bool(labels.ends) or None in (utc.ends, labels.ends):
            offset_s = _time_s(stamped[local]) - _time_s(utc)
            if np.ptp(offset_s) > HOUR_S or np.abs(offset_s).max() > 15 * HOUR_S:
                return _of_stamps(sheet, name, utc)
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
    if not day_name or not _NUMBER.fullmatch(sheet.columns[day_name][0]):
        return Labels()

    def numbers(name: str, read: Callable[[str], int] = _whole) -> Ints:
        problem = f"is no {roles[name].replace('_', ' ')}. Correct it, or delete the row."
        return _each(name, sheet.columns[name], read, problem).astype(np.int64)

    day, used = numbers(day_name), [day_name]
    if "week" in names and day.max() <= 7:  # the day of the week
        headers = (sheet.headers[names["week"]], sheet.headers[day_name])
        return Labels(headers, "clock", 7 * numbers(names["week"]) + day)
    year = numbers(names["year"]) if _has_years(sheet, names.get("year")) else None
    if "month" in names and roles[day_name] == "day" and np.median(day) <= 31:
        month = numbers(names["month"], lambda text: month_number(text.removesuffix(".0")))
        used.insert(0, names["month"])
        days = _dates(ANY_LEAP_YEAR if year is None else year, month.clip(0, 13), day)
    elif year is not None and day.min() >= 1 and (day.max() > 31 or roles[day_name] != "day"):
        days = np.where(day > 366, NONE, _dates(year, np.ones_like(day), 1) + day - 1)
    else:
        return Labels((sheet.headers[day_name],), "clock", day)
    if (bad := np.flatnonzero(days == NONE)).size:
        raise BadTime(day_name, bad, "makes a date that does not exist. Correct the row.")
    headers = tuple(sheet.headers[name] for name in [names.get("year")] * (year is not None) + used)
    return Labels(headers, "day" if year is None else "year", days)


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
    if clock_name and labels.day is None and _NUMBER.fullmatch(sheet.columns[clock_name][0]):
        hours = _time_s(replace(stamped[clock_name], day=np.zeros(1, np.int64))) / HOUR_S
        counted, clock_name = {clock_name: hours} | counted, ""
    if clock_name:
        clock = stamped[clock_name]
        offset_s = labels.offset_s if clock.offset_s is None else clock.offset_s
        parts = {"clock_s": clock.clock_s, "again": clock.again, "offset_s": offset_s}
        labels = replace(labels, ends=clock.ends, **parts)  # type: ignore[arg-type]
        used.append(clock_name)
        if (name := _first(roles, "minute")) and roles[clock_name] == "hour":
            minute = _each(name, sheet.columns[name], _whole, "is no minute. Correct it.")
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
