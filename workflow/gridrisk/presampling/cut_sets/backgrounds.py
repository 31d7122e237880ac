"""The *backgrounds* on which sets of outages are tried: steps, each with some units out.

See docs/algorithms/rare-outages.md.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case, Groups, Maintenance
from gridrisk.case.ratings import RatingTable
from gridrisk.sampling.independent import IndependentSampler
from gridrisk.sampling.space import Density, StateSpace, profile_sizes_mw

_STRESS = 2.5  # standard deviations by which a stressed background has more capacity out
_MOST_LOG_TILT = 3.0
_MOST_OTHER_PEAKS = 3
_NEAR_PEAK = 0.1  # of a profile's range
_PEAK_SHARE = 0.005  # of the time, that a peak stands for where random steps would miss it


class Backgrounds(NamedTuple):
    out: sparse.csr_array  # by background and component
    step: Ints
    share: Floats  # of all time


class BackgroundSource:
    def __init__(self, case: Case, n_components: int) -> None:
        none = np.zeros(len(case.generators), np.int64)
        units = replace(
            case.generators,
            derated_probability=np.zeros(len(none)),
            failure_profile=none + NO_PROFILE,
        )
        plain = replace(
            case, generators=units, groups=Groups.none(), maintenance=Maintenance.none()
        )
        self._case, self._n_components = case, n_components
        self._space = StateSpace.of_units(plain)
        self._rank = np.argsort(self._space.ranked_steps)
        self._peaks = self._peak_rows()
        self.are_alike = not (case.profile_names or case.load_uncertainty or len(self._space))

    def _peak_rows(self) -> Ints:
        """The system's peak, and then greedily the rows in which most other profiles are worst."""
        load_mw, supply_mw = profile_sizes_mw(self._case)
        supply_mw += RatingTable.of(self._case).size_by_profile_mw  # also worst when lowest
        profiles, rows = self._case.profiles, [self._space.ranked_steps[0]]
        lowest, highest = profiles.min(axis=0), profiles.max(axis=0)
        near = _NEAR_PEAK * (highest - lowest)
        is_worst = np.where(
            load_mw >= supply_mw, profiles >= highest - near, profiles <= lowest + near
        )
        left_mw = load_mw + supply_mw
        while (left_mw := left_mw * ~is_worst[rows[-1]]).any() and len(rows) <= _MOST_OTHER_PEAKS:
            score = np.einsum("rp,p->r", is_worst, left_mw)[self._space.ranked_steps]
            rows.append(self._space.ranked_steps[score.argmax()])
        return np.array(rows)

    def _drawn(self, count: int, plain_share: float) -> Backgrounds:
        space = self._space
        u, size_mw = space.unavailability, self._case.generators.p_max_mw[space.component]
        spread_mw = np.sqrt(np.sum(u * (1 - u) * size_mw**2)) or 1.0
        tilted = u * np.exp(np.minimum(_STRESS * size_mw / spread_mw, _MOST_LOG_TILT))
        bands = (space.band_share + 1 / len(space.band_share)) / 2
        density = Density.mixed(
            (1 - plain_share, Density.single("", tilted / (1 - u + tilted), bands)),
            (plain_share, Density.single("", u, bands)),
        )
        # The same for every seed, so that the allowance is a property of the case and the method.
        drawn = IndependentSampler(space, 0, density, "survey ").draw(0, count)
        entries = np.ones(len(drawn.change_component)), drawn.change_component, drawn.change_ptr
        out = sparse.csr_array(entries, shape=(count, self._n_components))
        return Backgrounds(out, drawn.first_step, drawn.weight / drawn.weight.sum())

    def _and_all_up(self, given: Backgrounds, steps: Ints) -> Backgrounds:
        out = sparse.vstack([given.out, sparse.csr_array((len(steps), self._n_components))], "csr")
        share = np.append(given.share, np.full(len(steps), _PEAK_SHARE))
        return Backgrounds(out, np.append(given.step, steps), share)

    def worst(self) -> Backgrounds:
        """The peaks at the highest load error, and the system's once more with many units out."""
        years = self._space.years
        steps = self._peaks + years.n_rows * years.load_factor.argmax()
        return self._and_all_up(self._drawn(1, plain_share=0)._replace(step=steps[:1]), steps)

    def typical(self, count: int) -> Backgrounds:
        """They lean towards the system's peak and many outages, and their shares undo that."""
        is_brief = _PEAK_SHARE * len(self._rank) >= 1
        return self._and_all_up(
            self._drawn(count, 0.5), self._peaks[1:] if is_brief else self._peaks[:0]
        )

    def within(self, window: int, steps: Ints) -> Ints:
        """For each step, the one in a window of maintenance that has the same rank of net load."""
        case, plan, ranked = self._case, self._case.maintenance, self._space.ranked_steps
        since_h = ((ranked % case.n_steps + 1) * case.step_h - plan.start_h[window]) % case.hours
        inside = (since_h > 0) & (since_h < plan.duration_h[window] + case.step_h)
        rows, row = ranked[inside] if inside.any() else ranked, steps % len(ranked)
        return steps - row + rows[self._rank[row] * len(rows) // len(ranked)]
