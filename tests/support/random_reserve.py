"""Random bus outages and operating reserve, added to any small case."""

from dataclasses import replace

import numpy as np

from gridrisk.case.bus_outages import with_buses_named


def with_failing_buses(case, seed, mttr_h=3.0):
    rng = np.random.default_rng([seed, 1])
    case = with_buses_named(case, [f"bus:{id}" for id in case.buses.id if rng.random() < 0.6])
    n = len(case.bus_outages)
    own = replace(case.bus_outages, unavailability=np.full(n, 0.15), mttr_h=np.full(n, mttr_h))
    return replace(case, bus_outages=own)


def with_reserve(case, seed):
    """Often more than can be met."""
    rng = np.random.default_rng([seed, 2])
    reserve_mw = rng.choice([0, 0, 0, 5, 20, 47.3], len(case.buses)) * (rng.random() < 0.6)
    share = rng.choice([0.03, 0.25, 1.0, 0.0 if reserve_mw.any() else 0.1])
    return replace(case, buses=replace(case.buses, reserve_mw=reserve_mw), reserve_share=share)
