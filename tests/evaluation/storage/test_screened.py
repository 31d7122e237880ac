"""Stores settled by the screen: beside the simplex method, and beside an LP simulation."""

from dataclasses import replace

import numpy as np
import pytest

from random_studies import KINDS, random_study
from spans import parts_of, tallies
from storage_oracle import simulate_year
from systems import bus, interface, line, make_case, store, unit

RULES = ("proportional", "quadratic", "own_first")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(18))
def test_the_screen_and_the_simplex_method_agree(seed, kind):
    case = random_study(seed, kind, most_buses=12, n_stores=6, strain=[1, 0.7][seed % 2])
    settings = {"shedding": RULES[seed % 3], "network": "dc" if seed % 5 else "copper"}
    screened, plain = parts_of(case, **settings), parts_of(case, **settings)
    plain.evaluator.chronology.screen.screen.usable = False
    np.testing.assert_allclose(tallies(screened, 0, 5), tallies(plain, 0, 5), rtol=0, atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_zonal_year_is_that_of_an_lp_simulation(seed):
    case = random_study(seed, "zonal", most_buses=6, n_steps=10, n_stores=4)
    # The simulation takes two-state units at the forecast's load, and costs that leave no tie.
    costs = np.random.default_rng(seed).uniform(1, 3, len(case.buses.id))
    case = replace(
        case,
        buses=replace(case.buses, shed_cost=costs),
        generators=replace(case.generators, derated_probability=0 * case.generators.p_max_mw),
        profiles=case.profiles[: case.n_steps],
        weather_years=(),
        load_uncertainty=0.0,
    )
    parts = parts_of(case)
    found = tallies(parts, 0, 1)[0]
    unserved_mwh, hours, events = simulate_year(case, parts.sampler.draw(0, 1), False)
    assert found[-len(unserved_mwh) :, 1] == pytest.approx(unserved_mwh, abs=1e-6)
    assert found[0, :3] == pytest.approx([hours, unserved_mwh.sum(), events], abs=1e-6)


@pytest.mark.parametrize("interfaces", [[], [interface("into B", "AB;CB", 80)]])
def test_a_store_that_charges_lends_the_load_no_counterflow(interfaces):
    """A third of B's import takes the line CB, so B gets 60 MW. Charging at C would relieve CB."""
    case = make_case(
        [bus("A"), bus("B", 90), bus("C")],
        [unit("G", "A", 500)],
        [line("AB", "A", "B"), line("AC", "A", "C"), line("CB", "C", "B", 20)],
        storage=[store("S", "C", 40, 400, initial_soc=0)],
        interfaces=interfaces,
        hours=2,
    )
    assert tallies(parts_of(case), 0, 1)[0, 0, :2] == pytest.approx([2, 60])
