"""An allowance in the errors for the worst events that a run of its length should expect.

A sample's variance knows nothing of a way of failing that the sample has not met. A survey lists
such ways. See docs/algorithms/rare-outages.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.indices.elements import COST
from gridrisk.indices.summary import SYSTEM, Summary

WORST_EVENTS = 3  # the rule of three: a run that expects more all but surely meets one
_SPREAD = 2.0  # E[Y²] / E[Y]² of an event whose length is exponential
_NEGLIGIBLE = 0.1  # this share of a sample's variance is taken to stand for the worst events
_UNNAMED = -1


class Entries(NamedTuple):
    """Kinds of event, for one quantity."""

    cut_set: Ints
    element: Ints
    mean: Floats  # what it adds to the true value
    jump: Floats  # what one event adds to the sample that meets it

    def merged(self) -> "Entries":
        """By element, the largest jump first. Jumps within a factor of 2 become one kind."""
        cut_set, element, mean, jump = self.rows((self.mean > 0) & (self.jump > 0))
        cut_set = np.where(element == SYSTEM, cut_set, _UNNAMED)
        keys = np.column_stack([element, -np.frexp(jump)[1], cut_set])
        _, first, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        total, chance = np.array(
            [np.bincount(kind.ravel(), each) for each in (mean, mean / jump)], float
        )
        return Entries(cut_set[first], element[first], total, total / chance)

    def of_first(self, n_elements: int) -> "Entries":
        return self.rows(slice(np.searchsorted(self.element, n_elements)))

    def rows(self, chosen: Flags | slice) -> "Entries":
        return Entries(
            self.cut_set[chosen], self.element[chosen], self.mean[chosen], self.jump[chosen]
        )

    def shares(self, samples: float) -> tuple[Floats, Floats]:
        """Each kind's part in the mean of the worst event, and in the variance of the next ones."""
        expected = np.minimum(samples * self.mean / self.jump, WORST_EVENTS)
        ends = np.append(0, expected.cumsum())
        worse = ends[:-1] - ends[np.searchsorted(self.element, self.element)]
        first, all_counted = (np.clip(most - worse, 0, expected) for most in (1, WORST_EVENTS))
        size = self.jump / samples
        return first * size, _SPREAD * (all_counted - first) * size**2


class CutSet(NamedTuple):
    name: str
    mean: float
    samples_apart: float  # between two that meet it
    variance: float  # that it gives the estimate, or its squared mean if that is less


@dataclass(frozen=True, eq=False)
class RareOutages:
    names: list[str]  # of the cut sets
    entries: dict[str, Entries]  # by quantity

    @classmethod
    def of(cls, names: list[str], entries: dict[str, Entries]) -> Self:
        return cls(names, {quantity: own.merged() for quantity, own in entries.items()})

    @classmethod
    def none(cls) -> Self:
        return cls([], {})

    def allowance(self, quantity: str, samples: float, own_error: Floats) -> Floats:
        """What to add in quadrature to the sample's own errors, which are by element."""
        if quantity not in self.entries:
            return np.zeros(len(own_error))
        own = self.entries[quantity].of_first(len(own_error))
        bias, variance = (np.bincount(own.element, x, len(own_error)) for x in own.shares(samples))
        return np.sqrt(np.maximum(bias**2 + variance - _NEGLIGIBLE * own_error**2, 0))

    def allowances(self, summary: Summary) -> dict[str, Floats]:
        n = summary.samples
        found = {q: self.allowance(q, n, summary.std_error_of(q)) for q in summary.quantities}
        if COST in found:  # the survey knows no prices, so its energy takes the run's mean price
            mwh = summary.mean_of("unserved_mwh")
            found[COST] = found["unserved_mwh"] * summary.mean_of(COST) / np.where(mwh, mwh, 1.0)
        return found

    def widened(self, summary: Summary) -> Summary:
        """With the allowance in its moments. An event that is missed lowers all quantities."""
        n, error = summary.samples, np.column_stack([*self.allowances(summary).values()])
        more = n * (n - 1.0) * error[:, :, None] * error[:, None, :]
        return replace(summary, comoment=summary.comoment + more)

    def cut_sets(self, quantity: str, samples: int) -> list[CutSet]:
        """As they bear on the system, the one with most effect on the error first."""
        if quantity not in self.entries:
            return []
        own = self.entries[quantity].of_first(SYSTEM + 1)
        terms = own.mean, own.mean / own.jump, _SPREAD * own.mean * own.jump / samples
        mean, chance, variance = (np.bincount(own.cut_set, each) for each in terms)
        variance = np.minimum(variance, mean**2)
        ranked = np.argsort(-variance, kind="stable")[: np.count_nonzero(variance)]
        return [CutSet(self.names[i], mean[i], 1 / chance[i], variance[i]) for i in ranked]

    def to_arrays(self) -> dict[str, Any]:
        columns = {
            f"{q} {f}": x for q, own in self.entries.items() for f, x in own._asdict().items()
        }
        return columns | {"names": np.array(self.names, np.str_), "quantities": [*self.entries]}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        quantities = arrays["quantities"].tolist()
        entries = {q: Entries(*(arrays[f"{q} {f}"] for f in Entries._fields)) for q in quantities}
        return cls(arrays["names"].tolist(), entries)
