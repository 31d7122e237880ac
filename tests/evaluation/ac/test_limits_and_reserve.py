"""Bus outages, reserve, rating profiles, emergency ratings and interfaces in AC."""

import pytest

import gridrisk
from random_limits import with_limits
from random_reserve import with_failing_buses, with_reserve
from spans import by_span, draw, parts_of
from systems import bus, estimate, fails, line, link, make_case, random_ac_case, unit, window

REACTIVE = {"q_min_mvar": -200, "q_max_mvar": 200}
SHORT = {"r_pu": 0, "x_pu": 0.001}  # so that a rating at 1 pu is a limit on MW, as in DC
AT_ONE = {"v_max_pu": 1.0}


def ac(case, *outages, **settings):
    return gridrisk.curtailment(case, outages, network="ac", **settings)


def shed_mw(case, *outages, **settings):
    state = ac(case, *outages, **settings)
    assert state.status != "unsolved"
    return pytest.approx(list(state.by_bus.values()), abs=0.01)


def test_a_bus_is_switched_off_with_all_that_is_connected():
    case = make_case(
        [bus(1), bus(2, 10), bus(3, 30)],
        [unit(1, 1, 100, **REACTIVE), unit(2, 2, 15, **REACTIVE), unit(3, 3, 5, **REACTIVE)],
        [line("A", 1, 2, **SHORT), line("B", 2, 3, **SHORT)],
    )
    assert shed_mw(case, "bus:2") == [0, 10, 25]
    assert shed_mw(case, "bus:2", islands="ignore") == [0, 10, 0]
    point = ac(case, "bus:3", islands="ignore").point
    assert point.voltage_pu["3"] == 0 and list(point.flow_mva) == ["A"]


def test_reserve_is_held_before_load_and_is_never_shed():
    def case(rating_mva, p_max_mw):
        buses = [bus(1, 60, shed_cost=5, **AT_ONE), bus(2, 20, reserve_mw=38, **AT_ONE)]
        lines = [line("L", 1, 2, rating_mva, **SHORT)]
        return make_case(buses, [unit("G", 1, p_max_mw, **REACTIVE)], lines, reserve_share=0.1)

    assert ac(case(0, 127)).status == "served"
    assert shed_mw(case(0, 120)) == [0, 6]
    assert shed_mw(case(0, 120), shedding="quadratic") == [1, 5]
    assert shed_mw(case(30, 70)) == [26, 20]
    assert shed_mw(case(0, 30)) == [60, 20]
    assert shed_mw(case(0, 100), "L") == [0, 20]


@pytest.mark.parametrize("branch_limit", ["mva", "current"])
def test_ratings_follow_their_profiles_and_rise_after_a_forced_outage(branch_limit):
    own = SHORT | {"emergency_rating_mva": 60, "rating_profile": "heat"}
    case = make_case(
        [bus(1, **AT_ONE), bus(2, 100, **AT_ONE), bus(3)],
        [unit("G", 1, 200, **REACTIVE)],
        [line("A", 1, 2, 40, **own), line("B", 1, 3, **SHORT)],
        {"heat": [1, 0.5], "wind": [0.2, 1]},
        [link("K", 2, 1, 0, reverse_rating_mw=10, reverse_rating_profile="wind")],
        maintenance=[window("B", 0, 1), window("bus:3", 1, 1)],
    )
    for out, step, mw in (([], 0, 58), ([], 1, 70), (["B"], 0, 38), (["bus:3"], 1, 60)):
        assert shed_mw(case, *out, step=step, branch_limit=branch_limit) == [0, mw, 0]
    result = gridrisk.assess(case, "ac-smcs", samples=2, branch_limit=branch_limit)
    assert estimate(result, "EENS")[0] == pytest.approx(58 + 70, abs=0.02)


def test_an_interface_limits_the_mw_that_enter_its_members():
    case = make_case(
        [bus(1), bus(2, 100, load_mvar=20)],
        [unit("G", 1, 200, **REACTIVE)],
        [line("A", 1, 2, r_pu=0.02), line("B", 1, 2, r_pu=0.05, **fails(0.1))],
        {"p": [1, 0.5]},
        [link("K", 2, 1, 10)],
        interfaces=[{"id": "I", "members": "A;B;-0.5*K", "rating_mw": 80, "rating_profile": "p"}],
    )
    for out, step, limit_mw in (([], 0, 80), (["B"], 1, 40)):
        point = ac(case, *out, step=step).point
        sent_mw = sum(ends[0].real for ends in point.flow_mva.values())
        assert (sent_mw, point.link_mw["K"]) == pytest.approx((limit_mw - 5, -10), abs=1e-3)
        assert ("interface", "I") in point.binding


@pytest.mark.parametrize("seed", range(6))
def test_the_methods_agree_with_all_features(seed):
    case = with_limits(random_ac_case(seed, n_steps=8), seed)
    case = with_failing_buses(with_reserve(case, seed) if seed % 3 else case, seed)
    segments, methods = draw(case, years=2), ["ac-smcs-opf", "ac-smcs-tensor", "ac-smcs"]
    plain, *others = (
        by_span(case, parts_of(case, m).evaluator.evaluate(segments)) for m in methods
    )
    assert plain
    for other in others:
        assert other.keys() == plain.keys()
        for span, (status, mw) in plain.items():
            assert other[span][0] == status
            cost = case.buses.shed_cost
            assert cost @ other[span][1] == pytest.approx(cost @ mw, rel=1e-3, abs=0.01)
