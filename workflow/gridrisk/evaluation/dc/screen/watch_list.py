"""The few lines that could be overloaded in a state. Interval bounds clear all the others.

With φ the load forecast's factor and s an island's share of capacity in use, a line's flow is

    φ·(base flow) + loop flow + (s − φ·base share)·(flow of all capacity) + Σ mw[site]·PTDF[site]

The *deviations* mw[site] hold all else: units that are out, pockets, redispatch, links, stores, and
the transfers that stand for open lines. The first term has its envelope over a block of steps, and
each deviation an interval that is widened when it is left. Their sum bounds every line's loading
at once, and changes only with an interval or the block. Lines whose bound nears 1 are watched.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.screen.sensitivities import (
    HIGHEST,
    LOWEST,
    Sensitivities,
    Singles,
    block_slot,
    column_slot,
)
from gridrisk.evaluation.sparse_set import SparseSet, exclude, include
from gridrisk.records import Record

# Bounds are whole numbers, so that an interval's removal undoes its addition exactly. Each is cut
# short by less than 1, and single precision errs by far less. `_WATCHED_FROM` covers both.
_RATED = np.float32(1 << 16)
_MOST_SITES = 512
_WATCHED_FROM = np.float32(0.99)
_FAR = np.float32(4) * _RATED  # more than any room that an unwatched line can have
_WIDENING = 1.6  # an interval reaches this many times as far as the deviation that left the last
_LEAST_SHARE_CHANGE = 0.02
_LINES_AT_ONCE = 64
_NO_BLOCK = -1


@dataclass(eq=False)
class WatchList(Record):
    sensitivities: Sensitivities
    loop_loading: Singles
    sites: SparseSet  # those with a deviation or an interval
    mw: Floats  # by site
    low_mw: Floats
    high_mw: Floats

    block: int
    load_factor: float
    share_change: float  # a bound on |s − φ·base share|
    # [HIGHEST or LOWEST, line]: how far the bound stays from the rating; and without deviations.
    room: NDArray[np.int32]
    base_room: NDArray[np.int32]
    is_current: bool
    count: int
    lines: Ints

    @classmethod
    def of(cls, sensitivities: Sensitivities) -> "WatchList":
        network = sensitivities.network
        n_lines = len(network.flow_mw)
        n_sites = len(network.injection_mw) + n_lines
        return cls(
            sensitivities=sensitivities,
            loop_loading=(network.intact_loop_mw / network.rating_mw).astype(np.float32),
            sites=SparseSet.below(n_sites),
            mw=np.zeros(n_sites),
            low_mw=np.zeros(n_sites),
            high_mw=np.zeros(n_sites),
            block=_NO_BLOCK,
            load_factor=1.0,
            share_change=0.0,
            room=np.zeros((2, n_lines), np.int32),
            base_room=np.zeros((2, n_lines), np.int32),
            is_current=False,
            count=0,
            lines=np.zeros(n_lines, np.int64),
        )


@kernel
def clear_deviations(watch: WatchList) -> None:
    for site in watch.sites.members[: watch.sites.count]:
        watch.mw[site] = 0.0


@kernel
def deviate(watch: WatchList, site: int, mw: float) -> None:
    if mw != 0:
        include(watch.sites, site)
        watch.mw[site] += mw


@kernel
def _count_interval(watch: WatchList, site: int, times: np.int32) -> None:
    """Take the site's interval from each line's room, 1 or -1 `times`."""
    low, high = np.float32(watch.low_mw[site]) * _RATED, np.float32(watch.high_mw[site]) * _RATED
    if low == high:
        return
    loading = watch.sensitivities.loading[column_slot(watch.sensitivities, site)]
    room_above, room_below = watch.room[HIGHEST], watch.room[LOWEST]
    for line in range(len(loading)):
        one, other = low * loading[line], high * loading[line]
        room_above[line] -= times * np.int32(min(max(one, other), _FAR))
        room_below[line] -= times * np.int32(min(-min(one, other), _FAR))


@kernel
def _set_block(watch: WatchList, block: int, load_factor: float, share_change: float) -> None:
    sensitivities = watch.sensitivities
    envelope = sensitivities.envelope[block_slot(sensitivities, block)]
    watch.block, watch.load_factor = block, load_factor
    watch.share_change = _WIDENING * share_change + _LEAST_SHARE_CHANGE
    factor, change = np.float32(load_factor), np.float32(watch.share_change)
    loop, of_capacity = watch.loop_loading, sensitivities.capacity_loading
    for side in (HIGHEST, LOWEST):
        sign = np.float32(1 if side == HIGHEST else -1)
        room, base_room, extreme = watch.room[side], watch.base_room[side], envelope[side]
        for line in range(len(room)):
            bound = sign * (factor * extreme[line] + loop[line]) + change * of_capacity[line]
            new = np.int32(min(max((_WATCHED_FROM - bound) * _RATED, -_FAR), _FAR))
            room[line] += new - base_room[line]
            base_room[line] = new
    watch.is_current = False


@kernel
def _list_lines(watch: WatchList) -> None:
    count = 0
    for first in range(0, len(watch.lines), _LINES_AT_ONCE):
        above = watch.room[HIGHEST, first : first + _LINES_AT_ONCE]
        below = watch.room[LOWEST, first : first + _LINES_AT_ONCE]
        signs = np.int32(0)
        for i in range(len(above)):  # in vector registers: mostly all have room
            signs = np.int32(signs | above[i] | below[i])
        for i in range(len(above) if signs < 0 else 0):
            watch.lines[count] = first + i
            count += (above[i] | below[i]) < 0
    watch.count, watch.is_current = count, True


@kernel
def update_lines(watch: WatchList, block: int, load_factor: float, share_change: float) -> bool:
    """Bring the list up to date with the deviations. False if there are too many of those."""
    sites, mw, low_mw, high_mw = watch.sites, watch.mw, watch.low_mw, watch.high_mw
    for i in range(sites.count - 1, -1, -1):
        site = sites.members[i]
        if mw[site] == 0:
            _count_interval(watch, site, np.int32(-1))
            low_mw[site] = high_mw[site] = 0.0
            exclude(sites, site)
    if sites.count > _MOST_SITES:
        return False
    for site in sites.members[: sites.count]:
        if not low_mw[site] <= mw[site] <= high_mw[site]:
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
