"""The content of outline.json: enough of a case to report on a result without it."""

from dataclasses import asdict
from typing import Any

from gridrisk.case import Case, describe


def outline(case: Case) -> dict[str, Any]:
    units = case.generators
    return {
        "source": case.source,
        "summary": dict(describe(case)),
        "steps": case.n_steps,
        "calendar": asdict(case.calendar),
        "gaussian": case.is_gaussian,
        "buses": list(case.buses.id),
        "bus_names": list(case.buses.name),
        "generating": sorted(set(units.bus[units.in_service & (units.p_max_mw > 0)].tolist())),
        "connections": sorted({(min(ends), max(ends)) for ends in case.connected_pairs}),
    }
