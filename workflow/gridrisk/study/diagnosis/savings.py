"""What each outage and limit costs, where the run's own sums cannot tell.

See docs/algorithms/diagnosis.md.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.numbering import Numbering
from gridrisk.indices.importance.sums import SUM, availability
from gridrisk.indices.importance.table import measure_table, site_names
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.study.diagnosis.limits import Binding, with_one_more_mw
from gridrisk.study.diagnosis.replayer import Replayer
from gridrisk.study.diagnosis.settler import Settler
from gridrisk.study.diagnosis.subsample import Subsample
from gridrisk.study.diagnosis.windows import Windows
from gridrisk.study.spec.suitability import network_of

MOST_OUTAGES = 300
MOST_BUSES = 12
MOST_LIMITS = 8
_LEAST_SAMPLES = 8
_LEAST_OUTAGES = 3
_NOISE = 1e-7  # of what a window sheds


@dataclass
class Savings:
    measures: list[pl.DataFrame] = field(default_factory=list)  # rows of the importance table
    notes: list[str] = field(default_factory=list)
    samples: int = 0


def savings(replayer: Replayer, subsample: Subsample, budget: float) -> Savings:
    outages, summary = replayer.outages, subsample.summary
    wanted = _wanted(replayer, summary)
    has_stores = replayer.settler.stores is not None
    buses = _worst_buses(replayer, summary)[: MOST_BUSES * has_stores]
    n_others = 1 + has_stores * (len(buses) + MOST_LIMITS + 3)
    tried = wanted[:MOST_OUTAGES]
    subsample, windows = _replayed(replayer, subsample, tried, n_others, budget)

    window, outage = windows.holding(outages)
    work = np.bincount(outage, windows.work[window], len(outages))[tried].cumsum()
    tried = tried[: max(np.searchsorted(work, budget), _LEAST_OUTAGES)]
    n_left_out = len(np.setdiff1d(np.intersect1d(wanted, outage), tried))
    trials = _Trials(replayer, subsample, windows, buses)
    found = Savings([trials.if_perfect(tried)], samples=len(subsample))
    if n_left_out:
        found.notes.append(
            f"To bound the work, if_perfect was sought for the {len(tried):,} outages that are "
            "likely to matter most."
        )
    if has_stores:
        found.measures.append(trials.per_mw_at_buses())
        if network_of(*replayer.how) != "copper":
            found.measures += trials.limits()
    return found


def _wanted(replayer: Replayer, summary: Summary) -> Ints:
    """The outages that lack a saving, by a guess of it: the largest first."""
    case, n_outages = replayer.case, len(replayer.outages)
    numbering, groups, while_out = Numbering(case), case.groups, summary.sums["while_out"][SUM]
    n_components, mwh = len(numbering.ids), summary.mean_of("unserved_mwh")[SYSTEM]
    # While a store is out has not been counted, so it is taken to be so by chance.
    guess = summary.samples * mwh * numbering.column("unavailability")
    guess[: len(while_out)] = while_out
    share = numbering.column("p_max_mw") * summary.mean_of("short_h")[SYSTEM] / mwh
    guess *= np.where(numbering.rows_of("generators", "storage"), np.minimum(share, 1), 1)
    of_groups = np.maximum.reduceat(guess[groups.member], groups.member_ptr[:-1])
    lacks: Flags = np.isin(np.arange(n_outages), replayer.outages.of_drawn)
    lacks[:n_components] &= numbering.column("can_fail") | (numbering.column("can_derate") > 0)
    if replayer.settler.stores is None:
        lacks[: len(while_out)] &= np.isnan(availability(case))
    order = np.argsort(-np.concatenate([guess, of_groups, guess]).astype(np.float32), kind="stable")
    return order[lacks[order]]


def _worst_buses(replayer: Replayer, summary: Summary) -> Ints:
    case = replayer.case
    mwh = summary.mean_of("unserved_mwh")[1 + len(case.areas) :][: len(case.buses)]
    return np.argsort(-mwh.astype(np.float32), kind="stable")[: np.count_nonzero(mwh)]


def _replayed(
    replayer: Replayer, subsample: Subsample, tried: Ints, n_others: int, budget: float
) -> tuple[Subsample, Windows]:
    """As many samples as the budget can settle again for each outage, and for `n_others`."""
    parts, work, size = [], np.zeros(0), _LEAST_SAMPLES
    while size > 0 and len(work) < len(subsample):
        samples = subsample.sample[len(work) : len(work) + size]
        windows = replayer.windows(samples)
        window, outage = windows.holding(replayer.outages)
        trials = n_others + np.bincount(window, np.isin(outage, tried), len(windows))
        own = replayer.replay_work + np.bincount(windows.row, trials * windows.work, len(samples))
        parts.append(replace(windows, row=len(work) + windows.row))
        work = np.append(work, own)
        size = int(len(work) * min(budget / work.sum() - 1, 4))
    subsample = subsample.first(max(int(np.searchsorted(work.cumsum(), budget)), _LEAST_SAMPLES))
    windows = Windows.joined(parts)
    return subsample, windows.take(np.flatnonzero(windows.row < len(subsample)))


class _Trials:
    def __init__(
        self, replayer: Replayer, subsample: Subsample, windows: Windows, buses: Ints
    ) -> None:
        self._replayer, self._subsample, self._windows = replayer, subsample, windows
        self._buses, self._all = buses, np.arange(len(windows))
        self._shed_mwh = replayer.settler.shed_mwh(windows, self._all)
        replayed_mwh = np.bincount(windows.row, windows.mwh, len(subsample))
        self._factor = subsample.tallies[:, 0] / np.where(replayed_mwh > 0, replayed_mwh, np.inf)
        self._sites = site_names(replayer.case)

    def if_perfect(self, tried: Ints) -> pl.DataFrame:
        outages = self._replayer.outages
        window, outage = self._windows.holding(outages)
        window, outage = window[kept := np.isin(outage, tried)], outage[kept]
        saved = self._saved(window, self._replayer.settler.shed_mwh(self._windows, window, outage))
        names = pl.DataFrame({"kind": outages.kinds, "id": outages.ids})
        if any(outages.categories):
            names = names.with_columns(category=pl.Series([c or None for c in outages.categories]))
        return self._table("if_perfect", names, window, outage, saved)

    def per_mw_at_buses(self) -> pl.DataFrame:
        replayer, buses = self._replayer, self._buses
        settler = Settler(replayer.case, replayer.how, replayer.outages, buses)
        window, spare = np.divmod(np.arange(len(self._windows) * len(buses)), len(buses))
        saved = self._saved(window, settler.shed_mwh(self._windows, window, spare=spare))
        return self._table("per_mw", self._sites, window, buses[spare], saved)

    def limits(self) -> list[pl.DataFrame]:
        replayer, binding = self._replayer, Binding(self._replayer)
        names = self._sites.slice(len(replayer.case.buses))
        window, limit, hours, without_h = binding.hours(self._windows)
        tables = [self._table("binding_h", names, window, limit, hours)]
        # Those that bind in a shortfall come first, and then those that only drain the stores.
        binding_h = np.bincount(limit, hours, binding.n_limits)
        order = np.lexsort(-np.array([without_h, binding_h], np.float32))
        for raised in order[: min(np.count_nonzero(binding_h + without_h), MOST_LIMITS)].tolist():
            settler = Settler(
                with_one_more_mw(replayer.case, raised), replayer.how, replayer.outages
            )
            saved = self._saved(self._all, settler.shed_mwh(self._windows, self._all))
            tables.append(self._table("per_mw", names, self._all, 0 * self._all + raised, saved))
        return tables

    def _saved(self, window: Ints, left_mwh: Floats) -> Floats:
        saved_mwh = self._shed_mwh[window] - left_mwh
        return np.asarray(saved_mwh * (abs(saved_mwh) > _NOISE * self._shed_mwh[window]))

    def _table(
        self, measure: str, names: pl.DataFrame, window: Ints, name: Ints, values: Floats
    ) -> pl.DataFrame:
        """From values by window and row of `names`."""
        seen = values != 0
        named, column = np.unique(name[seen], return_inverse=True)
        by_sample, row = (
            np.zeros((len(self._subsample), len(named))),
            self._windows.row[window[seen]],
        )
        np.add.at(by_sample, (row, column), values[seen] * self._factor[row])
        like = "unserved_mwh" if measure == "if_perfect" else "short_h"
        return measure_table(measure, names[named], self._subsample.estimate(by_sample, like))
