"""The calendar of a case: from the file that leads its profiles, or from `start` in case.yaml."""

import math

import numpy as np

from gridrisk.case.calendar import DAY_S, Calendar, time_text
from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.year.axis import how_read
from gridrisk.case.folder.year.joining import year_of
from gridrisk.case.folder.year.profile import Axis
from gridrisk.case.folder.year.times.labels import start_labels
from gridrisk.case.folder.year.times.time_of_day import step_text
from gridrisk.case.folder.year.times.timeline import Steps, even_timeline
from gridrisk.case.formats.cells import BadCell
from gridrisk.case.formats.time_zones import time_zone

_TYPED_DIGITS = 0.005  # by this share, 0.083 and 0.167 miss 5 and 10 minutes


def read_steps(chain: Chain, found: Findings) -> Steps:
    """Also checks `start`."""
    for key, read in (("start", start_labels), ("time_zone", time_zone)):
        for folder in (folder for folder in chain.folders if key in folder.keys):
            try:
                read(folder.keys[key])
            except BadCell as error:
                text = folder.keys.pop(key)
                found.faults.append(f'{folder.label("case.yaml")}: {key} "{text:.60}" {error}')
                folder.doubtful.add(key)
    step_h, zone = float(chain.get("step_h")), chain.get("time_zone")
    minutes = round(min(step_h, 1) * 60)
    # A step that falls short by a hair would let each day spill into the next.
    is_near = minutes and 0 < abs(minutes / 60 - step_h) < _TYPED_DIGITS * step_h
    if is_near and step_h < 0.9 and DAY_S % (60 * minutes) == 0 and not chain.by_row:
        found.readings.append(f"case.yaml: step_h {step_h:.12g} is {step_text(60 * minutes)} h.")
        step_h = minutes / 60
    return Steps(step_h, time_zone(zone) if zone else None)


def case_calendar(
    chain: Chain,
    axis: Axis | None,
    years: tuple[str, ...],
    n_steps: int,
    steps: Steps,
    found: Findings,
) -> Calendar:
    """A case that follows no profile has one step, and takes only the start of the `axis`."""
    start = chain.get("start")
    timelines = [axis.timelines[i] for i in year_of(axis, years)] if axis and axis.timelines else []
    if start and axis and axis.has_dates:
        stated_s = even_timeline(start_labels(start), 1, steps).clock_s[0]
        first = timelines[0]
        # The start of an extended case is no statement about the profiles that replace its own.
        is_own = any("start" in folder.keys for folder in chain.folders[math.ceil(axis.depth) :])
        if is_own and time_text(stated_s, "day") != time_text(first.clock_s[0], "day"):
            found.notes.append(
                f"case.yaml: start is not used, because {axis.label} has dates of its own, from "
                f"{time_text(first.clock_s[0], first.detail)}."
            )
    elif start:
        timelines = [even_timeline(start_labels(start), n_steps, steps)] * max(len(years), 1)
        first_text = time_text(timelines[0].clock_s[0], timelines[0].detail)
        reading = how_read(timelines[0], "counted from start", steps)
        found.readings.append(
            f"case.yaml: {reading if n_steps > 1 else f'the year starts at {first_text}.'}"
        )
    elif n_steps > 1 and not timelines:
        found.readings.append("The profiles have no dates, so days count from their first row.")
    if steps.zone and not (timelines and timelines[0].detail != "clock"):
        found.notes.append(
            "case.yaml: time_zone has no effect, because the case has no dates. Write start too."
        )
    if not timelines:
        return Calendar()
    # A year that starts at 07:00 UTC is most likely a local one.
    first_text = time_text(timelines[0].clock_s[0], "clock")
    if axis and timelines[0].clock == "in UTC" and not steps.zone and first_text != "00:00":
        found.notes.append(
            f"{axis.label}: its times are in UTC and start at {first_text}, and days are dates in "
            "UTC. For local days, write time_zone in case.yaml."
        )
    clock_s = np.array([timeline.clock_s[:n_steps] for timeline in timelines])
    return Calendar.of(clock_s, steps.step_h, timelines[0].detail)
