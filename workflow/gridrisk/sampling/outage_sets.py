"""The states of an enumeration, numbered, and their probabilities (docs/algorithms/sampling.md)."""

import math

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.sampling.space import StateSpace


def _elementary_symmetric(values: Floats, most: int) -> Floats:
    """For k up to `most`, the sum over all sets of k values of their product."""
    sums = np.zeros(most + 1)
    sums[0] = 1.0
    for value in values:
        sums[1:] += value * sums[:-1]
    return sums


def _poisson_binomial(unavailability: Floats, most: int) -> Floats:
    """The probabilities of 0 to `most` outages, and last of more. No subtraction loses digits."""
    p = np.zeros(most + 2)
    p[0] = 1.0
    for u in unavailability:
        one_more = u * p[:-1]
        p[:-1] *= 1 - u
        p[1:] += one_more
    return p


class OutageSets:
    """All sets of up to `order` components, then those of up to `generator_order` generators."""

    def __init__(self, space: StateSpace, order: int, generator_order: int) -> None:
        self._u, self._n_generators = space.unavailability, space.n_generators
        self._order = min(order, len(space))
        self._most = max(self._order, min(generator_order, space.n_generators))
        self._sizes = [math.comb(self._pool(k), k) for k in range(self._most + 1)]
        self.count = sum(self._sizes)

    def _pool(self, k: int) -> int:
        return len(self._u) if k <= self._order else self._n_generators

    def between(self, first: int, stop: int) -> list[Ints]:
        """The sets with these numbers, as positions in the space: a matrix for each size of set."""
        found, offset = [], 0
        for k, size in enumerate(self._sizes):
            rank = np.arange(max(first - offset, 0), max(min(stop - offset, size), 0))
            offset += size
            if len(rank):
                # In the combinatorial number system, rank = Σ C(member j, j).
                members = np.empty((len(rank), k), np.int64)
                for j in range(k, 0, -1):
                    combs = np.array([min(math.comb(c, j), size) for c in range(self._pool(k))])
                    members[:, j - 1] = np.searchsorted(combs, rank, side="right") - 1
                    rank = rank - combs[members[:, j - 1]]
                found.append(members)
        return found

    def probabilities(self, members: Ints) -> Floats:
        """P(s) = Π (1 - u) over all components, times Π u / (1 - u) over those in s."""
        u = self._u[members]
        return np.exp(np.log1p(-self._u).sum()) * np.prod(u / (1 - u), axis=1)

    def increment_weights(self, members: Ints) -> Floats:
        """What multiplies a state's impact in Σₛ (Π u)·ΔIₛ, once the increments are written out.

        State t appears in the increment of each enumerated s ⊇ t, so its weight is
        Π_t u · Σₖ (-1)ᵏ · (the sum over the k further outages allowed of their Π u).
        """
        u, size = self._u[members], members.shape[1]

        def signed_sums(pool: Floats, most: int) -> Floats:
            sums = np.tile(_elementary_symmetric(-pool, most), (len(u), 1))
            for own in u.T:  # divide the set's own components out
                for k in range(1, most + 1):
                    sums[:, k] += own * sums[:, k - 1]
            return sums

        further = self._order - size
        series = signed_sums(self._u, further).sum(axis=1) if further >= 0 else 0.0
        beyond = signed_sums(self._u[: self._n_generators], self._most - size)
        only_generators = (members < self._n_generators).all(axis=1)
        series += only_generators * beyond[:, max(further + 1, 0) :].sum(axis=1)
        return u.prod(axis=1) * series

    def probability_left_out(self) -> float:
        generators = _poisson_binomial(self._u[: self._n_generators], self._most)
        branches = _poisson_binomial(self._u[self._n_generators :], self._most)
        g, b = np.ogrid[: len(generators), : len(branches)]
        listed = (g + b <= self._order) | ((b == 0) & (g <= self._most))
        return float(np.outer(generators, branches)[~listed].sum())
