"""How the system's yearly values are spread: quantiles, and the mean of the worst years (CVaR).

See docs/algorithms/estimation.md.
"""

import math
from collections.abc import Callable

import numpy as np
import polars as pl
from scipy.special import bdtr

from gridrisk.arrays import Floats
from gridrisk.indices.estimates import INDEX_OF, UNITS

SYSTEM_COLUMNS = list(INDEX_OF)

_QUANTILES = (0.5, 0.9, 0.95, 0.99)
_TAILS = (0.9, 0.95, 0.99)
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


def _cvar(ordered: Floats, p: float) -> _Estimate:
    """CVaR = q + mean(max(y - q, 0)) / (1 - p), where q is the quantile at p."""
    threshold = _order_statistic(ordered, p)
    excess = (ordered[np.searchsorted(ordered, threshold, "right") :] - threshold) / (1 - p)
    n = len(ordered)
    mean = float(excess.sum()) / n  # the other years have none
    value = threshold + mean
    # Too few years lie in the tail to bound its quantile, or none of them was short.
    *_, highest = _quantile(ordered, p)
    if value == 0 or math.isinf(highest):
        return value, math.inf, 0.0, math.inf
    squares = float(np.square(excess - mean).sum()) + (n - len(excess)) * mean**2
    error = math.sqrt(squares / (n * (n - 1)))
    return value, error, max(value - 1.96 * error, 0.0), value + 1.96 * error


def yearly_distributions(read_column: Callable[[str], Floats] | None) -> pl.DataFrame:
    """Columns are taken one at a time, and sorted in place. Without any, the table has no rows."""
    if read_column is None:
        return pl.DataFrame(schema=_SCHEMA)
    rows = []
    for column, index in INDEX_OF.items():
        ordered = read_column(column)
        ordered.sort()
        unit = UNITS[index]
        rows += [(index, "quantile", p, *_quantile(ordered, p), unit) for p in _QUANTILES]
        rows += [(index, "cvar", p, *_cvar(ordered, p), unit) for p in _TAILS]
        del ordered
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")
