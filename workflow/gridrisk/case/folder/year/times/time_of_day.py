"""From a row's labels to the start of its step: ends of steps, periods, and shared labels."""

from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Ints
from gridrisk.case.calendar import DAY_S, HOUR_S
from gridrisk.case.folder.year.times.counters import most_common
from gridrisk.case.folder.year.times.labels import Labels

_FIRST_OF_MARCH = 2  # as months count from 0


class BadSteps(ValueError):
    """Each problem has its row, by position or -1 for none, and a sentence with its remedy."""

    def __init__(self, *problems: tuple[int, str]) -> None:
        super().__init__(*problems)
        self.problems = problems


class Starts(NamedTuple):
    day: Ints  # as labelled
    clock_s: Ints  # from that day's start, so it may be below 0 or past 24:00
    ends: bool  # whether the labels marked the ends of steps
    by_count: bool  # whether `Labels.count` was used


def step_starts(labels: Labels, step_s: int) -> Starts:
    """The labels must have a day or a time of day. Raises BadSteps."""
    if labels.day is None:
        assert labels.clock_s is not None
        day = np.append(0, np.cumsum(np.diff(labels.clock_s) < -DAY_S / 2))
    else:
        day = _with_years(labels.day, step_s) if labels.detail == "day" else labels.day
    if labels.clock_s is None:
        if labels.count is not None and _starts_daily(day, labels.count.astype(np.int64)):
            return Starts(day, _of_periods(day, labels.count.astype(np.int64), step_s), False, True)
        return Starts(day, _within_dates(day, step_s), False, False)
    clock_s, ends = _with_minutes(labels.clock_s, labels.minute, labels.ends)
    # Some files close each day with 00:00 of that same date.
    is_late = (day[1:] == day[:-1]) & (clock_s[1:] == 0) & (clock_s[:-1] == DAY_S - step_s)
    if 2 * is_late.sum() > np.count_nonzero(clock_s == 0):
        clock_s = np.where(np.append(False, is_late), DAY_S, clock_s)
    time_s = day * DAY_S + clock_s - (0 if labels.offset_s is None else labels.offset_s)
    rank, sharing = ranks(time_s)
    n_sharing = most_common(sharing) if len(sharing) > 2 or sharing.min() > 1 else 1
    length_s = n_sharing * step_s
    if ends is None:
        first_s = clock_s[time_s.argmin()] % DAY_S
        ends = bool(first_s == length_s or (clock_s.min() > 0 and clock_s.max() >= DAY_S))
    if n_sharing == 1:
        return Starts(day, clock_s - ends * step_s, ends, False)
    apart_s = usual_rise(np.unique(time_s)) or HOUR_S
    if apart_s != length_s or 2 * np.count_nonzero(np.diff(time_s) == 0) < rank.astype(bool).sum():
        raise _shared(n_sharing, "time", apart_s if not (clock_s % HOUR_S).any() else 0, step_s)
    by_count = labels.count is not None and np.ptp(labels.count) == n_sharing - 1
    if labels.count is not None and by_count:
        rank = (labels.count - labels.count.min()).astype(np.int64)
    return Starts(day, clock_s - ends * length_s + rank % n_sharing * step_s, ends, by_count)


def ranks(values: Ints, later: Flags | None = None) -> tuple[Ints, Ints]:
    """How many equal values come before each, and how often each different one occurs."""
    order = np.argsort(values, kind="stable") if later is None else np.lexsort((later, values))
    firsts = np.flatnonzero(np.append(True, np.diff(values[order]) != 0))
    counts = np.diff(firsts, append=len(values))
    rank = np.empty(len(values), np.int64)
    rank[order] = np.arange(len(values)) - np.repeat(firsts, counts)
    return rank, counts


def usual_rise(values: Ints) -> int:
    """0 if they never rise."""
    rises = np.diff(values)
    return int(most_common(rises[rises > 0])) if (rises > 0).any() else 0


def step_text(step_s: float) -> str:
    """As case.yaml takes it."""
    step_h = step_s / HOUR_S
    is_fraction = round(step_h, 4) != step_h and HOUR_S % step_s == 0
    return f"1/{HOUR_S / step_s:g}" if is_fraction else f"{step_h:.10g}"


def _shared(n_rows: int, what: str, apart_s: int, step_s: int) -> BadSteps:
    text = f"has {n_rows} rows for each {what}. "
    if apart_s and apart_s % n_rows == 0 and apart_s != n_rows * step_s:
        text += f'If they follow each other, write "step_h: {step_text(apart_s / n_rows)}" in '
        text += "case.yaml. "
    return BadSteps((-1, f'{text}If they are for different zones, name those in a column "zone".'))


def _with_years(day: Ints, step_s: int) -> Ints:
    """Dates without a year, which may run through New Year. Only a leap year has 29 February."""
    month = day.astype("datetime64[D]").astype("datetime64[M]")
    into_month = day - month.astype("datetime64[D]").astype(np.int64)
    number = month.astype(np.int64) % 12
    turns = np.append(0, np.cumsum(np.diff(number) == -11))
    if turns[-1] > 1 + len(day) * step_s // (360 * DAY_S):  # the rows are in some other order
        turns[:] = 0
    is_leap_day = (number == _FIRST_OF_MARCH - 1) & (into_month == 28)
    years = turns - turns[is_leap_day.argmax()] if is_leap_day.any() else turns + 1
    return (month + 12 * years).astype("datetime64[D]").astype(np.int64) + into_month


def _with_minutes(
    clock_s: Ints, minute: Ints | None, ends: bool | None
) -> tuple[Ints, bool | None]:
    if minute is None or not np.ptp(minute):
        return clock_s, ends
    if clock_s.min() > 0 and (ends or clock_s.max() >= DAY_S):  # minutes into hours 1 to 24
        return clock_s - HOUR_S + minute * 60, bool(minute.max() == 60)
    return clock_s + minute * 60, ends


def _by_day(day: Ints, count: Ints, pick: np.ufunc) -> Ints:
    order = np.argsort(day, kind="stable")
    found: Ints = pick.reduceat(count[order], np.unique(day[order], return_index=True)[1])
    return found


def _starts_daily(day: Ints, count: Ints) -> bool:
    lowest = _by_day(day, count, np.minimum)
    return bool(np.median(lowest[1:] if len(lowest) > 1 else lowest) <= 1 and count.min() >= 0)


def _of_periods(day: Ints, period: Ints, step_s: int) -> Ints:
    period = period.clip(max=10**9) - min(period.min(), 1)
    return period * _length_s(_by_day(day, period, np.maximum) + 1, step_s)


def _length_s(per_day: Ints, step_s: int) -> int:
    """Of a period, by how many each day has. The last day may be cut short."""
    usual = most_common(per_day[:-1]) if len(per_day) > 1 else int(per_day[0])
    fits = len(per_day) == 1 and usual * step_s <= DAY_S + HOUR_S
    is_other = not fits and DAY_S % (60 * usual) == 0 and not (per_day * step_s == DAY_S).any()
    return DAY_S // usual if is_other else step_s


def _within_dates(day: Ints, step_s: int) -> Ints:
    """The rows of one date follow each other. The first date may lack its first ones."""
    rank, per_day = ranks(day)
    if per_day.max() == 1:
        return rank
    whole = per_day[1:] if len(per_day) > 2 else per_day.max(keepdims=True)
    is_together = np.count_nonzero(np.diff(day)) < 2 * len(per_day)
    if _length_s(whole, step_s) != step_s or not is_together:
        raise _shared(most_common(whole), "date", DAY_S * is_together, step_s)
    lacking_s = max(DAY_S - per_day[0] * step_s, 0) * (len(per_day) > 1)
    return rank * step_s + np.where(day == day.min(), lacking_s, 0)
