"""Local times without offsets, which skip an hour in spring and repeat one in autumn."""

from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gridrisk.arrays import Flags, Ints
from gridrisk.case.calendar import DAY_S, HOUR_S
from gridrisk.case.folder.year.times.time_of_day import Starts, ranks
from gridrisk.case.formats.time_zones import offsets_s, standard_offset_s

# Without `time_zone`, a jump counts as daylight saving on the dates of one of these.
_RULES = {
    "America/New_York": "North America",
    "Europe/Berlin": "Europe",
    "Australia/Sydney": "Australia",
    "Pacific/Auckland": "New Zealand",
    "America/Santiago": "Chile",
    "America/Sao_Paulo": "Brazil",
    "America/Mexico_City": "Mexico",
    "Asia/Jerusalem": "Israel",
    "Africa/Cairo": "Egypt",
}


class Changes(NamedTuple):
    """Those of one zone, as the rows show them."""

    zone: tzinfo
    name: str
    shown: list[int]  # the rows after which the labels jump
    lacking: list[tuple[int, int]]  # the day and the seconds of each change that they do not show


def in_order(starts: Starts, again: Flags | None, step_s: int) -> tuple[Ints, Ints]:
    """The order of the rows, and their times in it. A repeated hour follows its first pass."""
    day, clock_s = starts.day, starts.clock_s.copy()
    if len(day) > 2:  # an hour 25 that stands between hours 2 and 3 is the repeated one
        is_between = (day[2:] == day[:-2]) & (clock_s[2:] == clock_s[:-2] + step_s)
        moved = np.flatnonzero(is_between & (clock_s[1:-1] >= DAY_S))
        clock_s[moved + 1] = clock_s[moved]
    label = day * 4 * DAY_S + clock_s.clip(-DAY_S, 2 * DAY_S)
    is_second = ranks(label)[0] > 0
    if again is not None and is_second.any():
        # A flag that is set all summer marks the first pass, and not the second.
        is_second = ranks(label, again if again.sum() <= is_second.sum() else ~again)[0] > 0
    place = label.copy()
    if is_second.any():
        repeated = np.unique(label[is_second])
        lasts = repeated[np.append(np.diff(repeated) > step_s, True)]
        place[is_second] = lasts[np.searchsorted(lasts, label[is_second])]
    order = np.lexsort((clock_s, is_second, place))
    return order, (day * DAY_S + clock_s)[order]


def find_changes(time_s: Ints, step_s: int, zone: tzinfo | None) -> Changes | None:
    """For times in order. Without a zone, of the rule that explains most jumps, if any does."""
    extra_s = np.diff(time_s) - step_s
    jumps = np.flatnonzero(np.abs(extra_s) == HOUR_S)
    if zone is not None:
        return _compared(time_s, extra_s, jumps, zone, str(zone))
    if not jumps.size:
        return None
    tried = (_compared(time_s, extra_s, jumps, ZoneInfo(key), name) for key, name in _RULES.items())
    best = max(tried, key=lambda changes: (len(changes.shown), -len(changes.lacking)))
    return best if best.shown else None


def saving_s(zone: tzinfo, standard_s: Ints) -> Ints:
    """How far the zone's clock is ahead at these readings of its standard time."""
    offset_s = standard_offset_s(zone, int(standard_s[0]))
    return offsets_s(zone, standard_s - offset_s) - offset_s


def _compared(time_s: Ints, extra_s: Ints, jumps: Ints, zone: tzinfo, name: str) -> Changes:
    days = np.unique(time_s // DAY_S)
    days = np.union1d(days, days + 1)
    noon_s = days * DAY_S + DAY_S // 2
    change_s = saving_s(zone, noon_s) - saving_s(zone, noon_s - DAY_S)
    changes, jump_s = Changes(zone, name, [], []), time_s[jumps]
    for day, by_s in zip(days[change_s != 0].tolist(), change_s[change_s != 0], strict=True):
        hour = (jump_s - day * DAY_S) / HOUR_S
        # Hours that are numbered through the day, to 23 or 25, jump at its end.
        is_then = ((hour >= -2) & (hour <= 4)) | ((hour >= 22) & (hour < 25))
        if (found := jumps[is_then & (extra_s[jumps] == by_s)]).size:
            changes.shown.append(int(found[0]))
        elif time_s[0] <= day * DAY_S and time_s[-1] >= (day + 1) * DAY_S:
            changes.lacking.append((day, int(by_s)))
    return changes
