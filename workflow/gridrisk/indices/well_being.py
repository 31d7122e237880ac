"""The well-being indices, and the contingencies behind them."""

import numpy as np
import polars as pl

from gridrisk.case.model import Case
from gridrisk.indices.intervals import Estimate, Estimator, Sampled
from gridrisk.indices.summary import SYSTEM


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
    summary = estimator.summary
    year_h = np.full(len(summary.mean), case.hours)
    estimate = estimator.of("marginal_h", year_h).times(1 / case.hours)
    table = pl.DataFrame(
        {
            "id": pl.Series(ids, dtype=pl.String),
            "kind": [kind for kind, table in case.components.items() for _ in table.id],
            **{
                name: column[len(column) - len(ids) :]
                for name, column in estimate._asdict().items()
            },
        },
        schema_overrides={"kind": pl.String},
    )
    share = pl.col("value") / (estimate.value[SYSTEM] or 1.0)
    return (
        table.filter(pl.col("value") != 0)
        .with_columns(unit=pl.lit("probability"), share_of_marginal=share)
        .sort(pl.col("value").round_sig_figs(10), "id", descending=[True, False])
    )
