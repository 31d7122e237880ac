"""The time columns of profiles.csv. They label the rows, and are only checked for even steps."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache
from itertools import pairwise

from gridrisk.case.formats.sheet import Sheet, column_name

TIME_NAMES = ("time", "timestamp", "datetime", "date_time", "date", "snapshot")
COUNTER_NAMES = ("hour", "step", "period")

_DAY_S = 86400
_SPREADSHEET_DAY_0 = date(1899, 12, 30).toordinal()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(\d{1,4}|[a-z]{3,9})[-./ ](\d\d?|[a-z]{3,9}),?[-./ ](\d{1,4}))?[T, ]*"
    r"(?:(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_COUNT = re.compile(r"-?\d{1,20}([.,]\d+)?([eE][-+]?\d\d?)?")
_CLOCK = re.compile(r"\d\d?:")
_MIDNIGHT = re.compile(r"(?<=\d)[T ]00:00(:00)?$")
# Where year, month and day stand. 01/02/2024 needs no guess: the order with even steps is right.
_DATE_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))


def time_columns(sheet: Sheet) -> list[str]:
    return [
        name
        for name, cells in sheet.columns.items()
        if column_name(name) in (*TIME_NAMES, *COUNTER_NAMES)
        or (cells and cells[0] and _STAMP.fullmatch(cells[0]))
    ]


def time_faults(
    sheet: Sheet, names: list[str], step_h: float | None, *, may_skip_leap_day: bool = False
) -> Iterator[str]:
    """Yield rows that break the even spacing, and a spacing other than `step_h`, if known."""
    if len(sheet.row_numbers) < 2 or sheet.misaligned:
        return
    counters = [n for n in names if _COUNT.fullmatch(sheet.columns[n][0])]
    stamped = [name for name in names if name not in counters]
    if stamped:
        stamps = list(sheet.columns[stamped[0]])
        # Typed files store a bare date as its midnight.
        if all(":" not in stamp or _MIDNIGHT.search(stamp) for stamp in stamps):
            stamps = [_MIDNIGHT.sub("", stamp) for stamp in stamps]
            if len(stamped) > 1:  # a date column, then a column of clocks or of whole times
                later = zip(stamps, sheet.columns[stamped[1]], strict=True)
                stamps = [f"{day} {t}" if _CLOCK.match(t) else t for day, t in later]
        # Bare dates that repeat only group the rows by day.
        if ":" in stamps[0] or stamps[0] != stamps[1]:
            yield from _best_reading(sheet, stamps, step_h, may_skip_leap_day)
            return
        firsts = [i for i, (a, b) in enumerate(pairwise(["", *stamps])) if b and b != a]
        if len(firsts) > 1 and _STAMP.fullmatch(stamps[firsts[0]]):
            days = replace(sheet, row_numbers=[sheet.row_numbers[i] for i in firsts])
            yield from _best_reading(days, [stamps[i] for i in firsts], None, may_skip_leap_day)
    if counters:
        yield from _counter_faults(sheet, counters[-1], step_h if may_skip_leap_day else None)


def _best_reading(
    sheet: Sheet, stamps: list[str], step_h: float | None, may_skip_leap_day: bool
) -> Iterator[str]:
    """The faults under the order of day, month and year that gives fewest."""
    readings = []
    for order in _DATE_ORDERS:
        times_s = [_seconds(stamp, order) for stamp in stamps]
        count = sum(1 for _ in _stamp_faults(sheet, stamps, times_s, step_h, may_skip_leap_day))
        if not count:
            return
        readings.append((times_s.count(None), count, times_s))
    *_, times_s = min(readings, key=lambda reading: reading[:2])
    yield from _stamp_faults(sheet, stamps, times_s, step_h, may_skip_leap_day)


def _stamp_faults(
    sheet: Sheet,
    stamps: list[str],
    times_s: list[float | None],
    step_h: float | None,
    may_skip_leap_day: bool,
) -> Iterator[str]:
    if None in times_s:
        yield from (
            f'{sheet.label}, row {number}: "{stamp}" is not a time. Write it as 2030-01-31 23:00.'
            for number, stamp, time_s in zip(sheet.row_numbers, stamps, times_s, strict=True)
            if time_s is None
        )
        return
    gaps_s = [_rounded(b - a) for a, b in pairwise(time for time in times_s if time is not None)]
    if _CLOCK.match(stamps[0]):  # a clock without a date starts again each day
        gaps_s = [gap % _DAY_S for gap in gaps_s]
    counts = Counter(gaps_s)
    usual_s = max(counts, key=lambda gap: (gap > 0, counts[gap], -abs(gap)))
    if usual_s <= 0:
        yield f"{sheet.label}: its times do not rise. Sort the rows from early to late."
        return
    if step_h is not None and abs(usual_s / 3600 - step_h) > 1e-3 * step_h:
        yield (
            f"{sheet.label}: its rows are {usual_s / 3600:g} h apart, but step_h is {step_h:g}. "
            f'Write "step_h: {usual_s / 3600:.10g}" in case.yaml.'
        )
    yield from (
        f'{sheet.label}, row {number}: "{stamp}" is {gap / 3600:g} h after the row above, not '
        f"{usual_s / 3600:g} h. Give each step one row; for daylight saving, add offsets such as "
        "+02:00 or use standard time."
        for number, stamp, time_s, gap in zip(
            sheet.row_numbers[1:], stamps[1:], times_s[1:], gaps_s, strict=True
        )
        if gap != usual_s
        and not (may_skip_leap_day and gap == usual_s + _DAY_S and _follows_leap_day(time_s or 0))
    )


def _follows_leap_day(time_s: float) -> bool:
    """Whether the day before this time touches 29 February. Offsets shift it in UTC."""
    numbers = (int((time_s - back_s) // _DAY_S) for back_s in (1, _DAY_S))
    days = (date.fromordinal(n) for n in numbers if 1 <= n <= date.max.toordinal())
    return any((day.month, day.day) == (2, 29) for day in days)


def _rounded(gap_s: float) -> int:
    """A spreadsheet's times are fractions of a day, and may come out as 00:59:59 for 01:00."""
    minutes = round(gap_s / 60)
    return minutes * 60 if minutes and abs(gap_s - minutes * 60) <= 2 else round(gap_s)


def _seconds(stamp: str, order: tuple[int, int, int]) -> float | None:
    """Seconds since a fixed day, in UTC if the stamp has an offset."""
    match = _STAMP.fullmatch(stamp) if stamp else None
    if match is None:
        return None
    hour, minute, second = (int(part or 0) for part in match.group(4, 5, 6))
    if match[7]:
        hour = hour % 12 + 12 * (match[7].lower() == "pm")
    if hour > 24 or minute > 59:
        return None
    try:
        offset_s = _offset_s(match[8]) if match[8] and match[8][0] in "+-" else 0
        days = _day_number(*(match[i + 1] for i in order)) if match[1] else 0
    except ValueError:
        return None
    return days * _DAY_S + hour * 3600 + minute * 60 + second - offset_s


@lru_cache(maxsize=16)
def _offset_s(offset: str) -> float:
    shift = datetime.strptime(offset.ljust(5, "0"), "%z").utcoffset()
    return shift.total_seconds() if shift else 0


def _day_number(year: str, month: str, day: str) -> int:
    month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    return date(int(year) + 2000 * (len(year) <= 2), month_number, int(day)).toordinal()


def _counter_faults(sheet: Sheet, name: str, step_h: float | None) -> Iterator[str]:
    """With `step_h`, by which to tell the day, the counter may skip 29 February."""
    cells = sheet.columns[name]
    counts = []
    for number, cell in zip(sheet.row_numbers, cells, strict=True):
        if _COUNT.fullmatch(cell):
            counts.append(float(cell.replace(",", ".")))
        else:
            yield (
                f'{sheet.label}, row {number}: {name} "{cell}" is not a number. '
                "Correct it, or delete the row."
            )
    if len(counts) < len(cells):
        return
    pairs = list(pairwise(counts))
    usual = Counter(round(b - a, 6) for a, b in pairs).most_common(1)[0][0]
    # An hour of the day starts again, always from the same value to the same value.
    restarts = Counter((a, b) for a, b in pairs if b < a)
    restart = restarts.most_common(1)[0][0] if restarts else None
    if restart and restarts[restart] == 1 and restart != (max(counts), min(counts)):
        restart = None  # a lone step back, as where rows were pasted twice
    if usual < 0:
        yield f"{sheet.label}: its {name} does not rise. Sort the rows from early to late."
        return
    if usual == 0:  # hours of quarter-hour rows, say: a label, not a counter
        return
    for i, (a, b) in enumerate(pairs, 1):
        if step_h and abs(b - a - usual * (1 + 24 / step_h)) <= 0.1 * abs(usual):
            is_first_of_march = round(i * step_h / 24, 4) == 31 + 28
            if is_first_of_march or _follows_leap_day((_SPREADSHEET_DAY_0 + b) * _DAY_S):
                continue
        # The slack is for rounded counters, such as a spreadsheet's day numbers.
        if abs(b - a - usual) > 0.1 * abs(usual) and (a, b) != restart:
            yield (
                f'{sheet.label}, row {sheet.row_numbers[i]}: {name} "{cells[i]}" follows '
                f'"{cells[i - 1]}". Give each step one row, in order.'
            )
