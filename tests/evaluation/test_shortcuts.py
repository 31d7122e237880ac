"""A shortcut never changes an answer: each is held against a plain LP on random networks."""

import numpy as np
import pytest

from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.sampling.sequential import SequentialSampler
from gridrisk.sampling.space import StateSpace
from gridrisk.states import SettledBy, Status
from oracle import SHORT_MW, Problem, visits
from systems import meshed_case, random_case

SHORTCUTS = ["auto", "none", "power-flow", "loadability-lp", "loadability-analytic"]


def draw(case, years, seed=1):
    return SequentialSampler(StateSpace.of(case), seed).draw(0, years)


def by_span(case, outcomes):
    found = {}
    for i in range(len(outcomes)):
        part = slice(outcomes.shed_ptr[i], outcomes.shed_ptr[i + 1])
        shed = np.bincount(outcomes.shed_bus[part], outcomes.shed_mw[part], len(case.buses.id))
        found[outcomes.segment[i], outcomes.step[i]] = outcomes.status[i], shed
    return found


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for span, (status, shed) in expected.items():
        assert found[span][0] == status
        np.testing.assert_allclose(found[span][1], shed, rtol=0, atol=1e-6)


@pytest.mark.parametrize("seed", range(120))
def test_every_shortcut_equals_a_plain_lp(seed):
    case = random_case(seed, n_steps=12)
    rule = "quadratic" if seed % 3 == 0 else "proportional"
    model = {"copper": seed % 11 == 0, "islands": "ignore" if seed % 5 == 0 else "count"}
    segments = draw(case, years=1)
    first, *others = (
        by_span(case, dc_evaluator(case, shortcut=name, shedding=rule, **model).evaluate(segments))
        for name in SHORTCUTS
    )
    for other in others:
        assert_same(other, first)

    for number, (span, out) in enumerate(visits(segments)):
        problem = Problem(case, out, span[1], **model)
        cheapest = problem.cheapest_shedding()
        if cheapest is None:
            assert first[span][0] == Status.UNSOLVED
            plate = Problem(case, out, span[1], copper=True).cheapest_shedding()
            assert first[span][1].sum() == pytest.approx(plate.sum(), abs=1e-6)
        elif cheapest.sum() <= SHORT_MW:
            assert span not in first
        else:
            status, shed = first[span]
            assert status == Status.SHORT
            if rule == "proportional":
                assert problem.cost @ shed == pytest.approx(problem.cost @ cheapest, abs=1e-6)
            if number % 4 == 0:
                problem.check_optimal(shed, rule)


@pytest.mark.parametrize("seed", range(40))
def test_proofs_carry_over_long_segments_and_repeated_states(seed):
    case = random_case(seed, most_buses=5, n_steps=200, mttr_h=30, strain=0.4)
    segments = draw(case, years=3)
    model = {"copper": False, "shedding": "proportional", "islands": "count"}
    plain = by_span(case, dc_evaluator(case, shortcut="none", **model).evaluate(segments))
    for name in ("auto", "loadability-lp", "loadability-analytic"):
        outcomes = dc_evaluator(case, shortcut=name, **model).evaluate(segments)
        assert_same(by_span(case, outcomes), plain)


def test_several_profiles_are_proved_a_window_at_a_time():
    cases = [random_case(seed, 5, 200, mttr_h=30, strain=0.4) for seed in range(40)]
    avoided = visited = 0
    for case in (case for case in cases if len(case.profile_names) > 1):
        model = {"copper": False, "shedding": "proportional", "islands": "count"}
        ladder = dc_evaluator(case, shortcut="auto", **model)
        ladder.evaluate(draw(case, years=3))
        counters = ladder.take_counters()
        avoided, visited = avoided + counters["avoided"], visited + counters["visited"]
    assert avoided > visited / 4


def test_the_oracle_refuses_another_split_of_the_same_total():
    problem = Problem(meshed_case(), [0, 1], 3)  # 45 MW at B for 140 MW of load
    problem.check_optimal(np.array([0, 40, 70, 30]) * 95 / 140, "proportional")
    with pytest.raises(AssertionError):
        problem.check_optimal(np.array([0, 40, 70, 30]) * 95 / 140 + [0, 1, -1, 0], "proportional")


@pytest.mark.parametrize("rule", ["proportional", "quadratic"])
def test_the_solver_takes_over_what_the_kernels_cannot_settle(rule):
    case = meshed_case()
    segments = draw(case, years=40)
    model = {"copper": False, "shortcut": "auto", "shedding": rule, "islands": "count"}
    compiled = dc_evaluator(case, **model).evaluate(segments)
    assert set(compiled.settled_by) == {
        SettledBy.POWER_FLOW,
        SettledBy.STORED_ACTIVE_SET,
        SettledBy.ACTIVE_SET_STEPS,
    }
    crippled = dc_evaluator(case, **model)
    crippled._model.network.factors.singular = True
    solved = crippled.evaluate(segments)
    assert set(solved.settled_by) == {SettledBy.SOLVER}
    assert_same(by_span(case, solved), by_span(case, compiled))


@pytest.mark.parametrize("seed", range(40, 70))
def test_proofs_hold_when_no_table_or_cache_fits(seed, monkeypatch):
    case = random_case(seed, most_buses=6, n_steps=60, mttr_h=10, strain=0.5)
    segments = draw(case, years=3)
    model = {"copper": False, "shedding": "proportional", "islands": "count"}
    plain = by_span(case, dc_evaluator(case, shortcut="none", **model).evaluate(segments))
    monkeypatch.setattr("gridrisk.evaluation.dc.screen._TABLE_BYTES", 0)
    monkeypatch.setattr("gridrisk.evaluation.dc.network._COLUMN_BYTES", 0)
    cramped = dc_evaluator(case, shortcut="auto", **model)
    assert_same(by_span(case, cramped.evaluate(segments)), plain)


@pytest.mark.parametrize("seed", range(60))
def test_a_bearable_strain_is_served_at_every_step(seed):
    """Lightly loaded, so that some outages are bearable and others are not."""
    case = random_case(seed, most_buses=6, n_steps=8, strain=0.25)
    segments = draw(case, years=25)
    model = {"copper": seed % 7 == 0, "shedding": "proportional", "islands": "count"}
    plain = by_span(case, dc_evaluator(case, shortcut="power-flow", **model).evaluate(segments))
    ladder = dc_evaluator(case, shortcut="auto", **model)
    assert_same(by_span(case, ladder.evaluate(segments)), plain)
    assert ladder.take_counters()["visited"] == np.sum(segments.last_step - segments.first_step + 1)
