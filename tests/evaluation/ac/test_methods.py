"""The sequential AC methods."""

from dataclasses import replace

import pytest

import gridrisk
from systems import assert_agrees, bus, estimate, fails, line, make_case, random_ac_case, unit

METHODS = ["ac-smcs-opf", "ac-smcs-tau", "ac-smcs-tensor", "ac-smcs"]


def test_two_bus():
    result = gridrisk.assess("two-bus", "ac-smcs", cov=0.012)
    for index, truth in {"LOLP": 4e-4, "EPNS": 0.04, "LOLF": 0.7008}.items():
        assert_agrees(result, index, truth)


def test_on_two_bus_the_set_point_fails_just_where_the_paper_needs_an_opf():
    """Its Table 1: with a line out, 1 pu at the units leaves 0.9487 pu at the load."""
    for outages in ([], ["G1"], ["L1"]):
        state = gridrisk.curtailment("two-bus", outages, network="ac")
        assert state.status == "served"
        assert (abs(state.point.voltage_pu["1"]) > 1.001) == (outages == ["L1"])


@pytest.mark.parametrize("method", METHODS)
def test_a_fixed_shunt_is_on_again_once_its_island_is(method):
    """In the first hour B is switched off, and A's spill takes an OPF whose controls are kept."""
    reactive = {"q_min_mvar": -50, "q_max_mvar": 50}
    case = make_case(
        [
            bus("A", -30, load_profile="wind"),
            bus("B", 40, load_profile="day", shunt_mw=20),
            bus("C", 10),
        ],
        [unit("GA", "A", 20, **reactive), unit("GB", "B", 50, **reactive)],
        [line("L", "A", "C", r_pu=0.01)],
        {"wind": [1, 0], "day": [0, 1]},
    )
    result = gridrisk.assess(case, method, samples=2, shunts="fixed")
    assert estimate(result, "EENS")[0] == pytest.approx(40 + 20 * 0.95**2 - 50, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_four_methods_agree(seed):
    case = random_ac_case(seed, n_steps=16)
    case = replace(case, profiles=1.4 * case.profiles)
    plain, *others = (gridrisk.assess(case, method, samples=3) for method in METHODS)
    assert estimate(plain, "EENS")[0] > 0
    for other in others:
        assert other.counters["visited"] == plain.counters["visited"]
        assert other.counters["optimisations"] < plain.counters["optimisations"]
        for index in ("LOLP", "EENS", "LOLF"):
            assert estimate(other, index)[0] == pytest.approx(estimate(plain, index)[0], rel=1e-3)


def test_on_rts79_power_flows_pass_most_states_and_marks_suppress_most():
    case = gridrisk.load_case("rts79")
    weeks = replace(case, profiles=case.profiles[-672:], hours=672.0)
    tau, tensor = (gridrisk.assess(weeks, method, samples=3).counters for method in METHODS[1:3])
    assert tau["power_flow_successes"] > 0.9 * tau["evaluated"] and tau["avoided"] == 0
    assert tensor["avoided"] > 0.8 * tensor["evaluated"]
    for c in (tau, tensor):
        assert c["evaluated"] == c["avoided"] + c["power_flow_successes"] + c["optimisations"]


def test_an_unsolved_state_is_scored_in_dc_and_shown_as_a_range():
    # Without the condenser nothing can absorb the line's charging.
    case = make_case(
        [bus("A"), bus("B", 40)],
        [
            unit("G", "A", 30, q_min_mvar=0, q_max_mvar=10),
            unit("S", "B", 0, q_min_mvar=-80, q_max_mvar=0, **fails(0.3)),
        ],
        [line("L", "A", "B", r_pu=0, b_pu=0.5)],
        hours=100,
    )
    result = gridrisk.assess(case, "ac-smcs", samples=5, state_log=True)
    unsolved = result.states.filter(status="unsolved")
    assert result.counters["unsolved"] == len(unsolved) > 0
    assert unsolved["shed_mw"].to_list() == pytest.approx([10] * len(unsolved))
    hours = unsolved["duration_h"].sum() / 5
    reach = result.run["unsolved_range"]
    assert reach["LOLP"] == pytest.approx([1 - hours / 100, 1])
    assert reach["EENS"] == pytest.approx(
        [10 * (100 - hours), 10 * (100 - hours) + 40 * hours], rel=1e-5
    )
    assert any("scored as in DC" in warning for warning in result.warnings)


def test_the_methods_agree_where_units_must_be_switched_off():
    stiff = {"q_min_mvar": -30, "q_max_mvar": 30, "p_min_mw": 30}
    case = make_case(
        [bus("A"), bus("B", 120, load_mvar=20, load_profile="p")],
        [unit(f"G{i}", "A", 50, **stiff, **fails(0.2, 3)) for i in range(3)],
        [line("L", "A", "B", r_pu=0.01)],
        {"p": [0.3, 0.45, 0.7, 1.0]},
    )
    plain, best = (gridrisk.assess(case, m, samples=6, min_output="respect") for m in METHODS[::3])
    assert plain.counters["reschedulings"] > 0 == plain.counters["unsolved"]
    assert estimate(best, "EENS")[0] == pytest.approx(estimate(plain, "EENS")[0], rel=1e-3)
