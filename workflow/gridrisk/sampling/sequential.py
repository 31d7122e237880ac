"""Sequential Monte Carlo: years in continuous time, each from the steady state.

See docs/algorithms/sampling.md, and docs/algorithms/cross-entropy.md for years under a mixture.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints, Keys
from gridrisk.compiled import allocating_kernel, kernel
from gridrisk.records import Record
from gridrisk.sampling.chains import STATE_BITS, Chains, note_change, run_chain
from gridrisk.sampling.histories import Histories, Periods, bucket_sort, segments_of
from gridrisk.sampling.space import Density, StateSpace
from gridrisk.sampling.streams import choose, stream, stream_keys, uniform
from gridrisk.sampling.weights import LikelihoodRatio
from gridrisk.sampling.year_draws import draw_error_steps, draw_weather
from gridrisk.states import DOWN, UP, Segments, grown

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
        year_step = weather * space.n_steps + draw_error_steps(space.years, self._seed, first, stop)
        histories = Histories(*_draw_changes(self._process, first, weather, room), year_step)
        segments = segments_of(space, histories, self._blocks(stop - first), first)
        if self._ratio is not None:
            lasts, change_ptr = segments.end_h > segments.start_h, segments.change_ptr
            block = np.append(0, np.cumsum(~lasts[:-1])) % len(self._shares)
            self._ratio.apply(segments, self._shares, block)
            # An exit by a failure takes the state's weight times λ/λ*. As repair rates are the
            # same in every mode, that is the weight of the state which it leads to.
            by_failure = np.append(np.diff(change_ptr)[1:] > 0, False) & lasts
            by_failure[by_failure] = segments.change_state[change_ptr[1:][by_failure]] == DOWN
            segments.exit_weight *= segments.weight[np.arange(len(segments)) + by_failure]
        return segments

    def _blocks(self, n_years: int) -> Periods:
        n_blocks, n_steps, block_h = len(self._shares), self._space.n_steps, self._process.block_h
        year, block = np.divmod(np.arange(n_years * n_blocks), n_blocks)
        return Periods(
            history=year,
            from_h=block_h[block],
            until_h=block_h[block + 1],
            first_step=block * n_steps // n_blocks,
            last_step=((block + 1) * n_steps - 1) // n_blocks,
            closing_step=(block + 1) * n_steps // n_blocks % n_steps,
        )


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
                    count = note_change(time_h, change, count, now_h, process.component[i], state)
                process.last_state[i] = state
                counter += 1
                mean_h = process.mttr_h[i] if state == DOWN else process.mttf_h[mode, i]
                now_h -= mean_h * math.log(uniform(origin, counter))
                state = UP + DOWN - state
    for i in range(len(process.planned_h)):
        if count < len(time_h):
            time_h[count], change[count] = process.planned_h[i], process.planned_change[i]
        count += 1
    times_h = 0.0, 0.0, process.chains.hours
    for i in range(len(process.chain_key)):
        origin = stream(process.chain_key[i], year)
        count = run_chain(process.chains, i, origin, weather, times_h, time_h, change, count)
    return count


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
        bucket_sort(drawn_h[:count], drawn, (0.0, hours), bucket, time_h[base:], change[base:])
    return year_ptr, time_h[: year_ptr[-1]], change[: year_ptr[-1]]
