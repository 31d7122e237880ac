"""Drawing and judging states of two-state components (docs/algorithms/cross-entropy.md)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.model import Case
from gridrisk.presampling.trials import Verdicts, judge, slices
from gridrisk.sampling.independent import IndependentSampler
from gridrisk.sampling.space import Density, StateSpace
from gridrisk.states import Evaluator, Segments


@dataclass(frozen=True, eq=False)
class Draws:
    out: sparse.csr_array  # states by the components of the space: 1 where one is out
    step: Ints
    weight: Floats

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, rows: slice | Flags | Ints) -> "Draws":
        return Draws(self.out[rows], self.step[rows], self.weight[rows])

    def share_out(self, weights: Floats) -> Floats:
        """The cross-entropy update vᵢ = Σ w·[i is out] / Σ w, with a row for each column of w."""
        return (sparse.csr_array(self.out.T) @ weights / weights.sum(axis=0)).T


@dataclass(frozen=True, eq=False)
class OutageTrials:
    case: Case
    space: StateSpace
    evaluator: Evaluator
    seed: int

    def draw(self, density: Density, count: int, purpose: str) -> Draws:
        drawn = IndependentSampler(self.space, self.seed, density, f"{purpose} ").draw(0, count)
        positions = self.space.position(drawn.change_component)
        out = np.ones(len(positions)), positions, drawn.change_ptr
        matrix = sparse.csr_array(out, shape=(count, len(self.space)))
        return Draws(matrix, drawn.first_step, drawn.weight)

    def states(self, draws: Draws) -> Segments:
        out_ptr, out = draws.out.indptr.astype(np.int64), self.space.component[draws.out.indices]
        return Segments.of_states(out_ptr, out, draws.step)

    def judge(self, draws: Draws) -> Verdicts:
        parts = slices(len(draws), len(self.case.buses.id))
        return judge(self.evaluator, lambda part: self.states(draws[part]), parts)

    def band_shares(self, draws: Draws, weight: Floats) -> Floats:
        """Where the weight falls, by each column of it. No band gets under a tenth of its share."""
        ones = np.ones(len(draws)), (self.space.band[draws.step], np.arange(len(draws)))
        in_band = sparse.csr_array(ones, shape=(len(self.space.band_size), len(draws)))
        return 0.9 * (in_band @ weight / weight.sum(axis=0)).T + 0.1 * self.space.band_share
