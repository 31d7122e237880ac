"""The measures of importance as estimates (docs/algorithms/estimation.md)."""

import numpy as np
import polars as pl

from gridrisk.arrays import Flags
from gridrisk.case.model import Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.indices.importance.sums import SQUARES
from gridrisk.indices.intervals import Estimate, student_half_width
from gridrisk.indices.paired import from_sums, net_estimate
from gridrisk.indices.summary import SYSTEM, Summary

UNITS = {"while_out": "MWh/yr", "if_perfect": "MWh/yr", "per_mw": "MWh/yr per MW"}


def importance_table(case: Case, summary: Summary, may_relieve: Flags) -> pl.DataFrame:
    """Largest first within each measure. What was never seen to matter has no row.

    `may_relieve` marks the components whose outage could lessen the shedding.
    """
    numbering, buses = Numbering(case, Tier.NETWORK), case.buses.id
    kinds = ["bus"] * len(buses) + numbering.nouns + ["interface"] * len(case.interfaces)
    names = pl.DataFrame({"kind": kinds, "id": [*buses, *numbering.ids, *case.interfaces.id]})
    if any(categories := numbering.categories):
        cells = [None] * len(buses) + [category or None for category in categories]
        cells += [None] * len(case.interfaces)
        names = names.with_columns(category=pl.Series(cells, dtype=pl.String))
    n, sums, tables = summary.samples, summary.sums, []
    found = _of_outages(numbering, summary, may_relieve)
    if "per_mw" in sums:
        found["per_mw"] = net_estimate(n, sums["per_mw"], sums["gain_per_mw"], sums["loss_per_mw"])
    for measure, estimate in found.items():
        seen = sums["while_out" if measure == "if_perfect" else measure][SQUARES] > 0
        table = names.slice(0 if measure == "per_mw" else len(buses), len(seen)).select(
            pl.lit(measure).alias("measure"),
            pl.all(),
            **estimate._asdict(),
            unit=pl.lit(UNITS[measure]),
        )
        table = table.filter(seen & np.isfinite(estimate.value))
        tables.append(table.sort("value", descending=True, maintain_order=True))
    return pl.concat(tables)


def _of_outages(numbering: Numbering, summary: Summary, may_relieve: Flags) -> dict[str, Estimate]:
    n, sums = summary.samples, summary.sums
    while_out = from_sums(n, sums["while_out"])
    saved = net_estimate(n, sums["if_perfect"], sums["while_out"], sums["anyway"])
    # A component that is out a share u of the time meets that share of the system's events by
    # chance, and so has that share of their variance, however small the few that it did meet.
    share_out = numbering.column("unavailability") + numbering.column("derated_probability")
    error = summary.std_error_of("unserved_mwh")[SYSTEM] if n > 1 else 0.0
    by_chance = student_half_width(n, np.sqrt(share_out) * error)
    value, low = np.maximum([saved.value, saved.ci_low], np.where(may_relieve, -np.inf, 0.0))
    found = {"while_out": while_out, "if_perfect": saved._replace(value=value, ci_low=low)}
    return {
        measure: each._replace(ci_high=np.maximum(each.ci_high, each.value + by_chance))
        for measure, each in found.items()
    }
