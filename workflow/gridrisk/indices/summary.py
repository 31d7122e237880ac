"""The moments of a set of tallies: all that the indices need, and mergeable in any order.

See docs/algorithms/estimation.md.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from gridrisk.arrays import Floats

SYSTEM = 0  # elements are the system, then its areas, then its buses


def _added(one: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    return {name: one.get(name, 0) + other.get(name, 0) for name in one | other}


@dataclass(frozen=True, eq=False)
class Summary:
    samples: int
    quantities: tuple[str, ...]
    mean: Floats  # elements by quantities
    comoment: Floats  # for each element, the sums of products of deviations from the mean
    largest_mwh: float  # the most that one sample added to the energy not supplied
    counters: dict[str, int]
    totals: dict[str, float] = field(default_factory=dict)  # sums that need no error
    sums: dict[str, Floats] = field(default_factory=dict)  # of importance, and of its squares

    @staticmethod
    def merge(parts: Iterable["Summary"]) -> "Summary":
        return reduce(Summary._joined, parts)

    def _joined(self, other: "Summary") -> "Summary":
        """The pairwise update S = S₁ + S₂ + d·dᵀ·n₁·n₂ / n, with d the difference of the means.

        It does not cancel, as sums of squares would where samples hardly differ.
        """
        samples = self.samples + other.samples
        shift = other.mean - self.mean
        between = shift[:, :, None] * shift[:, None, :] * (self.samples * other.samples / samples)
        return Summary(
            samples=samples,
            quantities=self.quantities,
            mean=self.mean + shift * (other.samples / samples),
            comoment=self.comoment + other.comoment + between,
            largest_mwh=max(self.largest_mwh, other.largest_mwh),
            counters=_added(self.counters, other.counters),
            totals=_added(self.totals, other.totals),
            sums=_added(self.sums, other.sums),
        )

    def mean_of(self, quantity: str) -> Floats:
        return self.mean[:, self.quantities.index(quantity)]

    def covariance_of_means(self, first: str, second: str) -> Floats:
        """By element. One sample tells nothing of its spread: the result is then infinite."""
        if self.samples < 2:
            return np.full(len(self.mean), np.inf)
        products = self.comoment[:, self.quantities.index(first), self.quantities.index(second)]
        return products / (self.samples * (self.samples - 1.0))

    def std_error_of(self, quantity: str) -> Floats:
        return np.sqrt(self.covariance_of_means(quantity, quantity))

    @property
    def effective_samples(self) -> float:
        """(Σ y)² / Σ y² of the system's energy not supplied: how many samples carry it."""
        at = self.quantities.index("unserved_mwh")
        mean = float(self.mean[SYSTEM, at])
        squares = float(self.comoment[SYSTEM, at, at]) + self.samples * mean**2
        return (self.samples * mean) ** 2 / squares if squares else 0.0

    def to_dict(self) -> dict[str, Any]:
        arrays = {"mean": self.mean.tolist(), "comoment": self.comoment.tolist()}
        return vars(self) | arrays | {"sums": {name: v.tolist() for name, v in self.sums.items()}}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Summary":
        arrays = {name: np.array(stored[name], np.float64) for name in ("mean", "comoment")}
        fields: dict[str, Any] = stored | arrays | {"quantities": tuple(stored["quantities"])}
        fields["sums"] = {name: np.array(values) for name, values in stored["sums"].items()}
        return cls(**fields)
