"""Tallies of marginal states, the well-being indices, and the contingencies behind them.

See docs/algorithms/well-being.md.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.indices.intervals import Estimate, Estimator, Sampled
from gridrisk.indices.summary import SYSTEM
from gridrisk.indices.tallies import AnyTallier, Tallier, Tallies
from gridrisk.states import SHORT_MW, Outcomes, Segments, rows_of


class MarginalTallier:
    """Adds `marginal_h`, and with `spells` also `marginal_events`, to another tallier's results.

    Each component of the case becomes an element, after the buses.
    """

    def __init__(
        self, case: Case, inner: AnyTallier, edges_h: Floats, per_year: float, spells: bool
    ) -> None:
        names = {"short_h": "marginal_h"} | ({"events": "marginal_events"} if spells else {})
        self._inner, self._names = inner, tuple(names.values())
        # Time marginal adds up as time short does, with contingencies in place of buses.
        in_no_area = np.full(len(case.component_ids), -1)
        self._as_short = Tallier(in_no_area, edges_h, tuple(names), per_year)

    def tally(self, segments: Segments, outcomes: Outcomes) -> Tallies:
        risk = self._inner.tally(segments, outcomes)
        rows = np.flatnonzero(outcomes.total_mw <= SHORT_MW)
        cause_ptr, entries = rows_of(outcomes.cause_ptr, rows)
        as_short = replace(
            outcomes,
            segment=outcomes.segment[rows],
            step=outcomes.step[rows],
            total_mw=np.ones(len(rows)),
            shed_ptr=cause_ptr,
            shed_bus=outcomes.cause[entries],
            shed_mw=np.ones(len(entries)),
        )
        marginal = self._as_short.tally(segments, as_short)

        shift = risk.n_elements - 1  # the two share the system, and nothing else
        n_elements = shift + marginal.n_elements
        element = np.where(marginal.element == SYSTEM, SYSTEM, marginal.element + shift)
        own, added = risk.row * n_elements + risk.element, marginal.row * n_elements + element
        keys, merged_row = np.unique(np.append(own, added), return_inverse=True)
        values = np.zeros((len(keys), len(risk.quantities) + len(self._names)))
        values[merged_row[: len(own)], : len(risk.quantities)] = risk.values
        values[merged_row[len(own) :], len(risk.quantities) :] = marginal.values
        ptr = np.searchsorted(keys, np.arange(len(risk) + 1) * n_elements)
        quantities = risk.quantities + self._names
        return Tallies(risk.first, n_elements, quantities, ptr, keys % n_elements, values)


def well_being_estimates(estimator: Estimator, case: Case) -> dict[str, Estimate]:
    """For every element; only the system's have a meaning."""
    summary = estimator.summary
    year_h = np.full(len(summary.mean), case.hours)
    shares = ("short_h", "marginal_h")
    # Having seen no healthy state, a weighted 1 - P_M - P_R would be nothing but noise.
    healthy = (
        estimator.rest(shares, year_h) if summary.counters["healthy"] else estimator.unseen(year_h)
    )
    found = {
        "P_H": healthy.times(1 / case.hours),
        "P_M": estimator.of("marginal_h", year_h).times(1 / case.hours),
        "P_R": estimator.of("short_h", year_h).times(1 / case.hours),
    }
    if "marginal_events" in summary.quantities and isinstance(estimator, Sampled):
        found["F_M"] = estimator.of("marginal_events", np.maximum(year_h, case.n_steps), False)
        found["D_M"] = estimator.ratio("marginal_h", "marginal_events")
    return found


def contingency_table(estimator: Estimator, case: Case) -> pl.DataFrame:
    """For each contingency, the probability of the marginal states in which it would shed."""
    ids = case.component_ids
    year_h = np.full(len(estimator.summary.mean), case.hours)
    estimate = estimator.of("marginal_h", year_h).times(1 / case.hours)
    table = pl.DataFrame(
        {
            "id": pl.Series(ids, dtype=pl.String),
            "kind": [kind for kind, table in case.components.items() for _ in table.id],
            **{name: own[len(own) - len(ids) :] for name, own in estimate._asdict().items()},
        },
        schema_overrides={"kind": pl.String},
    )
    share = pl.col("value") / (estimate.value[SYSTEM] or 1.0)
    return (
        table.filter(pl.col("value") != 0)
        .with_columns(unit=pl.lit("probability"), share_of_marginal=share)
        .sort(pl.col("value").round_sig_figs(10), "id", descending=[True, False])
    )
