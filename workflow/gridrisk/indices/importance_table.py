"""The measures of importance as estimates. Apart from their sums, so that chunks need no polars."""

import numpy as np
import polars as pl

from gridrisk.case.model import Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.indices.intervals import student_half_width
from gridrisk.indices.summary import Summary

UNITS = {"while_out": "MWh/yr", "if_perfect": "MWh/yr", "per_mw": "MWh/yr per MW"}


def importance_table(case: Case, summary: Summary) -> pl.DataFrame:
    """Largest first within each measure. What was never seen to matter has no row."""
    numbering, buses = Numbering(case, Tier.NETWORK), case.buses.id
    kinds = ["bus"] * len(buses) + numbering.nouns
    names = pl.DataFrame({"kind": kinds, "id": [*buses, *numbering.ids]})
    n, tables = summary.samples, []
    for measure in (measure for measure in UNITS if measure in summary.sums):
        total, squares = summary.sums[measure]
        value = total / n
        deviations = np.maximum(squares - n * value**2, 0)
        error = np.sqrt(deviations / (n * (n - 1))) if n > 1 else np.full(len(value), np.inf)
        half = student_half_width(n, error)
        _, squares_seen = summary.sums["while_out" if measure == "if_perfect" else measure]
        table = names.tail(len(value)).select(
            pl.lit(measure).alias("measure"),
            "kind",
            "id",
            value=value,
            std_error=error,
            ci_low=np.maximum(value - half, 0 if measure == "while_out" else -np.inf),
            ci_high=value + half,
            unit=pl.lit(UNITS[measure]),
        )
        table = table.filter((squares_seen > 0) & np.isfinite(value))
        tables.append(table.sort("value", descending=True, maintain_order=True))
    return pl.concat(tables)
