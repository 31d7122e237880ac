"""How the system's yearly values are spread: quantiles, and the mean of the worst years (CVaR).

See docs/algorithms/estimation.md.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
import polars as pl
from scipy.special import bdtr

from gridrisk.arrays import Floats
from gridrisk.indices.elements import COST
from gridrisk.indices.estimates import INDEX_OF, UNITS
from gridrisk.indices.intervals import gamma_interval, student_half_width

SYSTEM_COLUMNS = [column for column in INDEX_OF if column != COST]

_QUANTILES = (0.5, 0.9, 0.95, 0.99)
_TAILS = (0.9, 0.95, 0.99)
_THRESHOLDS = 5  # tried for the lower end of a CVaR
_UNSEEN_YEARS = 3.0  # the rule of three
_SCHEMA = {
    "index": pl.String,
    "statistic": pl.String,
    **dict.fromkeys(("level", "value", "std_error", "ci_low", "ci_high"), pl.Float64),
    "unit": pl.String,
}

_Estimate = tuple[float, float, float, float]


def _order_statistic(ordered: Floats, p: float) -> float:
    return float(ordered[math.ceil(p * len(ordered) - 1e-9) - 1])


def _quantile(ordered: Floats, p: float) -> _Estimate:
    """With the interval between order statistics, which holds for any distribution."""
    n = len(ordered)
    reach = 4 * math.sqrt(n) + 1
    ranks = np.arange(max(0, int(p * n - reach)), min(n, int(p * n + reach)) + 1)
    low_rank, high_rank = ranks[np.searchsorted(bdtr(ranks, n, p), [0.025, 0.975])]
    low = float(ordered[low_rank - 1]) if low_rank > 0 else 0.0
    high = float(ordered[high_rank]) if high_rank < n else math.inf
    return _order_statistic(ordered, p), (high - low) / (2 * 1.96), low, high


def _beyond(ordered: Floats, p: float, threshold: float) -> _Estimate:
    """t + mean(max(y - t, 0)) / (1 - p), which is least where the threshold t is the quantile."""
    excess = (ordered[np.searchsorted(ordered, threshold, "right") :] - threshold) / (1 - p)
    n = len(ordered)
    mean = float(excess.sum()) / n  # the other years have none
    squares = float(np.square(excess - mean).sum()) + (n - len(excess)) * mean**2
    error = math.sqrt(squares / (n * (n - 1))) if n > 1 else math.inf
    low, high = gamma_interval(n, np.array(mean), np.array(error))
    return threshold + mean, error, threshold + float(low), threshold + float(high)


def _cvar(ordered: Floats, p: float, allowance: float) -> _Estimate:
    """The mean of the worst share 1 - p of all years, by Rockafellar and Uryasev's formula."""
    n = len(ordered)
    quantile, _, lowest, highest = _quantile(ordered, p)
    value, error, low, high = _beyond(ordered, p, quantile)
    # Too few years lie in the tail to bound its quantile, or none of them was short.
    if value == 0 or math.isinf(highest):
        return value, math.inf, 0.0, math.inf
    # The true quantile may be any in its interval, which matters where many years tie.
    low = min(low, *(_beyond(ordered, p, t)[2] for t in np.linspace(lowest, highest, _THRESHOLDS)))
    if value == quantile and (milder := np.searchsorted(ordered, quantile)):
        # The worst years all tie, as counts do. Years one such step worse may not have been met.
        high += _UNSEEN_YEARS * float(quantile - ordered[milder - 1]) / (n * (1 - p))
        error = (high - low) / (2 * 1.96)
    # The few years beyond the quantile may all be mild. A lower threshold rests on more of them.
    high = max(high, _beyond(ordered, p, (lowest + quantile) / 2)[3])
    # A year with a severe outage that was not met would lie in the tail, and could only raise it.
    unmet = allowance / (1 - p)
    high = value + math.hypot(high - value, student_half_width(n, unmet))
    return value, math.hypot(error, unmet), low, high


def yearly_distributions(
    read_column: Callable[[str], Floats] | None, allowance: Mapping[str, float] | None = None
) -> pl.DataFrame:
    """Columns are taken one at a time, and sorted in place. Without any, the table has no rows.

    `allowance` is by column: a standard error of its mean, for severe outages that the years may
    not have met.
    """
    if read_column is None:
        return pl.DataFrame(schema=_SCHEMA)
    rows = []
    for column in SYSTEM_COLUMNS:
        index, ordered = INDEX_OF[column], read_column(column)
        ordered.sort()
        unit, unmet = UNITS[index], (allowance or {}).get(column, 0.0)
        rows += [(index, "quantile", p, *_quantile(ordered, p), unit) for p in _QUANTILES]
        rows += [(index, "cvar", p, *_cvar(ordered, p, unmet), unit) for p in _TAILS]
        del ordered
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")
