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
_AMPLE_SHORT, _MOST_SAMPLES = 400, 4000  # a pilot is one job, however many cores the run has
_SPREAD = 2.0  # E[Y²] / E[Y]² among the samples that have a shortfall, while none is seen


class Trial:
    def __init__(
        self, case: Case, candidate: Candidate, presampled: dict[str, Any] | None = None
    ) -> None:
        # Samples that had a say in the choice would bias the run, so these have another seed.
        settings = candidate.settings.model_copy(update={"seed": candidate.settings.seed ^ 2**62})
        self._simulation = Simulation(case, candidate.method, settings, presampled)
        self._summaries: list[Summary] = []
        self.counts: Counter[str] = Counter()
        self.samples = self.short_samples = 0
        self.extend()

    def extend(self) -> None:
        stop = max(_FIRST_SAMPLES, math.ceil(_GROWTH * self.samples))
        for batch in self._simulation.run(self.samples, stop):
            self._summaries = [Summary.merge([*self._summaries, batch.summary])]
            self.counts.update(batch.summary.counters)
            self.counts.update(segments=len(batch.segments), short_spans=len(batch.outcomes))
            self.short_samples += batch.short_samples
        self.samples = stop

    @property
    def is_ample(self) -> bool:
        return self.short_samples >= _AMPLE_SHORT or self.samples >= _MOST_SAMPLES

    def variance(self, controls: bool = False) -> float:
        """Of one sample, over the squared mean: the largest among the indices that stop a run.

        If no shortfall was seen, it is what it would be if the next sample had one.
        """
        summary = self._summaries[0]
        cov = achieved_cov(summary if controls else uncontrolled(summary))
        return self.samples * cov**2 if math.isfinite(cov) else _SPREAD * (self.samples + 1)
