"""The rows of one year in the order of time, checked for gaps and repeats."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self

import numpy as np

from gridrisk.arrays import Flags, Ints
from gridrisk.case.calendar import DAY_S, HOUR_S, Detail, time_text
from gridrisk.case.folder.year.times.counters import uneven_counts
from gridrisk.case.folder.year.times.daylight_saving import (
    Changes,
    find_changes,
    in_order,
    saving_s,
)
from gridrisk.case.folder.year.times.labels import Labels
from gridrisk.case.folder.year.times.time_of_day import (
    BadSteps,
    ranks,
    step_starts,
    step_text,
    usual_rise,
)
from gridrisk.case.formats.time_zones import offset_text, offsets_s, standard_offset_s
from gridrisk.case.wording import figure, more_like_it

_LONGEST_STEP_H = 10**7  # keeps the seconds of all steps within 64 bits


@dataclass(frozen=True)
class Timeline:
    """Each array has one entry for each step, from early to late."""

    order: Ints  # the row that gives it, by position
    detail: Detail
    clock_s: Ints  # its start on the clock that tells the days
    standard_s: Ints  # and on the file's own clock without daylight saving
    offset_s: int | None = None  # of that one from UTC
    clock: str = ""  # completes "Times are ..."
    ends: bool = False
    notes: tuple[str, ...] = ()

    def only(self, kept: Flags) -> Self:
        arrays = ("order", "clock_s", "standard_s")
        return replace(self, **{name: getattr(self, name)[kept] for name in arrays})


@dataclass(frozen=True)
class Steps:
    """What case.yaml says of time."""

    step_h: float
    zone: tzinfo | None = None

    @property
    def step_s(self) -> int:
        return max(round(min(self.step_h, _LONGEST_STEP_H) * HOUR_S), 1)


def is_leap_day(time_s: Ints) -> Flags:
    day = (time_s // DAY_S).astype("datetime64[D]")
    month = day.astype("datetime64[M]")
    return (month.astype(np.int64) % 12 == 1) & ((day - month).astype(np.int64) == 28)


def read_timeline(labels: Labels, steps: Steps) -> Timeline | None:
    """None if the labels only count the rows. Raises BadSteps."""
    if labels.detail == "clock" and labels.day is not None and not _tells_rows_apart(labels):
        count = labels.count if labels.clock_s is None else labels.clock_s / HOUR_S
        labels = Labels(count=count, count_column=labels.count_column or labels.columns[-1])
    if labels.day is None and labels.clock_s is None:
        _check_counter(labels, steps)
        return None
    step_s = steps.step_s
    labels = _with_zone(labels, steps)
    starts = step_starts(labels, step_s)
    if labels.offset_s is None:
        order, time_s = in_order(starts, labels.again, step_s)
        shown_s = time_s
    else:
        shown_s = starts.day * DAY_S + starts.clock_s
        order = np.argsort(shown_s - labels.offset_s, kind="stable")
        shown_s = shown_s[order]
        time_s = shown_s - labels.offset_s[order] + labels.offset_s.min()
    if (usual_s := usual_rise(time_s) or step_s) != step_s:
        raise BadSteps((-1, _other_step(usual_s, step_s)))
    timeline = Timeline(order, labels.detail, shown_s, time_s, ends=starts.ends)
    has_zones = labels.detail == "year" and step_s < DAY_S
    if labels.offset_s is not None:
        timeline = _with_offsets(timeline, labels.offset_s, steps.zone if has_zones else None)
    elif has_zones and step_s <= HOUR_S:
        timeline = _with_daylight_saving(timeline, find_changes(time_s, step_s, steps.zone), steps)
    elif steps.zone and step_s < DAY_S:
        timeline = replace(timeline, offset_s=standard_offset_s(steps.zone, int(time_s[0])))
    if _is_sample_of_days(timeline, step_s):
        note = "it holds only some days. They are taken to follow each other, and to be the year."
        timeline = replace(timeline, notes=(*timeline.notes, note))
    elif problems := [*_uneven(timeline, step_s)]:
        raise BadSteps(*problems)
    if labels.ends is None and starts.ends and _first_s(labels) % DAY_S == 0:
        note = (
            "its first stamp is one step after midnight, so stamps were read as the ends of steps. "
            'But it is also midnight in UTC: if they are starts, call the column "start time".'
        )
        timeline = replace(timeline, notes=(*timeline.notes, note))
    if not starts.by_count and labels.clock_s is None:
        _check_counter(labels.take(order), steps, order)
    if labels.offset_s is None or step_s <= HOUR_S:
        timeline = replace(timeline, clock_s=on_grid(timeline.clock_s, step_s, starts.ends))
    return timeline


def even_timeline(start: Labels, n_steps: int, steps: Steps, *, may_end: bool = False) -> Timeline:
    """Of steps that follow a first stamp without any gap. It `may_end` the first step."""
    assert start.day is not None
    clock_s = 0 if start.clock_s is None else int(start.clock_s[0])
    ends = may_end and clock_s == steps.step_s
    first_s = start.day[:1] * DAY_S + clock_s * (not ends)
    elapsed_h = np.arange(n_steps) * min(steps.step_h, _LONGEST_STEP_H)
    time_s = first_s + np.round(elapsed_h * HOUR_S).astype(np.int64)
    timeline = Timeline(np.arange(n_steps), start.detail, time_s, time_s, ends=ends)
    zone = steps.zone if start.detail == "year" and steps.step_s <= HOUR_S else None
    if start.offset_s is not None:
        return _with_offsets(timeline, start.offset_s[:1], zone)
    if zone is None:
        return timeline
    return _with_offsets(timeline, offsets_s(zone, first_s - offsets_s(zone, first_s)), zone)


def on_grid(time_s: Ints, step_s: int, ends: bool) -> Ints:
    """Hourly stamps at half past, or at 00:59, stand for the hour in which they lie."""
    into_s = time_s % step_s
    if DAY_S % step_s or not into_s.any() or np.ptp(into_s):
        return time_s
    return time_s - into_s + ends * step_s


def _first_s(labels: Labels) -> int:
    """The earliest stamp in UTC, or 1 if that is not known."""
    if labels.day is None or labels.clock_s is None or labels.offset_s is None:
        return 1
    return int((labels.day * DAY_S + labels.clock_s - labels.offset_s).min())


def _with_zone(labels: Labels, steps: Steps) -> Labels:
    """What the labels mean in view of `time_zone`."""
    if steps.zone is None or labels.day is None or labels.detail != "year":
        return labels
    if labels.offset_s is None and labels.named_offset_s is not None:
        own_s = standard_offset_s(steps.zone, int(labels.day[0]) * DAY_S)
        if labels.named_offset_s - own_s not in (0, HOUR_S):
            labels = replace(labels, offset_s=np.full(len(labels.day), labels.named_offset_s))
    first_s = np.array([_first_s(labels)])
    is_one_step_in = (first_s + offsets_s(steps.zone, first_s))[0] % DAY_S == steps.step_s
    is_open = labels.ends is None and labels.offset_s is not None and first_s[0] % DAY_S != 0
    return replace(labels, ends=True) if is_open and is_one_step_in else labels


def _is_sample_of_days(timeline: Timeline, step_s: int) -> bool:
    """Whether whole days or weeks stand for a year, most of which is left out."""
    extra_s = np.diff(timeline.standard_s) - step_s
    gaps_s = extra_s[extra_s != 0]
    are_days = (gaps_s > 0) & (gaps_s % DAY_S == 0) & (gaps_s < 200 * DAY_S)
    return bool(len(gaps_s) > 1 and are_days.all() and gaps_s.sum() > len(extra_s) * step_s)


def _tells_rows_apart(labels: Labels) -> bool:
    """Whether a column of days counts them through the year, and does not start again."""
    within = labels.count if labels.clock_s is None else labels.clock_s
    if within is None or labels.day is None:
        return False
    codes = np.unique(within, return_inverse=True)[1]
    return bool(ranks(labels.day * len(codes) + codes)[0].mean() < 0.1)


def _check_counter(labels: Labels, steps: Steps, order: Ints | None = None) -> None:
    counts, name = labels.count, labels.count_column
    if counts is None or not (uneven := uneven_counts(counts, steps.step_h)).size:
        return
    if len(uneven) == len(counts) - 1 and counts[-1] < counts[0]:
        raise BadSteps((-1, f"its {name} does not rise. Sort the rows from early to late."))
    i = uneven[0]
    text = f'{name} "{counts[i]:.15g}" follows "{counts[i - 1]:.15g}".'
    text += more_like_it(len(uneven), "row")
    raise BadSteps((i if order is None else order[i], text + " Give each step one row, in order."))


def _other_step(usual_s: int, step_s: int) -> str:
    return (
        f"its rows are {usual_s / HOUR_S:.4g} h apart, but step_h is {step_s / HOUR_S:.4g}. "
        f'Write "step_h: {step_text(usual_s)}" in case.yaml.'
    )


def _with_offsets(timeline: Timeline, offset_s: Ints, zone: tzinfo | None) -> Timeline:
    low_s, high_s = int(offset_s.min()), int(offset_s.max())
    clock = f"in {' and '.join(map(offset_text, dict.fromkeys((low_s, high_s))))}"
    timeline = replace(timeline, offset_s=low_s, clock=clock)
    if zone is None:
        return timeline
    utc_s = timeline.standard_s - low_s
    return replace(timeline, clock_s=utc_s + offsets_s(zone, utc_s))


def _with_daylight_saving(timeline: Timeline, changes: Changes | None, steps: Steps) -> Timeline:
    if changes is None:
        return timeline
    time_s, zone = timeline.standard_s, changes.zone
    if changes.shown and changes.lacking:
        day, by_s = changes.lacking[0]
        row = timeline.order[np.searchsorted(time_s, day * DAY_S)]
        has, remedy = ("23", "Delete the hour that the clock skips") if by_s > 0 else ("25", "")
        raise BadSteps(
            (
                row,
                f"the times follow daylight saving, so {time_text(day * DAY_S, 'year')[:10]} has "
                f"{has} hours, but the rows from here on give it 24. "
                f"{remedy or 'Add the hour that the clock repeats'}.",
            )
        )
    moved_s = np.zeros(len(time_s), np.int64)
    if is_local := not changes.lacking:
        after = np.array(changes.shown, np.int64) + 1
        moved_s[after] = time_s[after] - time_s[after - 1] - steps.step_s
        moved_s[0] = saving_s(zone, time_s[:1] - HOUR_S * (saving_s(zone, time_s[:1]) > 0))[0]
    standard_s = time_s - moved_s.cumsum()
    timeline = replace(timeline, standard_s=standard_s)
    timeline = replace(timeline, clock_s=standard_s + saving_s(zone, standard_s))
    if steps.zone:
        clock = f"in the {'local' if is_local else 'standard'} time of {zone}"
        return replace(timeline, clock=clock, offset_s=standard_offset_s(zone, int(time_s[0])))
    notes = [
        f"the clock {'skips' if moved_s[i + 1] > 0 else 'repeats'} an hour on "
        f"{time_text(time_s[i], 'year')[:10]}, which was read as daylight saving. "
        "To confirm it, write time_zone in case.yaml."
        for i in changes.shown
        if len(changes.shown) == 1
    ]
    clock = f"local, with daylight saving on the dates of {changes.name}"
    return replace(timeline, clock=clock, notes=tuple(notes))


def _uneven(timeline: Timeline, step_s: int) -> Iterator[tuple[int, str]]:
    time_s, detail = timeline.standard_s, timeline.detail
    extra_s = np.diff(time_s) - step_s
    due_s = time_s[:-1] + step_s
    extra_s[(extra_s == DAY_S) & (is_leap_day(due_s) | is_leap_day(time_s[1:] - 1))] = 0

    def at(i: int, later_s: int = 0) -> str:
        shown_s = timeline.clock_s[i] + later_s
        day = f"day {shown_s // DAY_S}, " * bool(detail == "clock" and timeline.clock_s[0] >= DAY_S)
        return day + time_text(shown_s, detail)

    def hint(i: int) -> str:
        at_night = detail != "clock" and timeline.clock_s[i] % DAY_S < 4 * HOUR_S
        if timeline.offset_s is not None or not at_night or abs(extra_s[i]) != HOUR_S:
            return ""
        remedy = "write time_zone in case.yaml" if detail == "year" else "add a column year"
        return f" If this is daylight saving, {remedy}."

    if (gaps := np.flatnonzero(extra_s > 0)).size:
        i = gaps[0]
        yield (
            timeline.order[i + 1],
            f"there is a gap of {figure(extra_s[i] / HOUR_S)} h before this row, from "
            f"{at(i, step_s)} to {at(i + 1)}.{more_like_it(len(gaps), 'row')} "
            f"{_gap_remedy(extra_s[i])}{hint(i)}",
        )
    if (repeats := np.flatnonzero(extra_s < 0)).size:
        i = repeats[0]
        how = "is there twice" if extra_s[i] <= -step_s else "lies within the step before it"
        yield (
            timeline.order[i + 1],
            f"the step from {at(i + 1)} {how}.{more_like_it(len(repeats), 'row')} "
            f"Give each step one row.{hint(i)}",
        )


def _gap_remedy(gap_s: int) -> str:
    if gap_s > 180 * DAY_S:
        return "Add the missing rows, or tell several years apart by a column weather_year."
    return "Add the missing rows." + (
        " If the gap is meant, delete the time columns." * bool(gap_s >= DAY_S)
    )
