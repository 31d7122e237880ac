"""Questions that take several runs on common random numbers."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from warnings import warn

import polars as pl

from gridrisk.case import Case
from gridrisk.errors import SettingsError
from gridrisk.indices.paired import differences, yearly_values
from gridrisk.study.analysis.credit import INDICES, credits, idle_faults
from gridrisk.study.analysis.variants import without
from gridrisk.study.results.result import Result
from gridrisk.study.spec.component_ids import component_numbers
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.study_file import single_run

Assess = Callable[..., Result]
_CREDIT_COV = 0.03  # a credit is far more accurate than the runs that it is the root of


def _pairing_faults(run: Run, what: str) -> list[str]:
    if run.method.enumerates or run.method.presampling != "none" or run.settings.control_variate:
        return [
            f"{what} pairs plain draws, and those of {run.method.name} are not. "
            "Use a method such as smcs, mcs or ac-smcs."
        ]
    return []


class _SameDraws:
    """The first run sets the number of samples for all."""

    def __init__(self, method: str, settings: Mapping[str, Any], assess: Assess) -> None:
        self._method, self._settings, self._assess = method, dict(settings), assess
        self._doubts: set[str] = set()

    def __call__(self, case: Case) -> Result:
        result = self._assess(case, self._method, **self._settings)
        self._settings.pop("cov", None)
        self._settings["samples"] = result.counters["samples"]
        for warning in result.warnings:
            kind = re.sub(r"[\d.,e+-]", "", warning)  # a doubt returns with other figures
            if kind not in self._doubts:
                self._doubts.add(kind)
                warn(f"{case.name}: {warning}", stacklevel=2)
        return result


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
    a, b = map(_SameDraws(method, settings, assess), (first.case, second.case))
    return differences(
        (a.indices, b.indices), (a.samples, b.samples), (first.case.hours, second.case.hours)
    )


def credit_of(
    case: Case | str | Path,
    ids: list[str],
    index: str,
    method: str,
    settings: Mapping[str, Any],
    assess: Assess,
) -> pl.DataFrame:
    run = single_run(case, method, settings)
    components, faults = component_numbers(run.case, ids, "resource", stores=True)
    faults += idle_faults(run.case, components) + _pairing_faults(run, "credit")
    known = INDICES if run.method.sampling == "sequential" else INDICES[:2]
    if index not in known:
        faults.append(f'index cannot be "{index}" with {method}. Give one of {", ".join(known)}.')
    if not ids:
        faults.append("resource: no id is given. Name a unit, store or line.")
    if not (run.case.buses.load_mw > 0).any():
        faults.append(f"{run.case.name} has no load, by which a credit is measured. Add some.")
    if faults:
        raise SettingsError(faults)
    target = {} if settings.get("samples") else {"cov": max(_CREDIT_COV, run.settings.cov)}
    simulate = _SameDraws(method, {**target, "frequency": False, **settings}, assess)

    def yearly(variant: Case) -> Any:
        return yearly_values(simulate(variant).samples, index)

    return credits(run.case, components, yearly, yearly(without(run.case, components)))
