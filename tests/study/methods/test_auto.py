"""The method that chooses: what it picks, what that costs, and that choosing biases nothing."""

import itertools
import time

import pytest

import gridrisk
from gridrisk import SettingsError
from gridrisk.study.engine.choice import trial
from gridrisk.study.engine.choice.pilot import choose
from gridrisk.study.engine.presample import presample
from gridrisk.study.engine.simulation import Simulation
from gridrisk.study.spec.study_file import single_run
from solved import covered, solved
from systems import assert_agrees, bus, fails, group, make_case, store, unit


def choice(case, presampled=None, **settings):
    """Without `presampled`, presampling is an error."""
    run = single_run(case, "auto", settings)
    return choose(run.case, run.candidates, presampled or (lambda _: pytest.fail("presampled")))


def one_bus(load_mw=50, unavailability=0.1, **more):
    units = [unit(f"G{i}", "A", 40, **fails(unavailability)) for i in range(3)]
    return make_case([bus("A", load_mw)], units, hours=240, **more)


@pytest.mark.parametrize(
    ("case", "cov", "method"),
    [("rbts", 0.05, "smcs"), ("rts79", 0.02, "smcs-cv"), ("rts79-75", 0.05, "ce-place-smcs")],
)
def test_it_gives_the_numbers_of_the_method_that_it_names(case, cov, method):
    auto, named = (gridrisk.assess(case, name, cov=cov, seed=3) for name in ("auto", method))
    assert auto.run["choice"]["method"] == method and method in repr(auto)
    assert auto.choice.startswith(f"auto chose {method}, because ") and named.choice is None
    assert auto.indices.equals(named.indices) and auto.samples.equals(named.samples)
    assert auto.run["settings"] == named.run["settings"] and auto.counters == named.counters
    assert {"LOLH", "EENS", "LOLF", "LOLE_DAYS"} <= set(auto.indices["index"])


@pytest.mark.parametrize("name", ["meshed", "two-modes"])
def test_it_agrees_with_exact_indices(name):
    case, truths = solved(name)
    result = gridrisk.assess(case, "auto", cov=0.01)
    for index in ("LOLP", "EENS", "LOLF"):
        assert_agrees(result, index, truths[index])


def test_its_intervals_hold_the_truth():
    case, truths = solved("meshed")
    counts = covered(case, "auto", truths, range(40), cov=0.05)
    assert min(counts.values()) >= 33  # fewer has a chance of 0.0007 for each index


def test_the_pilot_draws_none_of_the_runs_years(monkeypatch):
    """Or a run would be kept for plain years when its first ones happened to be alike."""
    seeds = []

    def spy(case, method, settings, presampled, **more):
        seeds.append(settings.seed)
        return Simulation(case, method, settings, presampled, **more)

    monkeypatch.setattr(trial, "Simulation", spy)
    choice("rts79", seed=5)
    assert seeds and 5 not in seeds


def test_the_clock_changes_neither_the_choice_nor_a_digit(monkeypatch):
    usual = gridrisk.assess("rts79", "auto", samples=100)
    ticks = itertools.count(step=0.7)
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))
    slow = gridrisk.assess("rts79", "auto", samples=100)
    assert slow.run["times"]["simulation_s"] > 1
    assert slow.run["choice"] == usual.run["choice"] and slow.indices.equals(usual.indices)


def test_it_presamples_where_max_samples_would_stop_plain_years_short():
    result = gridrisk.assess("rts79-75", "auto", cov=0.1, max_samples=2000)
    assert (result.run["choice"]["method"], result.converged) == ("ce-place-smcs", True)


@pytest.mark.parametrize("target", [{"samples": 200}, {"cov": 0.5}])
def test_a_cheap_run_pays_for_no_presampling(target):
    assert choice("rts79-75", **target)["method"] != "ce-place-smcs"


def test_a_pilot_that_sees_nothing_soon_turns_to_presampling():
    case = one_bus(load_mw=30, unavailability=0.001)
    result = gridrisk.assess(case, "auto", cov=0.02)
    plain = result.run["choice"]["pilot"]["smcs"]
    assert plain["short_samples"] == 0 and plain["pilot_samples"] < 6000
    assert "chose ce-place-smcs, because none of" in result.choice
    assert_agrees(result, "LOLP", 0.001**3, resolves=0.1)


def test_presampling_that_does_not_help_is_dropped():
    def useless(candidate):
        found = presample(gridrisk.load_case("rts79-75"), *candidate)
        return found | {"scheme": found["scheme"] | {"plain_share": 1.0}}

    found = choice("rts79-75", useless, cov=0.05)
    assert "ce-place-smcs" in found["pilot"] and found["method"] == "smcs"


def test_a_system_that_is_never_short_gets_bounds():
    result = gridrisk.assess(one_bus(unavailability=0), "auto", max_samples=500)
    assert not result.converged and "No shortfall was seen" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("case", "settings", "candidates"),
    [
        (one_bus(), {}, ["smcs", "smcs-cv", "ce-place-smcs"]),
        (one_bus(storage=[store("S", "A", 9, 20)]), {}, ["smcs", "smcs-cv", "ce-place-smcs"]),
        (one_bus(groups=[group("X", "G0", "G1", **fails(0.01))]), {}, ["smcs", "ce-place-smcs"]),
        (one_bus(), {"control_variate": False}, ["smcs", "ce-place-smcs"]),
        (one_bus(), {"control_variate": True}, ["smcs-cv"]),
        (one_bus(), {"mixture": False}, ["smcs", "smcs-cv"]),
        (one_bus(), {"well_being": True}, ["smcs"]),
        ("rbts", {"losses": True}, ["smcs", "smcs-cv", "ce-place-smcs"]),
        ("two-bus", {"network": "ac"}, ["smcs", "smcs-cv"]),
    ],
)
def test_it_chooses_among_the_methods_that_suit(case, settings, candidates):
    assert [*single_run(case, "auto", settings).candidates] == candidates


def test_one_candidate_needs_no_pilot():
    result = gridrisk.assess(one_bus(), "auto", well_being=True, samples=20)
    assert result.run["choice"]["pilot"] == {} and "no other of its methods" in result.choice
    assert "P_M" in result.indices["index"]


@pytest.mark.parametrize(
    ("case", "remedy"),
    [
        ("five-bus", "Use mcs, ce-is"),
        (make_case([bus("A", 5)], [unit("G", "A", 9, unavailability=0.1)]), "Add the mean time"),
    ],
)
def test_a_case_that_no_candidate_suits_gets_one_refusal(case, remedy):
    with pytest.raises(SettingsError, match=remedy) as error:
        single_run(case, "auto", {})
    assert len(error.value.faults) == 1


def test_the_key_tells_apart_what_only_a_later_candidate_would_notice():
    usual, given = (single_run("rbts", "auto", more) for more in ({}, {"min_samples": 100}))
    assert usual.settings == given.settings and usual.key != given.key
    assert {run.key for run in usual.alternatives.values()} == {usual.key}


def test_compare_and_credit_pair_plain_years():
    case, other = one_bus(), one_bus(load_mw=85)
    by = {
        method: (
            gridrisk.compare(case, other, method, cov=0.05),
            gridrisk.credit(case, "G0", method, samples=300),
        )
        for method in ("auto", "smcs")
    }
    assert all(a.equals(b) for a, b in zip(by["auto"], by["smcs"], strict=True))
