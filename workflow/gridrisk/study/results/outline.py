"""The content of outline.json: enough of a case to report on a result without it."""

from typing import Any

from gridrisk.case import Case, describe


def outline(case: Case) -> dict[str, Any]:
    pairs = {
        (min(ends), max(ends))
        for parts in (case.branches, case.links)
        for *ends, in_service in zip(
            parts.from_bus.tolist(), parts.to_bus.tolist(), parts.in_service, strict=True
        )
        if in_service
    }
    units = case.generators
    return {
        "source": case.source,
        "summary": dict(describe(case)),
        "steps": case.n_steps,
        "gaussian": case.is_gaussian,
        "buses": list(case.buses.id),
        "generating": sorted(set(units.bus[units.in_service & (units.p_max_mw > 0)].tolist())),
        "connections": sorted(pairs),
    }
