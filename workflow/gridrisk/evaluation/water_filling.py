"""The measures that can cover a deficit, and how they share it where no limit lies between them.

A *measure* of relief is a load that can be shed, a store that can give, or a store that can take
less. Those of a lower rank are used up first. Within one rank each gives

    clip(offset + slope·μ, 0, size)

at the one μ for which the sum is right. Every shedding rule and both storage rules have this form.
See docs/algorithms/zonal.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Indices, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.nodal import Nodal
from gridrisk.records import Record


@dataclass(eq=False)
class Relief(Record):
    count: int
    order: Indices  # the measures, by rank once they are sorted
    bus: Ints
    rank: Ints
    size_mw: Floats
    slope: Floats
    offset_mw: Floats
    mw: Floats  # what each gives
    at_bound: Flags

    @classmethod
    def with_room(cls, size: int) -> Self:
        return cls(
            count=0,
            order=np.zeros(size, np.uint32),
            bus=np.zeros(size, np.int64),
            rank=np.zeros(size, np.int64),
            size_mw=np.zeros(size),
            slope=np.zeros(size),
            offset_mw=np.zeros(size),
            mw=np.zeros(size),
            at_bound=np.zeros(size, np.bool_),
        )


@kernel
def add_measure(
    relief: Relief, bus: int, rank: int, size_mw: float, slope: float, offset_mw: float
) -> None:
    i = relief.count
    relief.order[i], relief.bus[i], relief.rank[i], relief.mw[i] = i, bus, rank, 0.0
    relief.size_mw[i], relief.slope[i], relief.offset_mw[i] = size_mw, slope, offset_mw
    relief.count += 1


@kernel
def add_load(relief: Relief, nodal: Nodal, bus: int, load_mw: float, first_rank: int) -> None:
    """The least Σ cost·c² makes cost·c equal. The least Σ c²/load sheds one share of each load."""
    if nodal.quadratic:
        add_measure(relief, bus, first_rank, load_mw, 1 / nodal.shed_cost[bus], 0.0)
    else:
        add_measure(relief, bus, first_rank + nodal.cost_rank[bus], load_mw, load_mw, 0.0)


@kernel
def sort_by_rank(relief: Relief) -> None:
    """By insertion, as measures are mostly listed in order."""
    order, rank = relief.order, relief.rank
    for k in range(1, relief.count):
        measure = order[k]
        while k > 0 and rank[order[k - 1]] > rank[measure]:
            order[k] = order[k - 1]
            k -= 1
        order[k] = measure


@kernel
def _fill_rank(relief: Relief, first: int, stop: int, deficit_mw: float) -> None:
    """By variable fixing: of the two kinds of bound, the one overstepped by more must hold."""
    members, at_bound = relief.order[first:stop], relief.at_bound
    left_mw, slopes = deficit_mw, 0.0
    for i in members:
        at_bound[i] = False
        left_mw, slopes = left_mw - relief.offset_mw[i], slopes + relief.slope[i]
    while slopes > 0:
        water, over_mw, under_mw = left_mw / slopes, 0.0, 0.0
        for i in members:
            if not at_bound[i]:
                unbounded_mw = relief.offset_mw[i] + relief.slope[i] * water
                over_mw += max(unbounded_mw - relief.size_mw[i], 0.0)
                under_mw += max(-unbounded_mw, 0.0)
                relief.mw[i] = min(max(unbounded_mw, 0.0), relief.size_mw[i])
        if not abs(over_mw - under_mw) > 0:
            return
        left_mw, slopes = deficit_mw, 0.0
        for i in members:
            at_bound[i] |= relief.mw[i] == (relief.size_mw[i] if over_mw > under_mw else 0.0)
            left_mw -= relief.mw[i] if at_bound[i] else relief.offset_mw[i]
            slopes += 0.0 if at_bound[i] else relief.slope[i]


@kernel
def water_fill(relief: Relief, first: int, stop: int, deficit_mw: float) -> int:
    """Set `mw` of `order[first:stop]`, which is sorted by rank. Returns where the idle start."""
    while first < stop and deficit_mw > 0:
        end, rank_mw = first, 0.0
        while end < stop and relief.rank[relief.order[end]] == relief.rank[relief.order[first]]:
            i = relief.order[end]
            relief.mw[i], rank_mw, end = relief.size_mw[i], rank_mw + relief.size_mw[i], end + 1
        if rank_mw > deficit_mw:
            _fill_rank(relief, first, end, deficit_mw)
        first, deficit_mw = end, deficit_mw - rank_mw
    for k in range(first, stop):
        relief.mw[relief.order[k]] = 0.0
    return first
