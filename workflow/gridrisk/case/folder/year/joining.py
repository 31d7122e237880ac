"""The profiles of several files, brought to the same steps and weather years.

Files that both have dates are joined by month, day and time, whatever their years. Each is an
unbroken run of steps, so to join them is to rotate one.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Ints
from gridrisk.case.calendar import DAY_S, HOUR_S, time_text
from gridrisk.case.findings import Findings
from gridrisk.case.folder.year.profile import Axis, Profile
from gridrisk.case.folder.year.times.timeline import Steps, Timeline, is_leap_day, on_grid
from gridrisk.case.wording import figure, listed

_MARCH_S = (31 + 28) * DAY_S


class _Rotation(NamedTuple):
    steps: int  # by which the file starts later
    wraps: bool  # whether steps from one end of a part of a year stand in at its other end
    is_rounded: bool


def common_years(profiles: list[Profile], found: Findings) -> tuple[str, ...]:
    """The weather years of the profiles in use, in the order of the first file that has any."""
    axes = list(dict.fromkeys(profile.axis for profile in profiles if profile.axis.years))
    if not axes:
        return ()
    first, *others = axes
    for other in others:
        if odd := sorted(set(other.years) ^ set(first.years)):
            found.faults.append(
                f"{other.label}: its weather years differ from those of {first.label} in "
                f"{listed(odd)}. Give both the same years, or replace all profiles."
            )
    lone = [profile.name for profile in profiles if not profile.axis.years]
    if lone and len(first.years) > 1:
        found.notes.append(
            f"{first.label} has {len(first.years):,} weather years. These profiles have only one, "
            f"which is repeated in each: {listed(lone)}."
        )
    return first.years


def check_lengths(profiles: list[Profile], found: Findings) -> None:
    first, *others = {profile.axis: profile for profile in profiles}.values()
    for other in others:
        if other.axis.n_steps != first.axis.n_steps:
            axis, n_steps = other.axis, first.axis.n_steps
            has_leap_day = any(_has_leap_day(t) for p in (first, other) for t in p.axis.timelines)
            found.faults.append(
                f'{axis.label}: "{other.name}" has {axis.n_steps} rows'
                + " in each weather year" * bool(axis.years)
                + f', but "{first.name}" in {first.axis.label} has {n_steps}. '
                "Give all profiles the same length"
                + (": delete 29 February." if has_leap_day and _by_a_day(axis, n_steps) else ".")
            )
            return


def year_of(axis: Axis, years: tuple[str, ...]) -> list[int]:
    """For each of the case's years, the position of the axis's own. A lone year serves for all."""
    position = {label: i for i, label in enumerate(axis.years)}
    return [position.get(label, 0) for label in years] or [0]


def joined(
    profile: Profile, leader: Profile, years: tuple[str, ...], steps: Steps, found: Findings
) -> Ints | None:
    """Which of the profile's values stands in each row of the case. None if they are in order."""
    axis, n_steps = profile.axis, profile.axis.n_steps
    own = year_of(axis, years)
    turns = np.zeros(len(own), np.int64)
    if axis is not leader.axis and axis.has_dates and leader.axis.has_dates:
        pairs = [
            (axis.timelines[i], leader.axis.timelines[j])
            for i, j in zip(own, year_of(leader.axis, years), strict=True)
        ]
        rotations = []
        for pair in pairs:
            if (rotation := _rotation(*pair, steps.step_s)) is None:
                found.faults.append(_mismatch(profile, leader, *pair, steps.step_s))
                return None
            rotations.append(rotation)
        turns[:] = [rotation.steps for rotation in rotations]
        _tell(axis, leader.axis, pairs[0], rotations[0], steps, found)
    if own == list(range(max(len(axis.years), 1))) and not turns.any():
        return None
    within = (np.arange(n_steps) - turns[:, None]) % n_steps
    return (np.array(own)[:, None] * n_steps + within).ravel()


def _by_a_day(axis: Axis, n_steps: int) -> bool:
    times_s = axis.timelines[0].standard_s if axis.timelines else np.zeros(0)
    return len(times_s) > 1 and abs(axis.n_steps - n_steps) * np.diff(times_s).min() == DAY_S


def _has_leap_day(timeline: Timeline) -> bool:
    """A file that skips its local 29 February may still show some of that date in UTC."""
    time_s = timeline.standard_s
    is_even = len(time_s) < 3 or np.ptp(np.diff(time_s)) < HOUR_S
    return bool(timeline.detail != "clock" and is_even and is_leap_day(time_s).any())


def _into_year_s(time_s: int, with_leap_day: bool) -> int:
    """From 1 January, in a year with or without 29 February."""
    year = np.datetime64(time_s, "s").astype("datetime64[Y]")
    start_s, end_s = np.array([year, year + 1]).astype("datetime64[s]").astype(np.int64).tolist()
    is_leap_year = end_s - start_s > 365 * DAY_S
    is_later = time_s - start_s >= _MARCH_S + is_leap_year * DAY_S
    return int(time_s - start_s + is_later * (with_leap_day - is_leap_year) * DAY_S)


def _rotation(other: Timeline, leader: Timeline, step_s: int) -> _Rotation | None:
    """None if they do not cover the same steps."""
    n_steps = len(leader.order)
    has_leap_day = _has_leap_day(leader)
    gaps = [np.flatnonzero(np.diff(t.standard_s) > step_s + DAY_S) for t in (other, leader)]
    if _has_leap_day(other) != has_leap_day or not np.array_equal(gaps[0], gaps[1]):
        return None
    year_s, length_s = (365 + has_leap_day) * DAY_S, n_steps * step_s
    ahead_s = 0
    if leader.offset_s is not None and other.offset_s is not None:
        ahead_s = leader.offset_s - other.offset_s
    firsts_s = [int(timeline.standard_s[0]) for timeline in (other, leader)]
    if (firsts_s[0] - firsts_s[1] + ahead_s) % step_s:
        firsts_s = [int(on_grid(t.standard_s[:1], step_s, t.ends)[0]) for t in (other, leader)]
    later_s = _into_year_s(firsts_s[0], has_leap_day) - _into_year_s(firsts_s[1], has_leap_day)
    later_s = (later_s + ahead_s + year_s // 2) % year_s - year_s // 2
    is_one_year = length_s == year_s
    # Both may cover the same dates, each on its own clock, which daylight saving moves by an hour.
    is_by_offset = abs(later_s - ahead_s) <= HOUR_S * bool(ahead_s) and length_s % DAY_S == 0
    if abs(later_s) > step_s / 2 and not (is_one_year or is_by_offset):
        return None
    turns = (2 * later_s + step_s - 1) // (2 * step_s)
    return _Rotation(turns, bool(turns) and not is_one_year, bool(later_s % step_s))


def _mismatch(
    profile: Profile, leader: Profile, own: Timeline, leading: Timeline, step_s: int
) -> str:
    def span(timeline: Timeline) -> str:
        first, last = (timeline.clock_s[0], timeline.clock_s[-1] + step_s)
        leap = " with 29 February" * _has_leap_day(timeline)
        return (
            f"from {time_text(first, timeline.detail)} to {time_text(last, timeline.detail)}{leap}"
        )

    return (
        f'{profile.axis.label}: "{profile.name}" runs {span(own)}, but "{leader.name}" in '
        f"{leader.axis.label} runs {span(leading)}. Make both cover the same days and hours; "
        "their years may differ."
    )


def _tell(
    axis: Axis,
    leader: Axis,
    pair: tuple[Timeline, Timeline],
    rotation: _Rotation,
    steps: Steps,
    found: Findings,
) -> None:
    start, moved = f"{axis.label}: ", f"{figure(abs(rotation.steps) * steps.step_h)} h"
    if axis.label != leader.label:
        found.readings.append(
            f"{start}its rows are joined to those of {leader.label} by month, day and time"
            + (f", which moves them by {moved}." if rotation.steps else ".")
        )
    if rotation.wraps:
        ends = ("last", "first") if rotation.steps > 0 else ("first", "last")
        found.notes.append(
            f"{start}on the clock of {leader.label} it lacks the {ends[1]} {moved}, so its own "
            f"{ends[0]} {moved} stand in for them."
        )
    if rotation.is_rounded:
        found.notes.append(
            f"{start}its steps start between those of {leader.label}, and go to the nearest."
        )
    if (pair[0].offset_s is None) != (pair[1].offset_s is None):
        without, other = (axis, leader) if pair[0].offset_s is None else (leader, axis)
        clock = pair[pair[0].offset_s is None].clock
        found.notes.append(
            f"{without.label}: its times have no offset, so they were taken to be on the clock of "
            f"{other.label}, which is {clock}. If they are local, write time_zone in case.yaml."
        )
