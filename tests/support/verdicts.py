"""A run's intervals held against the truth."""

import polars as pl

import gridrisk


def judged(case, truths, method, cvar_mwh=None, **settings):
    """A row for each interval whose truth is known. None if the method refuses the case."""
    try:
        result = gridrisk.assess(case, method, **settings)
    except gridrisk.SettingsError:
        return None
    known = pl.DataFrame(
        [(*key, v) for key, v in truths.items()], ["element", "index", "truth"], orient="row"
    )
    values = ["scope", "truth", "value", "std_error", "ci_low", "ci_high"]
    rows = result.indices.join(known, ["element", "index"]).select(values)
    if cvar_mwh and len(tails := result.distributions.filter(index="EENS", statistic="cvar")):
        truth = pl.col("level").replace_strict(cvar_mwh())
        rows = pl.concat(
            [rows, tails.with_columns(scope=pl.lit("cvar"), truth=truth).select(values)]
        )
    truth, slack = pl.col("truth"), 1e-9 * pl.col("truth")
    return rows.select(
        "scope",
        converged=result.converged,
        samples=result.counters["samples"],
        holds=(pl.col("ci_low") - slack <= truth) & (truth <= pl.col("ci_high") + slack),
        far_off=(pl.col("value") - truth).abs() > 3 * pl.col("std_error") + slack,
        width=(pl.col("ci_high") - pl.col("ci_low")) / truth,
    )
