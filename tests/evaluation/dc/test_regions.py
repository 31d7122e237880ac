"""Interfaces that are the boundaries of regions, against programs that share no code."""

from dataclasses import replace

import numpy as np
import pytest

import gridrisk
from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.evaluation.dc.network.ptdf import Network
from gridrisk.evaluation.dc.screen.regions import Regions
from gridrisk.evaluation.dc.system import BOUND_ONLY
from gridrisk.states import SettledBy
from gridrisk.years import Years
from oracle import visits
from random_limits import with_limits, with_regions
from random_reserve import with_failing_buses, with_reserve
from random_studies import random_study
from reserve_oracle import ReserveProblem
from spans import assert_same, by_span, check_outcome, draw
from systems import bus, interface, line, make_case, store, unit

RULES = ("proportional", "quadratic", "own_first")
KINDS = ("meshed", "hybrid")


def evaluate(case, segments, shortcut="auto", shedding="proportional", islands="count"):
    evaluator = dc_evaluator(
        case, copper=False, shortcut=shortcut, shedding=shedding, islands=islands
    )
    return evaluator.evaluate(segments)


def mixed_case(seed, kind, **shape):
    case = random_study(seed, kind, strain=[1, 0.6][seed // 2 % 2], **shape)
    case = with_limits(case, seed, ["profiles", "emergency"]) if seed % 5 < 2 else case
    case = with_reserve(case, seed) if seed % 4 == 3 else case
    case = with_failing_buses(case, seed) if seed % 7 == 6 else case
    return with_regions(case, seed)


def ring(*interfaces):
    """A feeds B, C and D, which draw 50 MW each."""
    buses = [bus("A"), *(bus(name, 50) for name in "BCD")]
    lines = [line(ends, *ends) for ends in ("AB", "BC", "CD", "DA")]
    return make_case(buses, [unit("G", "A", 500)], lines, interfaces=interfaces, hours=1)


def test_nested_regions_form_a_tree_and_other_interfaces_are_left_out():
    case = ring(
        interface("into C", "BC;-CD", 20),
        interface("out of all", "-AB;DA", 90),
        interface("into B and C", "AB;-CD", 80),
        interface("crossing", "BC;-DA", 80),
        interface("no boundary", "AB;CD", 80),
    )
    regions = Regions.of(Network.of(case, False, "count"))
    assert regions.cell.tolist() == [0, 2, 3, 1]
    assert (regions.interface - 4).tolist() == [1, 2, 0]
    assert regions.ends.tolist() == [[1, 0], [1, 2], [2, 3]]


def test_an_inner_limit_sheds_more_than_its_share_of_an_outer_one():
    case = ring(interface("into C", "BC;-CD", 20), interface("into all", "AB;-DA", 90))
    result = gridrisk.assess(case, samples=1, state_log=True)
    outcomes = evaluate(case, draw(case, years=1))
    assert by_span(case, outcomes)[0, 0][1] == pytest.approx([0, 15, 30, 15])
    assert set(result.states["settled_by"]) == {"max_flow"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(21))
def test_no_feasible_shedding_is_better(seed, kind):
    case, rule = mixed_case(seed, kind, most_buses=10, n_steps=10), RULES[seed % 3]
    never = np.zeros(len(case.generators))
    case = replace(case, generators=replace(case.generators, derated_probability=never))
    segments, years = draw(case, years=1), Years.of(case)
    found = by_span(case, evaluate(case, segments, shedding=rule))
    for span, out in list(visits(segments))[::3]:
        error, row = divmod(span[1], years.n_rows)
        problem = ReserveProblem(case, out, row, load_factor=years.load_factor[error])
        check_outcome(problem, found.get(span), rule)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(30, 54))
def test_the_screens_equal_one_lp_for_each_state(seed, kind):
    case = mixed_case(seed, kind, most_buses=14 if seed % 4 else 40)
    segments, islands = draw(case, years=2), "ignore" if seed % 11 == 0 else "count"
    found, expected = (
        by_span(case, evaluate(case, segments, shortcut, RULES[seed % 3], islands))
        for shortcut in ("auto", "none")
    )
    assert_same(found, expected)


def test_cuts_settle_most_states_that_boundaries_make_short():
    settled_by = []
    for seed in range(12):
        case = with_regions(random_study(seed, "meshed", strain=0.6), seed)
        settled_by += evaluate(case, draw(case, years=2)).settled_by.tolist()
    assert np.mean(np.equal(settled_by, SettledBy.MAX_FLOW)) > 0.5


@pytest.mark.parametrize("kind", [*KINDS, "zonal"])
def test_bounds_list_the_same_spans_and_never_exceed_the_shedding(kind):
    bounded = 0
    for seed in range(28):
        case = mixed_case(seed, kind, most_buses=10, n_steps=10)
        rules = {"shedding": RULES[seed % 3], "islands": ["count", "ignore"][seed % 9 == 8]}
        segments, evaluator = (
            draw(case, years=20),
            dc_evaluator(case, copper=False, shortcut="auto", losses=False, **rules),
        )
        bounds, exact = evaluator.evaluate(segments, True), evaluator.evaluate(segments)
        np.testing.assert_array_equal([bounds.segment, bounds.step], [exact.segment, exact.step])
        np.testing.assert_array_equal(bounds.status, exact.status)
        assert (bounds.total_mw <= exact.total_mw + 1e-6).all()
        assert BOUND_ONLY not in exact.settled_by
        bounded += np.count_nonzero(bounds.settled_by == BOUND_ONLY)
    assert bounded > 100


def test_a_bound_does_not_hide_a_state_without_a_solution():
    case = make_case(
        [bus("A", 100, load_profile="p"), bus("B")],
        [unit("G", "A", 50, profile="q")],
        [line("L1", "A", "B", 20, shift_deg=-3), line("L2", "A", "B", 100)],
        {"p": [1], "q": [1]},
        storage=[store("S", "B", 60, 600)],
    )
    assert gridrisk.assess(case, samples=1).counters["unsolved"] == 1
