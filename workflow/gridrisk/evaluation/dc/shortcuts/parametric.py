"""Critical regions: the ranges of the one profile's level in which a state's active set stays.

Suppose that the same limits have a price at two levels. The conditions of optimality are then
linear in the level, the dispatch and the multipliers, so whatever lies between the two optima is
optimal too. That takes weights that do not move: all loads must keep their proportions, unless the
rule is quadratic. Under `own_first` the areas' deficits are weights too, and they always move.
See docs/algorithms/dc-shortcuts.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints, Keys
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.active_set.problem import AT_UPPER, FLOWGATE, WorkingSet, parse_row
from gridrisk.evaluation.dc.shadow_prices import ShadowPrices, copy_prices, price_span
from gridrisk.evaluation.dc.system import DcSystem, is_copper_dispatch
from gridrisk.evaluation.nodal import TOLERANCE_MW, Nodal, sheddable_at
from gridrisk.evaluation.timeline import ONLY_PROFILE
from gridrisk.records import Record
from gridrisk.states import SettledBy

UNKNOWN = -1

_BYTES = 16 << 20
_WAYS = 8  # the most regions of one state
_LOW, _HIGH, _STATE, _ACTIVE_SET = _COLUMNS = range(4)
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(eq=False)
class CriticalRegions(Record):
    """A state's slot key picks a set of slots, in which a newcomer replaces the oldest."""

    usable: bool
    oldest: Bytes  # by set
    # One table under two types: the two levels, the state's check key and the active set's key.
    key: Keys
    level: Floats
    shed_mw: Floats  # [slot, _LOW or _HIGH, bus]
    settled_by: Bytes
    prices: ShadowPrices  # in equal parts, one for each slot; they hold all along a region
    prices_end: Ints

    @classmethod
    def of(cls, system: DcSystem) -> Self:
        nodal, prices = system.nodal, ShadowPrices.of(system)
        n_buses, followed = len(nodal.load_mw), np.unique(nodal.load_profile[nodal.peak_mw > 0])
        keeps_weights = nodal.quadratic or len(followed) == 1
        usable = (
            nodal.n_profiles <= 1
            and keeps_weights
            and not len(system.network.limits.varying)
            and not (system.losses.counted or nodal.own_first)
        )
        n_sets = max(1, usable * _BYTES // (_WAYS * (16 * n_buses + 24 * prices.most)))
        slots = np.zeros((n_sets * _WAYS, len(_COLUMNS)))
        prices.reserve(len(slots))
        return cls(
            usable=usable,
            oldest=np.zeros(n_sets, np.int8),
            key=slots.view(np.uint64),
            level=slots,
            shed_mw=np.zeros((len(slots), 2, n_buses)),
            settled_by=np.zeros(len(slots), np.int8),
            prices=prices,
            prices_end=np.zeros(len(slots), np.int64),
        )


@inline_kernel
def _set_of(regions: CriticalRegions, system: DcSystem) -> int:
    return int(np.int64(system.walk.slot_key % np.uint64(len(regions.oldest))))


@kernel
def find_region(regions: CriticalRegions, system: DcSystem, level: float) -> int:
    """The slot that knows the current state at this level, or UNKNOWN."""
    first, state, ends = _WAYS * _set_of(regions, system), system.walk.check_key, regions.level
    for slot in range(first, first + _WAYS):
        if regions.key[slot, _STATE] == state and ends[slot, _LOW] <= level <= ends[slot, _HIGH]:
            return slot
    return UNKNOWN


@kernel
def interpolate(regions: CriticalRegions, slot: int, level: float, shed_mw: Floats) -> int:
    """Set the MW shed at this level. Returns what settled them."""
    low, high, ends_mw = regions.level[slot, _LOW], regions.level[slot, _HIGH], regions.shed_mw
    share = (level - low) / (high - low) if high > low else 0.0
    for bus in range(len(shed_mw)):
        shed_mw[bus] = (1 - share) * ends_mw[slot, _LOW, bus] + share * ends_mw[slot, _HIGH, bus]
    return regions.settled_by[slot]


@inline_kernel
def price_by_region(regions: CriticalRegions, slot: int, log: ShadowPrices, span: int) -> None:
    copy_prices(regions.prices, slot * log.most, regions.prices_end[slot], log, span)


@inline_kernel
def _hashed(key: np.uint64, number: int) -> np.uint64:
    key = (key + np.uint64(number + 1)) * _ODD
    return key ^ (key >> np.uint64(32))


@kernel
def _copper_plate_key(nodal: Nodal) -> np.uint64:
    """Without the lines, what decides is which buses shed nothing, a part, or all."""
    key, shed_mw = np.uint64(0), nodal.shed_mw
    for bus in nodal.load_bus:
        some, whole = shed_mw[bus] > 0, shed_mw[bus] >= sheddable_at(nodal, bus) * (1 - 1e-14)
        key = _hashed(key, int(some) + 2 * int(whole))
    return key


@kernel
def _active_set_key(ws: WorkingSet) -> np.uint64:
    """The flowgates that bind, the sign of each output's and link's price, and what buses shed."""
    key, status, cost_dual, square_dual = np.uint64(1), ws.status, ws.cost_dual, ws.square_dual
    for name in ws.row_name[: ws.n_rows]:
        kind, _, _ = parse_row(name)
        if kind == FLOWGATE:  # an island's balance always holds
            key += _hashed(_hashed(_ODD, name), 0)
    for j in range(0, ws.first_shed, 2):
        tied = int(square_dual[j] > ws.square_noise) - int(square_dual[j] < -ws.square_noise)
        sign = 1 if cost_dual[j] > 0 else tied
        key = _hashed(key, 1 + (sign if status[j] == AT_UPPER else -sign))
    for j in range(ws.first_shed, len(status)):
        # Without load a bus's multiplier can have either sign, and without shedding it adds to no
        # price.
        loaded, sheds = ws.upper_mw[j] > 0, ws.x_mw[j] > TOLERANCE_MW
        key = _hashed(key, 4 * int(status[j]) + 2 * int(loaded) + int(sheds))
    return key


@kernel
def extend_region(regions: CriticalRegions, system: DcSystem, how: int) -> int:
    """Add the shortfall that the kernels have just settled. Returns its slot."""
    nodal, key, ends = system.nodal, regions.key, regions.level
    simple, level, state = (
        is_copper_dispatch(how),
        nodal.level[ONLY_PROFILE],
        system.walk.check_key,
    )
    limits = _copper_plate_key(nodal) if simple else _active_set_key(system.solver.ws)
    for bus in range(len(nodal.unmet_mw) if nodal.lacks_reserve else 0):
        limits = _hashed(limits, bus) if nodal.unmet_mw[bus] > 0 else limits
    own, slot = _set_of(regions, system), UNKNOWN
    for way in range(_WAYS * own, _WAYS * (own + 1)):
        if key[way, _STATE] == state and key[way, _ACTIVE_SET] == limits:
            slot = way
    if slot == UNKNOWN:
        slot = _WAYS * own + int(regions.oldest[own])
        regions.oldest[own] = (regions.oldest[own] + 1) % _WAYS
        key[slot, _STATE], key[slot, _ACTIVE_SET] = state, limits
        ends[slot, _LOW], ends[slot, _HIGH] = np.inf, -np.inf
        regions.settled_by[slot] = how if simple else SettledBy.STORED_ACTIVE_SET.value
        regions.prices.count = slot * regions.prices.most
        price_span(regions.prices, system, how)
        regions.prices_end[slot] = regions.prices.count
    for end, beyond in enumerate((level < ends[slot, _LOW], level > ends[slot, _HIGH])):
        if beyond:
            ends[slot, end] = level
            for bus in range(len(nodal.shed_mw)):
                regions.shed_mw[slot, end, bus] = nodal.shed_mw[bus]
    return slot
