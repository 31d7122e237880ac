"""A run's intervals held against the truth."""

import polars as pl

import gridrisk


def judged(case, truths, method, cvar_mwh=None, **settings):
    """A row for each interval whose truth is known. None if the method refuses the case.

    A truth may come with a standard error, which is added to the run's own in quadrature.
    """
    try:
        result = gridrisk.assess(case, method, **settings)
    except gridrisk.SettingsError:
        return None
    known = pl.DataFrame(
        [(*key, *(v if isinstance(v, tuple) else (v, 0.0))) for key, v in truths.items()],
        ["element", "index", "truth", "doubt"],
        orient="row",
    )
    values = ["scope", "index", "truth", "doubt", "value", "std_error", "ci_low", "ci_high"]
    rows = result.indices.join(known, ["element", "index"]).select(values)
    if cvar_mwh and len(tails := result.distributions.filter(index="EENS", statistic="cvar")):
        truth = pl.col("level").replace_strict(cvar_mwh())
        tails = tails.with_columns(scope=pl.lit("cvar"), truth=truth, doubt=0.0)
        rows = pl.concat([rows, tails.select(values)])
    truth, value = pl.col("truth"), pl.col("value")

    def reach(own, errors):
        return (own**2 + (errors * pl.col("doubt")) ** 2).sqrt() + 1e-9 * truth

    towards_truth = pl.when(truth > value).then("ci_high").otherwise("ci_low") - value
    return rows.select(
        "scope",
        "index",
        converged=result.converged,
        samples=result.counters["samples"],
        ratio=value / truth,
        holds=(value - truth).abs() <= reach(towards_truth, 1.96),
        far_off=(value - truth).abs() > reach(3 * pl.col("std_error"), 3),
        width=(pl.col("ci_high") - pl.col("ci_low")) / truth,
    )
