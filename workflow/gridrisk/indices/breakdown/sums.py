"""The system's hours, energy and days with a shortfall, by month and hour and by cause.

See docs/algorithms/diagnosis.md.
"""

import math

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.calendar import HOUR_S
from gridrisk.case.model import Case
from gridrisk.compiled import allocating_kernel, kernel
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
_SLACK_H = 1e-9


def has_calendar(case: Case, sequential: bool) -> bool:
    """A state that is drawn by itself has no time unless the year has steps."""
    return sequential or case.n_steps > 1


def year_start_h(case: Case) -> Floats:
    """By row of the profiles: the clock, in hours from 1970, is this plus the time of the year.

    A year without dates starts on 1 January.
    """
    if not case.calendar.has_dates:
        return case.day_shift_h + _LEAP_YEAR_H * (case.hours > 8760)
    rows = np.arange(len(case.profiles))
    clock_s = case.calendar.clock_s(rows, case.n_steps, case.step_h)
    return np.round(clock_s - rows % case.n_steps * (case.step_h * HOUR_S)) / HOUR_S


@kernel
def _month_of(day: int) -> tuple[int, int]:
    """Of a day counted from 1970: its month from 0, and days that are sure to be left of it.

    The Gregorian calendar repeats in 400 years. With March first, leap days come last in a year.
    """
    in_era = (day + 719_468) % 146_097
    year = (in_era - in_era // 1460 + in_era // 36_524 - in_era // 146_096) // 365
    in_year = in_era - (365 * year + year // 4 - year // 100)
    month = (5 * in_year + 2) // 153
    return (month + 2) % 12, max(min((153 * (month + 1) + 2) // 5, 365) - in_year, 1)


@kernel
def _add_to_cells(
    own: Floats, touched: Ints, count: int, times_h: tuple[float, float, float], w: float, mw: float
) -> int:
    """Spread a span of weight `w` over its cells. Returns how many the sample has now `touched`."""
    origin_h, start_h, end_h = times_h
    first_day = math.floor(origin_h / 24)  # taken out, as it would cost the times their last digits
    now_h, end_h = start_h + (origin_h - 24 * first_day), end_h + (origin_h - 24 * first_day)
    while now_h < end_h:
        hour = math.floor(now_h + _SLACK_H)
        month, days_left = _month_of(first_day + hour // 24)
        until_h, n_cells = (end_h if end_h < hour + 1 + _SLACK_H else hour + 1.0), 1
        if hour % 24 == 0 and now_h == hour and end_h - now_h >= 24:
            until_h, n_cells = now_h + 24 * min(days_left, (end_h - now_h) // 24), 24
        hours = w * (until_h - now_h) / n_cells
        for cell in range(24 * month + hour % 24, 24 * month + hour % 24 + n_cells):
            if own[cell, _HOURS] == 0 and hours > 0:
                touched[count] = cell
                count += 1
            own[cell, _HOURS] += hours
            own[cell, _ENERGY] += hours * mw
        now_h = until_h
    return count


@allocating_kernel
def part_sums(
    segments: Segments,
    segment_of: Ints,
    step: Ints,
    start_h: Floats,
    end_h: Floats,
    cause_mw: Floats,
    origin_h: Floats,
    day_shift_h: Floats,
    per_year: float,
) -> Floats:
    """By kind of sum, part and quantity. Without an `origin_h` the cells stay empty.

    An hour or a day goes to the first cause that sheds in it. Days are counted as in the tallies.
    """
    sums, own = np.zeros((3, WHOLE + 1, len(QUANTITIES))), np.zeros((WHOLE + 1, len(QUANTITIES)))
    touched, count, last_day, day_cause = np.empty(WHOLE + 1, np.int64), 0, 0, 0
    for i, segment in enumerate(segment_of):
        weight, mw = per_year * segments.weight[segment], cause_mw[i, 0] + cause_mw[i, 1]
        cause = N_CELLS + (0 if cause_mw[i, 0] > SHORT_MW else 1 if mw > SHORT_MW else 2)
        mw, hours = mw + cause_mw[i, 2], weight * (end_h[i] - start_h[i])
        if mw > SHORT_MW and hours > 0:
            own[cause, _HOURS] += hours
            for each in range(WHOLE - N_CELLS):
                own[N_CELLS + each, _ENERGY] += hours * cause_mw[i, each]
            shift_h = day_shift_h[step[i] % len(day_shift_h)]
            from_day = int((start_h[i] + shift_h) / 24 + 1e-12)
            to_day = math.ceil((end_h[i] + shift_h) / 24 - 1e-12)
            if from_day < last_day and cause < day_cause:
                own[day_cause, _DAYS] = max(own[day_cause, _DAYS] - weight, 0.0)
                own[cause, _DAYS] += weight
                day_cause = cause
            if to_day > last_day:
                own[cause, _DAYS] += weight * (to_day - max(from_day, last_day))
                last_day, day_cause = to_day, cause
            if len(origin_h):
                times_h = origin_h[step[i] % len(origin_h)], start_h[i], end_h[i]
                count = _add_to_cells(own, touched, count, times_h, weight, mw)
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
