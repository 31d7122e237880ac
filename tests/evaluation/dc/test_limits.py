"""Interfaces, rating profiles and emergency ratings, against programs that share no code."""

from dataclasses import replace

import numpy as np
import pytest

from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.states import SettledBy
from oracle import Problem, visits
from random_limits import FEATURES, with_limits
from random_studies import KINDS, random_study
from spans import assert_same, by_span, check_outcome, draw
from systems import random_case

RULES = ("proportional", "quadratic", "own_first")
STEPWISE = ("power-flow", "loadability-lp", "loadability-analytic")


def evaluate(case, segments, shortcut="auto", shedding="proportional", **model):
    model = {"copper": False, "islands": "count"} | model
    return dc_evaluator(case, shortcut=shortcut, shedding=shedding, **model).evaluate(segments)


def two_state(case):
    never = np.zeros(len(case.generators.id))
    generators = replace(case.generators, derated_probability=never)
    return replace(case, generators=generators, load_uncertainty=0.0)


def check_against_oracle(case, segments, rule, every, **model):
    found = by_span(case, evaluate(case, segments, shedding=rule, **model))
    for span, out in list(visits(segments))[::every]:
        problem = Problem(case, out, span[1], **model)
        check_outcome(problem, found.get(span), rule)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(12))
def test_no_feasible_shedding_is_better(seed, kind):
    case = with_limits(two_state(random_study(seed, kind, most_buses=9, n_steps=12)), seed)
    model = {"copper": seed == 11, "islands": "ignore" if seed == 7 else "count"}
    check_against_oracle(case, draw(case, years=1), RULES[seed // 2 % 3], every=3, **model)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(20, 38))
def test_the_screen_equals_one_lp_for_each_state(seed, kind):
    case = random_study(seed, kind, most_buses=12 if seed % 4 else 30, strain=[1, 0.6][seed % 2])
    case, rule = with_limits(case, seed), RULES[seed // 3 % 3]
    segments = draw(case, years=2)
    found, expected = (by_span(case, evaluate(case, segments, s, rule)) for s in ("auto", "none"))
    assert_same(found, expected)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("seed", range(12))
def test_proofs_over_levels_allow_for_each_limit(seed, feature):
    """With one profile or none, where whole segments are proved and states are remembered."""
    case = random_case(seed, most_buses=6, n_steps=12, strain=0.6, one_profile=seed % 6 != 5)
    case = with_limits(case, 3 * seed, [feature])
    segments = draw(case, years=8)
    expected = by_span(case, evaluate(case, segments, "none"))
    for shortcut in ("auto", STEPWISE[seed % 3]):
        assert_same(by_span(case, evaluate(case, segments, shortcut)), expected)


@pytest.mark.parametrize("kinds", [[0], [2], [4, 6]], ids=["parallel", "zones", "groups"])
def test_maximum_flows_settle_most_states_behind_one_usual_interface(kinds):
    """Several that overlap and bind together are mostly left to the active-set method."""
    settled_by = []
    for seed in range(8):
        case = random_study(seed, "zonal", strain=0.8)
        case = with_limits(case, seed, kinds=kinds, most_interfaces=1)
        settled_by += evaluate(case, draw(case, years=2)).settled_by.tolist()
    by_flows = np.isin(settled_by, [SettledBy.MAX_FLOW, SettledBy.POWER_FLOW])
    assert by_flows.all() if kinds == [0] else by_flows.mean() > 0.8
