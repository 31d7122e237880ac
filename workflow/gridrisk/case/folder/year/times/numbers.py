"""Time columns that hold plain numbers."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.calendar import DAY_S, HOUR_S
from gridrisk.case.folder.year.times.roles import (
    Role,
)
from gridrisk.case.folder.year.times.stamps import (
    BadTime,
    Stamps,
    coded,
    day_number,
    read_stamps,
)

NUMBER = re.compile(r"-?\d{1,20}([.,]\d+)?([eE][-+]?\d\d?)?")
_SPREADSHEET_DAY_0 = day_number(1899, 12, 30)
_SPREADSHEET_DAYS = (18_000, 75_000)  # about the years 1950 to 2100
_UNIX_S = (1e8, 5e9)
_MOST_HOURS = 25  # of a day


def plain_number(text: str) -> float:
    if not NUMBER.fullmatch(text):
        raise ValueError(text)
    return float(text.replace(",", "."))


def whole_number(text: str) -> int:
    number = plain_number(text)
    if not (number.is_integer() and 0 <= number < 10_000):
        raise ValueError(text)
    return int(number)


def parse_each(
    name: str, cells: Sequence[str], read: Callable[[str], float], problem: str
) -> Floats:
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


def as_stamps(name: str, cells: Sequence[str], counts: Floats, role: Role) -> Stamps | None:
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
