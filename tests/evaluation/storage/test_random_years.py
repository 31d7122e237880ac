"""Awkward networks with several stores: beside an LP simulation, and beside themselves."""

from dataclasses import fields, replace

import numpy as np
import pytest

from gridrisk.case.model import Storage
from gridrisk.states import Status
from oracle import visits
from spans import parts_of, tallies
from storage_oracle import simulate_year
from systems import random_case

RULES = ("quadratic", "proportional", "own_first")


def case_with_stores(seed, distinct_costs=False, strain=1.8, most_stores=4, **shape):
    """Round sizes, so that stores tie. Steps of 10 h do not divide a day."""
    case, rng = random_case(seed, mttr_h=30, strain=strain, **shape), np.random.default_rng(seed)
    n, n_buses = int(rng.integers(1, most_stores + 1)), len(case.buses.id)
    p_max_mw = rng.choice([10.0, 20.0, 45.0], n)
    energy_mwh = p_max_mw * rng.choice([4, 4, 9, 15.5, np.inf], n)
    limited = np.isinf(energy_mwh) | (rng.random(n) < 0.2)
    stores = Storage(
        id=tuple(f"S{i}" for i in range(n)),
        in_service=np.ones(n, bool),
        unavailability=rng.choice([0.0, 0.2], n),
        mttr_h=np.full(n, 15.0),
        bus=rng.integers(n_buses, size=n),
        p_max_mw=p_max_mw,
        energy_mwh=energy_mwh,
        efficiency=rng.choice([1, 0.85, 0.6], n),
        initial_soc=np.where(np.isinf(energy_mwh), 1, rng.choice([1, 0.5, 0], n)),
        daily_limit_mwh=np.where(limited, 6 * p_max_mw, np.inf),
    )
    costs = rng.uniform(1, 3, n_buses) if distinct_costs else case.buses.shed_cost
    return replace(case, hours=60.0, storage=stores, buses=replace(case.buses, shed_cost=costs))


def assert_as_simulated(seed, network):
    case = case_with_stores(
        seed, distinct_costs=True, strain=4 + (network == "copper"), most_buses=5
    )
    # Small shifts leave a solution in every state, which the LP simulation needs.
    branches = replace(case.branches, shift_deg=case.branches.shift_deg / 20)
    case = replace(case, branches=branches)
    parts = parts_of(case, network=network)
    found = tallies(parts, 0, 1)[0]
    unserved_mwh, hours, events = simulate_year(case, parts.sampler.draw(0, 1), network == "copper")
    assert found[-len(unserved_mwh) :, 1] == pytest.approx(unserved_mwh, abs=1e-6)
    assert found[0, :3] == pytest.approx([hours, unserved_mwh.sum(), events], abs=1e-6)


@pytest.mark.parametrize("seed", range(16))
def test_a_year_is_that_of_an_lp_simulation(seed):
    assert_as_simulated(seed, "dc" if seed % 4 else "copper")


@pytest.mark.parametrize("seed", range(12))
def test_energy_balances(seed):
    case = case_with_stores(seed)
    parts, stores = parts_of(case), case.storage
    parts.evaluator.chronology.lists_served = True
    for year in range(20):
        found = parts.evaluator.evaluate(parts.sampler.draw(year, year + 1))
        start_h, end_h = found.start_h, found.end_h
        lasting = end_h > start_h
        mw, mwh = found.output_mw[lasting], found.energy_mwh[lasting]
        hours, day = (end_h - start_h)[lasting, None], start_h[lasting] // 24
        given, taken = hours * np.maximum(mw, 0), hours * np.maximum(-mw, 0)
        gain = stores.efficiency * taken - given
        after = stores.initial_soc * stores.energy_mwh + gain.cumsum(axis=0)
        np.testing.assert_allclose(mwh + gain, after, rtol=0, atol=1e-6)
        assert np.all((after >= -1e-6) & (after <= stores.energy_mwh + 1e-6))
        assert np.all(abs(mw) <= stores.p_max_mw)
        for one in range(3):
            assert np.all(given[day == one].sum(axis=0) <= stores.daily_limit_mwh + 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_on_a_copper_plate_the_stores_give_what_they_save(seed):
    case = case_with_stores(seed, strain=3)
    parts = parts_of(case, network="copper")
    left_mwh = tallies(parts, 0, 30)[:, 0, 1].sum()
    plain_mwh = tallies(parts_of(case, network="copper", storage="ignore"), 0, 30)[:, 0, 1].sum()
    parts.evaluator.chronology.lists_served = True
    found = parts.evaluator.evaluate(parts.sampler.draw(0, 30))
    given_mwh = np.sum((found.end_h - found.start_h) @ np.maximum(found.output_mw, 0))
    assert 0 < given_mwh == pytest.approx(plain_mwh - left_mwh, abs=1e-6)


def test_a_store_does_nothing_while_it_is_out():
    case = case_with_stores(3)
    n, first = len(case.storage.id), len(case.component_ids)
    case = replace(case, storage=replace(case.storage, unavailability=np.full(n, 0.5)))
    parts, plain = parts_of(case), parts_of(case, storage="ignore")
    segments = parts.sampler.draw(0, 50)
    found, out = parts.evaluator.evaluate(segments), dict(visits(segments))
    spans = zip(found.segment, found.step, strict=True)
    is_out = np.array([[first + i in out[span] for i in range(n)] for span in spans])
    assert is_out.any() and found.output_mw[~is_out].any()
    assert not found.output_mw[is_out].any()

    always = replace(case.storage, unavailability=np.full(n, 1 - 1e-12), mttr_h=np.full(n, 1e9))
    np.testing.assert_allclose(
        tallies(parts_of(replace(case, storage=always)), 0, 50), tallies(plain, 0, 50), atol=1e-6
    )


def reversed_rows(table):
    return replace(table, **{f.name: getattr(table, f.name)[::-1] for f in fields(table)})


@pytest.mark.parametrize("seed", range(12))
def test_batches_row_order_shortcut_and_solver_change_nothing(seed):
    case, rule = case_with_stores(seed), {"shedding": RULES[seed % 3]}
    expected, singly = tallies(parts_of(case, **rule), 0, 6), parts_of(case, **rule)
    turned = {name: reversed_rows(getattr(case, name)) for name in ("storage", "generators")}
    turned |= {name: reversed_rows(getattr(case, name)) for name in ("branches", "links")}
    by_solver = parts_of(case, **rule)
    by_solver.evaluator.chronology.screen.screen.usable = False
    # Without room for a row, the active-set steps pass on every state in which a limit binds.
    by_solver.evaluator.chronology.dispatch.system.solver.ws.row_name = np.zeros(0, np.int64)
    for found in (
        np.vstack([tallies(singly, year, year + 1) for year in range(5, -1, -1)])[::-1],
        tallies(parts_of(replace(case, **turned), **rule), 0, 6),
        tallies(parts_of(case, "smcs-lp", **rule), 0, 6),
        tallies(parts_of(case, "smcs-rho-hat", **rule), 0, 6),
        tallies(by_solver, 0, 6),
    ):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("seed", "most_buses", "years"), [*((seed, 14, 30) for seed in range(8)), (0, 60, 1)]
)
def test_stores_leave_no_further_state_unsolved(seed, most_buses, years):
    case = case_with_stores(seed, most_buses=most_buses, most_stores=most_buses // 3)
    hours = []
    for parts in (parts_of(case), parts_of(case, storage="ignore")):
        segments = parts.sampler.draw(0, years)
        found = parts.evaluator.evaluate(segments)
        start_h, end_h = found.times_h(segments, case.step_edges_h)
        hours.append((end_h - start_h) @ (found.status == Status.UNSOLVED))
    assert hours[0] == pytest.approx(hours[1], abs=1e-6)
