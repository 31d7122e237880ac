"""A state's shedding as a piecewise linear function of the one profile's level, as far as known.

Suppose that the same limits have a price at two levels. The conditions of optimality are then
linear in the level, the dispatch and the multipliers, so whatever lies between the two optima is
optimal too. That takes weights that do not move: all loads must keep their proportions, unless the
rule is quadratic. Under `own_first` the areas' deficits are weights too, and they always move.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints, Keys
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.active_set.problem import AT_UPPER, WorkingSet
from gridrisk.evaluation.dc.model import Model
from gridrisk.evaluation.dc.shadow_prices import PriceLog, copy_prices, price_span
from gridrisk.evaluation.nodal import TOLERANCE_MW, Nodal
from gridrisk.records import Record
from gridrisk.states import SettledBy

UNKNOWN = -1

_BYTES = 16 << 20
_WAYS = 8  # the most pieces of one state
_STATE, _LIMITS, _LOW, _HIGH = range(4)
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(eq=False)
class Pieces(Record):
    """A state's first key picks a set of slots, in which a newcomer replaces the oldest."""

    usable: bool
    oldest: Bytes  # by set
    # One table under two types: the state's second key, a key of the limits, and the two levels.
    key: Keys
    level: Floats
    shed_mw: Floats  # [slot, 0 for the low end or 1 for the high, bus]
    settled_by: Bytes
    prices: PriceLog  # in equal parts, one for each slot; they hold all along a piece
    prices_end: Ints

    @classmethod
    def of(cls, model: Model) -> "Pieces":
        nodal, prices = model.nodal, PriceLog.of(model)
        n_buses, keeps_weights = len(nodal.load_mw), nodal.quadratic or len(nodal.load_groups) == 1
        usable = (
            len(nodal.level) <= 2
            and keeps_weights
            and not (model.losses.counted or nodal.own_first)
        )
        n_sets = max(1, usable * _BYTES // (_WAYS * (16 * n_buses + 24 * prices.most)))
        slots = np.zeros((n_sets * _WAYS, 4))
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
def _set_of(pieces: Pieces, model: Model) -> int:
    return int(np.int64(model.walk.keys[0] % np.uint64(len(pieces.oldest))))


@kernel
def find_piece(pieces: Pieces, model: Model, level: float) -> int:
    """The slot that knows the current state at this level, or UNKNOWN."""
    first, state, ends = _WAYS * _set_of(pieces, model), model.walk.keys[1], pieces.level
    for slot in range(first, first + _WAYS):
        if pieces.key[slot, _STATE] == state and ends[slot, _LOW] <= level <= ends[slot, _HIGH]:
            return slot
    return UNKNOWN


@kernel
def read_piece(pieces: Pieces, slot: int, level: float, shed_mw: Floats) -> int:
    """Set the MW shed at this level. Returns what settled them."""
    low, high, ends_mw = pieces.level[slot, _LOW], pieces.level[slot, _HIGH], pieces.shed_mw
    share = (level - low) / (high - low) if high > low else 0.0
    for bus in range(len(shed_mw)):
        shed_mw[bus] = (1 - share) * ends_mw[slot, 0, bus] + share * ends_mw[slot, 1, bus]
    return pieces.settled_by[slot]


@inline_kernel
def price_by_piece(pieces: Pieces, slot: int, log: PriceLog, span: int) -> None:
    copy_prices(pieces.prices, slot * log.most, pieces.prices_end[slot], log, span)


@inline_kernel
def _hashed(key: np.uint64, number: int) -> np.uint64:
    key = (key + np.uint64(number + 1)) * _ODD
    return key ^ (key >> np.uint64(32))


@kernel
def _copper_limits(nodal: Nodal) -> np.uint64:
    """Without the lines, what decides is which buses shed nothing, a part, or all."""
    key, shed_mw, load_mw = np.uint64(0), nodal.shed_mw, nodal.load_mw
    for bus in nodal.load_bus:
        some, whole = shed_mw[bus] > 0, shed_mw[bus] >= load_mw[bus] * (1 - 1e-14)
        key = _hashed(key, int(some) + 2 * int(whole))
    return key


@kernel
def _priced_limits(ws: WorkingSet) -> np.uint64:
    """The lines that bind, the sign of each output's and link's price, and what buses shed."""
    key, place, first, second = np.uint64(1), ws.place, ws.first, ws.second
    for name in ws.row_name[: ws.n_rows]:
        if name >= 0:  # an island's balance always holds
            key += _hashed(_hashed(_ODD, name), 0)
    for j in range(0, ws.first_shed, 2):
        tied = int(second[j] > ws.second_noise) - int(second[j] < -ws.second_noise)
        sign = 1 if first[j] > 0 else tied
        key = _hashed(key, 1 + (sign if place[j] == AT_UPPER else -sign))
    for j in range(ws.first_shed, len(place)):
        # Without load a bus's multiplier can have either sign, and without shedding it adds to no
        # price.
        loaded, sheds = ws.upper_mw[j] > 0, ws.x_mw[j] > TOLERANCE_MW
        key = _hashed(key, 4 * int(place[j]) + 2 * int(loaded) + int(sheds))
    return key


@kernel
def keep_piece(pieces: Pieces, model: Model, how: int) -> int:
    """Add the shortfall that the kernels have just settled. Returns its slot."""
    nodal, key, ends = model.nodal, pieces.key, pieces.level
    simple, level, state = how <= SettledBy.POWER_FLOW, nodal.level[0], model.walk.keys[1]
    limits = _copper_limits(nodal) if simple else _priced_limits(model.stepper.ws)
    own, slot = _set_of(pieces, model), UNKNOWN
    for way in range(_WAYS * own, _WAYS * (own + 1)):
        if key[way, _STATE] == state and key[way, _LIMITS] == limits:
            slot = way
    if slot == UNKNOWN:
        slot = _WAYS * own + int(pieces.oldest[own])
        pieces.oldest[own] = (pieces.oldest[own] + 1) % _WAYS
        key[slot, _STATE], key[slot, _LIMITS] = state, limits
        ends[slot, _LOW], ends[slot, _HIGH] = np.inf, -np.inf
        pieces.settled_by[slot] = how if simple else SettledBy.STORED_ACTIVE_SET.value
        pieces.prices.count = slot * pieces.prices.most
        price_span(pieces.prices, model, how)
        pieces.prices_end[slot] = pieces.prices.count
    for end, beyond in enumerate((level < ends[slot, _LOW], level > ends[slot, _HIGH])):
        if beyond:
            ends[slot, _LOW + end] = level
            for bus in range(len(nodal.shed_mw)):
                pieces.shed_mw[slot, end, bus] = nodal.shed_mw[bus]
    return slot
