"""Which of a run's samples are settled again, and what they tell of all: priority sampling.

See docs/algorithms/diagnosis.md.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gridrisk.arrays import Floats, Ints
from gridrisk.indices.intervals import Estimate
from gridrisk.indices.paired import net_estimate
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.sampling.streams import named_uniforms

TALLIES = ("unserved_mwh", "short_h")
MOST_SAMPLES = 4000


@dataclass(frozen=True, eq=False)
class Subsample:
    """Samples with a shortfall, by falling priority: their size over a uniform number."""

    summary: Summary
    sample: Ints
    tallies: Floats  # by sample and those of TALLIES
    size: Floats
    priority: Floats  # one more than there are samples: that of the first left out, or 0

    @classmethod
    def of(cls, summary: Summary, seed: int, tables: Iterable[pa.Table]) -> "Subsample":
        """`tables` are the rows of samples.parquet, in parts."""
        means = np.array([summary.mean_of(name)[SYSTEM] for name in TALLIES])
        best = np.zeros((0, 3 + len(TALLIES)))
        for table in tables:
            sample = table["sample"].to_numpy()
            tallies = np.column_stack([table[name].to_numpy() for name in TALLIES])
            size, short = tallies @ (1 / means), tallies[:, 0] > 0
            priority = size / named_uniforms(seed, "diagnosis", int(sample[0]), int(sample[-1]) + 1)
            best = np.vstack([best, np.column_stack([priority, sample, size, tallies])[short]])
            best = best[np.argsort(-best[:, 0], kind="stable")[: MOST_SAMPLES + 1]]
        sample, priority = best[:, 1].astype(np.int64), np.append(best[:, 0], 0.0)
        return cls(summary, sample, best[:, 3:], best[:, 2], priority).first(MOST_SAMPLES)

    def __len__(self) -> int:
        return len(self.sample)

    def first(self, count: int) -> "Subsample":
        kept = self.sample[:count], self.tallies[:count], self.size[:count]
        return Subsample(self.summary, *kept, self.priority[: count + 1])

    def estimate(self, values: Floats, like: str) -> Estimate:
        """The means over all samples of these columns, which grow with the tally `like`."""
        parts = values, values.clip(0), (-values).clip(0)
        return net_estimate(self.summary.samples, *(self._sums(part, like) for part in parts))

    def _sums(self, values: Floats, like: str) -> Floats:
        """Stand-ins for the sums of all samples and of their squares, with the right error.

        A sample is among these with the probability p = min(1, size / the next priority).
        """
        n, k, tally = self.summary.samples, len(self), self.tallies[:, TALLIES.index(like)]
        per_chance = np.maximum(self.priority[-1] / self.size, 1.0)
        ratio = per_chance @ values / (per_chance @ tally)
        total = ratio * n * self.summary.mean_of(like)[SYSTEM]
        of_run = np.maximum(per_chance @ values**2, total**2 / n)
        of_choice = (per_chance * (per_chance - 1)) @ (values - np.outer(tally, ratio)) ** 2
        return np.array([total, of_run + of_choice * k / max(k - 1, 1)])
