"""What is asked of a search, as plain data: its checks, and the steps that answer it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridrisk.arrays import Flags
from gridrisk.case.model import Case
from gridrisk.case.numbering import Numbering
from gridrisk.errors import SettingsError, did_you_mean
from gridrisk.study.search.calibration import TALLY_OF, Calibration, Found, NoAnswer
from gridrisk.study.search.credit import Credit
from gridrisk.study.search.trials import Ledger, Steps
from gridrisk.study.spec.component_ids import component_numbers
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import network_of


def steps(
    case: Case, method: Method, settings: Settings, asked: Mapping[str, Any], ledger: Ledger
) -> Steps[Found]:
    buses = buses_at(case, asked["at"])[0]
    at = () if buses is None else tuple(np.flatnonzero(buses).tolist())
    if "by" in asked:
        calibration = Calibration(case, settings, asked["target"], asked["by"], at)
        found = yield from calibration.answer(ledger, network_of(method, settings) != "copper")
        return replace(found, facts={**asked, **found.facts})
    components = tuple(component_numbers(case, asked["resource"], "resource", stores=True)[0])
    credit = Credit(case, settings, components, asked["index"], at, asked["marginal"])
    facts, warnings = dict(asked), []
    if asked["target"]:
        first = yield from Calibration(case, settings, asked["target"]).solve(ledger)
        if first.failure:
            raise NoAnswer(first.failure)
        credit, warnings = replace(credit, spread_mw=first.root.value), first.warnings
        facts["calibrated_firm_mw"] = first.root.value
    found = yield from credit.answer(ledger)
    facts["nameplate_mw"] = credit.nameplate_mw if math.isfinite(credit.nameplate_mw) else None
    return replace(found, facts=facts | found.facts, warnings=warnings + found.warnings)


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


def idle_faults(case: Case, components: list[int]) -> list[str]:
    numbering = Numbering(case)
    ids, in_service = numbering.ids, numbering.column("in_service")
    return [
        f'resource: "{ids[number]}" is not in service in {case.name}. Set its in_service to 1.'
        for number in components
        if not in_service[number]
    ]
