"""How two finished runs differ (docs/guides/scenarios.md)."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any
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
