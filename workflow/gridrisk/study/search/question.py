"""From what is asked, as plain data, to the steps that answer it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridrisk.case.model import Case
from gridrisk.study.search.calibration import Calibration, Found, NoAnswer
from gridrisk.study.search.credit import Credit
from gridrisk.study.search.trials import Ledger, Steps
from gridrisk.study.spec.component_ids import component_numbers
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.searches.search import buses_at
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
