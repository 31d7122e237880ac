"""Which buses of a case are components. Only those that can be out are, so that others add no cost.

See docs/algorithms/components.md.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gridrisk.arrays import Ints
from gridrisk.case.model import NO_PROFILE, BusOutages, Case, frozen
from gridrisk.case.numbering import Numbering


def without_idle_buses(case: Case) -> Case:
    """It keeps those that have outage data, a group or maintenance."""
    own, first = case.bus_outages, Numbering(case).first["bus_outages"]
    named = np.isin(first + np.arange(len(own)), [*case.groups.member, *case.maintenance.component])
    return _with_rows(case, own.bus[named | own.can_fail | (own.failure_profile != NO_PROFILE)])


def with_buses_named(case: Case, names: Iterable[str] | None) -> Case:
    """A case in which each bus that is named, as in `bus:7`, is a component."""
    typed = {names} if isinstance(names, str) else set(map(str, names or ()))
    named = [bus for bus, id_ in enumerate(case.buses.id) if f"bus:{id_}" in typed]
    return _with_rows(case, np.union1d(case.bus_outages.bus, named)) if named else case


def _with_rows(case: Case, buses: Ints) -> Case:
    """The buses are in ascending order. Those that are new never fail."""
    old, numbering = case.bus_outages, Numbering(case)
    row = np.full(len(case.buses), len(old))
    row[old.bus] = np.arange(len(old))
    row, first = row[buses], numbering.first["bus_outages"]
    number = np.arange(len(numbering.ids))
    number[first : first + len(old)] = first + np.searchsorted(buses, old.bus)
    number[first + len(old) :] += len(buses) - len(old)
    groups, plan = case.groups, case.maintenance
    return replace(
        case,
        bus_outages=BusOutages(
            id=tuple(case.buses.id[bus] for bus in buses),
            in_service=frozen(np.ones(len(buses)), np.bool_),
            unavailability=frozen(np.append(old.unavailability, 0.0)[row]),
            mttr_h=frozen(np.append(old.mttr_h, np.nan)[row]),
            failure_profile=frozen(np.append(old.failure_profile, NO_PROFILE)[row], np.int64),
            bus=frozen(buses, np.int64),
        ),
        groups=replace(groups, member=frozen(number[groups.member], np.int64)),
        maintenance=replace(plan, component=frozen(number[plan.component], np.int64)),
    )
