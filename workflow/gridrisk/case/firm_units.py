"""A case with more units, which never fail. Every other component keeps its name, and its draws."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case


def renumbered(case: Case, components: Ints, n_added: int) -> Ints:
    return components + n_added * (components >= len(case.generators))


def with_firm_units(case: Case, bus: Ints, p_max_mw: Floats) -> Case:
    """They give no reactive power."""
    units = case.generators
    added: dict[str, Any] = {
        "bus": bus,
        "p_max_mw": p_max_mw,
        "in_service": True,
        **dict.fromkeys(("profile", "failure_profile"), NO_PROFILE),
        **dict.fromkeys(("mttr_h", "derated_mttr_h", "v_set_pu"), np.nan),
    }
    columns = {
        name: np.append(getattr(units, name), np.broadcast_to(added.get(name, 0.0), len(bus)))
        for name in (field.name for field in fields(units) if field.name not in ("id", "category"))
    }
    ids = (*units.id, *(f"firm capacity at {case.buses.id[at]}" for at in bus))
    groups, plan, sums = case.groups, case.maintenance, case.interfaces
    return replace(
        case,
        generators=replace(units, id=ids, category=units.category + ("",) * len(bus), **columns),
        groups=replace(groups, member=renumbered(case, groups.member, len(bus))),
        interfaces=replace(sums, member=renumbered(case, sums.member, len(bus))),
        maintenance=replace(plan, component=renumbered(case, plan.component, len(bus))),
    )
