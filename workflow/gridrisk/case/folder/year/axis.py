"""The entries of one zone of a file, as steps of weather years in the order of time."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridrisk.arrays import Flags, Ints
from gridrisk.case.calendar import time_text
from gridrisk.case.folder.year.layouts import Layout
from gridrisk.case.folder.year.profile import Axis
from gridrisk.case.folder.year.times.labels import Labels
from gridrisk.case.folder.year.times.time_of_day import BadSteps
from gridrisk.case.folder.year.times.timeline import Steps, Timeline, read_timeline
from gridrisk.case.folder.year.weather_years import check_lengths, split_years, without_leap_days
from gridrisk.case.formats.sheet import Sheet
from gridrisk.case.wording import listed


def read_axis(
    sheet: Sheet, layout: Layout, zone: str, is_blank: Flags, depth: float, steps: Steps
) -> Axis:
    """`is_blank` tells the layout's entries that hold no number."""
    entries = layout.zones.get(zone, np.arange(len(layout.cell)))
    axis = Axis(sheet.label, depth, layout.cell[entries])
    try:
        return _in_order(axis, layout, entries, is_blank[entries], steps)
    except BadSteps as error:
        rows = axis.cells % len(sheet.row_numbers)
        places = (
            (f", row {sheet.row_numbers[rows[at]]}" + f" ({zone})" * bool(zone)) * bool(at >= 0)
            for at, _ in error.problems
        )
        texts = (text for _, text in error.problems)
        faults = (f"{sheet.label}{at}: {text}" for at, text in zip(places, texts, strict=True))
        return replace(axis, faults=tuple(faults))


def how_read(timeline: Timeline, source: str, steps: Steps) -> str:
    """For `gridrisk check`. `source` completes "the times are ..."."""
    first, detail = timeline.clock_s[0], timeline.detail
    clock = f" They are {timeline.clock}." * bool(timeline.clock)
    is_in_zone = steps.zone and timeline.offset_s is not None
    days = f"a date in {steps.zone}" if is_in_zone else "a date as they show it"
    return (
        f"the times are {source}, and mark the {'ends' if timeline.ends else 'starts'} of steps."
        f"{clock} A day is {days if detail != 'clock' else 'from midnight to midnight'}. "
        f"The year runs from {time_text(first, detail)} to "
        f"{time_text(timeline.clock_s[-1] + steps.step_s, detail)}."
    )


def _in_order(axis: Axis, layout: Layout, entries: Ints, is_blank: Flags, steps: Steps) -> Axis:
    """Raises BadSteps, with positions in `entries`."""
    labels = layout.labels.take(entries)
    years = {"": np.arange(len(entries))}
    if layout.year is not None:
        has_times = bool(labels.parts())
        years = split_years(layout.year_labels, layout.year[entries], has_times=has_times)
    read = (
        (label, _timeline(labels, own, is_blank[own], steps))
        for label, own in (years.items() if labels.parts() else ())
    )
    timelines = {label: timeline for label, timeline in read if timeline}
    notes, readings = [*labels.notes], []
    if len(timelines) == len(years):
        if cut := without_leap_days(timelines, steps):
            timelines |= cut
            notes.append(
                f"29 February was left out of the weather years {listed(cut)}, since all must "
                "have the same length."
            )
        if any((np.diff(timeline.order) < 0).any() for timeline in timelines.values()):
            notes.append("its rows are not in the order of time, and were sorted.")
        years = {label: timeline.order for label, timeline in timelines.items()}
        first = next(iter(timelines.values()))
        notes += first.notes
        headers = (f'"{header}"' for header in labels.columns if header)
        source = listed(headers, empty="the unnamed column")
        readings.append(how_read(first, f"from {source}", steps))
    else:
        timelines = {}
    check_lengths(years, steps)
    return replace(
        axis,
        cells=axis.cells[np.concatenate([*years.values()])],
        years=tuple(years) if layout.year is not None else (),
        timelines=tuple(timelines.values()),
        notes=tuple(f"{axis.label}: {note}" for note in notes),
        readings=tuple(f"{axis.label}: {reading}" for reading in readings),
    )


def _timeline(labels: Labels, own: Ints, is_blank: Flags, steps: Steps) -> Timeline | None:
    """Of the entries `own`, with their positions as its order."""
    # The hour that daylight saving skips, and 29 February, may be there without values.
    if is_blank.any() and not is_blank[[0, -1]].any():
        with suppress(BadSteps):
            if timeline := read_timeline(labels.take(own[~is_blank]), steps):
                return replace(timeline, order=own[~is_blank][timeline.order])
    try:
        timeline = read_timeline(labels.take(own), steps)
    except BadSteps as error:
        raise BadSteps(
            *((own[at] if at >= 0 else at, text) for at, text in error.problems)
        ) from None
    return timeline and replace(timeline, order=own[timeline.order])
