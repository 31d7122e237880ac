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

UNITS = {
    "if_perfect": "MWh/yr",
    "while_out": "MWh/yr",
    "binding_h": "h/yr",
    "per_mw": "MWh/yr per MW",
}


def site_names(case: Case) -> pl.DataFrame:
    """Of the buses, the components that evaluators see, and the interfaces."""
    numbering, buses = Numbering(case, Tier.NETWORK), case.buses.id
    kinds = ["bus"] * len(buses) + numbering.nouns + ["interface"] * len(case.interfaces)
    names = pl.DataFrame({"kind": kinds, "id": [*buses, *numbering.ids, *case.interfaces.id]})
    if any(Numbering(case).categories):
        cells = [None] * len(buses) + [category or None for category in numbering.categories]
        cells += [None] * len(case.interfaces)
        names = names.with_columns(category=pl.Series(cells, dtype=pl.String))
    return names


def measure_table(measure: str, names: pl.DataFrame, estimate: Estimate) -> pl.DataFrame:
    numbers = {name: pl.Series(x, dtype=pl.Float64) for name, x in estimate._asdict().items()}
    table = names.with_columns(**numbers, measure=pl.lit(measure), unit=pl.lit(UNITS[measure]))
    return table.select("measure", pl.exclude("measure"))


def ranked(tables: list[pl.DataFrame]) -> pl.DataFrame:
    """Largest first within each measure. Values that differ only by rounding keep their order."""
    order = pl.col("measure").cast(pl.Enum([*UNITS])), -pl.col("value").cast(pl.Float32)
    return pl.concat(tables).sort(order, maintain_order=True)


def importance_table(case: Case, summary: Summary, may_relieve: Flags) -> pl.DataFrame:
    """The measures that the run's own sums give. What was never seen to matter has no row.

    `may_relieve` marks the components whose outage could lessen the shedding.
    """
    n, sums, names, tables = summary.samples, summary.sums, site_names(case), []
    found = _of_outages(Numbering(case, Tier.NETWORK), summary, may_relieve)
    if "per_mw" in sums:
        found["per_mw"] = net_estimate(n, sums["per_mw"], sums["gain_per_mw"], sums["loss_per_mw"])
        found["binding_h"] = from_sums(n, sums["binding_h"])
    for measure, estimate in found.items():
        seen = sums["while_out" if measure == "if_perfect" else measure][SQUARES] > 0
        own = names.slice(0 if measure == "per_mw" else len(case.buses), len(seen))
        tables.append(measure_table(measure, own, estimate).filter(seen & np.isfinite(estimate[0])))
    return ranked(tables)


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
