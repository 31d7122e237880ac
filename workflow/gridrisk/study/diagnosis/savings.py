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
from gridrisk.indices.intervals import Sampled
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.study.diagnosis.limits import Binding, with_one_more_mw
from gridrisk.study.diagnosis.replayer import Replayer
from gridrisk.study.diagnosis.settler import NOISE, Settler
from gridrisk.study.diagnosis.subsample import Subsample
from gridrisk.study.diagnosis.windows import Windows
from gridrisk.study.spec.suitability import network_of

MOST_BUSES = 12
_LIMITS = 5, 20  # the fewest and the most that are raised by a MW
_SETUP_WORK = 0.14e6  # of the evaluator for each
_BINDING_TRIALS = 3
_LEAST_SAMPLES = 8
_LEAST_OUTAGES = 3


@dataclass
class Savings:
    measures: list[pl.DataFrame] = field(default_factory=list)  # rows of the importance table
    notes: list[str] = field(default_factory=list)
    samples: int = 0


def savings(replayer: Replayer, subsample: Subsample, budget: float) -> Savings:
    wanted, has_stores = _wanted(replayer, subsample.summary), replayer.settler.stores is not None
    buses = _worst_buses(replayer, subsample.summary)[: MOST_BUSES * has_stores]
    n_limits = int(np.clip(budget / _SETUP_WORK, *_LIMITS))
    n_limits *= has_stores and network_of(*replayer.how) != "copper"
    n_others = 1 + len(buses) + n_limits + _BINDING_TRIALS * bool(n_limits)
    subsample, windows, window, outage = _replayed(replayer, subsample, wanted, n_others, budget)

    # Even the fewest samples can be too much, as where a reservoir ties the whole year together.
    wanted = wanted[np.isin(wanted, outage)]
    work = np.bincount(outage, windows.work[window], len(replayer.outages))[wanted].cumsum()
    tried = wanted[: max(int(np.searchsorted(work, 2 * budget)), _LEAST_OUTAGES)]
    trials, kept = _Trials(replayer, subsample, windows), np.isin(outage, tried)
    found = Savings([trials.if_perfect(window[kept], outage[kept])], samples=len(subsample))
    if len(tried) < len(wanted):
        found.notes.append(
            f"To bound the work, if_perfect was sought for only {len(tried):,} of {len(wanted):,} "
            "outages, those that were out for most of the EENS. A longer run tries more."
        )
    if has_stores:
        found.measures.append(trials.per_mw_at(buses))
    if n_limits:
        found.measures += trials.limits(n_limits)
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
    replayer: Replayer, subsample: Subsample, wanted: Ints, n_others: int, budget: float
) -> tuple[Subsample, Windows, Ints, Ints]:
    """As many samples as the budget can settle again for their outages, and `n_others` times more.

    With their windows, and the pairs of a window and a `wanted` outage that may matter in it.
    """
    parts: list[Windows] = []
    pairs, work, size = [], np.zeros(0), _LEAST_SAMPLES
    while size > 0 and len(work) < len(subsample):
        samples = subsample.sample[len(work) : len(work) + size]
        windows = replayer.windows(samples)
        window, outage, own = replayer.settler.suspects(windows, budget)
        window, outage = window[kept := np.isin(outage, wanted)], outage[kept]
        own += windows.work * (n_others + np.bincount(window, minlength=len(windows)))
        pairs.append([window + sum(map(len, parts)), outage])
        parts.append(replace(windows, row=len(work) + windows.row))
        work = np.append(work, replayer.replay_work + np.bincount(windows.row, own, len(samples)))
        size = int(len(work) * min(budget / work.sum() - 1, 4))
    subsample = subsample.first(max(int(np.searchsorted(work.cumsum(), budget)), _LEAST_SAMPLES))
    windows, (window, outage) = Windows.joined(parts), np.hstack(pairs)
    n = np.count_nonzero(windows.row < len(subsample))
    return subsample, windows.take(np.arange(n)), window[window < n], outage[window < n]


class _Trials:
    def __init__(self, replayer: Replayer, subsample: Subsample, windows: Windows) -> None:
        self._replayer, self._subsample, self._windows = replayer, subsample, windows
        self._all = np.arange(len(windows))
        self._shed_mwh = replayer.settler.shed_mwh(windows, self._all)
        replayed_mwh = np.bincount(windows.row, windows.mwh, len(subsample))
        self._factor = subsample.tallies[:, 0] / np.where(replayed_mwh > 0, replayed_mwh, np.inf)
        self._sites = site_names(replayer.case)

    def if_perfect(self, window: Ints, outage: Ints) -> pl.DataFrame:
        outages = self._replayer.outages
        saved = self._saved(window, self._replayer.settler.shed_mwh(self._windows, window, outage))
        names = pl.DataFrame({"kind": outages.kinds, "id": outages.ids})
        if any(outages.categories):
            names = names.with_columns(category=pl.Series([c or None for c in outages.categories]))
        return self._table("if_perfect", names, window, outage, saved)

    def per_mw_at(self, buses: Ints) -> pl.DataFrame:
        replayer = self._replayer
        settler = Settler(replayer.case, replayer.how, replayer.outages, buses)
        window, spare = np.divmod(np.arange(len(self._windows) * len(buses)), len(buses))
        saved = self._saved(window, settler.shed_mwh(self._windows, window, spare=spare))
        return self._table("per_mw", self._sites, window, buses[spare], saved)

    def limits(self, most: int) -> list[pl.DataFrame]:
        replayer, binding = self._replayer, Binding(self._replayer)
        names = self._sites.slice(len(replayer.case.buses))
        window, limit, hours, without_h = binding.hours(self._windows)
        tables = [self._table("binding_h", names, window, limit, hours)]
        # Those that bind in a shortfall come first, and then those that only drain the stores.
        binding_h = np.bincount(limit, hours, binding.n_limits)
        order = np.lexsort(-np.array([without_h, binding_h], np.float32))
        for raised in order[: min(np.count_nonzero(binding_h + without_h), most)].tolist():
            settler = Settler(
                with_one_more_mw(replayer.case, raised), replayer.how, replayer.outages
            )
            saved = self._saved(self._all, settler.shed_mwh(self._windows, self._all))
            tables.append(self._table("per_mw", names, self._all, 0 * self._all + raised, saved))
        return tables

    def _saved(self, window: Ints, left_mwh: Floats) -> Floats:
        saved_mwh = self._shed_mwh[window] - left_mwh
        return np.asarray(saved_mwh * (abs(saved_mwh) > NOISE * self._shed_mwh[window]))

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
        found, summary = self._subsample.estimate(by_sample, like), self._subsample.summary
        if measure != "per_mw":  # no part exceeds its whole
            whole = Sampled(summary).of(like, np.full(len(summary.mean), np.inf)).ci_high[SYSTEM]
            found = found._replace(ci_high=found.ci_high.clip(max=whole).clip(found.value))
        return measure_table(measure, names[named], found)
