"""The sequential methods against exact enumeration, and against each other."""

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import gridrisk
from oracle import exact_indices
from systems import assert_agrees, bus, fails, line, link, make_case, meshed_case, unit

METHODS = ["smcs", "smcs-lp", "smcs-tau", "smcs-rho", "smcs-rho-hat"]


@pytest.mark.parametrize("model", [{}, {"islands": "ignore"}, {"copper": True}])
def test_a_meshed_case_against_enumeration(model):
    case = meshed_case()
    settings = {"network": "copper"} if "copper" in model else model
    result = gridrisk.assess(case, samples=300_000, **settings)
    for index, truth in exact_indices(case, **model).items():
        assert_agrees(result, index, truth, resolves=0.02)


def test_bus_and_area_indices_against_enumeration():
    case = meshed_case()
    ids = case.generators.id + case.branches.id

    def shed_of(out, step):
        by_bus = gridrisk.curtailment(case, [ids[c] for c in out], step=step).by_bus
        return np.array([by_bus["B"], by_bus["D"], by_bus["C"] + by_bus["D"]])

    result = gridrisk.assess(case, samples=200_000)
    for index, truths in exact_indices(case, shed_of).items():
        assert_agrees(result, index, truths[0], element="B")
        assert_agrees(result, index, truths[1], element="D")
        assert_agrees(result, index, truths[2], element="south", scope="area")


@pytest.fixture(scope="module")
def rts79_by_each_method():
    return {method: gridrisk.assess("rts79", method, samples=3) for method in METHODS}


@pytest.mark.parametrize("method", METHODS[1:])
def test_all_methods_give_the_same_indices(rts79_by_each_method, method):
    default, other = rts79_by_each_method["smcs"], rts79_by_each_method[method]
    assert default.indices.filter(scope="bus", index="EENS")["value"].sum() > 0
    assert_frame_equal(other.indices, default.indices, rel_tol=1e-6, abs_tol=1e-9)
    assert other.counters["visited"] == default.counters["visited"]


def test_the_counters_account_for_every_state(rts79_by_each_method):
    lp, tau, rho, rho_hat = (rts79_by_each_method[method].counters for method in METHODS[1:])
    assert lp["solver_calls"] == lp["optimisations"] == lp["visited"]
    assert tau["evaluated"] == rho["evaluated"] == rho_hat["evaluated"] < tau["visited"]
    for c in (tau, rho, rho_hat):
        assert c["evaluated"] == c["avoided"] + c["power_flow_successes"] + c["optimisations"]
    assert tau["avoided"] == tau["loadabilities"] == 0
    assert rho["avoided"] >= rho_hat["avoided"] > 0


def test_analytic_loadability_avoids_nine_power_flows_in_ten():
    tau, rho_hat = (
        gridrisk.assess("rts79", method, samples=50).counters["power_flows"]
        for method in ("smcs-tau", "smcs-rho-hat")
    )
    assert rho_hat < 0.1 * tau


@pytest.mark.parametrize("method", METHODS)
def test_unsolved_states_are_counted_logged_and_reported(method):
    lines = [
        line("plain", "A", "B", 50),
        line("shifter", "A", "B", 50, shift_deg=10, **fails(0.5)),
    ]
    case = make_case([bus("A"), bus("B", 40)], [unit("G", "A", 100)], lines, hours=100)
    result = gridrisk.assess(case, method, samples=5, state_log=True)
    assert result.counters["unsolved"] == len(result.states) > 0
    assert set(result.states["status"]) == {"unsolved"}
    assert result.states["branches_out"].list.len().sum() == 0
    assert any("Unsolved states" in warning for warning in result.warnings)


def test_a_sequential_method_says_that_it_lacks_repair_times():
    case = make_case([bus("A", 10)], [unit("G7", "A", 10, unavailability=0.1)])
    with pytest.raises(gridrisk.errors.InputError, match="no mttr_h for G7"):
        gridrisk.assess(case, samples=1)


@pytest.mark.parametrize("method", ["smcs", "mcs", "ce-rho-smcs", "ce-mcs"])
def test_a_transport_study_against_enumeration(method):
    case = make_case(
        [bus("north", 80, load_profile="n"), bus("south", 100, load_profile="s")],
        [unit("N", "north", 170, **fails(0.03)), unit("S", "south", 90, **fails(0.05, 20))],
        profiles={"n": [1, 0.4, 0.6], "s": [0.5, 1, 0.7]},
        links=[link("tie", "north", "south", 75, reverse_rating_mw=45, **fails(0.04, 5))],
        step_h=8,
    )
    result = gridrisk.assess(case, method, cov=0.012, presamples=2000, state_log=True)
    for index, truth in exact_indices(case).items():
        assert_agrees(result, index, truth)
    assert set(result.states["links_out"].explode().drop_nulls()) == {"tie"}
