"""A reliability target: the most that each of some indices may be."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from gridrisk.case.formats.yaml_file import number_text
from gridrisk.errors import SettingsError, did_you_mean
from gridrisk.study.spec.published import INDICES
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.suitability import tilts_by_place

Target = dict[str, float]  # by index
AreaTargets = dict[str, Target]  # by area

EVERY_AREA = ""

_OF_WELL_BEING = ("P_M", "P_R", "F_M", "D_M")
_PROBABILITIES = ("LOLP", "P_M", "P_R")
_LIMITED = [index for index in INDICES if index != "P_H"]  # of which more is better


def check_target(typed: Any, origin: str = "target: ") -> Target:
    """From {index: limit}, or from `LOLE_DAYS=0.1` as typed: once, with commas, or in a list."""
    target: Target = {}
    faults = []
    for index, limit in _pairs(typed, origin):
        try:
            value = _limit(index, limit)
            if target.setdefault(index, value) != value:
                raise SettingsError(f"{index} is given twice. Keep one.")
        except SettingsError as error:
            faults += [origin + fault for fault in error.faults]
    if faults:
        raise SettingsError(faults)
    return target


def check_area_target(typed: Any, origin: str = "area_target: ") -> AreaTargets:
    """As a target, for every area. `North: {LOLH: 2}` or `North:LOLH=2` holds for one."""
    by_area: dict[str, list[dict[str, Any]]] = {}
    for name, limit in _pairs(typed, origin):
        if isinstance(limit, Mapping):
            by_area.setdefault(name, []).append(dict(limit))
        else:
            area, _, index = name.rpartition(":")
            by_area.setdefault(area.strip(), []).append({index: limit})
    return {area: check_target(limits, origin) for area, limits in by_area.items()}


def target_faults(run: Run, target: Mapping[str, float], origin: str = "target: ") -> list[str]:
    """A fault for each index that this run will not give."""
    method, settings, buses, faults = run.method, run.settings, run.case.buses, []
    timed = method.sampling == "sequential"
    counts_days = timed and (
        method.presampling == "none" or tilts_by_place(run.case, method, settings)
    )
    counts_events = timed or (
        method.sampling == "independent"
        and settings.frequency
        and settings.uncertainty == "outages"
    )
    for index in target:
        if index in _OF_WELL_BEING and not settings.well_being:
            faults.append(f"{index} needs the setting well_being: true. Add it.")
        elif (index == "LOLE_DAYS" and not counts_days) or (
            index in ("LOLF", "LOLD", "F_M", "D_M") and not counts_events
        ):
            faults.append(
                f"{method.name} gives no {index} here. Use a method such as smcs, "
                "or an index such as LOLH."
            )
        elif index == "ECOST" and np.isnan(buses.voll_per_mwh[buses.load_mw > 0]).any():
            faults.append(
                f"ECOST needs a value of lost load for all load. Give {run.case.name} a "
                "voll_per_mwh in case.yaml."
            )
    return [origin + fault for fault in faults]


def area_faults(run: Run, targets: AreaTargets, origin: str = "area_target: ") -> list[str]:
    areas, name = run.case.areas, run.case.name
    if targets and not areas:
        return [f"{origin}{name} has no areas. Give buses.csv a column area, or use target."]
    faults = [
        f'{origin}"{area}" is not an area of {name}.'
        + (did_you_mean(area, areas) or f" Its areas are {', '.join(areas)}.")
        for area in targets
        if area not in (EVERY_AREA, *areas)
    ]
    for target in targets.values():
        faults += target_faults(run, target, origin) or [
            f"{origin}{index} is given for the system alone. Move it to target."
            for index in target
            if index in _OF_WELL_BEING
        ]
    return faults


def _pairs(typed: Any, origin: str) -> list[tuple[str, Any]]:
    if typed and isinstance(typed, Mapping):
        return [(str(name).strip(), limit) for name, limit in typed.items()]
    if typed and isinstance(typed, list | tuple):
        return [pair for part in typed for pair in _pairs(part, origin)]
    parts = [part.rpartition("=") for part in str(typed).split(",")]
    if not isinstance(typed, str) or not all(name.strip() for name, _, _ in parts):
        problem = f'"{typed}" is not an index with its limit' if typed else "is empty"
        raise SettingsError(
            f"{origin}{problem}. Write LOLE_DAYS=0.1 on the command line, and "
            '{"LOLE_DAYS": 0.1} in a study file or in Python.'
        )
    return [(name.strip(), limit.strip()) for name, _, limit in parts]


def _limit(index: str, typed: Any) -> float:
    if index == "P_H":
        raise SettingsError("a target is an upper limit, which P_H has not. Limit P_M or P_R.")
    if index not in _LIMITED:
        hint = did_you_mean(index, _LIMITED)
        if index.upper() == "LOLE":
            hint = " Write LOLE_DAYS for days a year, or LOLH for hours."
        raise SettingsError(f'index "{index}" is unknown.{hint} Known are: {", ".join(_LIMITED)}.')
    text, is_share = number_text(typed), index in _PROBABILITIES
    with suppress(ValueError):
        value = float(text[:-1]) / 100 if is_share and text.endswith("%") else float(text)
        if 0 < value < (1 if is_share else math.inf):
            return value
    problem = "is empty" if typed is None or not text else f'cannot be "{typed}"'
    hint = " It is in parts per million, so 0.002% is 20." if index == "NEUE" else ""
    raise SettingsError(
        f"the limit of {index} {problem}. Give a number above 0{' and below 1' * is_share}.{hint}"
    )
