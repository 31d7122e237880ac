"""Each part of a year with stores, bus outages and reserve, against an LP in two stages."""

from dataclasses import replace

import numpy as np
import pytest

from gridrisk.case.firm_units import with_firm_units
from gridrisk.case.model import Storage
from oracle import SHORT_MW, visits
from random_reserve import with_failing_buses, with_reserve
from reserve_oracle import ReserveProblem, dead_buses
from spans import parts_of
from systems import random_case


def mixed_case(seed):
    case, rng = random_case(seed, 5, mttr_h=10, strain=1.5), np.random.default_rng(seed)
    stores = Storage(
        id=("S", "T", "U"),
        in_service=np.ones(3, bool),
        unavailability=np.array([0, 0.2, 0.2]),
        mttr_h=np.full(3, 5.0),
        bus=rng.integers(len(case.buses), size=3),
        p_max_mw=np.array([10.0, 20.0, 45.0]),
        energy_mwh=np.array([90.0, 80.0, 200.0]),
        efficiency=np.array([1, 0.85, 0.6]),
        initial_soc=np.array([1, 0.5, 0.8]),
        daily_limit_mwh=np.full(3, np.inf),
    )
    level = replace(
        case.branches, shift_deg=0 * case.branches.shift_deg
    )  # so that all states solve
    case = replace(case, hours=24.0, storage=stores, branches=level)
    return with_failing_buses(with_reserve(case, seed), seed, mttr_h=8.0)


@pytest.mark.parametrize("seed", range(24))
def test_stores_go_out_with_their_bus_and_hold_the_reserve(seed):
    case, copper = mixed_case(seed), seed % 4 == 0
    parts, stores = parts_of(case, network="copper" if copper else "dc"), case.storage
    parts.evaluator.chronology.lists_served = True
    segments, first = parts.sampler.draw(0, 1), len(case.component_ids)
    found, out_in = parts.evaluator.evaluate(segments), dict(visits(segments))

    def least(out, step, giving_mw, taking_mw=(0, 0, 0)):
        """With the stores as units that give, and as reserve that must be met."""
        reserve_mw = case.buses.reserve_mw + np.bincount(stores.bus, taking_mw, len(case.buses))
        own = replace(case, buses=replace(case.buses, reserve_mw=reserve_mw))
        moved = {c + 3 * (c >= len(case.generators)) for c in out if c < first}
        problem = ReserveProblem(with_firm_units(own, stores.bus, giving_mw), moved, step, copper)
        return problem.cost @ problem.cheapest_shedding(), problem.unmet_mw

    assert len(found)
    for i, span in enumerate(zip(found.segment, found.step, strict=True)):
        out, step, output_mw = out_in[span], span[1], found.output_mw[i]
        is_up = ~np.isin(first + np.arange(3), list(out))
        is_up &= ~np.isin(stores.bus, dead_buses(case, out))
        assert not output_mw[~is_up].any()
        is_short = least(out, step, np.zeros(3))[0] > SHORT_MW
        offered_mw = stores.p_max_mw * is_up * is_short * (found.energy_mwh[i] > 1e-6)
        own = slice(*found.shed_ptr[i : i + 2])
        cost, unmet_mw = least(out, step, offered_mw)
        shed_cost = case.buses.shed_cost[found.shed_bus[own]] @ found.shed_mw[own]
        assert shed_cost == pytest.approx(cost, abs=1e-5)
        as_dispatched = least(out, step, output_mw.clip(0), (-output_mw).clip(0))
        assert as_dispatched == pytest.approx((cost, unmet_mw), abs=1e-5)
