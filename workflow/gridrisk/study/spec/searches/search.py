"""One search, from the words in which it is asked for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridrisk.arrays import Flags
from gridrisk.case.model import Case
from gridrisk.case.numbering import Numbering
from gridrisk.errors import SettingsError, did_you_mean
from gridrisk.study.spec.component_ids import component_numbers
from gridrisk.study.spec.questions import Question
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.target import Target, check_target

BY = ("firm_mw", "load_scale")
DEFAULT_COV = 0.03  # the MW are far more accurate than the index that they are the root of
LENGTH = ("cov", "samples", "min_samples", "max_samples", "chunk_size")

_HELD_EQUAL = ("EENS", "LOLH", "LOLE_DAYS", "LOLF")
_CALIBRATED = ("LOLP", "LOLH", "EPNS", "EENS", "NEUE", "SEVERITY", "LOLE_DAYS", "LOLF")
_OF_YEARS = ("LOLE_DAYS", "LOLF")


@dataclass(frozen=True, eq=False)
class Search(Question):
    """Its trials vary the model of `run`."""

    length: Mapping[str, Any] = field(default_factory=dict)  # settings, in place of the run's
    refusal: str = ""  # why it cannot be made, where that is to be told and is no error

    @cached_property
    def plain(self) -> dict[str, Any]:
        settings = self.run.settings.model_dump()
        settings["cov"] = max(DEFAULT_COV, settings["cov"])
        if "cov" in self.length:  # it replaces the run's length, unless it has samples beside it
            settings["samples"] = None
        return {
            "kind": self.kind,
            "label": self.label,
            "asked": dict(self.asked),
            "model": self.run.model_key,
            "settings": settings | {"published": None, **self.length},
            "refusal": self.refusal,
        }


def _search(kind: str, run: Run, asked: dict[str, Any], length: Mapping[str, Any]) -> Search:
    """Its label tells its answer from those to other questions."""
    words = [asked["by"]] if "by" in asked else [*asked["resource"], asked["index"]]
    words += ["marginal"] * bool(asked.get("marginal"))
    words += [f"{index}={limit:g}" for index, limit in (asked["target"] or {}).items()]
    label = " ".join(words + [f"at {asked['at']}"] * (asked["at"] is not None))
    return Search(kind, run, asked=asked, label=label, length=length)


def refused_calibration(run: Run, target: Target, why: str) -> Search:
    search = _search("calibration", run, {"by": BY[0], "target": target, "at": None}, {})
    return replace(search, refusal=why)


def calibration(
    run: Run, target: object, by: object, at: object, length: Mapping[str, Any]
) -> Search:
    limits, faults = _limits(run, target)
    if by not in BY:
        faults.append(f'by cannot be "{by}".{did_you_mean(by, BY)} Give firm_mw or load_scale.')
    elif by == "load_scale" and at is not None:
        faults.append("at places firm capacity, but a load_scale is of all load. Leave at out.")
    if faults := faults + _common_faults(run, "calibrate", at):
        raise SettingsError(faults)
    return _search("calibration", run, {"by": by, "target": limits, "at": _text(at)}, length)


def credit(
    run: Run,
    resource: Iterable[str],
    index: object,
    at: object,
    marginal: object,
    target: object,
    length: Mapping[str, Any],
) -> Search:
    ids, case = list(resource), run.case
    components, faults = component_numbers(case, ids, "resource", stores=True)
    faults += _idle_faults(case, components)
    if not ids:
        faults.append("resource: no id is given. Name a unit, store or line.")
    if index not in (known := _given_by(run, _HELD_EQUAL)):
        faults.append(
            f'index cannot be "{index}" with {run.method.name}. Give one of {", ".join(known)}.'
        )
    if not isinstance(marginal, bool | np.bool_):
        faults.append(f'marginal cannot be "{marginal}". Give true or false.')
    limits, more = (None, []) if target is None else _limits(run, target)
    if faults := faults + more + _common_faults(run, "credit", at):
        raise SettingsError(faults)
    asked = {"resource": ids, "index": index, "at": _text(at), "marginal": bool(marginal)}
    return _search("credit", run, asked | {"target": limits}, length)


def _text(at: object) -> str | None:
    return None if at is None else str(at)


def _given_by(run: Run, indices: tuple[str, ...]) -> list[str]:
    return [i for i in indices if i not in _OF_YEARS or run.method.sampling == "sequential"]


def _limits(run: Run, target: object) -> tuple[Target, list[str]]:
    try:
        limits, known = check_target(target), _given_by(run, _CALIBRATED)
    except SettingsError as error:
        return {}, list(error.faults)
    return limits, [
        f"target: {run.method.name} cannot calibrate to {index}. Give one of {', '.join(known)}."
        for index in limits
        if index not in known
    ]


def _common_faults(run: Run, what: str, at: object) -> list[str]:
    faults, method = buses_at(run.case, at)[1], run.method
    # A method that chooses stands for its first candidate, which draws plain years.
    if not method.draws_plainly(run.settings.control_variate):
        faults.append(
            f"{what} pairs plain draws, and those of {method.name} are not. "
            "Use a method such as smcs, mcs or ac-smcs."
        )
    if not (run.case.buses.load_mw > 0).any():
        faults.append(f"{run.case.name} has no load, by which MW are measured. Add some.")
    return faults


def buses_at(case: Case, at: object) -> tuple[Flags | None, list[str]]:
    """The buses that `at` names, or None for all, and the faults. A bus's own id comes first."""
    if at is None:
        return None, []
    buses, typed = case.buses, str(at)
    ids, areas = np.array(buses.id, object), [f"area:{area}" for area in case.areas]
    if typed in areas and typed not in buses.id:
        chosen = np.array(buses.area, object) == typed.removeprefix("area:")
    else:
        chosen = ids == (typed if typed in buses.id else typed.removeprefix("bus:"))
    if not chosen.any():
        hint = did_you_mean(f"area:{typed}" if typed in case.areas else typed, [*ids, *areas])
        return None, [f'at: "{typed}" is no bus of {case.name}, and no area as area:NAME.{hint}']
    if (buses.load_mw[chosen] < 0).all():
        return None, [
            f'at: "{typed}" has a negative load_mw, to which no load can be added. Choose another '
            "place, or write that supply as a generator."
        ]
    return chosen, []


def _idle_faults(case: Case, components: list[int]) -> list[str]:
    numbering = Numbering(case)
    ids, in_service = numbering.ids, numbering.column("in_service")
    return [
        f'resource: "{ids[number]}" is not in service in {case.name}. Set its in_service to 1.'
        for number in components
        if not in_service[number]
    ]
