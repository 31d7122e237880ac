"""Independent draws of the components' states and of a step."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints, Keys
from gridrisk.compiled import allocating_kernel
from gridrisk.records import Record
from gridrisk.sampling.space import Density, StateSpace
from gridrisk.sampling.streams import choose, stream_keys, uniform
from gridrisk.sampling.weights import Weights
from gridrisk.states import Segments, grown


@dataclass(eq=False)
class _Urn(Record):
    component: Ints
    key: Keys
    unavailability: Floats  # by mode and component
    other_keys: Keys  # of the mode, the band, and the step within it
    mode_below: Floats  # cumulative shares
    band_below: Floats  # by mode
    band_ptr: Ints
    ranked_steps: Ints


class IndependentSampler:
    """`purpose` sets the draws apart from those of the run itself, which have none."""

    def __init__(
        self, space: StateSpace, seed: int, density: Density | None = None, purpose: str = ""
    ) -> None:
        self._space = space
        self._weights = None if density is None else Weights(space, density)
        density = density or space.plain()
        self._shares = (density.band_share / space.band_share).T * density.share
        self._urn = _Urn(
            component=space.component,
            key=stream_keys(seed, (purpose + name for name in space.name)),
            unavailability=density.unavailability,
            other_keys=stream_keys(seed, (purpose + name for name in ("mode", "band", "step"))),
            mode_below=density.share.cumsum(),
            band_below=density.band_share.cumsum(axis=1),
            band_ptr=space.band_ptr,
            ranked_steps=space.ranked_steps,
        )
        self.size_per_sample = float(1 + (density.share @ density.unavailability).sum() / 8)

    def draw(self, first: int, stop: int) -> Segments:
        out_ptr, out, step = _draw(self._urn, first, stop)
        step_h = self._space.hours / self._space.n_steps
        segments = Segments.of_states(
            out_ptr,
            out,
            step,
            sample=np.arange(first, stop),
            start_h=step * step_h,
            end_h=(step + 1) * step_h,
        )
        if self._weights is not None:
            self._weights.apply(segments, self._shares, self._space.band[step])
        return segments


@allocating_kernel
def _draw(urn: _Urn, first: int, stop: int) -> tuple[Ints, Ints, Ints]:
    component, key, unavailability = urn.component, urn.key, urn.unavailability
    out_ptr, step = np.zeros(stop - first + 1, np.int64), np.empty(stop - first, np.int64)
    out, excess = np.empty(2 * (stop - first), np.int64), np.empty(len(key))
    count = 0
    for sample in range(first, stop):
        mode = choose(urn.mode_below, uniform(urn.other_keys[0], sample))
        band = choose(urn.band_below[mode], uniform(urn.other_keys[1], sample))
        size = urn.band_ptr[band + 1] - urn.band_ptr[band]
        rank = urn.band_ptr[band] + int(size * uniform(urn.other_keys[2], sample))
        step[sample - first] = urn.ranked_steps[rank]
        if count + len(key) > len(out):
            out = grown(out, count + len(key))
        for i in range(len(key)):  # apart from the next loop, so that it runs in vector registers
            excess[i] = uniform(key[i], sample) - unavailability[mode, i]
        for i in range(len(key)):
            if excess[i] < 0:
                out[count] = component[i]
                count += 1
        out_ptr[sample - first + 1] = count
    return out_ptr, out[:count], step
