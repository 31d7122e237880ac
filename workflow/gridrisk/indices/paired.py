"""Differences on common random numbers, such as of two runs (docs/algorithms/estimation.md)."""

import numpy as np
import polars as pl

from gridrisk.arrays import Floats
from gridrisk.indices.estimates import INDEX_OF
from gridrisk.indices.intervals import Estimate, gamma_interval, student_half_width

_TALLY_OF = {index: tally for tally, index in INDEX_OF.items()}
# Within one run, each is a fixed multiple of a tallied index.
_MULTIPLE_OF = {"LOLP": "LOLH", "EPNS": "EENS", "NEUE": "EENS", "SEVERITY": "EENS"}
_KEYS = ["scope", "element", "index"]


def from_sums(samples: int, sums: Floats) -> Estimate:
    """Of means that cannot be negative, from the sum of the samples and that of their squares."""
    value, error = _mean_and_error(samples, sums)
    return Estimate(value, error, *gamma_interval(samples, value, error))


def _mean_and_error(samples: int, sums: Floats) -> tuple[Floats, Floats]:
    total, squares = sums
    if samples < 2:
        return total, np.full_like(total, np.inf)
    deviations = np.maximum(squares - total**2 / samples, 0)
    return total / samples, np.sqrt(deviations / (samples * (samples - 1.0)))


def net_estimate(samples: int, net: Floats, gain: Floats, loss: Floats) -> Estimate:
    """Of a gain less a loss, neither of them negative, from the sums of all three.

    By the method of variance estimates recovery (MOVER), each end joins the skewed ends of the two
    parts that lead to it. The error of the net, over that of independent parts, allows for their
    correlation.
    """
    value, error = _mean_and_error(samples, net)
    if samples < 2:
        return Estimate(value, error, np.where(loss[0] == 0, 0.0, -np.inf), error)
    plus, minus = from_sums(samples, gain), from_sums(samples, loss)
    apart = np.hypot(plus.std_error, minus.std_error)
    scale = error / np.where(apart > 0, apart, np.inf)
    down = np.hypot(plus.value - plus.ci_low, minus.ci_high - minus.value)
    up = np.hypot(plus.ci_high - plus.value, minus.value - minus.ci_low)
    return Estimate(value, error, value - scale * down, value + scale * up)


def _either_way(samples: int, gain: Floats, loss: Floats) -> Estimate:
    """From the sums of the positive differences, and of the negative ones' sizes.

    A few differences of one sign do not rule out the other, so each end allows at least for one
    more of twice the typical size, which is error² over the mean size.
    """
    net = np.array([gain[0] - loss[0], gain[1] + loss[1]])
    value, error, low, high = net_estimate(samples, net, gain, loss)
    size = (gain[0] + loss[0]) / samples
    half = student_half_width(samples, np.hypot(error, 2 * error**2 / np.where(size, size, 1.0)))
    return Estimate(value, error, np.minimum(low, value - half), np.maximum(high, value + half))


def mean_difference(gaps: Floats) -> Estimate:
    """Of one difference, given for each sample."""
    gain, loss = (np.array([x.sum(), x @ x]) for x in (gaps.clip(0), (-gaps).clip(0)))
    return _either_way(len(gaps), gain, loss)


def yearly_values(samples: pl.DataFrame, index: str) -> np.ndarray:
    """The system's, for each sample."""
    return samples[_TALLY_OF[index]].to_numpy()


def _long(samples: pl.DataFrame, indices: pl.DataFrame) -> pl.DataFrame:
    """What each sample adds to each index of each element, where that is not 0."""
    tallies = {tally: index for tally, index in INDEX_OF.items() if tally in samples.columns}
    parts = [samples.select("sample", *tallies, scope=pl.lit("system"), element=pl.lit("system"))]
    for scope, column in (("area", "areas"), ("bus", "buses")):
        entries = samples.select("sample", column).filter(pl.col(column).list.len() > 0)
        entries = entries.explode(column).unnest(column)
        parts.append(entries.select("sample", *tallies, scope=pl.lit(scope), element="id"))
    wide = pl.concat(parts).filter(pl.any_horizontal(pl.col(*tallies) != 0)).rename(tallies)
    long = wide.unpivot(index=["sample", "scope", "element"], variable_name="tallied")
    factors = indices.select(*_KEYS, own="value", tallied=pl.col("index").replace(_MULTIPLE_OF))
    place = ["scope", "element", "tallied"]
    factors = factors.join(indices.select(*place[:2], "value", tallied="index"), place)
    factor = pl.when(pl.col("value") > 0).then(pl.col("own") / pl.col("value")).otherwise(1.0)
    long = long.filter(pl.col("value") != 0).join(factors.select(*place, "index", by=factor), place)
    return long.select("sample", *_KEYS, value=pl.col("value") * pl.col("by"))


def _sums(keys: pl.DataFrame, long: pl.DataFrame) -> Floats:
    """For each row of `keys`, the sum of the positive values and of their squares."""
    value = pl.col("value")
    sums = long.filter(value > 0).group_by(_KEYS).agg(total=value.sum(), squares=(value**2).sum())
    sums = keys.join(sums, _KEYS, "left", maintain_order="left")
    return sums.select("total", "squares").fill_null(0.0).to_numpy().T


def _allowance(samples: int, error: Floats, sums: Floats) -> Floats:
    """What a run's error holds beyond its samples' spread, for the outages that it did not meet."""
    if samples < 2:
        return np.zeros(len(error))
    value, spread = _mean_and_error(samples, sums)
    return np.where(value > 0, np.sqrt(np.maximum(error**2 - spread**2, 0)), 0.0)


def _side_by_side(indices: tuple[pl.DataFrame, pl.DataFrame]) -> pl.DataFrame:
    table = indices[0].join(indices[1], _KEYS, suffix="_2", maintain_order="left")
    return table.filter(pl.col("index").is_in([*_TALLY_OF, *_MULTIPLE_OF]))


def unpaired_differences(
    indices: tuple[pl.DataFrame, pl.DataFrame], bounded: bool = False
) -> pl.DataFrame:
    """The second less the first, as of independent runs: MOVER joins the ends of their intervals.

    The ends of `bounded` indices are no statistics but bounds, and so add up.
    """
    table = _side_by_side(indices)
    first, second = (
        Estimate(*(table[column + suffix].to_numpy() for column in Estimate._fields))
        for suffix in ("", "_2")
    )
    joined, change = np.add if bounded else np.hypot, second.value - first.value
    return table.select(
        *_KEYS,
        value=change,
        std_error=np.hypot(first.std_error, second.std_error),
        ci_low=change - joined(second.value - second.ci_low, first.ci_high - first.value),
        ci_high=change + joined(second.ci_high - second.value, first.value - first.ci_low),
        unit="unit",
    )


def differences(
    indices: tuple[pl.DataFrame, pl.DataFrame], samples: tuple[pl.DataFrame, pl.DataFrame]
) -> pl.DataFrame:
    """The second less the first, sample by sample, for the elements that both have."""
    table = _side_by_side(indices)
    n, keys, value = len(samples[0]), table.select(_KEYS), pl.col("value")
    first, second = map(_long, samples, indices)
    both = pl.concat([first.with_columns(-value), second])
    gaps = both.group_by("sample", *_KEYS).agg(value.sum(), size=value.abs().max())
    gaps = gaps.filter(value.abs() > 1e-9 * pl.col("size"))
    gain, loss = _sums(keys, gaps), _sums(keys, gaps.with_columns(-value))
    change, error, low, high = _either_way(n, gain, loss)
    # The rare outages that both cases have drop out. The others may lie on one side, unmet.
    errors = table["std_error"].to_numpy(), table["std_error_2"].to_numpy()
    before, after = (
        _allowance(n, errors[k], _sums(keys, x)) for k, x in enumerate((first, second))
    )
    unmet = student_half_width(n, after - before)
    down, up = np.hypot(change - low, unmet.clip(max=0)), np.hypot(high - change, unmet.clip(0))
    # Where no sample differed there is no spread to go by, and the unpaired error is safe.
    alike = gain[0] + loss[0] == 0
    error = np.where(alike, np.hypot(*errors), error)
    down, up = np.where(alike, student_half_width(n, error), [down, up])
    return table.select(
        *_KEYS,
        value=change,
        std_error=error,
        ci_low=change - down,
        ci_high=change + up,
        unit="unit",
    )
