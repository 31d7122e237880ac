"""Reservoirs, hybrids and demand response, mixed at random on awkward networks."""

from dataclasses import replace

import numpy as np
import pytest

from gridrisk.case.model import NO_PROFILE, Storage
from oracle import visits
from random_limits import with_limits
from random_reserve import with_failing_buses, with_reserve
from reservoir_oracle import simulate_year
from spans import parts_of, tallies
from systems import random_case

RULES = ("quadratic", "proportional", "own_first")
INF, NAN = np.inf, np.nan


def mixed_case(seed, strain=4, most_buses=5, most_stores=5):
    """18 steps of 4 h. Stores of one priority share their self-discharge, so ties stay exact."""
    case = random_case(seed, mttr_h=30, strain=strain, most_buses=most_buses)
    rng, n_buses, n_steps = np.random.default_rng(seed), len(case.buses), 18
    n, old = int(rng.integers(2, most_stores + 1)), len(case.profile_names)
    rows = case.profiles[rng.integers(len(case.profiles), size=n_steps)]
    rows = rows * rng.choice([0.3, 1.0], (n_steps, 1))
    own = rng.choice([0, 0.5, 1, 1], (n_steps, 3))

    def some(share, values, otherwise):
        return np.where(rng.random(n) < share, values, otherwise)

    mw, priority = rng.choice([10.0, 20.0, 45.0], n), rng.choice([0.0, 0.0, 1.0], n)
    responds = rng.random(n) < 0.4
    inflow_mw = some(0.7, mw * rng.choice([0.2, 0.6, 1.5], n), 0.0) * ~responds
    loaded = np.argsort(-case.buses.load_mw)
    stores = Storage(
        id=tuple(f"S{i}" for i in range(n)),
        in_service=np.ones(n, bool),
        unavailability=rng.choice([0.0, 0.2], n),
        mttr_h=np.full(n, 15.0),
        bus=np.where(responds, rng.choice(loaded[:2], n), rng.integers(n_buses, size=n)),
        p_max_mw=mw,
        energy_mwh=mw * rng.choice([2, 4, 4, 30], n),
        efficiency=rng.choice([1, 0.85, 0.6], n),
        initial_soc=np.where(responds, 1, rng.choice([1, 0.5, 0], n)),
        daily_limit_mwh=some(0.2, 6 * mw, INF),
        inflow_mw=inflow_mw,
        inflow_profile=some(0.7, old + rng.integers(2, size=n), NO_PROFILE),
        charge_mw=some(0.5, mw * rng.choice([0, 0.3, 1.5], n), NAN),
        fill_mw=some(0.3, mw * rng.choice([0.4, 1], n), INF),
        discharge_mw=some(0.4, mw * rng.choice([0.5, 2], n), NAN),
        self_discharge_per_h=rng.choice([0, 0.02], 2)[priority.astype(int)],
        profile=some(0.3, old + 2, NO_PROFILE),
        priority=priority,
        limited_by_load=responds & (rng.random(n) < 0.8),
        payback_h=np.where(responds, rng.choice([3, 8, 13.5, INF], n), INF),
    )
    return replace(
        case,
        hours=4.0 * n_steps,
        profile_names=(*case.profile_names, "river", "sun", "power"),
        profiles=np.hstack([rows, own]),
        storage=stores,
        buses=replace(case.buses, shed_cost=rng.uniform(1, 3, n_buses)),
        # Small shifts leave a solution in every state, which the LP simulation needs.
        branches=replace(case.branches, shift_deg=case.branches.shift_deg / 20),
    )


@pytest.mark.parametrize("seed", range(24))
def test_a_year_is_that_of_an_lp_simulation(seed):
    network = "dc" if seed % 4 else "copper"
    case = mixed_case(seed, strain=4 + (network == "copper"))
    case = with_limits(case, seed) if seed % 3 == 1 else case
    parts = parts_of(case, network=network)
    found = tallies(parts, 0, 1)[0]
    unserved_mwh, hours, events = simulate_year(case, parts.sampler.draw(0, 1), network == "copper")
    assert found[-len(unserved_mwh) :, 1] == pytest.approx(unserved_mwh, abs=1e-6)
    assert found[0, :3] == pytest.approx([hours, unserved_mwh.sum(), events], abs=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_coasting_the_screen_batches_and_the_solver_change_nothing(seed):
    case = mixed_case(seed, strain=[2, 4][seed % 2], most_buses=10, most_stores=8)
    if seed % 4 > 1:
        case = with_reserve(with_limits(case, seed), seed)
    if seed % 8 > 5:
        case = with_failing_buses(case, seed)
    settings = {"shedding": RULES[seed % 3], "network": "dc" if seed % 5 else "copper"}
    usual, singly, every_span, by_simplex, by_solver = (
        parts_of(case, **settings) for _ in range(5)
    )
    every_span.evaluator.chronology.lists_served = True
    for parts in (by_simplex, by_solver):
        parts.evaluator.chronology.screen.screen.usable = False
    by_solver.evaluator.chronology.dispatch.system.solver.ws.row_name = np.zeros(0, np.int64)
    expected = tallies(usual, 0, 5)
    for found in (
        np.vstack([tallies(singly, year, year + 1) for year in range(4, -1, -1)])[::-1],
        *(tallies(parts, 0, 5) for parts in (every_span, by_simplex, by_solver)),
    ):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_energy_balances_and_no_limit_is_passed(seed):
    case = mixed_case(seed, most_buses=8, most_stores=8)
    stores, n = case.storage, len(case.storage)
    decay = np.random.default_rng(seed).choice([0, 0.001, 0.05], n)
    stores = replace(stores, self_discharge_per_h=decay)
    parts = parts_of(replace(case, storage=stores))
    parts.evaluator.chronology.lists_served = True
    for year in range(5):
        segments = parts.sampler.draw(year, year + 1)
        found, out = parts.evaluator.evaluate(segments), dict(visits(segments))
        if not (lasts := found.end_h > found.start_h).any():
            continue
        spans = [*zip(found.segment[lasts], found.step[lasts], strict=True)]
        up = np.array(
            [[len(case.component_ids) + i not in out[s] for i in range(n)] for s in spans]
        )
        mw, mwh, step = found.output_mw[lasts], found.energy_mwh[lasts], found.step[lasts]
        hours, levels = (
            (found.end_h - found.start_h)[lasts, None],
            np.pad(case.profiles, ((0, 0), (0, 1)), constant_values=1)[step],
        )
        level, inflow = (
            up * levels[:, stores.profile],
            up * stores.inflow_mw * levels[:, stores.inflow_profile],
        )
        drawn, taken = (mw - inflow).clip(0), (-mw).clip(0)
        fill = np.where(np.isinf(stores.fill_mw), 1e9, stores.fill_mw.clip(max=1e9) * level)
        assert np.all(mw <= stores.p_max_mw * level + 1e-6)
        assert np.all(drawn <= stores.most_discharge_mw * level + 1e-6)
        assert np.all(taken <= np.minimum(stores.most_charge_mw * level, fill) + 1e-6)

        gain = stores.efficiency * np.minimum((inflow - mw).clip(0), fill) - drawn
        kept = (1 - decay) ** hours
        by_hours = np.where(decay > 0, (kept - 1) / np.log1p(-decay.clip(1e-9)), hours)
        after = np.minimum(mwh * kept + gain * by_hours, stores.energy_mwh)
        assert np.all(after >= -1e-6)
        # What a store gains beyond that is what it did not pay back, and that is shed.
        unpaid = np.vstack([mwh[1:], after[-1]]) - after
        shed_back = found.payback_mw[lasts] * hours if found.payback_mw.size else 0 * mw
        for k in range(case.n_steps - 1):
            np.testing.assert_allclose(
                unpaid[step == k].sum(axis=0), shed_back[step == k].sum(axis=0), rtol=0, atol=1e-6
            )
        for bus in set(stores.bus[stores.limited_by_load]):
            load_mw = max(case.buses.load_mw[bus], 0) * levels[:, case.buses.load_profile[bus]]
            own = stores.limited_by_load & (stores.bus == bus)
            assert np.all(drawn[:, own].sum(axis=1) <= load_mw + 1e-6)
