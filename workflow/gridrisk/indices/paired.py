"""The differences between two runs on common random numbers (docs/algorithms/estimation.md)."""

import numpy as np
import polars as pl

from gridrisk.indices.estimates import INDEX_OF
from gridrisk.indices.intervals import student_half_width

_TALLY_OF = {index: tally for tally, index in INDEX_OF.items()}
_PER_HOUR = {"LOLP": "LOLH", "EPNS": "EENS"}
_KEYS = ["scope", "element", "index"]


def yearly_values(samples: pl.DataFrame, index: str) -> np.ndarray:
    """The system's, for each sample."""
    return samples[_TALLY_OF[index]].to_numpy()


def _long(samples: pl.DataFrame, sign: float, hours: float) -> pl.DataFrame:
    tallies = {tally: index for tally, index in INDEX_OF.items() if tally in samples.columns}
    parts = [samples.select("sample", *tallies, scope=pl.lit("system"), element=pl.lit("system"))]
    for scope, column in (("area", "areas"), ("bus", "buses")):
        entries = samples.select("sample", column).filter(pl.col(column).list.len() > 0)
        entries = entries.explode(column).unnest(column)
        parts.append(entries.select("sample", *tallies, scope=pl.lit(scope), element="id"))
    wide = pl.concat(parts).rename(tallies)
    wide = wide.with_columns(**{name: pl.col(own) / hours for name, own in _PER_HOUR.items()})
    long = wide.unpivot(index=["sample", "scope", "element"], variable_name="index")
    return long.filter(pl.col("value") != 0).with_columns(value=sign * pl.col("value"))


def differences(
    indices: tuple[pl.DataFrame, pl.DataFrame],
    samples: tuple[pl.DataFrame, pl.DataFrame],
    hours: tuple[float, float],
) -> pl.DataFrame:
    """The second less the first, for the elements that both have."""
    n, value = len(samples[0]), pl.col("value")
    both = pl.concat(map(_long, samples, (-1.0, 1.0), hours))
    by_sample = both.group_by("sample", *_KEYS).agg(value.sum(), size=value.abs().max())
    by_sample = by_sample.filter(value.abs() > 1e-9 * pl.col("size"))
    sums = by_sample.group_by(_KEYS).agg(mean=value.sum() / n, squares=(value**2).sum())
    first, second = indices
    table = first.join(second, _KEYS, suffix="_2", maintain_order="left")
    table = table.filter(pl.col("index").is_in([*_TALLY_OF, *_PER_HOUR]))
    table = table.join(sums, _KEYS, "left", maintain_order="left")
    deviations = (pl.col("squares") - n * pl.col("mean") ** 2).clip(0)
    paired = deviations / (n * (n - 1)) if n > 1 else np.inf
    # Where no sample differed there is no spread to go by, and the unpaired error is safe.
    unpaired = pl.col("std_error") ** 2 + pl.col("std_error_2") ** 2
    error = pl.when(pl.col("mean").is_null()).then(unpaired).otherwise(paired).sqrt()
    change, half = pl.col("mean").fill_null(0.0), student_half_width(n, 1.0) * error
    return table.select(
        *_KEYS,
        value=change,
        std_error=error,
        ci_low=change - half,
        ci_high=change + half,
        unit="unit",
    )
