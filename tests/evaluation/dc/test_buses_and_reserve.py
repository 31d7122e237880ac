"""Bus outages and operating reserve on random networks, against an LP in two stages."""

from dataclasses import replace

import pytest

from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.states import Status
from gridrisk.years import Years
from oracle import SHORT_MW, visits
from random_limits import with_limits
from random_reserve import with_failing_buses, with_reserve
from reserve_oracle import ReserveProblem
from spans import assert_same, by_span, draw
from systems import random_case

SHORTCUTS = ["auto", "none", "power-flow", "loadability-lp", "loadability-analytic"]


def mixed_case(seed, **shape):
    case = random_case(seed, **shape)
    case = with_limits(case, seed) if seed % 9 > 4 else case
    case = with_reserve(case, seed) if seed % 4 else case
    case = with_failing_buses(case, seed, shape.get("mttr_h", 3.0)) if seed % 4 != 1 else case
    return replace(case, load_uncertainty=0.1 * (seed % 7 < 2))


@pytest.mark.parametrize("seed", range(120))
def test_every_shortcut_equals_an_lp_in_two_stages(seed):
    case, rule = mixed_case(seed, n_steps=8), ["quadratic", "proportional", "own_first"][seed % 3]
    model = {"copper": seed % 11 < 2, "islands": "ignore" if seed % 5 == 0 else "count"}
    segments, years = draw(case, years=1, seed=seed), Years.of(case)
    first, *others = (
        by_span(case, dc_evaluator(case, shortcut=name, shedding=rule, **model).evaluate(segments))
        for name in SHORTCUTS
    )
    for other in others:
        assert_same(other, first)

    for number, (span, out) in enumerate(visits(segments)):
        error, row = divmod(span[1], years.n_rows)
        problem = ReserveProblem(case, out, row, load_factor=years.load_factor[error], **model)
        cheapest = problem.cheapest_shedding()
        if cheapest is None:
            assert first[span][0] == Status.UNSOLVED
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
    shape = {"most_buses": 5, "n_steps": 100, "mttr_h": 30.0, "strain": 0.4}
    case = mixed_case(seed, one_profile=seed % 3 > 0, **shape)
    segments = draw(case, years=2)
    model = {"copper": seed % 5 == 0, "shedding": "proportional", "islands": "count"}
    plain = by_span(case, dc_evaluator(case, shortcut="none", **model).evaluate(segments))
    for name in ("auto", "loadability-lp", "loadability-analytic"):
        outcomes = dc_evaluator(case, shortcut=name, **model).evaluate(segments)
        assert_same(by_span(case, outcomes), plain)
