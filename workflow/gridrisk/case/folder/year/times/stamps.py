"""The text of a column of dates, times of day or both, as numbers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Ints
from gridrisk.case.calendar import EPOCH, HOUR_S, MONTHS
from gridrisk.case.formats.cells import BadCell
from gridrisk.case.formats.time_zones import parse_offset_s

NONE = np.iinfo(np.int64).min  # stands for a part that a cell lacks
ANY_LEAP_YEAR = 2000  # for dates that give none

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?("
    rf"(?:\d{{1,4}}|{_MONTH})[-./ 年] ?(?:\d\d?|{_MONTH})[-./ 月,] ?"
    r"(?:\d{4}(?!\d)|\d\d?(?![\d:]|\.\d))[.日]?"
    rf"|\d\d{_MONTH}(?:\d\d){{1,2}}|(?:19|20|21)\d\d[01]\d[0-3]\d(?=$|[T :_]|\d\d)"
    rf"|\d\d?[- ]{_MONTH}|{_MONTH}[- ]\d\d?(?!\d)|\d\d?[-/]\d\d?(?= +\d\d?:))?[T_, ]*:?",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?P<says>he|hb|hour ending|hour|hr|h)?[ _]?"
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>[0-5]\d)(?::?(?P<second>[0-5]\d)(?:[.,]\d+)?)?|h)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<again>\*|x|b|r|dst)?a? ?\(?(?P<offset>[^()]*)\)?(?: utc)?",
    re.IGNORECASE,
)
_RANGE = re.compile(r" [-\u2013] | to |(?<=^\d\d:\d\d)[-\u2013]|(?<=^\d:\d\d)[-\u2013]")
_SHORT_RANGE = re.compile(r"\d\d? ?[-\u2013] ?\d\d?")
_PARTS = re.compile(r"\d+|[a-z]+", re.IGNORECASE)
# Where year, month and day stand. 01/02/2024 needs no guess: the order without gaps is right.
_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST = (0, 1, 2), (2, 1, 0), (2, 0, 1)


class BadTime(ValueError):
    """These cells of a column, by position, cannot be read. The message completes '"x" ...'."""

    def __init__(self, column: str, cells: Ints, message: str) -> None:
        super().__init__(message)
        self.column, self.cells = column, cells


@dataclass(frozen=True)
class Stamps:
    """By cell. A part that no cell has is None."""

    day: Ints | None = None  # from 1970-01-01
    has_year: bool = True  # if not, the days are those of ANY_LEAP_YEAR
    clock_s: Ints | None = None  # from the day's start; 24:00 and later are kept
    offset_s: Ints | None = None
    again: Flags | None = None  # marked as the hour that daylight saving repeats
    ends: bool | None = None  # whether the cells say that they mark the ends of steps
    is_ambiguous: bool = False  # whether day and month could be swapped
    first_with_offset: int | None = None  # a position; `offset_s` is None unless all have one


class _Clock(NamedTuple):
    clock_s: int = NONE
    offset_s: int = NONE
    again: int = False
    ends: int = NONE
    is_valid: int = True


def coded(cells: Iterable[str]) -> tuple[list[str], Ints]:
    """The different texts, in order of appearance, and each cell's position among them."""
    positions: dict[str, int] = {}
    codes = np.fromiter((positions.setdefault(cell, len(positions)) for cell in cells), np.int64)
    return list(positions), codes


def looks_like_time(text: str) -> bool:
    """Whether a cell can be nothing but a date or a time of day. A plain number could."""
    day, rest = _split(_start_of(text))
    if not text or re.fullmatch(r"[\d.,]*" if text.count(".") < 2 else "", text):
        return False
    is_marked = ":" in rest or re.fullmatch(r"h[eb] ?\d+.?|\d+ ?[ap]m", rest, re.IGNORECASE)
    return bool(_clock(rest).is_valid and (day or is_marked))


def read_stamps(column: str, cells: Sequence[str], *, consecutive: bool = True) -> Stamps:
    """Raises BadTime. Only dates that are `consecutive` show by that how they are written."""
    if not len(cells):
        return Stamps()
    is_range = _start_of(cells[0]) != cells[0]
    # A year has few different dates and times of day, and each is parsed once.
    day_texts: dict[str, int] = {"": 0}
    clock_texts: dict[str, int] = {}
    day_of, clock_of = np.empty((2, len(cells)), np.int64)
    for i, cell in enumerate(map(_start_of, cells) if is_range else cells):
        day, rest = _split(cell)
        day_of[i] = day_texts.setdefault(day, len(day_texts))
        clock_of[i] = clock_texts.setdefault(rest, len(clock_texts))
    clock = _Clock(*np.array([*map(_clock, clock_texts)], np.int64).T)
    clock_s, offset_s, again, ends, is_valid = (np.take(part, clock_of) for part in clock)
    days, has_year, is_ambiguous = _days(list(day_texts)[1:], consecutive)
    day_number = np.append(NONE, days)[day_of]
    has_days = np.count_nonzero(day_of) > np.count_nonzero((day_of == 0) & (clock_s != NONE))
    is_bad = (day_number == NONE) if has_days else (day_of > 0) | (clock_s == NONE)
    if (bad := np.flatnonzero(is_bad | (is_valid == 0))).size:
        example = (
            "23:00"
            if "" not in clock_texts and is_valid.any() and not has_days
            else "2030-01-31 23:00"
        )
        raise BadTime(column, bad, f"is not a time. Write it as {example}.")
    # Typed files store a bare date as its midnight, and some programs write midnight as a date.
    return Stamps(
        day_number if has_days else None,
        has_year,
        None if (clock_s == NONE).all() else np.where(clock_s == NONE, 0, clock_s),
        None if (offset_s == NONE).any() else offset_s,
        again.astype(bool),
        False if is_range else None if ends[0] == NONE else bool(ends[0]),
        is_ambiguous,
        int((offset_s != NONE).argmax()) if (offset_s != NONE).any() else None,
    )


def read_dates(texts: Sequence[str]) -> Stamps:
    """Dates that need not follow each other, with or without times. Raises BadCell."""
    try:
        stamps = read_stamps("", texts, consecutive=False)
    except BadTime:
        stamps = Stamps()
    if stamps.day is None:
        raise BadCell("is not a date. Write it as 2030-01-31, or as 2030-01-31 17:00.")
    if stamps.is_ambiguous:
        raise BadCell("may have its day or its month first. Write it as 2030-01-31.")
    return stamps


def month_number(text: str) -> int:
    """Raises ValueError."""
    if text.isdecimal():
        return int(text)
    return [name[:3].casefold() for name in MONTHS].index(text[:3].casefold()) + 1


def day_number(year: int, month: int, day: int) -> int:
    """From 1970-01-01. NONE if there is no such date."""
    try:
        return date(year, month, day).toordinal() - EPOCH.toordinal()
    except (ValueError, OverflowError):
        return NONE


def _start_of(text: str) -> str:
    """Of a range, such as "00:00 - 01:00"."""
    if _SHORT_RANGE.fullmatch(text):
        return re.split(r"\D", text)[0]
    return _RANGE.split(text, maxsplit=1)[0]


def _split(text: str) -> tuple[str, str]:
    match = _DATE.match(text)
    return (match[1], text[match.end() :]) if match and match[1] else ("", text)


def _clock(text: str) -> _Clock:
    if not text:
        return _Clock()
    match = _CLOCK.fullmatch(text) if len(text) < 60 else None
    offset_s = parse_offset_s(match["offset"].strip()) if match and match["offset"] else NONE
    if match is None or offset_s is None or int(match["hour"]) > (12 if match["half"] else 25):
        return _Clock(is_valid=False)
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].casefold() == "p")
    # A spreadsheet's times are fractions of a day, and may come out as 00:59:59 for 01:00.
    second = 60 if second >= 58 else 0 if second <= 2 else second
    ends = {"he": 1, "hour ending": 1, "hb": 0}.get((match["says"] or "").casefold(), NONE)
    return _Clock(hour * HOUR_S + minute * 60 + second, offset_s, bool(match["again"]), ends)


def _days(texts: list[str], consecutive: bool) -> tuple[Ints, bool, bool]:
    """The day of each date, whether they give years, and whether another order fits as well."""
    if not texts:
        return np.zeros(0, np.int64), True, False
    parts = [_parts(text) for text in texts]
    has_year = len(parts[0]) == 3
    # A point between the numbers is the mark of countries that put the day first.
    usual = (_DAY_FIRST, _MONTH_FIRST) if "." in texts[0] else (_MONTH_FIRST, _DAY_FIRST)
    orders = (*usual, _YEAR_FIRST)
    readings = [np.array([*map(_reader(order, has_year), parts)], np.int64) for order in orders]

    def flaws(days: Ints) -> tuple[int, ...]:
        gaps = np.count_nonzero(np.diff(np.sort(days)) > 1), np.count_nonzero(np.diff(days) < 0)
        return (int(np.count_nonzero(days == NONE)), *(map(int, gaps) if consecutive else ()))

    best = min(readings, key=flaws)
    rivals = [days for days in readings[:2] if flaws(days) == flaws(best) and (days != best).any()]
    return best, has_year, bool(rivals) and "." not in texts[0]


def _parts(text: str) -> list[str]:
    return [text[:4], text[4:6], text[6:]] if text.isdecimal() else _PARTS.findall(text)


def _reader(order: tuple[int, int, int], has_year: bool) -> Callable[[list[str]], int]:
    def read(parts: list[str]) -> int:
        if len(parts) != 2 + has_year:
            return NONE
        parts = parts if has_year else [*parts, str(ANY_LEAP_YEAR)]
        year, month, day = (
            parts[i]
            for i in (_YEAR_FIRST if len(parts[0]) == 4 and parts[0].isdecimal() else order)
        )
        try:
            century = 0 if len(year) > 2 else 1900 if int(year) >= 70 else 2000
            return day_number(century + int(year), month_number(month), int(day))
        except ValueError:
            return NONE

    return read
