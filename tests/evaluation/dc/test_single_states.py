"""States whose curtailment can be worked out by hand, or is known from an independent program."""

import math

import pytest

import gridrisk
from gridrisk.errors import InputError
from systems import bus, line, link, make_case, unit


def shedding(case, *outages, **settings):
    state = gridrisk.curtailment(case, outages, **settings)
    assert state.total_mw == pytest.approx(sum(state.by_bus.values()))
    return pytest.approx({id: mw for id, mw in state.by_bus.items() if mw}, abs=1e-6)


@pytest.fixture(scope="module")
def rts79():
    return gridrisk.load_case("rts79")


@pytest.mark.parametrize(
    ("outages", "shed_mw"),
    [(["G23", "G24"], 245), (["L10"], 0), (["L27"], 0), (["L11"], 0), (["L5", "L10"], 136)],
)
def test_rts79_at_peak(rts79, outages, shed_mw):
    assert gridrisk.curtailment(rts79, outages).total_mw == pytest.approx(shed_mw, abs=1e-6)


def test_a_bus_behind_a_full_line_is_spared(rts79):
    loads = dict(zip(rts79.buses.id, rts79.buses.load_mw, strict=True))
    share = 245 / (2850 - loads.pop("7"))
    assert share == pytest.approx(0.08991, abs=5e-6)
    assert shedding(rts79, "G23", "G24") == {id: share * mw for id, mw in loads.items() if mw}


def test_level_and_step_scale_the_load(rts79):
    state = gridrisk.curtailment(rts79, ["L5", "L10"], load_level=0.5, step=2)
    assert state.total_mw == pytest.approx(136 * 0.5 * rts79.profiles[2, 0])


def test_flows_follow_reactance_not_choice():
    lines = [line("AC", "A", "C", 50), line("AB", "A", "B"), line("BC", "B", "C")]
    case = make_case([bus("A"), bus("B"), bus("C", 150)], [unit("G", "A", 100)], lines)
    assert shedding(case) == {"C": 75}
    assert shedding(case, network="copper") == {"C": 50}
    assert shedding(case, "AC") == {"C": 50}


def test_islands_serve_what_they_can():
    case = make_case(
        [bus("A", 10), bus("B", 20), bus("C", 30)],
        [unit("GA", "A", 100), unit("GC", "C", 50)],
        [line("AB", "A", "B"), line("AC", "A", "C")],
    )
    assert shedding(case, "AB") == {"B": 20}
    assert shedding(case, "AC") == {}
    assert shedding(case, "AC", "GA") == {"A": 10, "B": 20}
    assert shedding(case, "AB", islands="ignore") == {}
    assert shedding(case, "AB", "GA", islands="ignore") == {"A": 10 / 6, "B": 20 / 6, "C": 5}


@pytest.mark.parametrize("islands", ["count", "ignore"])
def test_an_intact_network_may_have_two_islands(islands):
    case = make_case(
        [bus("A"), bus("B", 20), bus("C"), bus("D", 30)],
        [unit("GA", "A", 100), unit("GC", "C", 25)],
        [line("AB", "A", "B"), line("CD", "C", "D")],
    )
    assert shedding(case, islands=islands) == {"D": 5}


def two_buses(*lines):
    return make_case([bus("A"), bus("B", 200)], [unit("G", "A", 300)], lines)


def test_parallel_circuits_keep_their_own_limits():
    case = two_buses(line("1", "A", "B", 100, 0.1), line("2", "B", "A", 20, 0.3))
    assert shedding(case) == {"B": 120}  # a quarter takes the second circuit
    assert shedding(case, "1") == {"B": 180}
    assert shedding(case, "2") == {"B": 100}


def test_a_tap_divides_the_susceptance():
    case = two_buses(line("1", "A", "B", 60), line("2", "A", "B", tap=1.2))
    assert shedding(case) == {"B": 200 - 60 - 60 / 1.2}


def test_a_series_capacitor_draws_flow():
    case = two_buses(line("1", "A", "B", 150, -0.1), line("2", "A", "B", 0, 0.3))
    assert shedding(case) == {"B": 100}  # 150 MW go out, and 50 MW come back


@pytest.mark.parametrize("degrees", [10, -2])
def test_a_shifter_drives_a_loop_flow(degrees):
    case = two_buses(line("1", "A", "B", 120), line("2", "A", "B", 110, shift_deg=degrees))
    loop_mw = 100 * math.radians(degrees) / 0.2  # forwards on the line, back through the shifter
    assert shedding(case) == {"B": 200 - 2 * min(120 - loop_mw, 110 + loop_mw)}


def test_a_loop_flow_without_cure_is_unsolved():
    case = two_buses(line("1", "A", "B", 50), line("2", "A", "B", 50, shift_deg=10))
    state = gridrisk.curtailment(case, load_level=2)
    assert (state.status, state.total_mw) == ("unsolved", 100)
    assert gridrisk.curtailment(case, ["2"]).status == "short"


def test_reactances_that_cancel_carry_nothing():
    lines = line("1", "A", "B", 500), line("2", "A", "B", 500, -0.1), line("3", "A", "B", 500, 0.2)
    assert shedding(two_buses(*lines[:2])) == {"B": 200}
    assert shedding(two_buses(*lines)) == {}
    assert shedding(two_buses(*lines), "3") == {"B": 200}


def test_a_negative_load_is_supply_that_may_be_spilled():
    case = make_case([bus("A", -8), bus("B", 20)], [unit("G", "B", 10)], [line("L", "A", "B", 5)])
    assert shedding(case) == {"B": 5}
    assert shedding(case, "L") == {"B": 10}
    assert shedding(case, network="copper") == {"B": 2}


@pytest.mark.parametrize("rating_mva", [0, 60])  # short of generation, then of the line
@pytest.mark.parametrize(
    ("rule", "costs", "expected"),
    [
        ("proportional", (1, 1, 1), {"B": 6, "C": 24, "D": 60}),
        ("proportional", (1, 5, 1), {"B": 90 / 11, "D": 900 / 11}),
        ("proportional", (1, 2, 3), {"B": 10, "C": 40, "D": 40}),
        ("quadratic", (1, 1, 1), {"B": 10, "C": 40, "D": 40}),
        ("quadratic", (20, 4, 1), {"B": 90 / 26, "C": 450 / 26, "D": 1800 / 26}),
    ],
)
def test_shedding_rules(rating_mva, rule, costs, expected):
    loads = zip("BCD", (10, 40, 100), costs, strict=True)
    case = make_case(
        [bus("A"), *(bus(id, mw, shed_cost=cost) for id, mw, cost in loads)],
        [unit("G", "A", 500 if rating_mva else 60)],
        [line("AB", "A", "B", rating_mva), line("BC", "B", "C"), line("BD", "B", "D")],
    )
    assert shedding(case, shedding=rule) == expected


def test_a_state_is_short_above_a_kilowatt():
    case = make_case([bus("A", 100)], [unit("G", "A", 100)])
    assert gridrisk.curtailment(case, load_level=1.000009).status == "served"
    assert gridrisk.curtailment(case, load_level=1.000011).status == "short"


def test_an_id_of_two_kinds_must_say_which():
    case = make_case([bus(1, 5), bus(2, 20)], [unit(1, 1, 30)], [line(1, 1, 2)])
    assert shedding(case, "branch:1") == {"2": 20}
    assert shedding(case, "generator:1") == {"1": 5, "2": 20}
    with pytest.raises(InputError, match='"generator:1" or "branch:1"'):
        gridrisk.curtailment(case, ["1"])


def test_all_faults_come_at_once(rts79):
    with pytest.raises(InputError, match=r'(?s)"g23".*"G23".*load_level.*0 to 8735'):
        gridrisk.curtailment(rts79, ["g23"], load_level=-1, step=8736)


def test_a_link_has_a_limit_each_way_and_needs_no_branches():
    case = make_case(
        [bus("A", 100), bus("B", 100), bus("C", 30)],
        [unit("GA", "A", 300), unit("GB", "B", 300)],
        links=[link("AB", "A", "B", 60, reverse_rating_mw=10), link("BC", "B", "C", 40)],
    )
    assert shedding(case) == {}
    assert shedding(case, "GA") == {"A": 90}
    assert shedding(case, "GB") == {"B": 70 * 100 / 130, "C": 70 * 30 / 130}
    assert shedding(case, "BC") == {"C": 30}
    assert shedding(case, "BC", islands="ignore") == {}
    assert shedding(case, "GA", network="copper") == {}


def test_a_link_beside_lines_is_steered():
    lines = [line("AC", "A", "C", 50), line("AB", "A", "B"), line("BC", "B", "C")]
    buses = [bus("A"), bus("B"), bus("C", 150)]
    case = make_case(buses, [unit("G", "A", 200)], lines, links=[link("K", "A", "B", 30)])
    assert shedding(case, "K") == {"C": 75}
    assert shedding(case) == {"C": 60}  # a third of what the link carries leaves the full line
