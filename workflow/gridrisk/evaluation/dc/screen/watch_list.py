"""The few lines that could be overloaded in a state. Interval bounds clear all the others.

With φ the load forecast's factor and s an island's share of capacity in use, a line's flow is

    φ·(base flow) + loop flow + (s − φ·base share)·(flow of all capacity) + Σ mw[site]·PTDF[site]

The *deviations* mw[site] hold all else: units that are out, pockets, redispatch, links, stores, and
the transfers that stand for open lines. The first term has its envelope over a block of steps, and
each deviation an interval that is widened when it is left. Their sum bounds every line's loading
at once, and changes only with an interval or the block. A line is watched if its bound nears
its lowest rating in the block. Interfaces count as further lines.

A deviation hardly moves the lines far from it. Those are charged by the run, each with the largest
effect in its run, so that an interval costs little more than the lines near it.
See docs/algorithms/screen.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Flags, Floats, Indices, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.network.limits import ALONG, BACK
from gridrisk.evaluation.dc.screen.sensitivities import (
    HIGHEST,
    LOWEST,
    RUN_LINES,
    Sensitivities,
    Singles,
    block_slot,
    column_slot,
    in_runs,
)
from gridrisk.evaluation.linalg.sparse_set import SparseSet, contains, exclude, include
from gridrisk.records import Record

# Bounds are whole numbers, so that an interval's removal undoes its addition exactly. Each is cut
# short by less than 1, and single precision errs by far less. `_MARGIN` covers both.
_RATED = np.float32(1 << 16)
_MOST_SITES = 512
_MARGIN = np.float32(0.01)
_FAR = np.float32(4) * _RATED  # more than any room that an unwatched line can have
_WIDENING = 2.0  # an interval reaches this many times as far as the deviation that left the last
_LEAST_SHARE_CHANGE = 0.02
_FAINT = np.float32(0.035) * _RATED  # an effect that is charged by the run
_NO_BLOCK = -1

Rooms = NDArray[np.int32]


@dataclass(eq=False)
class WatchList(Record):
    sensitivities: Sensitivities
    loop_loading: Singles
    profile: Indices  # [line, ALONG or BACK]: of its rating
    margin: Singles  # by line
    watched_from: Singles  # a loading, in the block
    sites: SparseSet  # those with a deviation or an interval
    mw: Floats  # by site
    low_mw: Floats
    high_mw: Floats

    block: int
    load_factor: float
    share_change: float  # a bound on |s − φ·base share|
    # [run, HIGHEST or LOWEST, line in it]: how far the bound stays from the rating, but for faint
    # effects; and without any deviation.
    room: Rooms
    base_room: Rooms
    least_room: Rooms  # by run
    faint: Rooms  # by run
    is_current: bool
    count: int
    lines: Ints

    @classmethod
    def of(cls, sensitivities: Sensitivities, unbounded: Flags) -> Self:
        """The flowgates that are `unbounded` are always watched."""
        network, flowgate = sensitivities.network, sensitivities.flowgate
        n_lines, n_runs = len(flowgate), sensitivities.loading.shape[1]
        n_sites = len(network.injection_mw) + len(network.flow_mw)
        loop_mw = network.limits.line_terms.matrix(len(network.flow_mw)) @ network.intact_loop_mw
        margin = np.where(unbounded[flowgate], np.inf, _MARGIN).astype(np.float32)
        return cls(
            sensitivities=sensitivities,
            loop_loading=in_runs(loop_mw[flowgate] * sensitivities.per_rating),
            profile=network.limits.profile[flowgate].astype(np.uint32),
            margin=margin,
            watched_from=1 - in_runs(margin).ravel(),
            sites=SparseSet.below(n_sites),
            mw=np.zeros(n_sites),
            low_mw=np.zeros(n_sites),
            high_mw=np.zeros(n_sites),
            block=_NO_BLOCK,
            load_factor=1.0,
            share_change=0.0,
            room=np.zeros((n_runs, 2, RUN_LINES), np.int32),
            base_room=np.zeros((n_runs, 2, RUN_LINES), np.int32),
            least_room=np.zeros(n_runs, np.int32),
            faint=np.zeros(n_runs, np.int32),
            is_current=False,
            count=0,
            lines=np.zeros(n_lines, np.int64),
        )


@kernel
def clear_deviations(watch: WatchList) -> None:
    for site in watch.sites.members[: watch.sites.count]:
        watch.mw[np.uint64(site)] = 0.0


@kernel
def deviate(watch: WatchList, site: int, mw: float) -> None:
    if mw != 0:
        watch.mw[np.uint64(site)] += mw
        if not contains(watch.sites, site):
            include(watch.sites, site)


@kernel
def _charge_run(
    above: Rooms, below: Rooms, loading: Singles, low: np.float32, high: np.float32, times: np.int32
) -> np.int32:
    """Returns the least room left. On plain vectors, this runs in vector registers."""
    least = np.int32(_FAR)
    for i in range(len(loading)):
        one, other = low * loading[i], high * loading[i]
        above[i] = up = np.int32(above[i] - times * np.int32(min(max(one, other), _FAR)))
        below[i] = down = np.int32(below[i] - times * np.int32(min(-min(one, other), _FAR)))
        least = min(least, min(up, down))
    return least


@kernel
def _count_interval(watch: WatchList, site: int, times: np.int32) -> None:
    """Take the site's interval from each line's room, 1 or -1 `times`."""
    low, high = np.float32(watch.low_mw[site]) * _RATED, np.float32(watch.high_mw[site]) * _RATED
    if low == high:
        return
    slot, room, faint = column_slot(watch.sensitivities, site), watch.room, watch.faint
    loading, most_loading = (
        watch.sensitivities.loading[slot],
        watch.sensitivities.most_loading[slot],
    )
    reach, least_room = max(-low, high), watch.least_room
    for run in range(len(loading)):
        most = reach * most_loading[run]
        if most < _FAINT:
            faint[run] += times * np.int32(most)
        else:
            least_room[run] = _charge_run(
                room[run, HIGHEST], room[run, LOWEST], loading[run], low, high, times
            )


@kernel
def _set_block(watch: WatchList, block: int, load_factor: float, share_change: float) -> None:
    sensitivities, room, base_room = watch.sensitivities, watch.room, watch.base_room
    envelope = sensitivities.envelope[block_slot(sensitivities, block)]
    if block != watch.block and len(sensitivities.lowest_level):
        lowest, profile = sensitivities.lowest_level[block], watch.profile
        for line, margin in enumerate(watch.margin):
            level = min(lowest[profile[line, ALONG]], lowest[profile[line, BACK]])
            watch.watched_from[line] = level - margin
    watch.block, watch.load_factor = block, load_factor
    watch.share_change = _WIDENING * share_change + _LEAST_SHARE_CHANGE
    factor, change = np.float32(load_factor), np.float32(watch.share_change)
    for run in range(len(room)):
        loop, of_capacity = watch.loop_loading[run], sensitivities.capacity_loading[run]
        least, watched_from = np.int32(_FAR), watch.watched_from[run * RUN_LINES :]
        for side in (HIGHEST, LOWEST):
            sign = np.float32(1 if side == HIGHEST else -1)
            own, base, extreme = room[run, side], base_room[run, side], envelope[run, side]
            for i in range(len(own)):
                bound = sign * (factor * extreme[i] + loop[i]) + change * of_capacity[i]
                new = np.int32(min(max((watched_from[i] - bound) * _RATED, -_FAR), _FAR))
                own[i] = left = np.int32(own[i] + new - base[i])
                base[i], least = new, min(least, left)
        watch.least_room[run] = least
    watch.is_current = False


@kernel
def _list_lines(watch: WatchList) -> None:
    faint, count = watch.faint, 0
    for run in range(len(watch.room)):
        if watch.least_room[run] < faint[run]:
            for i in range(min(RUN_LINES, len(watch.lines) - run * RUN_LINES)):
                watch.lines[np.uint64(count)] = run * RUN_LINES + i
                count += min(watch.room[run, HIGHEST, i], watch.room[run, LOWEST, i]) < faint[run]
    watch.count, watch.is_current = count, True


@kernel
def update_lines(watch: WatchList, block: int, load_factor: float, share_change: float) -> bool:
    """Bring the list up to date with the deviations. False if there are too many of those."""
    sites, mw, low_mw, high_mw = watch.sites, watch.mw, watch.low_mw, watch.high_mw
    for i in range(sites.count - 1, -1, -1):
        site = sites.members[i]
        if mw[np.uint64(site)] == 0:
            _count_interval(watch, site, np.int32(-1))
            low_mw[site] = high_mw[site] = 0.0
            exclude(sites, site)
    if sites.count > _MOST_SITES:
        return False
    for site in sites.members[: sites.count]:
        at = np.uint64(site)
        if not low_mw[at] <= mw[at] <= high_mw[at]:
            _count_interval(watch, site, np.int32(-1))
            low_mw[site] = min(low_mw[site], _WIDENING * mw[site])
            high_mw[site] = max(high_mw[site], _WIDENING * mw[site])
            _count_interval(watch, site, np.int32(1))
            watch.is_current = False
    is_same = block == watch.block and load_factor == watch.load_factor
    if not (is_same and share_change <= watch.share_change):
        _set_block(watch, block, load_factor, share_change)
    if not watch.is_current:
        _list_lines(watch)
    return True
