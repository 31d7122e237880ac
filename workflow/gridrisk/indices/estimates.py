"""The indices, each with its standard error, 95% interval and unit.

See docs/algorithms/estimation.md.
"""

import numpy as np
import polars as pl

from gridrisk.case.model import Case
from gridrisk.indices.elements import (
    COST,
    demand_mwh,
    element_labels,
    peak_mw,
    priced_loads,
    sheddable_mw,
)
from gridrisk.indices.intervals import Estimate, Estimator, Sampled
from gridrisk.indices.summary import SYSTEM
from gridrisk.indices.well_being import well_being_estimates

INDEX_OF = {
    "short_h": "LOLH",
    "short_days": "LOLE_DAYS",
    "unserved_mwh": "EENS",
    "events": "LOLF",
    COST: "ECOST",
}
UNITS = {
    "LOLP": "probability",
    "LOLH": "h/yr",
    "LOLE_DAYS": "d/yr",
    "EPNS": "MW",
    "EENS": "MWh/yr",
    "NEUE": "ppm",
    "LOLF": "1/yr",
    "LOLD": "h",
    "SEVERITY": "min/yr",
    "ECOST": "currency/yr",
    "P_H": "probability",
    "P_M": "probability",
    "P_R": "probability",
    "F_M": "1/yr",
    "D_M": "h",
}


def estimate_indices(estimator: Estimator, case: Case) -> pl.DataFrame:
    quantities = estimator.summary.quantities
    scope, element = element_labels(case)
    # A summary of well-being has further elements, the contingencies, which have no indices.
    demand, at_stake, peak, worth = np.zeros((4, len(estimator.summary.mean)))
    buses = case.buses
    demand[: len(scope)] = demand_mwh(case, buses.load_mw)
    at_stake[: len(scope)] = demand_mwh(case, sheddable_mw(case))
    peak[: len(scope)] = peak_mw(case)
    loaded = (at_stake > 0).astype(np.float64)
    lolh = estimator.of("short_h", loaded * case.hours)
    eens = estimator.of("unserved_mwh", at_stake, capped=False)
    found = {
        "LOLP": lolh.times(1 / case.hours),
        "LOLH": lolh,
        "EPNS": eens.times(1 / case.hours),
        "EENS": eens,
        "NEUE": eens.times(1e6 / np.where(demand > 0, demand, np.nan)),
        "SEVERITY": eens.times(60 / np.where(peak > 0, peak, np.nan)),
    }
    if COST in quantities:
        worth[: len(scope)] = demand_mwh(case, priced_loads(case))
        cost = estimator.of(COST, worth, capped=False)
        found["ECOST"] = cost.times(np.where(np.isnan(worth), np.nan, 1.0))
    if "short_days" in quantities:
        found["LOLE_DAYS"] = estimator.of("short_days", loaded * case.n_days)
    if "events" in quantities and isinstance(estimator, Sampled):
        # Events have no natural limit. Allow one an hour, or one a step where steps are shorter.
        found["LOLF"] = estimator.of("events", loaded * max(case.hours, case.n_steps), capped=False)
        found["LOLD"] = estimator.ratio("short_h", "events")
    if "marginal_h" in quantities:
        only_system = np.where(np.arange(len(demand)) == SYSTEM, 1.0, np.nan)
        for index, estimate in well_being_estimates(estimator, case).items():
            found[index] = estimate.times(only_system)

    found = {index: found[index] for index in UNITS if index in found}
    by_field = zip(Estimate._fields, np.stack([*found.values()], axis=-1), strict=True)
    columns = {
        "scope": np.repeat(scope, len(found)),
        "element": [name for name in element for _ in found],
        "index": list(found) * len(scope),
        **{field: rows[: len(scope)].ravel() for field, rows in by_field},
        "unit": [UNITS[index] for index in found] * len(scope),
    }
    return pl.DataFrame(columns).filter(pl.col("value").is_not_nan())
