"""Stores behind interfaces, varying ratings and emergency ratings."""

from dataclasses import replace

import numpy as np
import pytest

from random_limits import with_limits, with_regions
from random_studies import KINDS, random_study
from spans import parts_of, tallies
from storage_oracle import simulate_year

RULES = ("proportional", "quadratic", "own_first")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(15))
def test_the_screen_and_the_simplex_method_agree(seed, kind):
    case = random_study(seed, kind, most_buses=12, n_stores=6, strain=[1, 0.6][seed % 2])
    case = with_limits(case, seed, most_interfaces=1 + seed % 4)
    screened, plain = (parts_of(case, shedding=RULES[seed // 2 % 3]) for _ in range(2))
    plain.evaluator.chronology.screen.screen.usable = False
    np.testing.assert_allclose(tallies(screened, 0, 4), tallies(plain, 0, 4), rtol=0, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("seed", range(18))
def test_the_screen_by_region_and_the_simplex_method_agree(seed, kind):
    case = random_study(seed, kind, most_buses=12, n_stores=6, strain=[1, 0.6][seed // 2 % 2])
    case = with_regions(case, seed)
    screened, plain = (parts_of(case, shedding=RULES[seed % 3]) for _ in range(2))
    plain.evaluator.chronology.screen.screen.usable = False
    np.testing.assert_allclose(tallies(screened, 0, 4), tallies(plain, 0, 4), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "limit"),
    [*((kind, with_limits) for kind in KINDS), *((kind, with_regions) for kind in KINDS[1:])],
)
@pytest.mark.parametrize("seed", range(4))
def test_a_year_is_that_of_an_lp_simulation(seed, kind, limit):
    case = random_study(seed, kind, most_buses=6, n_steps=10, n_stores=3)
    # The simulation takes two-state units at the forecast's load, costs that leave no tie, and no
    # shift that could leave a state without a solution.
    costs = np.random.default_rng(seed).uniform(1, 3, len(case.buses.id))
    case = replace(
        case,
        buses=replace(case.buses, shed_cost=costs),
        generators=replace(case.generators, derated_probability=0 * case.generators.p_max_mw),
        branches=replace(case.branches, shift_deg=0 * case.branches.shift_deg),
        profiles=case.profiles[: case.n_steps],
        weather_years=(),
        load_uncertainty=0.0,
    )
    case = limit(case, seed)
    parts = parts_of(case)
    found = tallies(parts, 0, 1)[0]
    unserved_mwh, hours, events = simulate_year(case, parts.sampler.draw(0, 1), False)
    assert found[-len(unserved_mwh) :, 1] == pytest.approx(unserved_mwh, abs=1e-6)
    assert found[0, :3] == pytest.approx([hours, unserved_mwh.sum(), events], abs=1e-6)
