"""State sampling: independent draws of the components and a step (docs/algorithms/sampling.md)."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints, Keys
from gridrisk.compiled import allocating_kernel
from gridrisk.records import Record
from gridrisk.sampling.causes import Causes, resolve
from gridrisk.sampling.chains import Chains, steady_state
from gridrisk.sampling.space import Density, StateSpace
from gridrisk.sampling.streams import choose, named_uniforms, stream_keys, uniform
from gridrisk.sampling.weights import LikelihoodRatio
from gridrisk.sampling.year_draws import draw_error_steps
from gridrisk.states import DOWN, UP, Segments, grown


@dataclass(eq=False)
class _Urn(Record):
    component: Ints
    key: Keys
    unavailability: Floats  # by mode and component
    choice_keys: Keys  # of the mode, the band, and the step within it
    mode_cdf: Floats  # cumulative shares
    band_cdf: Floats  # by mode
    band_ptr: Ints
    ranked_steps: Ints


class IndependentSampler:
    """`purpose` sets the draws apart from those of the run itself, which have none."""

    def __init__(
        self, space: StateSpace, seed: int, density: Density | None = None, purpose: str = ""
    ) -> None:
        assert (space.chains.profile < 0).all()  # such a state depends on the steps before it
        assert density is None or not space.richer_outages
        self._space, self._seed, self._purpose = space, seed, purpose
        self._chain_key = stream_keys(seed, (purpose + name for name in space.chain_name))
        self._ratio = None if density is None else LikelihoodRatio(space, density)
        density = density or space.plain()
        self._shares = (density.band_share / space.band_share).T * density.share
        self._urn = _Urn(
            component=space.component,
            key=stream_keys(seed, (purpose + name for name in space.name)),
            unavailability=density.unavailability,
            choice_keys=stream_keys(seed, (purpose + name for name in ("mode", "band", "step"))),
            mode_cdf=density.share.cumsum(),
            band_cdf=density.band_share.cumsum(axis=1),
            band_ptr=space.band_ptr,
            ranked_steps=space.ranked_steps,
        )
        self.size_per_sample = float(1 + (density.share @ density.unavailability).sum() / 8)

    def draw(self, first: int, stop: int) -> Segments:
        out_ptr, out, step = _draw(self._urn, first, stop)
        space, state = self._space, np.full(len(out), DOWN, np.int8)
        step_h, within = space.hours / space.n_steps, step % space.n_steps
        step += draw_error_steps(space.years, self._seed, first, stop, self._purpose)
        if len(space.chains.number) or len(space.causes.start_h):
            time = within + named_uniforms(self._seed, self._purpose + "time", first, stop)
            drawn = _with_richer_outages(
                space.chains, self._chain_key, space.causes, first, time * step_h, out_ptr, out
            )
            out_ptr, _, out, state = resolve(space.causes, *drawn)
        segments = Segments.of_states(
            out_ptr,
            out,
            step,
            sample=np.arange(first, stop),
            start_h=within * step_h,
            end_h=(within + 1) * step_h,
            change_state=state,
        )
        if self._ratio is not None:
            self._ratio.apply(segments, self._shares, space.band[step])
        return segments


@allocating_kernel
def _draw(urn: _Urn, first: int, stop: int) -> tuple[Ints, Ints, Ints]:
    """Draw a mode, a step by that mode's shares of the bands, and as out each i with Uᵢ < vᵢ."""
    key, (mode_key, band_key, step_key) = urn.key, urn.choice_keys
    out_ptr, step = np.zeros(stop - first + 1, np.int64), np.empty(stop - first, np.int64)
    out, excess = np.empty(2 * (stop - first), np.int64), np.empty(len(key))
    count = 0
    for sample in range(first, stop):
        mode = choose(urn.mode_cdf, uniform(mode_key, sample))
        band = choose(urn.band_cdf[mode], uniform(band_key, sample))
        size = urn.band_ptr[band + 1] - urn.band_ptr[band]
        rank = urn.band_ptr[band] + int(size * uniform(step_key, sample))
        step[sample - first] = urn.ranked_steps[rank]
        if count + len(key) > len(out):
            out = grown(out, count + len(key))
        for i in range(len(key)):  # apart from the next loop, so that it runs in vector registers
            excess[i] = uniform(key[i], sample) - urn.unavailability[mode, i]
        for i in range(len(key)):
            if excess[i] < 0:
                out[count] = urn.component[i]
                count += 1
        out_ptr[sample - first + 1] = count
    return out_ptr, out[:count], step


@allocating_kernel
def _with_richer_outages(
    chains: Chains, key: Keys, causes: Causes, first: int, time_h: Floats, out_ptr: Ints, out: Ints
) -> tuple[Ints, Ints, Bytes]:
    """Add to each draw the chains that are not up, and the maintenance under way at its time."""
    ptr, number, state = np.zeros_like(out_ptr), np.empty(0, np.int64), np.empty(0, np.int8)
    count = 0
    for row in range(len(time_h)):
        room = count + out_ptr[row + 1] - out_ptr[row] + len(key) + len(causes.start_h)
        if room > len(number):
            number, state = grown(number, room), grown(state, room)
        for at in range(out_ptr[row], out_ptr[row + 1]):
            number[count], state[count] = out[at], DOWN
            count += 1
        for i in range(len(key)):
            number[count] = chains.number[i]
            state[count] = steady_state(chains, i, uniform(key[i], first + row))
            count += state[count] != UP
        for period in range(len(causes.start_h)):
            number[count], state[count] = causes.first_planned + period, DOWN
            count += causes.start_h[period] <= time_h[row] < causes.end_h[period]
        ptr[row + 1] = count
    return ptr, number[:count], state[:count]
