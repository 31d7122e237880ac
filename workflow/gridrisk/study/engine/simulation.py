"""Sample, evaluate and tally a range of samples, in batches of bounded size."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from gridrisk.case.model import Case
from gridrisk.indices.breakdown.events import N_EVENTS, Events
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.indices.tallies import Tallies
from gridrisk.states import Outcomes, Segments
from gridrisk.study.engine.assembly import assemble
from gridrisk.study.engine.store_audit import StoreAudit
from gridrisk.study.engine.tables import Tables
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import network_of

_BATCH_SEGMENTS = 100_000  # some 7 MB of segments
_BATCH_SHED_VALUES = 500_000
# So that progress shows while a slow method runs. Batches are not cut by the clock, because their
# sizes decide how sums are rounded.
_BATCH_COUNTS = {"solver_calls": 1000, "optimisations": 10_000, "power_flows": 50_000}
_IPOPT_CALLS = 50


@dataclass(frozen=True)
class Batch:
    summary: Summary
    _tables: Tables
    segments: Segments
    outcomes: Outcomes
    _tallies: Tallies
    events: Events | None = None

    @property
    def short_samples(self) -> int:
        tallies = self._tallies
        return int(((tallies.element == SYSTEM) & (tallies.column("unserved_mwh") > 0)).sum())

    def tallies(self) -> pa.Table:
        return self._tables.tallies(self._tallies, self.segments)

    def states(self) -> pa.Table:
        return self._tables.states(self.segments, self.outcomes)


class Simulation:
    def __init__(
        self,
        case: Case,
        method: Method,
        settings: Settings,
        presampled: dict[str, Any] | None = None,
        bare: bool = False,
    ) -> None:
        """`presampled` is what `presample` returned, for a method that has presampling.

        A `bare` simulation gives the tallies alone, which is too little for a result's files.
        """
        self._parts = assemble(case, method, settings, presampled, bare)
        self.learner, self.edges_h = self._parts.learner, self._parts.tables.edges_h
        self._batch_size, self._n_buses = 1, len(case.buses.id)
        self._most_counts = dict(_BATCH_COUNTS)
        if network_of(method, settings) == "ac":
            self._most_counts["solver_calls"] = _IPOPT_CALLS
        stores = self._parts.stores
        self._audit = StoreAudit(case, stores) if stores and not bare else None

    def run(self, first: int, stop: int) -> Iterator[Batch]:
        """Samples `first` to `stop - 1`. How they fall into batches changes no result."""
        parts = self._parts
        while first < stop:
            size = min(self._batch_size, stop - first)
            segments = parts.sampler.draw(first, first + size)
            outcomes = parts.evaluator.evaluate(segments)
            tallies = parts.tallier.tally(segments, outcomes)
            totals = parts.unsolved.of(segments, outcomes)
            if self._audit is not None:
                totals |= self._audit.of(segments)
            summary = tallies.summarise(parts.evaluator.take_counters(), totals)
            if parts.importance is not None:
                summary.sums.update(parts.importance.of(segments, outcomes))
            events = None
            if parts.breakdown is not None:
                summary.sums.update(parts.breakdown.sums(segments, outcomes))
                if (events := parts.breakdown.events(segments, outcomes)) is not None:
                    summary.totals[N_EVENTS] = len(events.bus_ptr) - 1
            # Each cause of a marginal state was a shortfall in the evaluator within.
            shed_values = len(outcomes.shed_mw) + len(outcomes.cause) * self._n_buses
            self._resize(size, shed_values, summary.counters)
            yield Batch(summary, parts.tables, segments, outcomes, tallies, events)
            first += size

    def _resize(self, size: int, shed_values: int, counters: dict[str, int]) -> None:
        fitting = min(
            _BATCH_SEGMENTS / self._parts.sampler.size_per_sample,
            size * _BATCH_SHED_VALUES / (shed_values + 1),
            *(
                size * most / (counters.get(name, 0) + 1)
                for name, most in self._most_counts.items()
            ),
            4 * self._batch_size,
        )
        self._batch_size = max(1, int(fitting))
