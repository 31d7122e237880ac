"""Which scenarios buy the most, from their differences (docs/guides/scenarios.md)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from gridrisk.study.results.answers import Answer

_VALUES = ("value", "std_error", "ci_low", "ci_high")
_RANKING = pl.Schema(
    dict.fromkeys(("scenario", "measure"), pl.String)
    | dict.fromkeys(("annual_cost", *_VALUES), pl.Float64)
    | {"unit": pl.String}
)


class Option(NamedTuple):
    """A scenario, as it is ranked."""

    name: str
    annual_cost: float | None
    differences: Answer


def ranking_of(options: Sequence[Option]) -> Answer:
    """By each measure, the best first."""
    rows: list[tuple[object, ...]] = []
    warnings: list[str] = []
    for name, cost, answer in options:
        warnings += answer.warnings
        change = {row["index"]: row for row in answer.table.filter(scope="system").to_dicts()}
        saved = _saving(change["EENS"])
        rows.append((name, "eens_saved", cost, *saved, "MWh/yr"))
        if cost is None:
            continue
        rows.append((name, "cost_per_mwh_saved", cost, *_cost_per(cost, *saved), "currency/MWh"))
        if "ECOST" in change:
            benefit = _saving(change["ECOST"], less=cost)
            rows.append((name, "net_benefit", cost, *benefit, change["ECOST"]["unit"]))
        if saved[2] <= 0:
            warnings.append(
                f"{name} adds to EENS, so it has no cost per MWh saved."
                if saved[3] < 0
                else f"What {name} saves cannot be told from 0, so its cost per MWh has no upper "
                "bound."
            )
    value, measure = pl.col("value"), pl.col("measure")
    worse = pl.when(measure == "cost_per_mwh_saved").then(value).otherwise(-value)
    table = pl.DataFrame(rows, _RANKING, orient="row")
    table = table.with_columns(rank=worse.rank("min").over(measure).cast(pl.Int64))
    order = pl.Enum(["eens_saved", "cost_per_mwh_saved", "net_benefit"])
    table = table.sort(measure.cast(order), "rank", maintain_order=True)
    return Answer("ranking", "", table, {}, list(dict.fromkeys(warnings + _close_call(table))))


def _saving(change: Mapping[str, Any], less: float = 0.0) -> tuple[float, float, float, float]:
    value, error, low, high = (change[column] for column in _VALUES)
    return 0.0 - value - less, error, 0.0 - high - less, 0.0 - low - less


def _cost_per(cost: float, saved: float, error: float, low: float, high: float) -> list[float]:
    """The cost is exact, so the ends of the saving's interval give those of the ratio."""
    value, least, most = (cost / mwh if mwh > 0 else math.inf for mwh in (saved, high, low))
    return [value, cost * error / saved**2 if saved > 0 else math.inf, least, most]


def _close_call(table: pl.DataFrame) -> list[str]:
    best = table.filter(measure="cost_per_mwh_saved").head(2).to_dicts()
    if len(best) < 2 or math.isinf(best[0]["value"]) or best[0]["ci_high"] <= best[1]["ci_low"]:
        return []
    return [
        f"The costs per MWh of {best[0]['scenario']} and {best[1]['scenario']} have intervals "
        "that overlap, so a longer run may change their order."
    ]
