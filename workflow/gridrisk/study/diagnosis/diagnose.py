"""The tables of a finished run that name causes, within a bounded amount of work."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
import pyarrow as pa

from gridrisk.case.calendar import HOUR_S
from gridrisk.case.model import NO_PROFILE, Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.indices.breakdown.events import MOST_EVENTS, N_EVENTS, Events
from gridrisk.indices.breakdown.sums import year_start_h
from gridrisk.indices.importance.table import ranked
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import has_storage, network_of

if TYPE_CHECKING:
    from gridrisk.study.diagnosis.replayer import Replayer

# Each task's share of the run's work, and the least and most that it gets, in the units of a
# Tariff: about a microsecond. Work is counted and not timed, so that one seed gives one result.
_FOR_SAVINGS = 0.06, 0.7e6, 30e6
_FOR_NAMES = 0.02, 0.2e6, 5e6


@dataclass
class Diagnosis:
    """`figures` and `notes`, for run.json, are filled in as its tables are asked for."""

    case: Case
    method: Method
    settings: Settings
    presampled: dict[str, Any] | None
    summary: Summary
    figures: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def _replayer(self) -> "Replayer":
        from gridrisk.study.diagnosis.replayer import Replayer  # it loads the evaluators

        return Replayer(self.case, self.method, self.settings, self.presampled)

    @property
    def _can_settle_again(self) -> bool:
        """In AC that would take many times as long as the run."""
        sheds = self.summary.mean_of("unserved_mwh")[SYSTEM] > 0
        is_dc = network_of(self.method, self.settings) != "ac"
        return bool(sheds and is_dc and self.settings.uncertainty == "outages")

    def _budget(self, share: float, least: float, most: float) -> float:
        return min(max(share * self.summary.samples * self._replayer.sample_work, least), most)

    def measures(
        self, own: pl.DataFrame, samples: Iterable[pa.Table]
    ) -> tuple[pl.DataFrame, pl.DataFrame | None]:
        """The importance and the limits, from the run's `own` measures and its samples' tallies."""
        case, tables, has_stores = self.case, [own], has_storage(self.case, self.settings)
        varies = (Numbering(case, Tier.NETWORK).column("failure_profile") != NO_PROFILE).any()
        is_tied = varies or len(case.groups) or len(case.maintenance.component)
        if self._can_settle_again and (has_stores or is_tied):
            from gridrisk.study.diagnosis.savings import savings
            from gridrisk.study.diagnosis.subsample import Subsample

            subsample = Subsample.of(self.summary, self.settings.seed, samples)
            found = savings(self._replayer, subsample, self._budget(*_FOR_SAVINGS))
            tables += found.measures
            self.notes += found.notes
            self.figures["settled_again"] = found.samples
        table = ranked(tables)
        importance = table.filter(pl.col("measure") != "binding_h")
        is_priced = has_stores or "per_mw" in self.summary.sums
        if network_of(self.method, self.settings) != "dc" or not is_priced:
            return importance, None
        of_limits = pl.col("measure").is_in(["binding_h", "per_mw"]) & (pl.col("kind") != "bus")
        keys = ["id", "kind", "measure"]
        return importance, table.filter(of_limits).select(*keys, pl.exclude(*keys, "category"))

    def events(self, largest: Events) -> pa.Table:
        case, own, n = self.case, largest.columns, len(largest.bus_ptr) - 1
        named: list[list[str]] = []
        if self._can_settle_again:
            from gridrisk.study.diagnosis.naming import outages_that_mattered

            times_h = own["start_h"], own["start_h"] + own["duration_h"]
            budget = self._budget(*_FOR_NAMES)
            named = outages_that_mattered(self._replayer, own["sample"], *times_h, budget)
        count = int(self.summary.totals[N_EVENTS])
        self.figures["events"] = {"count": count, "listed": n, "named": len(named)}
        if count > n:
            self.notes.append(f"Of {count:,} events, the largest {MOST_EVENTS:,} are listed.")

        start, texts = pa.nulls(n, pa.timestamp("us")), pa.list_(pa.string())
        if case.calendar.has_dates:
            clock_h = year_start_h(case)[own["step"] % len(case.profiles)] + own["start_h"]
            start = pa.array(np.round(clock_h * HOUR_S).astype(np.int64) * 10**6, start.type)
        ids = pa.array(case.buses.id, pa.string()).take(largest.bus)
        stored, nothing = ("stored_start_mwh", "stored_end_mwh"), pa.nulls(n, pa.float64())
        return pa.table(
            {
                "sample": own["sample"],
                "start": start,
                **{c: own[c] for c in ("start_h", "duration_h", "energy_mwh", "peak_mw", "weight")},
                "buses": pa.ListArray.from_arrays(pa.array(largest.bus_ptr, pa.int32()), ids),
                "outages": pa.concat_arrays(
                    [pa.array(named, texts), pa.nulls(n - len(named), texts)]
                ),
                **{name: own.get(name, nothing) for name in stored},
            }
        )
