"""The system's hours, energy and days with a shortfall, by month and hour and by cause.

See docs/algorithms/diagnosis.md.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Floats, Ints
from gridrisk.case.calendar import HOUR_S
from gridrisk.case.model import Case
from gridrisk.compiled import allocating_kernel
from gridrisk.states import SHORT_MW, Segments

PARTS = "parts"  # their name among a summary's sums
CAUSES = ("generation", "islanding", "network")
# The parts: the cells of the calendar, the causes, and the whole.
N_CELLS = 12 * 24
WHOLE = N_CELLS + len(CAUSES)
QUANTITIES = ("short_h", "unserved_mwh", "short_days")
_HOURS, _ENERGY, _DAYS = range(len(QUANTITIES))
SUM, SQUARES, WITH_WHOLE = range(3)  # over samples: Σ x, Σ x², and Σ x·y with the whole y

_LEAP_YEAR_H = 2 * 8760  # the start of 1972
_MOST_HOURS = 100_000  # of a year with a calendar
_SLACK_H = 1e-9


def has_calendar(case: Case, sequential: bool) -> bool:
    """A state that is drawn by itself has only the time of its step."""
    return case.hours <= _MOST_HOURS and (sequential or (case.n_steps > 1 and case.step_h <= 24))


def year_start_h(case: Case) -> Floats:
    """By row of the profiles: the clock, in hours from 1970, is this plus the time of the year.

    A year without dates starts on 1 January.
    """
    if not case.calendar.has_dates:
        return case.day_shift_h + _LEAP_YEAR_H * (case.hours > 8760)
    rows = np.arange(len(case.profiles))
    clock_s = case.calendar.clock_s(rows, case.n_steps, case.step_h)
    return np.round(clock_s - rows % case.n_steps * (case.step_h * HOUR_S)) / HOUR_S


class Clock(NamedTuple):
    """A time t of the year lies in the cell `cell[first[row] + ⌊t + past_h[row]⌋]`."""

    cell: NDArray[np.int16]
    first: Ints
    past_h: Floats  # the part of an hour

    @classmethod
    def of(cls, case: Case) -> "Clock":
        start_h, n_hours = year_start_h(case), math.ceil(case.hours) + 2
        whole_h = np.floor(start_h).astype(np.int64)
        starts, kind = np.unique(whole_h, return_inverse=True)
        hour = (starts[:, None] + np.arange(n_hours)).ravel()
        month = hour.astype("datetime64[h]").astype("datetime64[M]").astype(np.int64) % 12
        return cls((24 * month + hour % 24).astype(np.int16), kind * n_hours, start_h - whole_h)

    @classmethod
    def none(cls) -> "Clock":
        return cls(np.zeros(0, np.int16), np.zeros(0, np.int64), np.zeros(0))


@allocating_kernel
def part_sums(
    segments: Segments,
    segment_of: Ints,
    step: Ints,
    start_h: Floats,
    end_h: Floats,
    cause_mw: Floats,
    clock: Clock,
    day_shift_h: Floats,
    per_year: float,
) -> Floats:
    """By kind of sum, part and quantity. Without a clock the cells stay empty.

    An hour or a day goes to the first cause that sheds in it. Days are counted as in the tallies.
    """
    sums, own = np.zeros((3, WHOLE + 1, len(QUANTITIES))), np.zeros((WHOLE + 1, len(QUANTITIES)))
    touched, count, last_day, day_cause = np.empty(WHOLE + 1, np.int64), 0, 0, 0
    cell_of, first, past_h = clock
    for i, segment in enumerate(segment_of):
        weight, mw = per_year * segments.weight[segment], cause_mw[i, 0] + cause_mw[i, 1]
        cause = N_CELLS + (0 if cause_mw[i, 0] > SHORT_MW else 1 if mw > SHORT_MW else 2)
        mw, hours = mw + cause_mw[i, 2], weight * (end_h[i] - start_h[i])
        if mw > SHORT_MW and hours > 0:
            own[cause, _HOURS] += hours
            for each in range(WHOLE - N_CELLS):
                own[N_CELLS + each, _ENERGY] += hours * cause_mw[i, each]
            row = step[i] if step[i] < len(day_shift_h) else step[i] % len(day_shift_h)
            shift_h = day_shift_h[row]
            from_day = int((start_h[i] + shift_h) / 24 + 1e-12)
            to_day = math.ceil((end_h[i] + shift_h) / 24 - 1e-12)
            if from_day < last_day and cause < day_cause:
                own[day_cause, _DAYS] = max(own[day_cause, _DAYS] - weight, 0.0)
                own[cause, _DAYS] += weight
                day_cause = cause
            if to_day > last_day:
                own[cause, _DAYS] += weight * (to_day - max(from_day, last_day))
                last_day, day_cause = to_day, cause
            if len(cell_of):
                from_h, until_h = start_h[i] + past_h[row], end_h[i] + past_h[row]
                opening = int(from_h + _SLACK_H)
                closing = max(int(until_h - _SLACK_H), opening)
                for hour in range(opening, closing + 1):
                    to_h = until_h if hour == closing else hour + 1.0
                    cell, part_h = np.uint64(cell_of[first[row] + hour]), weight * (to_h - from_h)
                    touched[count], from_h = cell, to_h
                    count += own[cell, _HOURS] == 0 and part_h > 0
                    own[cell, _HOURS] += part_h
                    own[cell, _ENERGY] += part_h * mw
        if i + 1 < len(step) and segments.sample[segment_of[i + 1]] == segments.sample[segment]:
            continue
        for part in range(N_CELLS, WHOLE + 1):
            touched[count] = part
            count += 1
        for q in range(len(QUANTITIES)):
            whole = own[WHOLE, q] = own[N_CELLS, q] + own[N_CELLS + 1, q] + own[N_CELLS + 2, q]
            for part in touched[:count]:
                value, own[part, q] = own[part, q], 0.0
                sums[SUM, part, q] += value
                sums[SQUARES, part, q] += value * value
                sums[WITH_WHOLE, part, q] += value * whole
        count, last_day = 0, 0
    return sums
