"""The rule `own_first` as a sum over buses, which is what the decomposition algorithm can minimise.

Buses in areas with a deficit shed before the others. Each has a part of its area's deficit, in
proportion to its load, and they minimise Σ c²/part. That is the rule's Σ (area's shed)²/deficit
wherever an area's buses end up with one share of their loads, as a single bus always does. Where
they do not, the result still holds if the area cannot trade shedding with another that lacks power.
See docs/algorithms/zonal.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints, grouped
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.screen.balance import Balance, capacity_at, load_at
from gridrisk.evaluation.dc.transport.max_flow import SHORT
from gridrisk.evaluation.linalg.union_find import find, join
from gridrisk.evaluation.nodal import TOLERANCE_MW
from gridrisk.evaluation.water_filling import Relief
from gridrisk.records import Record

_NO_AREA = -1


@dataclass(eq=False)
class AreaShares(Record):
    balance: Balance
    relief: Relief
    buses_in: Ints  # grouped by area
    buses_ptr: Ints
    stored_mw: Floats  # by bus: what stores can give
    # By area, for those with load in the short set.
    deficit_mw: Floats  # 0 without one
    listed_mw: Floats  # that load
    shed_mw: Floats
    is_even: Flags
    # By node: its connected part of the short set, and an area with a deficit there.
    root: Ints
    lacking: Ints

    @classmethod
    def of(cls, balance: Balance, relief: Relief) -> Self:
        area, n_nodes = balance.nodal.area, balance.nodes.most_nodes
        buses_in, buses_ptr = grouped(area, len(area))
        return cls(
            balance=balance,
            relief=relief,
            buses_in=buses_in,
            buses_ptr=buses_ptr,
            stored_mw=np.zeros(len(area)),
            deficit_mw=np.zeros(len(area)),
            listed_mw=np.zeros(len(area)),
            shed_mw=np.zeros(len(area)),
            is_even=np.zeros(len(area), np.bool_),
            root=np.zeros(n_nodes, np.int64),
            lacking=np.zeros(n_nodes, np.int64),
        )


@kernel
def _deficit_mw(shares: AreaShares, area: int) -> float:
    mw = 0.0
    for bus in shares.buses_in[shares.buses_ptr[area] : shares.buses_ptr[area + 1]]:
        mw += load_at(shares.balance, bus) - capacity_at(shares.balance, bus)
        mw -= shares.stored_mw[bus]
    return mw if mw > TOLERANCE_MW else 0.0


@kernel
def weigh_by_area(shares: AreaShares, first: int, first_rank: int) -> bool:
    """Rank and weigh the loads: the measures from `first` on. False if they lie in one area."""
    relief, nodal, listed_mw = shares.relief, shares.balance.nodal, shares.listed_mw
    several = False
    for bus in relief.bus[first : relief.count]:
        listed_mw[nodal.area[bus]] = 0.0
        several |= nodal.area[bus] != nodal.area[relief.bus[first]]
    if not several:
        return False
    for i in range(first, relief.count):
        area = nodal.area[relief.bus[i]]
        if listed_mw[area] == 0:
            shares.deficit_mw[area] = _deficit_mw(shares, area)
        listed_mw[area] += relief.size_mw[i]
    for i in range(first, relief.count):
        area = nodal.area[relief.bus[i]]
        lacks = shares.deficit_mw[area] > 0
        relief.rank[i] = first_rank + 2 * nodal.cost_rank[relief.bus[i]] + (not lacks)
        relief.slope[i] *= shares.deficit_mw[area] / listed_mw[area] if lacks else 1.0
    return True


@kernel
def _find_parts(shares: AreaShares) -> None:
    transport = shares.balance.transport
    short = transport.short[: transport.n_short]
    for node in short:
        shares.root[node], shares.lacking[node] = node, _NO_AREA
    for node in short:
        if transport.hindered and not transport.interfaces.all_parallel:
            join(shares.root, node, short[0])  # an interface lets any two trade
        for arc in transport.arcs_in[transport.arcs_in_ptr[node] : transport.arcs_in_ptr[node + 1]]:
            if transport.node_set[transport.tail[arc]] == SHORT and transport.limit_mw[arc] > 0:
                join(shares.root, node, transport.tail[arc])


@kernel
def follows_own_first(shares: AreaShares, first: int, stop: int) -> bool:
    """Whether what those loads shed, once the deficit is shared out, is the rule's optimum."""
    relief, area_of, is_even = shares.relief, shares.balance.nodal.area, shares.is_even
    for bus in relief.bus[first:stop]:
        shares.shed_mw[area_of[bus]], is_even[area_of[bus]] = 0.0, True
    for i in range(first, stop):
        shares.shed_mw[area_of[relief.bus[i]]] += relief.mw[i]
    all_even = True
    for i in range(first, stop):
        area = area_of[relief.bus[i]]
        even_mw = shares.shed_mw[area] * (relief.size_mw[i] / shares.listed_mw[area])
        if shares.deficit_mw[area] > 0 and abs(relief.mw[i] - even_mw) > 0.01 * TOLERANCE_MW:
            is_even[area] = all_even = False
    if all_even:
        return True
    _find_parts(shares)
    for bus in relief.bus[first:stop]:
        area, part = area_of[bus], find(shares.root, shares.balance.nodes.node_of_bus[bus])
        other = shares.lacking[part]
        if shares.deficit_mw[area] > 0 and area != other:
            if other != _NO_AREA and not (is_even[area] and is_even[other]):
                return False
            shares.lacking[part] = area
    return True
