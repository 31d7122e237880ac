"""Trials that share draws and skip spans, against whole runs of their cases."""

from dataclasses import replace

import numpy as np
import pytest

import gridrisk
from gridrisk.study.search.passes import COLUMNS, Pass
from gridrisk.study.search.trials import Trial
from gridrisk.study.spec.study_file import single_run
from random_limits import with_limits
from random_reserve import with_failing_buses
from random_studies import KINDS, random_study
from systems import bus, line, make_case, unit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def by_pass(case, trials, samples, method="smcs", **settings):
    run = single_run(case, method, settings)
    one = Pass(case, run.method, run.settings, trials)
    batches = list(one.run(0, samples))
    return {t: np.concatenate([batch[t] for batch in batches]) for t in trials}, one.covered_by


def assert_as_whole_runs(case, trials, samples, method="smcs", **settings):
    values, covered_by = by_pass(case, trials, samples, method, **settings)
    for trial in trials:
        network = {"network": "copper"} if trial.copper else {}
        whole = gridrisk.assess(
            trial.as_one_case(case), method, samples=samples, frequency=False, **settings | network
        ).samples
        for column, name in enumerate(COLUMNS):
            if name in whole.columns:
                assert values[trial][:, column] == pytest.approx(whole[name], rel=1e-6, abs=1e-6)
    assert any(rows.any() for rows in values.values())
    return covered_by


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_the_shortcut_gives_the_yearly_values_of_whole_runs_with_stores(kind, seed):
    case = replace(random_study(seed, kind, n_stores=3), load_uncertainty=0.0)
    case = with_failing_buses(case, seed) if seed == 2 else case
    case = with_limits(case, seed) if seed == 3 else case
    trials = [Trial(firm_mw=mw) for mw in (-15, 0, 10, 60)]
    covered_by = assert_as_whole_runs(case, trials, 12)
    assert covered_by[trials[3]] == trials[2] and covered_by[trials[2]] == trials[1]
    assert (trials[1] in covered_by) == (not len(case.branches) + len(case.interfaces))


@pytest.mark.parametrize("method", ["smcs", "mcs"])
def test_so_it_does_on_a_copper_plate_without_a_resource(method):
    case = replace(random_study(5, "meshed", strain=1.3), load_uncertainty=0.0)
    lacking = Trial(copper=True, resource=(0, 1), size=0.0)
    trials = [lacking.with_load(20, ()), lacking, lacking.with_firm(9, (1,))]
    assert len(assert_as_whole_runs(case, trials, 60, method)) == 2


def test_gaussian_trials_draw_their_own_loads():
    trials = [Trial(load_scale=1.2), Trial(load_scale=1.15, firm_mw=20)]
    assert not assert_as_whole_runs(gridrisk.load_case("rts79-gaussian"), trials, 300, "mcs")


def test_load_that_relieves_a_line_is_never_passed_over():
    """Load at A draws a third of itself from B to A, against the flow that fills AB."""
    case = make_case(
        [bus("A"), bus("B", 90), bus("C")],
        [unit("G", "C", 500)],
        [line("AB", "A", "B", 20), line("AC", "A", "C"), line("BC", "B", "C")],
        hours=2,
    )
    loaded = Trial(load_mw=60, at=(0,))
    values, _ = by_pass(case, [loaded, Trial()], 1)
    assert not values[loaded].any() and values[Trial()][0, 1] == pytest.approx(2 * 30)


def test_added_load_has_no_error_in_any_sample():
    case = make_case([bus("A", 100)], [unit("G", "A", 50)], hours=1, load_uncertainty=0.1)
    values, _ = by_pass(case, [Trial(), Trial(load_mw=7)], 200)
    plain, loaded = (rows[:, COLUMNS.index("unserved_mwh")] for rows in values.values())
    assert len(set(plain.round(6))) >= 5 and loaded - plain == pytest.approx(7)
