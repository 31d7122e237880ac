"""Questions that take several runs on common random numbers."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any
from warnings import warn

import polars as pl

from gridrisk.case import Case, case_warnings
from gridrisk.errors import SettingsError
from gridrisk.indices.paired import differences, yearly_values
from gridrisk.study.analysis.credit import INDICES, buses_at, credits, idle_faults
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


def credit_of(
    case: Case | str | Path,
    ids: list[str],
    index: str,
    at: str | None,
    method: str,
    settings: Mapping[str, Any],
    assess: Assess,
) -> pl.DataFrame:
    run = single_run(case, method, settings)
    components, faults = component_numbers(run.case, ids, "resource", stores=True)
    faults += idle_faults(run.case, components) + _pairing_faults(run, "credit")
    buses, place_faults = buses_at(run.case, at)
    faults += place_faults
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
    simulate = _SameDraws(_paired_method(run), {**target, "frequency": False, **settings}, assess)

    def yearly(of: str, variant: Case) -> Any:
        result = simulate(variant)
        simulate.pass_on(run.case, _doubts(run.case, variant, result))
        return yearly_values(result.samples, of)

    lacking = yearly(index, without(run.case, components))
    energy = None if index == "EENS" else partial(yearly, "EENS")
    return credits(run.case, components, partial(yearly, index), lacking, buses, energy)


def _doubts(case: Case, variant: Case, result: Result) -> list[str]:
    """What one run of the search means for the credit. A trial case is none of the user's."""
    if variant is case:
        # Without a shortfall the run would ask for more samples, but the credit has its bound.
        return result.warnings if result.samples["unserved_mwh"].sum() else case_warnings(case)
    doubts = []
    if result.counters["unsolved"]:
        doubts.append(
            "Some states did not solve in the search for the credit. They were scored by a "
            "simpler model, and the credit's error does not allow for that."
        )
    if result.run["settings"]["samples"] is None and not result.converged:
        doubts.append(
            f"Without the resource, the run had not converged after {len(result.samples):,} "
            "samples, so the credit rests on fewer shortfalls than cov asks for."
        )
    return doubts
