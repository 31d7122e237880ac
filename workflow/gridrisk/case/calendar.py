"""What the clock shows at each step of a case. Every use of a day or a date goes through here.

A time on the clock is a count of seconds from 1970-01-01 00:00 on that same clock, so whole days
of it are dates. See docs/reference/time.md.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, Self

import numpy as np

from gridrisk.arrays import Floats, Ints

HOUR_S, DAY_S = 3600, 86400
EPOCH = datetime(1970, 1, 1)

# How much of a time is known: only the time of day, also the month and day, or also the year.
Detail = Literal["clock", "day", "year"]


@dataclass(frozen=True, eq=False)
class Calendar:
    """The clock runs evenly but for the rows of the profiles at which it is set.

    It is set at the start of each weather year, for daylight saving, and to skip 29 February.
    Without any such row, each year starts at midnight of an unknown day.
    """

    rows: tuple[int, ...] = ()
    set_to_s: tuple[int, ...] = ()
    detail: Detail = "clock"

    @classmethod
    def of(cls, clock_s: Ints, step_h: float, detail: Detail) -> Self:
        """From the clock at the start of each step, by weather year and step."""
        is_set = np.ones(clock_s.shape, bool)
        is_set[:, 1:] = np.abs(np.diff(clock_s) - step_h * HOUR_S) > 1
        return cls(tuple(np.flatnonzero(is_set).tolist()), tuple(clock_s[is_set].tolist()), detail)

    @property
    def has_dates(self) -> bool:
        return self.detail != "clock"

    def clock_s(self, rows: Ints, n_steps: int, step_h: float) -> Floats:
        """The clock at the start of these rows."""
        return self._at_year_start_s(rows, n_steps, step_h) + rows % n_steps * (step_h * HOUR_S)

    def day_shift_h(self, rows: Ints, n_steps: int, step_h: float) -> Floats:
        """In each of these rows, a time t hours into the year lies in day ⌊(t + shift) / 24⌋."""
        first_s = self._at_year_start_s(rows - rows % n_steps, n_steps, step_h)
        moved_s = self._at_year_start_s(rows, n_steps, step_h) - first_s
        # A date that is skipped is no day of the year.
        return (first_s % DAY_S + moved_s - DAY_S * np.round(moved_s / DAY_S)) / HOUR_S

    def _at_year_start_s(self, rows: Ints, n_steps: int, step_h: float) -> Floats:
        """What the clock of each row would have shown at the year's start, had it run evenly."""
        if not self.rows:
            return np.zeros(len(rows))
        set_at = np.array(self.rows)
        start_s = np.round(np.array(self.set_to_s) - set_at % n_steps * (step_h * HOUR_S))
        return start_s[np.searchsorted(set_at, rows, "right") - 1]


def time_text(clock_s: float, detail: Detail) -> str:
    """Such as "2030-07-01 17:00", "1 Jul 17:00" or "17:00"."""
    first, last = ((limit - EPOCH).total_seconds() - 1 for limit in (datetime.min, datetime.max))
    time = EPOCH + timedelta(seconds=round(min(max(float(clock_s), first + 1), last)))
    day = {"clock": "", "day": f"{time.day} {MONTHS[time.month - 1][:3]} "}
    return f"{day.get(detail, f'{time.date()} ')}{time:%H:%M}"


MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
