"""The indices, each with its standard error, 95% interval and unit."""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import stdtrit

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.indices.elements import demand_mwh, element_labels
from gridrisk.indices.summary import Summary

UNITS = {
    "LOLP": "probability",
    "LOLH": "h/yr",
    "LOLE_DAYS": "d/yr",
    "EPNS": "MW",
    "EENS": "MWh/yr",
    "NEUE": "ppm",
    "LOLF": "1/yr",
    "LOLD": "h",
}


class _Estimate(NamedTuple):
    """By element; a value of NaN where there is no estimate."""

    value: Floats
    std_error: Floats
    ci_low: Floats
    ci_high: Floats

    def times(self, factor: float | Floats) -> "_Estimate":
        return _Estimate(*(column * factor for column in self))


def _with_interval(value: Floats, error: Floats, samples: int, most: float = np.inf) -> _Estimate:
    half_width = stdtrit(max(samples - 1, 1), 0.975) * error
    low, high = np.maximum(value - half_width, 0), np.minimum(value + half_width, most)
    return _Estimate(value, error, low, np.maximum(high, value))


def _mean(summary: Summary, quantity: str, if_unseen: Floats, most: float = np.inf) -> _Estimate:
    """The mean of a quantity. `if_unseen` is its upper bound where no sample added to it."""
    value = summary.mean_of(quantity)
    seen = _with_interval(value, summary.std_error_of(quantity), summary.samples, most)
    return seen._replace(
        std_error=np.where(value > 0, seen.std_error, if_unseen / 1.96),
        ci_high=np.where(value > 0, seen.ci_high, if_unseen),
    )


def _ratio(summary: Summary, top: str, bottom: str) -> _Estimate:
    """A ratio of two means, with its error by the delta method."""
    below = np.where(summary.mean_of(bottom) > 0, summary.mean_of(bottom), np.nan)
    value = summary.mean_of(top) / below
    covariance = summary.covariance_of_means
    if summary.samples < 2:
        return _with_interval(value, np.full(len(value), np.inf), summary.samples)
    variance = (
        covariance(top, top)
        - 2 * value * covariance(top, bottom)
        + value**2 * covariance(bottom, bottom)
    )
    error = np.sqrt(np.maximum(variance, 0)) / below
    # The formula sees no spread in a single sample with events, so none can be claimed.
    lone = covariance(bottom, bottom) >= (1 - 1e-9) * below**2
    return _with_interval(value, np.where(lone, value, error), summary.samples)


def estimate_indices(summary: Summary, case: Case, largest_weight: float = 1.0) -> pl.DataFrame:
    """From independent samples, none of which can have more than the largest weight."""
    demand = demand_mwh(case)
    # With none in n samples, the share of samples with a shortfall is under 1 - 0.05^(1/n) at 95%.
    unseen = min(-np.expm1(np.log(0.05) / summary.samples) * largest_weight, 1.0) * (demand > 0)
    lolh = _mean(summary, "short_h", unseen * case.hours, most=case.hours)
    found = _scaled(lolh, _mean(summary, "unserved_mwh", unseen * demand), case)
    if "short_days" in summary.quantities:
        days = np.ceil(case.hours / 24)
        found["LOLE_DAYS"] = _mean(summary, "short_days", unseen * days, most=days)
    if "events" in summary.quantities:
        # Events have no natural limit. Allow one an hour, or one a step where steps are shorter.
        found["LOLF"] = _mean(summary, "events", unseen * max(case.hours, case.n_steps))
        found["LOLD"] = _ratio(summary, "short_h", "events")
    return _table(found, case)


def enumerated_indices(summary: Summary, case: Case, left_out: float) -> pl.DataFrame:
    """Sums over states, between their values if those left out shed nothing, and everything."""
    demand = demand_mwh(case)

    def total(quantity: str, most: Floats) -> _Estimate:
        value = summary.samples * summary.mean_of(quantity)
        plain = f"plain_{quantity}"  # beside an impact-increment sum, which bounds nothing
        low = summary.samples * summary.mean_of(plain) if plain in summary.quantities else value
        return _Estimate(value, np.zeros_like(value), low, low + left_out * most)

    lolh, eens = (
        total("short_h", np.where(demand > 0, case.hours, 0.0)),
        total("unserved_mwh", demand),
    )
    return _table(_scaled(lolh, eens, case), case)


def _scaled(lolh: _Estimate, eens: _Estimate, case: Case) -> dict[str, _Estimate]:
    demand = demand_mwh(case)
    return {
        "LOLP": lolh.times(1 / case.hours),
        "LOLH": lolh,
        "EPNS": eens.times(1 / case.hours),
        "EENS": eens,
        "NEUE": eens.times(1e6 / np.where(demand > 0, demand, np.nan)),
    }


def _table(found: dict[str, _Estimate], case: Case) -> pl.DataFrame:
    found = {index: found[index] for index in UNITS if index in found}
    scope, element = element_labels(case)
    columns = {
        "scope": np.repeat(scope, len(found)),
        "element": [name for name in element for _ in found],
        "index": list(found) * len(scope),
        **{
            field: np.column_stack([getattr(one, field) for one in found.values()]).ravel()
            for field in _Estimate._fields
        },
        "unit": [UNITS[index] for index in found] * len(scope),
    }
    return pl.DataFrame(columns).filter(pl.col("value").is_not_nan())
