"""Questions that take several runs on common random numbers."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any
from warnings import warn

import polars as pl

from gridrisk.case import Case
from gridrisk.errors import SettingsError
from gridrisk.indices.paired import differences
from gridrisk.study.results.result import Result
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.study_file import single_run

Assess = Callable[..., Result]


def _pairing_faults(run: Run, what: str) -> list[str]:
    if run.method.enumerates or run.method.presampling != "none" or run.settings.control_variate:
        return [
            f"{what} pairs plain draws, and those of {run.method.name} are not. "
            "Use a method such as smcs, mcs or ac-smcs."
        ]
    return []


def _paired_method(run: Run) -> str:
    """Of the candidates of a method that chooses, only plain years can be paired."""
    return next(iter(run.candidates), run.method.name)


class _SameDraws:
    """The first run sets the number of samples for all."""

    def __init__(self, method: str, settings: Mapping[str, Any], assess: Assess) -> None:
        self._method, self._settings, self._assess = method, dict(settings), assess
        self._doubts: set[str] = set()

    def __call__(self, case: Case) -> Result:
        result = self._assess(case, self._method, **self._settings)
        self._settings.pop("cov", None)
        self._settings["samples"] = result.counters["samples"]
        return result

    def pass_on(self, case: Case, warnings: Iterable[str]) -> None:
        for warning in warnings:
            kind = re.sub(r"[\d.,e+-]", "", warning)  # a doubt returns with other figures
            if kind not in self._doubts:
                self._doubts.add(kind)
                warn(f"{case.name}: {warning}", stacklevel=2)


def compare_cases(
    case: Case | str | Path,
    other: Case | str | Path,
    method: str,
    settings: Mapping[str, Any],
    assess: Assess,
) -> pl.DataFrame:
    first, second = (single_run(one, method, settings) for one in (case, other))
    if faults := _pairing_faults(first, "compare"):
        raise SettingsError(faults)
    simulate = _SameDraws(_paired_method(first), settings, assess)
    a, b = simulate(first.case), simulate(second.case)
    simulate.pass_on(first.case, a.warnings)
    simulate.pass_on(second.case, b.warnings)
    return differences(
        (a.indices, b.indices), (a.samples, b.samples), (first.case.hours, second.case.hours)
    )
