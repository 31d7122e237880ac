"""The dual active-set method by itself, and Wolfe's method behind it, against SciPy's LPs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from gridrisk.evaluation.copper import copper_dispatch
from gridrisk.evaluation.dc.highs.min_norm_point import nearest_to_origin
from gridrisk.evaluation.dc.network.topology import set_topology
from gridrisk.evaluation.dc.system import UNSETTLED, DcSystem, enter_step, optimise
from gridrisk.states import DOWN, UP, SettledBy
from oracle import SHORT_MW, Problem
from systems import bus, interface, line, make_case, meshed_case, random_case, unit

RULES = ("proportional", "quadratic", "own_first")


def solve(system, out, step, topology_key):
    system.walk.state[:] = UP
    system.walk.state[out] = DOWN
    set_topology(system.network, system.walk.state, np.uint64(topology_key))
    enter_step(system, step)
    copper_dispatch(system.nodal, system.network.islands)
    return optimise(system)


@pytest.mark.parametrize("rule", RULES)
def test_it_finds_the_optimum_from_nothing_and_from_the_last_active_set(rule):
    short = 0
    for seed in range(50):
        rng, case = np.random.default_rng(seed), random_case(seed)
        system = DcSystem.of(case, False, rule, "count", losses=False)
        out = np.flatnonzero(rng.random(len(case.component_ids)) < 0.2)
        for step in range(min(case.n_steps, 3)):
            how, problem = solve(system, out, step, 2), Problem(case, out, step)
            cheapest = problem.cheapest_shedding()
            assert (how == UNSETTLED) == (cheapest is None)
            if cheapest is not None and cheapest.sum() > SHORT_MW:
                problem.check_optimal(system.nodal.shed_mw, rule)
                short += 1
            elif cheapest is not None:
                assert system.nodal.shed_mw.sum() <= SHORT_MW
    assert short > 20


def exporting_case(seed, n=240):
    """A mesh of loads, and units on spurs of two buses. Half of them are behind one limit."""
    rng, n_spurs = np.random.default_rng(seed), n // 3
    buses = [bus(f"b{i}", round(rng.uniform(10, 90), 2)) for i in range(n)]
    ends = [(f"b{i}", f"b{rng.integers(max(i - 9, 0), i)}") for i in range(1, n)]
    ends += [(f"b{i}", f"b{(i + rng.integers(1, 40)) % n}") for i in range(0, n, 2)]
    lines = [
        line(f"L{k}", *pair, round(rng.uniform(250, 900)), round(10 ** rng.uniform(-3, -1), 5))
        for k, pair in enumerate(ends)
    ]
    units = []
    for k in range(n_spurs):
        buses += [bus(f"s{k}"), bus(f"t{k}")]
        lines += [line(f"S{k}", f"s{k}", f"t{k}", 0, 0.001)]
        lines += [line(f"{end}{k}-", f"{end}{k}", f"b{rng.integers(n)}", 130, 0.05) for end in "st"]
        units += [unit(f"{end}{k}+", f"{end}{k}", round(rng.uniform(40, 160))) for end in "st"]
    members = ";".join(f"{end}{k}-" for k in range(n_spurs // 2) for end in "st")
    return make_case(buses, units, lines, interfaces=[interface("export", members, 19 * n)])


def test_hundreds_of_buses_may_tie_behind_an_interface():
    widely_short = 0
    for seed in range(4):
        rng, case = np.random.default_rng(seed), exporting_case(seed)
        system = DcSystem.of(case, False, "proportional", "count", losses=False)
        for _ in range(50):
            out = np.flatnonzero(rng.random(len(case.generators)) < 0.12)
            system.cache.key[:] = 0  # so that each starts from nothing
            assert solve(system, out, 0, 2) != UNSETTLED
            widely_short += np.count_nonzero(system.nodal.shed_mw) > 100
        least_mw = Problem(case, out, 0).cheapest_shedding().sum()
        assert system.nodal.shed_mw.sum() == pytest.approx(least_mw, abs=1e-6)
    assert widely_short > 50


def test_a_cached_active_set_that_holds_takes_no_step():
    system = DcSystem.of(meshed_case(), False, "proportional", "count", losses=False)
    line_ac, hows = [4], [SettledBy.ACTIVE_SET_STEPS, SettledBy.STORED_ACTIVE_SET]
    for step, how in zip((3, 0), hows, strict=True):
        assert solve(system, line_ac, step, 2) == how
        Problem(meshed_case(), line_ac, step).check_optimal(system.nodal.shed_mw, "proportional")


@pytest.mark.parametrize("seed", range(10))
def test_wolfes_method_finds_the_point_of_a_polytope_nearest_the_origin(seed):
    vertices = np.random.default_rng(seed).uniform(0, 1, (30, 6))
    point = nearest_to_origin(lambda direction: vertices[np.argmin(vertices @ direction)], 6)
    weights = linprog(np.zeros(30), A_eq=[*vertices.T, np.ones(30)], b_eq=[*point, 1])
    assert weights.success, "it lies outside the polytope"
    assert (vertices @ point).min() >= point @ point - 1e-10
