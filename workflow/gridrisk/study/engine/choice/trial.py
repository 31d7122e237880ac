"""A candidate's pilot samples, and what they tell of its variance and work."""

import math
from collections import Counter
from typing import Any

from gridrisk.case.model import Case
from gridrisk.indices.controls import uncontrolled
from gridrisk.indices.stopping import achieved_cov
from gridrisk.indices.summary import Summary
from gridrisk.study.engine.simulation import Simulation
from gridrisk.study.spec.run import Candidate

_FIRST_SAMPLES, _GROWTH = 8, 1.5
_FEWEST_CONTROLLED = 30  # samples with a shortfall; fewer may all be explained by chance
_SPREAD = 2.0  # E[Y²] / E[Y]² among the samples that have a shortfall, while none is seen


class Trial:
    def __init__(
        self, case: Case, candidate: Candidate, presampled: dict[str, Any] | None = None
    ) -> None:
        # Samples that had a say in the choice would bias the run, so these have another seed.
        settings = candidate.settings.model_copy(update={"seed": candidate.settings.seed ^ 2**62})
        self._simulation = Simulation(case, candidate.method, settings, presampled, bare=True)
        self._summary: Summary | None = None
        self.counts: Counter[str] = Counter()
        self.samples = self.short_samples = 0
        self.extend()

    def extend(self) -> None:
        stop = max(_FIRST_SAMPLES, math.ceil(_GROWTH * self.samples))
        for batch in self._simulation.run(self.samples, stop):
            self._summary = Summary.merge(filter(None, [self._summary, batch.summary]))
            self.counts.update(batch.summary.counters)
            self.counts.update(segments=len(batch.segments), short_spans=len(batch.outcomes))
            self.short_samples += batch.short_samples
        self.samples = stop

    def variance(self, controls: bool = False) -> float:
        """Of one sample, over the squared mean: the largest among the indices that stop a run.

        If no shortfall was seen, it is what it would be if the next sample had one.
        """
        assert self._summary is not None
        controls &= self.short_samples >= _FEWEST_CONTROLLED
        cov = achieved_cov(self._summary if controls else uncontrolled(self._summary))
        return self.samples * cov**2 if math.isfinite(cov) else _SPREAD * (self.samples + 1)
