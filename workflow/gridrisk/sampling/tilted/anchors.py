"""Moments drawn from a mixture of tilts, and the true histories that pass through them.

See docs/algorithms/anchored-years.md.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrisk.arrays import Bytes, Flags, Floats, Ints, Keys
from gridrisk.case.model import NO_PROFILE
from gridrisk.compiled import allocating_kernel, inline_kernel, kernel
from gridrisk.records import Record
from gridrisk.sampling.causes import resolve
from gridrisk.sampling.chains import (
    STATE_BITS,
    STATE_MASK,
    Chains,
    note_change,
    renewal_h,
    run_chain,
)
from gridrisk.sampling.histories import Histories, bucket_sort
from gridrisk.sampling.space import StateSpace
from gridrisk.sampling.streams import stream, stream_keys, uniform
from gridrisk.sampling.tilted.mixture import UNTILTED, Mixture, draw_states, ratios_at
from gridrisk.states import DERATED, DOWN, PLANNED, UP, Segments, grown

_FORWARDS, _BACKWARDS = 1, 1 << 40  # where each direction's numbers start in a chain's stream
_PIVOT_H = 48.0  # before the anchor: only previews with payback start earlier


class Anchors(NamedTuple):
    number: Ints  # keys its random numbers
    cell: Ints  # or UNTILTED
    step: Ints
    time_h: Floats

    def rows(self, chosen: Ints | Flags) -> "Anchors":
        return Anchors(
            self.number[chosen], self.cell[chosen], self.step[chosen], self.time_h[chosen]
        )


@dataclass(eq=False)
class _Process(Record):
    mixture: Mixture
    key: Keys
    origin: Keys  # by chain, while an anchor is drawn
    state: Bytes
    planned_h: Floats
    planned_change: Ints
    n_rows: int
    shown: Bytes  # by the number of a component or cause, while a history is clipped


class AnchorSampler:
    """As a `Sampler` it draws independent states. `purpose` sets draws apart from the run's own."""

    def __init__(self, space: StateSpace, seed: int, mixture: Mixture, purpose: str = "") -> None:
        self.space, self.mixture, chains = space, mixture, mixture.chains
        self._key = stream_keys(seed, [purpose + "anchor"])[0]
        key = stream_keys(seed, (purpose + name for name in (*space.name, *space.chain_name)))
        planned_h, planned, planned_state = space.causes.planned_changes(space.hours)
        self._process = _Process(
            mixture=mixture,
            key=key,
            origin=key.copy(),
            state=np.zeros(len(key), np.int8),
            planned_h=planned_h,
            planned_change=(planned << STATE_BITS) + planned_state,
            n_rows=space.years.n_rows,
            shown=np.zeros(len(mixture.chain_of), np.int8),
        )
        self.size_per_sample = 1 + (chains.probability[:, DOWN:].sum() + mixture.n_places) / 8

    def uniforms(self, number: Ints) -> Floats:
        """By anchor: five numbers that place it in time, and two for the caller's own use."""
        return _uniforms(self._key, number, 7)

    def anchors(self, number: Ints, untilted: Flags | bool = False) -> Anchors:
        space, years, mixture = self.space, self.space.years, self.mixture
        of_cell, of_row, of_error, of_time, of_plain_row = self.uniforms(number).T[:5]
        cell = np.searchsorted(mixture.cell_cdf[:-1], of_cell, side="right")
        slot = mixture.slot[cell]
        band = np.minimum(slot, mixture.n_bands - 1)
        rank = space.band_ptr[band] + (of_row * space.band_size[band]).astype(np.int64)
        row = np.where(untilted, (of_plain_row * years.n_rows).astype(np.int64), rank)
        error = np.searchsorted(years.load_share.cumsum()[:-1], of_error)
        in_band = untilted | (slot == band)
        step = space.ranked_steps[row] + years.n_rows * error
        step = np.where(in_band, step, slot - mixture.n_bands)
        time_h = (step % space.n_steps + of_time) * (space.hours / space.n_steps)
        return Anchors(number, np.where(untilted, UNTILTED, cell), step, time_h)

    def histories(self, anchors: Anchors, from_h: Floats, until_h: Floats) -> Histories:
        """Each over a time that holds its anchor. A longer time extends the same history.

        A change at `until_h` itself is left out, unless that is infinite, for the year's end.
        """
        drawn = _draw_histories(self._process, *anchors, from_h, until_h)
        return Histories(*drawn, anchors.step - anchors.step % self.space.n_steps)

    def clipped(self, whole: Histories, rows: Ints, from_h: Floats, until_h: Floats) -> Histories:
        """As `histories` would have drawn these parts of them."""
        parts = _clip_rows(*whole[:3], rows, from_h, until_h, self._process.shown)
        return Histories(*parts, whole.year_step[rows])

    def moments(self, first: int, stop: int) -> tuple[Segments, Floats, Histories]:
        """Their states with weights, each place's part in r, and what is out for its own reason."""
        space, anchors = self.space, self.anchors(np.arange(first, stop))
        own = self.histories(anchors, anchors.time_h, anchors.time_h)
        ratios = ratios_at(self.mixture, own.ptr, own.change, anchors.step)
        state = own.change.astype(np.int8) & STATE_MASK
        ptr, _, out, state = resolve(space.causes, own.ptr, own.change >> STATE_BITS, state)
        step_h, within = space.hours / space.n_steps, anchors.step % space.n_steps
        states = Segments.of_states(
            ptr,
            out,
            anchors.step,
            sample=anchors.number,
            start_h=within * step_h,
            end_h=(within + 1) * step_h,
            weight=1 / ratios.sum(axis=1),
            change_state=state,
        )
        return states, ratios, own

    def ratios_of(self, states: Segments) -> Floats:
        """r of independent states. A group is taken to be out wherever all its members are."""
        causes, entries = self.space.causes, (states.change_component, states.change_ptr)
        out = sparse.csr_array((1.0 * states.change_state, *entries), (len(states), causes.first))
        out.data[out.data == PLANNED] = 0.0
        ptr = causes.member_ptr[: causes.first_planned - causes.first + 1]
        shares = 1 / np.repeat(np.diff(ptr), np.diff(ptr)), causes.member[: ptr[-1]], ptr
        groups = sparse.csc_array(shares, (causes.first, len(ptr) - 1))
        own = sparse.hstack([out, DOWN * (out @ groups > 1 - 1e-9)], "csr")
        change = (own.indices.astype(np.int64) << STATE_BITS) + own.data.astype(np.int64)
        ratios = ratios_at(self.mixture, own.indptr.astype(np.int64), change, states.first_step)
        return np.asarray(ratios.sum(axis=1))

    def draw(self, first: int, stop: int) -> Segments:
        return self.moments(first, stop)[0]


@allocating_kernel
def _uniforms(key: np.uint64, number: Ints, count: int) -> Floats:
    drawn = np.empty((len(number), count))
    for row in range(len(number)):
        for column in range(count):
            drawn[row, column] = uniform(stream(key, number[row]), column)
    return drawn


@inline_kernel
def _spell(chains: Chains, i: int, state: int, origin: np.uint64, at: int) -> tuple[float, int]:
    """Its length and the state beyond it. The chain is reversible, so this serves both ways."""
    p, repairs_per_h = chains.probability[i], chains.repairs_per_h[i]
    exponential = -math.log(uniform(origin, at))
    if state != UP:
        return exponential / repairs_per_h[state], UP
    outages_per_h = p[DOWN] * repairs_per_h[DOWN]
    failures_per_h = outages_per_h + p[DERATED] * repairs_per_h[DERATED]
    is_outage = p[DERATED] == 0 or uniform(origin, at + 1) * failures_per_h < outages_per_h
    return exponential * p[UP] / failures_per_h, DOWN if is_outage else DERATED


@kernel
def _run_chains(
    process: _Process,
    anchor_h: float,
    period_h: tuple[float, float],
    time_h: Floats,
    change: Ints,
    count: int,
) -> int:
    """Back and forth from the states at the anchor, for the chains with constant rates."""
    chains, (from_h, until_h) = process.mixture.chains, period_h
    for i in range(len(process.origin)):
        if chains.profile[i] != NO_PROFILE:
            continue
        number, origin = chains.number[i], process.origin[i]
        state, now_h, at = int(process.state[i]), anchor_h, _BACKWARDS
        while now_h > from_h:
            spell_h, before = _spell(chains, i, state, origin, at)
            now_h, at = now_h - spell_h, at + 2
            if now_h > from_h:
                count, state = note_change(time_h, change, count, now_h, number, state), before
        if state != UP:
            count = note_change(time_h, change, count, from_h, number, state)
        state, now_h, at = int(process.state[i]), anchor_h, _FORWARDS
        while now_h < until_h:
            spell_h, state = _spell(chains, i, state, origin, at)
            now_h, at = now_h + spell_h, at + 2
            if now_h < until_h:
                count = note_change(time_h, change, count, now_h, number, state)
    return count


@kernel
def _run_varying(
    process: _Process,
    weather: int,
    anchor_h: float,
    period_h: tuple[float, float],
    time_h: Floats,
    change: Ints,
    count: int,
) -> int:
    """The chains under a failure profile. Some of their changes lie outside the period.

    Each starts anew shortly before the anchor, so a preview need not draw the months before that.
    """
    chains, (from_h, until_h) = process.mixture.chains, period_h
    pivot_h = max(anchor_h - _PIVOT_H, 0.0)
    for i in range(len(process.origin)):
        if chains.profile[i] == NO_PROFILE:
            continue
        origin = process.origin[i]
        renewed_h = renewal_h(chains, i, origin, pivot_h)
        if renewed_h > from_h:
            earlier, first = stream(origin, _BACKWARDS), count
            count = run_chain(
                chains, i, earlier, weather, (0.0, 0.0, renewed_h), time_h, change, count
            )
            if first < count and (count > len(change) or change[count - 1] & STATE_MASK != UP):
                count = note_change(time_h, change, count, renewed_h, chains.number[i], UP)
        times_h = -np.inf, pivot_h, until_h
        count = run_chain(chains, i, origin, weather, times_h, time_h, change, count)
    return count


@kernel
def _clip(time_h: Floats, change: Ints, period_h: tuple[float, float], shown: Bytes) -> int:
    """In place, keep the changes within a period, and move the last one before it to its start.

    Those of one component are in order of time. `shown` is all UP, before and after.
    """
    from_h, until_h = period_h
    for at in range(len(change)):
        if time_h[at] <= from_h:
            shown[change[at] >> STATE_BITS] = change[at] & STATE_MASK
    count = 0
    for at in range(len(change)):
        number = change[at] >> STATE_BITS
        if time_h[at] <= from_h and shown[number] != UP:
            count, shown[number] = (
                note_change(time_h, change, count, from_h, number, shown[number]),
                UP,
            )
        elif from_h < time_h[at] < until_h:
            time_h[count], change[count] = time_h[at], change[at]
            count += 1
    return count


@kernel
def _draw_history(
    process: _Process,
    step: int,
    anchor_h: float,
    period_h: tuple[float, float],
    time_h: Floats,
    change: Ints,
) -> int:
    """Returns how many changes there are or, if they do not fit, a number beyond the buffers."""
    count, weather = 0, step % process.n_rows // process.mixture.n_steps
    for at in range(len(process.planned_h)):
        planned = process.planned_change[at]
        count = note_change(
            time_h,
            change,
            count,
            process.planned_h[at],
            planned >> STATE_BITS,
            planned & STATE_MASK,
        )
    within_h = period_h[0], min(period_h[1], process.mixture.chains.hours)
    count = _run_varying(process, weather, anchor_h, within_h, time_h, change, count)
    if count >= len(time_h):
        return count
    count = _clip(time_h[:count], change[:count], period_h, process.shown)
    return _run_chains(process, anchor_h, within_h, time_h, change, count)


@allocating_kernel
def _draw_histories(
    process: _Process,
    number: Ints,
    cell: Ints,
    step: Ints,
    anchor_h: Floats,
    from_h: Floats,
    until_h: Floats,
) -> tuple[Ints, Floats, Ints]:
    ptr, time_h, change = np.zeros(len(number) + 1, np.int64), np.empty(0), np.empty(0, np.int64)
    drawn_h, drawn, bucket = np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64)
    for row in range(len(number)):
        for i in range(len(process.key)):
            process.origin[i] = stream(process.key[i], number[row])
        draw_states(process.mixture, cell[row], process.origin, process.state)
        period_h = from_h[row], until_h[row]
        while True:
            count = _draw_history(process, step[row], anchor_h[row], period_h, drawn_h, drawn)
            if count < len(drawn):
                break
            drawn_h, drawn = np.empty(2 * count + 1), np.empty(2 * count + 1, np.int64)
            bucket = np.empty(2 * count + 3, np.int64)
        base = ptr[row]
        if base + count > len(time_h):
            time_h, change = grown(time_h, base + count), grown(change, base + count)
        ptr[row + 1] = base + count
        span_h = from_h[row], max(min(until_h[row], process.mixture.chains.hours), from_h[row] + 1)
        buckets = bucket[: 2 * count + 3]
        bucket_sort(drawn_h[:count], drawn, span_h, buckets, time_h[base:], change[base:])
    return ptr, time_h[: ptr[-1]], change[: ptr[-1]]


@allocating_kernel
def _clip_rows(
    ptr: Ints,
    time_h: Floats,
    change: Ints,
    rows: Ints,
    from_h: Floats,
    until_h: Floats,
    shown: Bytes,
) -> tuple[Ints, Floats, Ints]:
    new_ptr, kept_h, kept = np.zeros(len(rows) + 1, np.int64), np.empty(0), np.empty(0, np.int64)
    for i, row in enumerate(rows):
        base = new_ptr[i]
        count = np.searchsorted(time_h[ptr[row] : ptr[row + 1]], until_h[i])
        if base + count > len(kept):
            kept_h, kept = grown(kept_h, base + count), grown(kept, base + count)
        for at in range(count):
            kept_h[base + at], kept[base + at] = time_h[ptr[row] + at], change[ptr[row] + at]
        own_h, own = kept_h[base : base + count], kept[base : base + count]
        new_ptr[i + 1] = base + _clip(own_h, own, (from_h[i], until_h[i]), shown)
    return new_ptr, kept_h[: new_ptr[-1]], kept[: new_ptr[-1]]
