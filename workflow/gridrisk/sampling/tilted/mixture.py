"""A mixture of tilts: drawing a moment from it, and its density over the true one.

See docs/algorithms/anchored-years.md.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints, Keys, grouped
from gridrisk.case.model import NO_PROFILE
from gridrisk.compiled import allocating_kernel, inline_kernel, kernel
from gridrisk.records import Record
from gridrisk.sampling.chains import STATE_BITS, STATE_MASK, Chains, steady_state
from gridrisk.sampling.space import StateSpace
from gridrisk.sampling.streams import uniform
from gridrisk.sampling.tilted.tilts import Tilt
from gridrisk.states import DERATED, DOWN, UP

UNTILTED = -1  # in place of a cell, or of a chain
_MOST_EXPONENT = 600.0  # of one chain: its other states are then impossible to rounding


@dataclass(eq=False)
class Mixture(Record):
    chains: Chains
    chain_of: Ints  # by the number of a component or cause
    # An *entry* is one chain of one place. They are in order of place.
    place_ptr: Ints
    entry_place: Ints
    entry_chain: Ints
    loss_mw: Floats  # by entry and state
    log_odds: Floats
    chain_ptr: Ints
    by_chain: Ints  # the entries again
    # The cells are in order of their slots.
    slot_ptr: Ints
    slot: Ints
    place: Ints
    theta_per_mw: Floats
    cell_cdf: Floats
    log_ratio: Floats  # ln(g/f) that the cell adds at its steps, with all up
    band: Ints  # by step
    n_bands: int
    steps_per_h: float
    n_steps: int

    @classmethod
    def of(cls, space: StateSpace, tilts: Sequence[Tilt], share: Floats) -> Self:
        """A chain that follows a failure profile is never tilted."""
        chains, years, n_bands = space.every_chain, space.years, len(space.band_size)

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(tilt, name) for tilt in tilts])

        places = np.arange(len(tilts))
        entry_chain = joined("chain")
        kept = chains.profile[entry_chain] == NO_PROFILE
        entry_place = np.repeat(places, [len(tilt.chain) for tilt in tilts])[kept]
        by_chain, chain_ptr = grouped(entry_chain[kept], len(chains))
        chain_of = np.full(space.causes.first + len(space.causes), UNTILTED)
        chain_of[chains.number] = np.arange(len(chains))

        place, slot = np.repeat(places, [len(tilt.slot) for tilt in tilts]), joined("slot")
        drawn = joined("cell_share")
        drawn *= (share / share.sum() / np.bincount(place, drawn))[place]
        order, slot_ptr = grouped(slot, n_bands + years.all_steps)
        true = np.append(space.band_share, years.probability_at(np.arange(years.all_steps)))[slot]
        mixture = cls(
            chains=chains,
            chain_of=chain_of,
            place_ptr=grouped(entry_place, len(tilts))[1],
            entry_place=entry_place,
            entry_chain=entry_chain[kept],
            loss_mw=joined("loss_mw")[kept],
            log_odds=joined("log_odds")[kept, None] * [0, 1, 1],
            chain_ptr=chain_ptr,
            by_chain=by_chain,
            slot_ptr=slot_ptr,
            slot=slot[order],
            place=place[order],
            theta_per_mw=joined("theta_per_mw")[order],
            cell_cdf=drawn[order].cumsum(),
            log_ratio=np.log(drawn / true)[order],
            band=space.band,
            n_bands=n_bands,
            steps_per_h=space.n_steps / space.hours,
            n_steps=space.n_steps,
        )
        rates, rate = np.unique(mixture.theta_per_mw, return_inverse=True)
        _, first, mode = np.unique(
            mixture.place * len(rates) + rate, return_index=True, return_inverse=True
        )
        mixture.log_ratio -= _cumulants(mixture, first)[mode]
        return mixture

    @property
    def n_places(self) -> int:
        return len(self.place_ptr) - 1


@inline_kernel
def _exponent(mixture: Mixture, cell: int, entry: int, state: int) -> float:
    return float(
        mixture.theta_per_mw[cell] * mixture.loss_mw[entry, state] + mixture.log_odds[entry, state]
    )


@inline_kernel
def _odds(mixture: Mixture, cell: int, entry: int) -> tuple[float, float, float]:
    """The chain's probabilities under the tilt, before they are divided by their sum."""
    p = mixture.chains.probability[mixture.entry_chain[entry]]
    exponent = _exponent(mixture, cell, entry, DOWN)
    assert exponent < _MOST_EXPONENT
    derated = p[DERATED] * math.exp(_exponent(mixture, cell, entry, DERATED)) if p[DERATED] else 0.0
    return p[UP], p[DOWN] * math.exp(exponent), derated


@allocating_kernel
def _cumulants(mixture: Mixture, cells: Ints) -> Floats:
    """K = Σ ln Σₖ pₖ·exp(θ·lossₖ + log_odds), over the chains of each cell's place."""
    cumulant = np.zeros(len(cells))
    for i, cell in enumerate(cells):
        place = mixture.place[cell]
        for entry in range(mixture.place_ptr[place], mixture.place_ptr[place + 1]):
            up, down, derated = _odds(mixture, cell, entry)
            cumulant[i] += math.log(up + down + derated)
    return cumulant


@kernel
def draw_states(mixture: Mixture, cell: int, origin: Keys, state: Bytes) -> None:
    """Each chain takes the first number of its stream. One under a failure profile is left up."""
    chains = mixture.chains
    for i in range(len(origin)):
        is_steady = chains.profile[i] == NO_PROFILE
        state[i] = steady_state(chains, i, uniform(origin[i], 0)) if is_steady else UP
    if cell == UNTILTED:
        return
    place = mixture.place[cell]
    for entry in range(mixture.place_ptr[place], mixture.place_ptr[place + 1]):
        up, down, derated = _odds(mixture, cell, entry)
        i = mixture.entry_chain[entry]
        drawn = uniform(origin[i], 0) * (up + down + derated)
        state[i] = DOWN if drawn < down else DERATED if drawn < down + derated else UP


@inline_kernel
def _follow(mixture: Mixture, change: int, state: Bytes, lost_mw: Floats, log_odds: Floats) -> None:
    i, new = mixture.chain_of[change >> STATE_BITS], change & STATE_MASK
    if i != UNTILTED:
        old, state[i] = state[i], new
        for entry in mixture.by_chain[mixture.chain_ptr[i] : mixture.chain_ptr[i + 1]]:
            place = mixture.entry_place[entry]
            lost_mw[place] += mixture.loss_mw[entry, new] - mixture.loss_mw[entry, old]
            log_odds[place] += mixture.log_odds[entry, new] - mixture.log_odds[entry, old]


@kernel
def _add_ratios(
    mixture: Mixture, step: int, lost_mw: Floats, log_odds: Floats, factor: float, ratio: Floats
) -> None:
    for slot in (mixture.band[step], mixture.n_bands + step):
        for cell in range(mixture.slot_ptr[slot], mixture.slot_ptr[slot + 1]):
            place = mixture.place[cell]
            exponent = mixture.theta_per_mw[cell] * lost_mw[place] + log_odds[place]
            ratio[place] += factor * math.exp(mixture.log_ratio[cell] + exponent)


@allocating_kernel
def ratios_at(mixture: Mixture, ptr: Ints, change: Ints, step: Ints) -> Floats:
    """By moment and place: its part in r = g/f. Its changes lead from all up to its state."""
    n_places = len(mixture.place_ptr) - 1
    ratio, state = np.zeros((len(step), n_places)), np.zeros(len(mixture.chain_ptr), np.int8)
    lost_mw, log_odds = np.zeros(n_places), np.zeros(n_places)
    for row in range(len(step)):
        state[:], lost_mw[:], log_odds[:] = UP, 0.0, 0.0
        for at in range(ptr[row], ptr[row + 1]):
            _follow(mixture, change[at], state, lost_mw, log_odds)
        _add_ratios(mixture, step[row], lost_mw, log_odds, 1.0, ratio[row])
    return ratio


@allocating_kernel
def ratio_integrals_h(
    mixture: Mixture,
    ptr: Ints,
    time_h: Floats,
    change: Ints,
    year_step: Ints,
    rows: Ints,
    from_h: Floats,
    until_h: Floats,
) -> Floats:
    """For some rows of histories, by place: its part in ∫ r dτ, over a time of each."""
    n_places = len(mixture.place_ptr) - 1
    integral_h, state = np.zeros((len(rows), n_places)), np.zeros(len(mixture.chain_ptr), np.int8)
    lost_mw, log_odds = np.zeros(n_places), np.zeros(n_places)
    for i, row in enumerate(rows):
        state[:], lost_mw[:], log_odds[:] = UP, 0.0, 0.0
        at, stop, now_h = ptr[row], ptr[row + 1], from_h[i]
        step = min(int(now_h * mixture.steps_per_h), mixture.n_steps - 1)
        while now_h < until_h[i]:
            while at < stop and time_h[at] <= now_h:
                _follow(mixture, change[at], state, lost_mw, log_odds)
                at += 1
            edge_h = (step + 1) / mixture.steps_per_h if step + 1 < mixture.n_steps else np.inf
            next_h = min(until_h[i], edge_h, time_h[at] if at < stop else np.inf)
            if next_h > now_h:
                own_step = year_step[row] + step
                _add_ratios(mixture, own_step, lost_mw, log_odds, next_h - now_h, integral_h[i])
            now_h, step = max(now_h, next_h), step + (next_h == edge_h)
    return integral_h
