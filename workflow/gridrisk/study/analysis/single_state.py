"""What one state sheds."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from gridrisk.case.bus_outages import with_buses_named
from gridrisk.case.model import Case
from gridrisk.errors import SettingsError, did_you_mean
from gridrisk.states import DERATED, DOWN, Segments, Status
from gridrisk.study.engine.assembly import make_evaluator, with_storage
from gridrisk.study.spec.component_ids import component_numbers
from gridrisk.study.spec.methods import DEFAULT_METHOD, method_named
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import has_storage, network_faults, storage_faults

if TYPE_CHECKING:
    from gridrisk.evaluation.ac.evaluator import AcEvaluator
    from gridrisk.evaluation.ac.point import OperatingPoint


@dataclass(frozen=True)
class Curtailment:
    total_mw: float
    by_bus: dict[str, float]  # every bus
    status: str  # "served", "short", or "unsolved": then the MW are a simpler model's
    point: "OperatingPoint | None" = None  # of a state solved in AC


def _frozen_at(case: Case, load_level: float, step: int | None) -> Case:
    profiles = np.ones_like(case.profiles[:1]) if step is None else case.profiles[step : step + 1]
    scaled = case.buses.with_loads_times(load_level)
    return replace(case, buses=scaled, profiles=profiles, weather_years=(), load_uncertainty=0.0)


def curtailment(
    case: Case,
    settings: Settings,
    outages: Iterable[str],
    load_level: float,
    step: int | None,
    derated: Iterable[str] = (),
) -> Curtailment:
    outages = [outages] if isinstance(outages, str) else list(outages)
    case = with_buses_named(case, outages)
    out, faults = component_numbers(case, outages, "outages", has_storage(case, settings))
    units, states = case.generators, dict.fromkeys(out, DOWN)
    can_derate = {units.id[unit]: int(unit) for unit in np.flatnonzero(units.derated_by_mw)}
    for id_ in map(str, derated):
        if id_ in can_derate:
            states.setdefault(can_derate[id_], DERATED)
        else:
            faults.append(
                f'derated: "{id_}" is no generator of {case.name} with a derated_by_mw.'
                + did_you_mean(id_, list(can_derate))
            )
    if not (isinstance(load_level, numbers.Real) and 0 <= float(load_level) < math.inf):
        faults.append(f"load_level: {load_level!r} is not a number from 0 up. The peak is 1.")
    n_steps = len(case.profiles) if case.has_steps else math.ceil(case.hours)
    if step is not None and not (isinstance(step, numbers.Integral) and 0 <= step < n_steps):
        faults.append(f"step: {step!r} is not a step of {case.name}. Use 0 to {n_steps - 1}.")
    faults += network_faults(case, method_named(DEFAULT_METHOD), settings)
    faults += storage_faults(case, method_named(DEFAULT_METHOD), settings)
    if faults:
        raise SettingsError(faults)

    frozen = _frozen_at(case, load_level, step if case.profile_names else None)
    # One AC state has no others to be similar to.
    method = method_named("ac-smcs-tau" if settings.network == "ac" else DEFAULT_METHOD)
    evaluator = with_storage(frozen, method, settings, make_evaluator(frozen, method, settings))
    state = Segments.of_states(
        np.array([0, len(states)]),
        np.array([*states], np.int64),
        np.zeros(1, np.int64),
        change_state=np.array([*states.values()], np.int8),
    )
    outcomes = evaluator.evaluate(state)
    shed_mw = np.bincount(outcomes.shed_bus, outcomes.shed_mw, len(case.buses.id)).astype(float)
    point = None
    if settings.network == "ac":
        from gridrisk.evaluation.ac.point import operating_point

        point = operating_point(case, cast("AcEvaluator", evaluator))
    return Curtailment(
        point=point,
        total_mw=float(outcomes.total_mw.sum()),
        by_bus=dict(zip(case.buses.id, shed_mw.tolist(), strict=True)),
        status=Status(outcomes.status[0]).name.lower() if len(outcomes) else "served",
    )
