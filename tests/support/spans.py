"""Drawing years, and comparing what evaluators find in them span by span."""

import numpy as np

from gridrisk.sampling.sequential import SequentialSampler
from gridrisk.sampling.space import StateSpace
from gridrisk.states import SHORT_MW, Status
from gridrisk.study.engine.assembly import assemble
from gridrisk.study.spec.study_file import single_run


def parts_of(case, method="smcs", **settings):
    run = single_run(case, method, settings)
    return assemble(run.case, run.method, run.settings, None)


def tallies(parts, first, stop):
    """By year, element and quantity."""
    segments = parts.sampler.draw(first, stop)
    found = parts.tallier.tally(segments, parts.evaluator.evaluate(segments))
    table = np.zeros((stop - first, found.n_elements, len(found.quantities)))
    table[found.row, found.element] = found.values
    return table


def draw(case, years, seed=1, first=0):
    return SequentialSampler(StateSpace.of(case), seed).draw(first, years)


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


def check_outcome(problem, outcome, rule):
    """One span's entry of `by_span`, or None if it has none, against the independent LP."""
    if outcome is None:
        assert problem.cheapest_shedding().sum() <= SHORT_MW
    elif outcome[0] == Status.SHORT:
        problem.check_optimal(outcome[1], rule)
    else:
        assert problem.cheapest_shedding() is None
