"""Sequential Monte Carlo: years in continuous time, each from the steady state.

See docs/algorithms/sampling.md, and docs/algorithms/cross-entropy.md for years under a mixture.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints, Keys
from gridrisk.compiled import allocating_kernel, kernel
from gridrisk.records import Record
from gridrisk.sampling.causes import resolve
from gridrisk.sampling.chains import STATE_BITS, Chains, draw_chains
from gridrisk.sampling.space import Density, StateSpace
from gridrisk.sampling.streams import choose, stream, stream_keys, uniform
from gridrisk.sampling.weights import LikelihoodRatio
from gridrisk.sampling.year_draws import draw_error_steps, draw_weather
from gridrisk.states import DOWN, NOT_DRAWN, UP, Segments, grown

_BLOCKS = 52  # in a year that is drawn from a mixture
_PLAIN_PART = 0.25  # of a block's shares of the modes, that ignores its loads
_NUMBERS_PER_BLOCK = 1 << 32  # that are set aside in a component's stream


@dataclass(eq=False)
class _Process(Record):
    """Independent two-state Markov chains. Each block of a year runs under one mode."""

    component: Ints
    key: Keys
    unavailability: Floats  # by mode and component
    mttf_h: Floats
    mttr_h: Floats
    mode_key: np.uint64
    mode_cdf: Floats  # by block: the cumulative shares of the modes
    block_h: Floats  # when each block starts, and when the last ends
    n_steps: int
    last_state: Bytes  # by component, while a year is drawn
    # What no density tilts, and only a year of one block has.
    chains: Chains
    chain_key: Keys
    planned_h: Floats
    planned_change: Ints


class SequentialSampler:
    """Draws whole years.

    A year's last segment has no length. It holds the final component state at the *first* step,
    and so tells whether a shortfall that reaches the end of the periodic year ends there.

    Under a tilted density repair rates stay, and failure rates become λ* = μ·v / (1 - v). A mixture
    has more modes than a short run has years, so its years are cut into blocks. Each draws its own
    mode, starts from that mode's steady state, and closes as a year does.
    """

    def __init__(self, space: StateSpace, seed: int, density: Density | None = None) -> None:
        assert density is None or not space.richer_outages
        self._space, self._seed = space, seed
        planned_h, planned, planned_state = space.causes.planned_changes(space.hours)
        self._ratio = None if density is None else LikelihoodRatio(space, density)
        density = density or space.plain()
        n_blocks = blocks_of(density)
        self._shares = _shares_by_block(space, density, n_blocks)
        v = density.unavailability
        self._process = _Process(
            component=space.component,
            key=stream_keys(seed, space.name),
            unavailability=v,
            mttf_h=space.mttr_h * (1 - v) / v,
            mttr_h=space.mttr_h,
            mode_key=stream_keys(seed, ["mode"])[0],
            mode_cdf=self._shares.cumsum(axis=1),
            block_h=np.linspace(0.0, space.hours, n_blocks + 1),
            n_steps=space.n_steps,
            last_state=np.zeros(len(space), np.int8),
            chains=space.chains,
            chain_key=stream_keys(seed, space.chain_name),
            planned_h=planned_h,
            planned_change=(planned << STATE_BITS) + planned_state,
        )
        changes = 2 * (space.hours / space.mttr_h + n_blocks) * (self._shares.mean(axis=0) @ v)
        others = space.hours * space.chains.changes_per_h().sum() + len(planned)
        self.size_per_sample = float(2 * n_blocks + changes.sum() + others)

    def draw(self, first: int, stop: int) -> Segments:
        room = int(1.1 * self.size_per_sample * (stop - first)) + 64
        space, weather = self._space, draw_weather(self._space.years, self._seed, first, stop)
        year_ptr, time_h, change = _draw_changes(self._process, first, weather, room)
        component, state = change >> STATE_BITS, change.astype(np.int8) & ((1 << STATE_BITS) - 1)
        if len(space.causes):
            year_ptr, source, component, state = resolve(space.causes, year_ptr, component, state)
            time_h = time_h[source]
        sample, start_h, end_h, first_step, last_step, change_ptr = _cut_years(
            self._process, first, year_ptr, time_h
        )
        lasts = end_h > start_h
        segments = Segments(
            sample=sample,
            start_h=start_h,
            end_h=end_h,
            first_step=first_step,
            last_step=last_step,
            weight=np.ones(len(sample)),
            exit_weight=lasts.astype(np.float64),
            change_ptr=change_ptr,
            change_component=component,
            change_state=state,
            drawn_mw=NOT_DRAWN,
        )
        if len(space.causes.start_h):
            _end_steps_at_their_edges(segments, space.hours, space.n_steps)
        if space.years.all_steps > space.n_steps:
            shift = weather * space.n_steps + draw_error_steps(space.years, self._seed, first, stop)
            segments.first_step += shift[sample - first]
            segments.last_step += shift[sample - first]
        if self._ratio is not None:
            block = np.append(0, np.cumsum(~lasts[:-1])) % len(self._shares)
            self._ratio.apply(segments, self._shares, block)
            # An exit by a failure takes the state's weight times λ/λ*. As repair rates are the
            # same in every mode, that is the weight of the state which it leads to.
            by_failure = np.append(np.diff(change_ptr)[1:] > 0, False) & lasts
            by_failure[by_failure] = state[change_ptr[1:][by_failure]] == DOWN
            segments.exit_weight *= segments.weight[np.arange(len(sample)) + by_failure]
        return segments


def _end_steps_at_their_edges(segments: Segments, hours: float, n_steps: int) -> None:
    """Maintenance can change just as the step does. The old state then never meets the new step."""
    edge = np.rint(segments.end_h * (n_steps / hours)).astype(np.int64)
    at_edge = np.linspace(0.0, hours, n_steps + 1)[edge] == segments.end_h
    before = np.flatnonzero(at_edge & (edge < n_steps))
    segments.last_step[before], segments.first_step[before + 1] = edge[before] - 1, edge[before]


def blocks_of(density: Density) -> int:
    return 1 if len(density) == 1 else _BLOCKS


def least_share_kept(density: Density) -> float:
    """The part of its share that a mode has in every block."""
    return 1.0 if len(density) == 1 else _PLAIN_PART


def _shares_by_block(space: StateSpace, density: Density, n_blocks: int) -> Floats:
    """Each mode's share of each block: more where its shortfalls fall."""
    per_row = density.band_share.T / space.band_size[:, None]
    by_weather = space.band[: space.years.n_rows].reshape(-1, space.n_steps)
    per_step = np.sum([per_row[band] for band in by_weather], axis=0)
    first = np.arange(n_blocks) * space.n_steps // n_blocks
    joint = np.add.reduceat(per_step, first) * density.share
    return (1 - _PLAIN_PART) * joint / joint.sum(1, keepdims=True) + _PLAIN_PART * density.share


@kernel
def _draw_year(process: _Process, year: int, weather: int, time_h: Floats, change: Ints) -> int:
    """Write a year's changes, each with its component and new state; return how many there are.

    A component is down at the start of a block if U < v. Its spells then last -MTTF·ln U and
    -MTTR·ln U in turn. One that starts the year down fails at time 0. Changes beyond the buffers
    are counted, but not written.
    """
    process.last_state[:] = UP
    count = 0
    for block in range(len(process.mode_cdf)):
        mode = choose(process.mode_cdf[block], uniform(stream(process.mode_key, year), block))
        start_h, end_h = process.block_h[block], process.block_h[block + 1]
        for i in range(len(process.component)):
            origin, counter = stream(process.key[i], year), block * _NUMBERS_PER_BLOCK
            state = DOWN if uniform(origin, counter) < process.unavailability[mode, i] else UP
            now_h = start_h
            while now_h < end_h:
                if state != process.last_state[i]:
                    if count < len(time_h):
                        time_h[count] = now_h
                        change[count] = (process.component[i] << STATE_BITS) + state
                    count += 1
                process.last_state[i] = state
                counter += 1
                mean_h = process.mttr_h[i] if state == DOWN else process.mttf_h[mode, i]
                now_h -= mean_h * math.log(uniform(origin, counter))
                state = UP + DOWN - state
    for i in range(len(process.planned_h)):
        if count < len(time_h):
            time_h[count], change[count] = process.planned_h[i], process.planned_change[i]
        count += 1
    return draw_chains(process.chains, process.chain_key, year, weather, time_h, change, count)


@kernel
def _bucket_sort(
    drawn_h: Floats, drawn: Ints, hours: float, bucket: Ints, time_h: Floats, change: Ints
) -> None:
    """Times are close to uniform, so buckets leave almost nothing to the insertion sort."""
    count, one = np.uint64(len(drawn_h)), np.uint64(1)
    buckets_per_h = (len(bucket) - 2) / hours
    bucket[:] = 0
    for i in range(count):
        bucket[np.uint64(int(drawn_h[i] * buckets_per_h) + 1)] += 1
    below = 0
    for b in range(len(bucket)):
        below += bucket[b]
        bucket[b] = below
    for i in range(count):
        own = np.uint64(int(drawn_h[i] * buckets_per_h))
        at = np.uint64(bucket[own])
        time_h[at], change[at] = drawn_h[i], drawn[i]
        bucket[own] += 1
    for i in range(one, count):
        j = np.uint64(i)
        while j > 0 and time_h[j - one] > time_h[j]:
            time_h[j - one], time_h[j] = time_h[j], time_h[j - one]
            change[j - one], change[j] = change[j], change[j - one]
            j -= one


@allocating_kernel
def _draw_changes(
    process: _Process, first: int, weather: Ints, room: int
) -> tuple[Ints, Floats, Ints]:
    """The changes of each year, in order of time."""
    year_ptr, hours = np.zeros(len(weather) + 1, np.int64), process.block_h[-1]
    time_h, change = np.empty(room), np.empty(room, np.int64)
    drawn_h, drawn, bucket = np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64)
    for row in range(len(weather)):
        count = _draw_year(process, first + row, weather[row], drawn_h, drawn)
        if count >= len(drawn):
            drawn_h, drawn = np.empty(2 * count + 1), np.empty(2 * count + 1, np.int64)
            bucket = np.empty(2 * count + 3, np.int64)
            _draw_year(process, first + row, weather[row], drawn_h, drawn)
        base = year_ptr[row]
        if base + count > len(time_h):
            time_h, change = grown(time_h, base + count), grown(change, base + count)
        year_ptr[row + 1] = base + count
        _bucket_sort(drawn_h[:count], drawn, hours, bucket, time_h[base:], change[base:])
    return year_ptr, time_h[: year_ptr[-1]], change[: year_ptr[-1]]


@allocating_kernel
def _cut_years(
    process: _Process, first: int, year_ptr: Ints, time_h: Floats
) -> tuple[Ints, Floats, Floats, Ints, Ints, Ints]:
    """Cut each year into segments at its changes, and close each block with one of no length."""
    block_h, n_steps = process.block_h, process.n_steps
    n_blocks = len(block_h) - 1
    steps_per_h = n_steps / block_h[-1]
    room = len(time_h) + 2 * n_blocks * (len(year_ptr) - 1)
    sample, start_h, end_h = np.empty(room, np.int64), np.empty(room), np.empty(room)
    first_step, last_step = np.empty(room, np.int64), np.empty(room, np.int64)
    change_ptr = np.zeros(room + 1, np.int64)
    s = 0
    for year in range(len(year_ptr) - 1):
        at, stop = year_ptr[year], year_ptr[year + 1]
        for block in range(n_blocks):
            now_h, until_h = block_h[block], block_h[block + 1]
            step, final = block * n_steps // n_blocks, ((block + 1) * n_steps - 1) // n_blocks
            while now_h < until_h:
                while at < stop and time_h[at] <= now_h:
                    at += 1
                sample[s], start_h[s], first_step[s] = first + year, now_h, step
                now_h = min(time_h[at], until_h) if at < stop else until_h
                step = min(max(int(now_h * steps_per_h), step), final)
                end_h[s], last_step[s], change_ptr[s + 1] = now_h, step, at
                s += 1
            step = (block + 1) * n_steps // n_blocks % n_steps
            if block == n_blocks - 1:
                at = stop  # maintenance that changes with the turn of the year
            sample[s], start_h[s], end_h[s] = first + year, until_h, until_h
            first_step[s], last_step[s], change_ptr[s + 1] = step, step, at
            s += 1
    return sample[:s], start_h[:s], end_h[:s], first_step[:s], last_step[:s], change_ptr[: s + 1]
