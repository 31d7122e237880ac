"""A shortcut never changes an answer: each is held against a plain LP on random networks."""

import numpy as np
import pytest

from gridrisk.case import load_case
from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.evaluation.dc.shortcuts.strain import NOTHING_BEARABLE
from gridrisk.states import SettledBy, Status
from oracle import SHORT_MW, Problem, visits
from spans import assert_same, by_span, draw
from systems import bus, derated, fails, make_case, meshed_case, random_case, unit

SHORTCUTS = ["auto", "none", "power-flow", "loadability-lp", "loadability-analytic"]


def dense(case, outcomes):
    shed = np.zeros((len(outcomes), len(case.buses.id)))
    span = np.repeat(np.arange(len(outcomes)), np.diff(outcomes.shed_ptr))
    shed[span, outcomes.shed_bus] = outcomes.shed_mw
    return shed


def by_site(prices):
    order = np.lexsort((prices.site, prices.span))
    return [column[order] for column in prices]


@pytest.mark.parametrize("seed", range(150))
def test_every_shortcut_equals_a_plain_lp(seed):
    case = random_case(seed, n_steps=12)
    rule = ["quadratic", "proportional", "own_first"][seed % 3]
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
            if rule != "quadratic":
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


def test_several_profiles_are_screened():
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


@pytest.mark.parametrize("rule", ["proportional", "quadratic", "own_first"])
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
    crippled._system.network.factors.singular, crippled.screen.usable = True, False
    solved = crippled.evaluate(segments)
    assert set(solved.settled_by) == {SettledBy.SOLVER}
    assert_same(by_span(case, solved), by_span(case, compiled))


@pytest.mark.parametrize("seed", range(40, 70))
def test_proofs_hold_when_no_table_or_cache_fits(seed, monkeypatch):
    case = random_case(seed, most_buses=6, n_steps=60, mttr_h=10, strain=0.5)
    segments = draw(case, years=3)
    model = {"copper": False, "shedding": "proportional", "islands": "count"}
    plain = by_span(case, dc_evaluator(case, shortcut="none", **model).evaluate(segments))
    monkeypatch.setattr("gridrisk.evaluation.dc.screen.balance._TABLE_BYTES", 0)
    monkeypatch.setattr("gridrisk.evaluation.dc.screen.sensitivities._CACHE_BYTES", 0)
    monkeypatch.setattr("gridrisk.evaluation.dc.network.ptdf._COLUMN_BYTES", 0)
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


def ladder_and_steps(case, segments, **model):
    """The ladder, what it finds, and what the kernels find for each step by itself."""
    ladder, plain = (dc_evaluator(case, shortcut="auto", **model) for _ in range(2))
    regions, strains = plain._ladder.regions, plain._ladder.strains
    plain.screen.usable = False
    regions.usable, strains.n_tables, strains.bearable = False, 0, NOTHING_BEARABLE
    return ladder, ladder.evaluate(segments), plain.evaluate(segments)


def test_shedding_between_two_solved_levels_is_interpolated_exactly():
    spared = spans = tables = 0
    for seed in range(48):
        strain = 1.0 if seed % 2 else 0.4
        case = random_case(
            seed, most_buses=6, n_steps=60, mttr_h=8, strain=strain, one_profile=True
        )
        rule = "quadratic" if seed % 3 == 0 else "proportional"
        model = {"copper": seed % 11 == 0, "shedding": rule, "islands": "count"}
        segments = draw(case, years=1 if case.branches.shift_deg.any() else 40)
        ladder, found, plain = ladder_and_steps(case, segments, **model)
        np.testing.assert_array_equal(found.segment, plain.segment)
        np.testing.assert_allclose(dense(case, found), dense(case, plain), rtol=0, atol=1e-6)
        spans += len(found)
        spared += len(found) - ladder.take_counters()["power_flows"]
        tables += max(ladder._ladder.strains.n_tables - 1, 0)
    assert spared > spans / 4 and tables > 0


def test_a_bus_without_load_at_one_level_is_not_taken_to_shed_a_part():
    buses = [bus("A", 100, load_profile="p"), bus("B", 40)]
    case = make_case(buses, [unit("G", "A", 60)], [], {"p": [0, 0.5, 0.8, 1]})
    model = {"copper": False, "shortcut": "auto", "shedding": "quadratic", "islands": "count"}
    outcomes = dc_evaluator(case, **model).evaluate(draw(case, years=1))
    np.testing.assert_allclose(dense(case, outcomes)[:4], [[0, 40], [0, 40], [20, 40], [40, 40]])


def test_a_piece_keeps_the_prices_of_its_states():
    case = load_case("rts79")
    model = {"copper": False, "shedding": "proportional", "islands": "count"}
    _, found, plain = ladder_and_steps(case, draw(case, years=300), **model)
    assert len(found.prices.saved) > 10_000
    for ours, theirs in zip(by_site(found.prices), by_site(plain.prices), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8)


def test_twins_that_are_down_are_not_taken_for_one_that_is_derated():
    twin = fails(0.2) | derated(10, 0.2)
    units = [unit(f"G{i}", "A", 50, **twin) for i in range(4)]
    case = make_case([bus("A", 185, load_profile="p")], units, [], {"p": [1, 0.7, 0.4, 0.8] * 10})
    segments = draw(case, years=30)
    model = {"copper": False, "shedding": "proportional", "islands": "count"}
    ladder, plain = (dc_evaluator(case, shortcut=name, **model) for name in ("auto", "power-flow"))
    assert_same(by_span(case, ladder.evaluate(segments)), by_span(case, plain.evaluate(segments)))
