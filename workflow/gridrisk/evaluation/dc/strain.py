"""One number for each component, whose sum over a state's outages can prove it served.

At one level of load L, with capacity C whose flows are G, the proportional dispatch holds a limit r
if ±(L·G - C·D) ≤ C·r, where D is the load's flow. That, like C ≥ L, is linear in the units that
are up. A unit's strain is the largest share that its outage takes of any of these margins.
A derating takes a part of each share, so the same strain bounds it.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.compiled import inline_kernel
from gridrisk.evaluation.dc.model import Model
from gridrisk.evaluation.dc.network import column_of
from gridrisk.evaluation.dc.screen import Screen
from gridrisk.records import Record
from gridrisk.states import UP

NOTHING_BEARABLE = -1
_WHOLE = 1 << 30  # strains are whole numbers, rounded up, so that their sums are exact
_TIERS = 24  # levels of the one profile, from its highest down
_BLOCK = 4  # steps
_MOST_CELLS = 20_000_000  # units times lines times tiers


@dataclass(eq=False)
class Strains(Record):
    """The walk sums those of the highest level as it goes. The others are summed on demand."""

    bearable: int
    by_tier: Ints  # [tier, unit]; each proves its level and all below
    tier_of_block: Bytes  # small enough to stay in the fastest cache

    @classmethod
    def of(cls, model: Model, screen: Screen) -> "Strains":
        nodal, timeline, walk = model.nodal, model.timeline, model.walk
        none = cls(NOTHING_BEARABLE, np.zeros((0, 0), np.int64), np.zeros(0, np.int8))
        if not screen.usable or len(nodal.level) > 2:
            return none
        cells = _TIERS * nodal.n_generators * len(screen.flow_mw)
        n_tiers = _TIERS if len(nodal.level) == 2 and cells <= _MOST_CELLS else 1
        lowest = timeline.year_low[0]
        levels = np.linspace(timeline.year_high[0], lowest, n_tiers, endpoint=False)
        shares = _shares(model, screen, np.append(levels, lowest))
        shares = shares[:-1] if screen.scales else np.maximum(shares[:-1], shares[-1])
        by_tier = np.ceil(_WHOLE * np.minimum(shares, 1)).astype(np.int64)
        walk.strain[:] = 0 if model.network.always_copper else _WHOLE
        walk.strain[: nodal.n_generators] = by_tier[0, :-1]
        bearable = _WHOLE - 1 if by_tier[0, -1] == 0 else NOTHING_BEARABLE
        if n_tiers == 1:
            return cls(bearable, none.by_tier, none.tier_of_block)
        profile = np.outer(timeline.factor[:, 0], timeline.extremes[0, :, 0, 0]).ravel()
        highest = np.maximum.reduceat(profile, np.arange(0, len(profile), _BLOCK))
        tier = np.searchsorted(-levels, -highest, side="right") - 1
        return cls(bearable, by_tier, tier.astype(np.int8))


def _shares(model: Model, screen: Screen, levels: Floats) -> Floats:
    """By level and unit. A last column is 1 where the intact system has no margin, and else 0."""
    nodal, network, level = model.nodal, model.network, levels[:, None]
    limited = np.isfinite(network.rating_mw)
    load_mw = screen.fixed_load_mw + level * screen.load_mw[0]
    load_flow = screen.fixed_load_flow + level * screen.load_flow[0] - network.intact_loop_mw

    def margins(mw: Floats, flow_mw: Floats) -> Floats:
        push, room = (
            (load_mw * flow_mw - mw * load_flow)[:, limited],
            mw * network.rating_mw[limited],
        )
        return np.hstack([mw, room - push, room + push])

    whole = margins(
        screen.whole_mw + level * screen.supply_mw[0],
        screen.whole_flow + level * screen.supply_flow[0],
    )
    whole[:, :1] -= load_mw
    shares = np.zeros((len(levels), nodal.n_generators + 1))
    shares[:, -1] = ~(whole > 0).all(axis=1)
    whole[shares[:, -1] > 0] = np.inf
    for unit in range(nodal.n_generators):
        follows = nodal.source_profile[unit] < len(nodal.level) - 1
        mw = nodal.source_mw[unit] * (level if follows else np.ones_like(level))
        column = network.columns[column_of(network, int(nodal.source_bus[unit]))]
        shares[:, unit] = (margins(mw, mw * column) / whole).max(axis=1)
    return shares


@inline_kernel
def is_bearable(strains: Strains, state: Bytes, first: int, last: int) -> bool:
    """For a state with every branch up, from step `first` to `last`."""
    by_tier, tier = strains.by_tier, _TIERS
    if len(by_tier) == 0:
        return False
    for block in range(first // _BLOCK, last // _BLOCK + 1):
        tier = min(tier, strains.tier_of_block[block])
    n_units = by_tier.shape[1] - 1
    strained = by_tier[tier, n_units]
    for unit in range(n_units):
        strained += by_tier[tier, unit] * (state[unit] != UP)
    return strained < _WHOLE
