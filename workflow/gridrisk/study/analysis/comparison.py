"""How two finished runs differ, and which scenarios buy the most (docs/guides/scenarios.md)."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from warnings import warn

import polars as pl

from gridrisk.case import Case
from gridrisk.errors import SettingsError
from gridrisk.indices.paired import differences, unpaired_differences
from gridrisk.study.results.answers import Answer
from gridrisk.study.results.result import Result
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.study_file import single_run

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


def paired_method(run: Run, what: str) -> str:
    """The method that `what` runs. Of the candidates of `auto`, only plain years can be paired."""
    name = next(iter(run.candidates), run.method.name)
    if not run.method.draws_plainly(run.settings.control_variate):
        raise SettingsError(
            f"{what} pairs plain draws, and those of {run.method.name} are not. "
            "Use a method such as smcs, mcs or ac-smcs."
        )
    return name


def compare_cases(
    case: Case | str | Path,
    other: Case | str | Path,
    method: str,
    settings: Mapping[str, Any],
    assess: Callable[..., Result],
) -> pl.DataFrame:
    first, second = (single_run(one, method, settings) for one in (case, other))
    method = paired_method(first, "compare")
    base = assess(first.case, method, **settings)
    led = {key: value for key, value in settings.items() if key != "cov"}
    changed = assess(second.case, method, **led | {"samples": base.counters["samples"]})
    answer = difference_of(base, changed, first.case.name)
    for warning in [*warnings_of([base, changed]), *answer.warnings]:
        warn(warning, stacklevel=2)
    return answer.table


def warnings_of(results: Sequence[Result]) -> list[str]:
    """Each once, with the first case that has it."""
    told: dict[str, str] = {}
    for result in results:
        for warning in result.warnings:
            told.setdefault(warning, f"{result.run['case']['name']}: {warning}")
    return list(told.values())


def difference_of(base: Result, changed: Result, base_name: str) -> Answer:
    indices, warnings = (base.indices, changed.indices), []
    if Method(**base.run["method"]).enumerates:
        table = unpaired_differences(indices, bounded=True)
        warnings.append(
            "An enumeration has no draws to pair. The interval of a difference spans the bounds "
            "of both runs."
        )
    elif reason := _why_unpaired(base, changed):
        table = unpaired_differences(indices)
        warnings.append(
            f"The draws are not paired, as {reason}. The error of a difference is that of two "
            "independent runs, which may be far larger than a paired one."
        )
    else:
        table = differences(indices, (base.samples, changed.samples))
    return Answer("differences", "", table, {"base": base_name, "paired": not warnings}, warnings)


def _why_unpaired(*results: Result) -> str:
    for run in (result.run for result in results):
        if "choice" in run:
            return f"{run['method']['name']} chooses for each run by itself"
        if run["method"]["presampling"] != "none":
            return "each run is presampled by itself"
        if run["settings"]["control_variate"]:
            return "each run is corrected by its own control variate"
    for name in ("seed", "uncertainty"):
        if len({result.run["settings"][name] for result in results}) > 1:
            return f"the runs differ in their {name}"
    counts = {result.counters["samples"] for result in results}
    return "the runs differ in their number of samples" if len(counts) > 1 else ""


def ranking_of(options: Sequence[Option]) -> Answer:
    """By each measure, the best first."""
    rows, warnings = [], []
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
