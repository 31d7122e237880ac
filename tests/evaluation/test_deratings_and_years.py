"""Each evaluator, with all that it remembers, against the same state frozen into a plain case."""

from dataclasses import replace

import numpy as np
import pytest

import gridrisk
from gridrisk.sampling.sequential import SequentialSampler
from gridrisk.sampling.space import StateSpace
from gridrisk.states import DERATED, DOWN, SHORT_MW, Status
from gridrisk.study.engine.assembly import make_evaluator, with_well_being
from gridrisk.study.spec.study_file import single_run
from markov import frozen_state
from oracle import Problem
from systems import random_ac_case, random_case

FACTORS = 1 + 0.08 * np.array([0, -1, 1, -2, 2, -3, 3])


def enriched(case):
    units, two_years = case.generators, len(case.profiles) > 1
    derates = np.arange(len(units.id)) % 3 < 2
    units = replace(
        units,
        derated_by_mw=0.6 * units.p_max_mw * derates,
        derated_probability=0.3 * derates,
        derated_mttr_h=np.full(len(derates), 4.0),
    )
    years = {"weather_years": ("a", "b"), "hours": case.hours / 2} if two_years else {}
    return replace(case, generators=units, load_uncertainty=0.08, **years)


def visits(case, segments):
    """Each (segment, step), with a plain case for it, what is out, and the row of the profiles."""
    for s in range(len(segments)):
        if s == 0 or segments.sample[s] != segments.sample[s - 1]:
            state = np.zeros(len(case.component_ids), int)
        for at in range(segments.change_ptr[s], segments.change_ptr[s + 1]):
            state[segments.change_component[at]] = segments.change_state[at]
        for step in range(segments.first_step[s], segments.last_step[s] + 1):
            error, row = divmod(step, len(case.profiles))
            plain = frozen_state(case, np.flatnonzero(state == DERATED), FACTORS[error])
            yield (s, step), plain, np.flatnonzero(state == DOWN), row


def shed_by_span(case, method, segments):
    run = single_run(case, method, {})
    found = make_evaluator(case, run.method, run.settings).evaluate(segments)
    return dict(zip(zip(found.segment, found.step, strict=True), found.total_mw, strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_every_dc_shortcut(seed):
    case = enriched(random_case(seed, most_buses=5, n_steps=8, strain=0.7))
    case = replace(case, buses=replace(case.buses, shed_cost=np.ones(len(case.buses.id))))
    segments = SequentialSampler(StateSpace.of(case), seed).draw(0, 8)
    methods = "smcs", "smcs-lp", "smcs-tau", "smcs-rho", "smcs-rho-hat"
    found = [shed_by_span(case, method, segments) for method in methods]
    for span, plain, out, row in visits(case, segments):
        if (truth := Problem(plain, out, row).cheapest_shedding()) is not None:
            shed_mw = [own.get(span, 0.0) for own in found]
            assert shed_mw == pytest.approx([truth.sum()] * len(methods), abs=SHORT_MW)


def test_ac_and_its_marks():
    pytest.importorskip("cyipopt")
    case = enriched(random_ac_case(4, n_steps=4))
    segments = SequentialSampler(StateSpace.of(case), 1).draw(0, 10)
    found = shed_by_span(case, "ac-smcs", segments)
    assert found
    for span, plain, out, row in visits(case, segments):
        ids = [case.component_ids[component] for component in out]
        truth = gridrisk.curtailment(plain, ids, step=row, network="ac").total_mw
        assert found.get(span, 0.0) == pytest.approx(truth, abs=0.01)


def test_well_being_and_its_memory():
    case = enriched(random_case(3, most_buses=3, n_steps=4, strain=0.6))
    segments = SequentialSampler(StateSpace.of(case), 1).draw(0, 60)
    run = single_run(case, "smcs", {"network": "copper", "well_being": True})
    parts = case, run.method, run.settings
    found = with_well_being(*parts, make_evaluator(*parts)).evaluate(segments)
    marginal = found.status == Status.MARGINAL
    expected = set()
    for span, plain, out, row in visits(case, segments):
        level, units = np.append(case.profiles[row], 1), plain.generators
        unit_mw = units.p_max_mw * level[units.profile] * ~np.isin(range(len(units.id)), out)
        spare_mw = unit_mw.sum() - plain.buses.load_mw @ level[plain.buses.load_profile]
        if -SHORT_MW <= spare_mw < unit_mw.max() - SHORT_MW:
            expected.add(span)
    assert set(zip(found.segment[marginal], found.step[marginal], strict=True)) == expected != set()
