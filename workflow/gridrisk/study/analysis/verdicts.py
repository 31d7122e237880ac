"""Whether a finished run meets its targets, by the 95% intervals of its indices."""

import math
from collections.abc import Mapping

import polars as pl

from gridrisk.errors import in_words
from gridrisk.study.results.answers import Answer
from gridrisk.study.results.result import Result

Limits = Mapping[str, float]  # by index

_KEYS = ["scope", "element", "index"]


def verdicts_of(result: Result, system: Limits, areas: Mapping[str, Limits]) -> Answer:
    indices = result.indices
    rows = [("system", "system", *limit) for limit in system.items()]
    for area, limits in areas.items():
        rows += [("area", area, *limit) for limit in limits.items()]
    schema = pl.Schema(dict.fromkeys(_KEYS, pl.String) | {"target": pl.Float64})
    asked = pl.DataFrame(rows, schema, orient="row")
    verdict = (
        pl.when(pl.col("ci_high") <= pl.col("target"))
        .then(pl.lit("met"))
        .when(pl.col("ci_low") > pl.col("target"))
        .then(pl.lit("missed"))
        .otherwise(pl.lit("too close to call"))
    )
    # An index that the run lacks may have any value, so its limit never counts as met.
    unknown = {"value": math.nan, "std_error": math.inf, "ci_low": 0.0, "ci_high": math.inf}
    table = asked.join(indices, _KEYS, "left", maintain_order="left").with_columns(
        pl.col(name).fill_null(value) for name, value in (unknown | {"unit": ""}).items()
    )
    table = table.with_columns(verdict=verdict)
    lacking = [
        index if scope == "system" else f"{index} of area {element}"
        for scope, element, index, _ in asked.join(indices, _KEYS, "anti").sort(_KEYS).rows()
    ]
    warnings = [f"The run has no {in_words(lacking)}, so that limit cannot be judged."] * bool(
        lacking
    )
    if doubt := result.run.get("doubt"):
        warnings.append(f"The verdicts are in doubt, as {doubt}.")
    return Answer("targets", "", table, {}, warnings)
