"""Single AC states: values from an independent OPF, and every accepted point checked in full."""

from dataclasses import asdict, replace

import numpy as np
import pytest

import gridrisk
from ac_oracle import check_point
from gridrisk.evaluation.ac.evaluator import AcEvaluator
from gridrisk.evaluation.ac.grid import AcRules
from gridrisk.evaluation.ac.point import operating_point
from gridrisk.evaluation.ac.power_flow.controls import serve
from gridrisk.evaluation.ac.predictor_corrector import enter_level
from gridrisk.evaluation.ac.rescheduling import cross_entropy_search
from gridrisk.evaluation.walk import Count
from gridrisk.states import Segments
from gridrisk.study.spec import suitability
from systems import bus, line, link, make_case, random_ac_case, unit

REACTIVE = {"q_min_mvar": -100, "q_max_mvar": 100}


def ac(case, *outages, **settings):
    return gridrisk.curtailment(case, outages, network="ac", **settings)


@pytest.fixture(scope="module")
def rts79():
    return gridrisk.load_case("rts79")


@pytest.mark.parametrize(
    ("outages", "shed_mw"),
    [
        (["G23", "G24"], (273.65, 272.95)),
        (["L10"], (41.44, 3.14)),
        (["L27"], (44.12, 0)),
        (["L11"], (0, 0)),
        (["L5", "L10"], (136, 136)),
    ],
)
def test_rts79_at_peak(rts79, outages, shed_mw):
    found = [
        ac(rts79, *outages, reactive_shedding=rule).total_mw for rule in ("power_factor", "free")
    ]
    assert found == pytest.approx(shed_mw, abs=0.005)


@pytest.mark.parametrize(
    ("bus_3_mw", "total_mw", "shed_mw"), [(216, 2445, 52.85), (169, 2292, 5.86), (163, 2068, 0)]
)
def test_bus_3_behind_one_line(rts79, bus_3_mw, total_mw, shed_mw):
    scale = np.full(24, (total_mw - bus_3_mw) / (2850 - 180))
    scale[2] = bus_3_mw / 180
    buses = rts79.buses
    buses = replace(buses, load_mw=buses.load_mw * scale, load_mvar=buses.load_mvar * scale)
    state = ac(replace(rts79, buses=buses), "L2", "L7", reactive_shedding="free")
    assert state.total_mw == pytest.approx(shed_mw, abs=0.005)


def test_a_state_names_its_binding_limits(rts79):
    point = ac(rts79, "L10").point
    assert ("v_min_pu", "6") in point.binding
    assert abs(point.voltage_pu["6"]) == pytest.approx(0.95) and point.shunt_share["6"] < 1e-4
    assert "L10" not in point.flow_mva
    assert ("rating_mva", "L11") in ac(rts79, "G23", "G24").point.binding


def test_the_lowest_load_is_served_by_switching_units_off(rts79):
    step = int(rts79.profiles.argmin())
    state = ac(rts79, step=step, min_output="respect")
    assert state.status == "served" and state.point.switched_off
    running = ~np.isin(rts79.generators.id, state.point.switched_off)
    outputs_mw = sum(state.point.output_mva.values()).real
    assert rts79.generators.p_min_mw[running].sum() <= outputs_mw < rts79.generators.p_min_mw.sum()


def test_a_fixed_reactor_is_disconnected_only_for_want_of_a_feasible_point(rts79):
    assert ac(rts79, "G23", "G24", shunts="fixed").point.shunt_share == {"6": 1}
    state = ac(rts79, "L10", shunts="fixed")
    assert state.point.shunt_share == {"6": 0}
    assert state.total_mw == pytest.approx(41.44, abs=0.005)


def test_the_search_keeps_the_least_score():
    target = np.array([1, 0, 1, 1, 0, 0], bool)
    found = cross_entropy_search(lambda on: 1.0 + np.sum(on != target), np.full(6, 0.5))
    assert list(found) == list(target)
    assert cross_entropy_search(lambda on: np.inf, np.full(6, 0.5)) is None


def test_each_island_has_its_own_reference():
    case = make_case(
        [bus("A", 10), bus("B", 20), bus("C", 30, load_mvar=5)],
        [unit("GA", "A", 100, **REACTIVE), unit("GC", "C", 50, **REACTIVE)],
        [line("AB", "A", "B", r_pu=0.01), line("AC", "A", "C", r_pu=0.01)],
    )
    assert ac(case, "AC").status == "served"
    assert ac(case, "AB").by_bus == pytest.approx({"A": 0, "B": 20, "C": 0})
    assert ac(case, "AC", "GA").by_bus == pytest.approx({"A": 10, "B": 20, "C": 0})
    assert ac(case, "GA", "GC").total_mw == pytest.approx(60)
    assert ac(case, "AB", islands="ignore").total_mw == 0


@pytest.mark.parametrize(
    ("settings", "rating_mva", "expected"),
    [
        ({}, 0, {"B": 10, "C": 30}),
        ({"shedding": "quadratic"}, 0, {"B": 20, "C": 20}),
        ({}, 100, {"B": 25, "C": 75}),
        ({"branch_limit": "current"}, 100, {"B": 23.75, "C": 71.25}),  # 105 MW at 1.05 pu
    ],
)
def test_rules_on_a_network_without_losses(settings, rating_mva, expected):
    stiff = {"x_pu": 0.001, "r_pu": 0}
    case = make_case(
        [bus("A"), bus("B", 50), bus("C", 150)],
        [unit(f"G{at}", at, 160 * (at == "A"), **REACTIVE) for at in "ABC"],
        [line("AB", "A", "B", rating_mva, **stiff), line("BC", "B", "C", **stiff)],
    )
    assert ac(case, **settings).by_bus == pytest.approx({"A": 0} | expected, abs=0.02)


def test_squares_shed_nothing_where_units_have_room():
    case = make_case(
        [bus("A", 50), bus("B", 200), bus("C", 30)],
        [unit(f"G{at}", at, mw, **REACTIVE) for at, mw in {"A": 300, "B": 0, "C": 100}.items()],
        [line("AB", "A", "B", 80, x_pu=0.001, r_pu=0)],
    )
    state = ac(case, shedding="quadratic")
    assert state.by_bus == {"A": 0, "B": pytest.approx(120, abs=1e-3), "C": 0}
    assert state.point.load_mva["A"] == 50


@pytest.mark.parametrize("load_level", [1, 3])
def test_a_shift_outside_any_loop_changes_nothing(load_level):
    """Files give a transformer's vector group as a shift, such as 150° for Dyn5."""
    found = []
    for shift_deg in (0, 150):
        case = make_case(
            [bus("A", 5), bus("B", 20, load_mvar=5), bus("C", 20, load_mvar=5)],
            [unit("GA", "A", 100, **REACTIVE), unit("GC", "C", 10, **REACTIVE)],
            [
                line("T", "A", "B", x_pu=1.2, r_pu=0.05, shift_deg=shift_deg),
                line("L", "B", "C", r_pu=0.01),
            ],
        )
        found.append(ac(case, load_level=load_level))
    plain, shifted = found
    assert shifted.status == plain.status != "unsolved"
    assert shifted.by_bus == pytest.approx(plain.by_bus, abs=1e-4)
    turn = shifted.point.voltage_pu["C"] / plain.point.voltage_pu["C"]
    assert np.angle(turn, deg=True) == pytest.approx(-150, abs=0.01)


def test_a_bus_with_no_choice_of_voltage_or_mvar_still_sheds_the_least():
    case = make_case(
        [bus("A", 50, v_min_pu=1, v_max_pu=1)], [unit("G", "A", 40, q_min_mvar=0, q_max_mvar=0)]
    )
    assert ac(case).total_mw == pytest.approx(10, abs=1e-4)


def test_a_link_carries_real_power_only():
    case = make_case(
        [bus("A"), bus("B", 50, load_mvar=10)],
        [unit("G", "A", 100, **REACTIVE), unit("S", "B", 0, q_min_mvar=0, q_max_mvar=7)],
        links=[link("K", "A", "B", 40)],
    )
    assert ac(case).total_mw == pytest.approx(15, abs=1e-4)
    state = ac(case, reactive_shedding="free")
    assert (
        state.total_mw == pytest.approx(10, abs=1e-4) and ("rating_mw", "K") in state.point.binding
    )


@pytest.mark.parametrize("seed", range(16))
def test_every_accepted_point_satisfies_the_equations_and_limits(seed):
    case, rng = random_ac_case(seed), np.random.default_rng(seed)
    rules = AcRules(
        shedding=["proportional", "quadratic"][seed % 5 == 0],
        branch_limit=["mva", "current"][seed // 2 % 2],
        reactive_shedding=["power_factor", "free"][seed // 4 % 2],
        min_output=["ignore", "respect"][seed // 8],
        shunts=["switchable", "fixed"][seed % 3 == 1],
    )
    model = {k: v for k, v in asdict(rules).items() if not k.startswith("similarity")}
    checked = 0
    for _ in range(4):
        out = np.flatnonzero(rng.random(len(case.component_ids)) < 0.15)
        ids, step = [case.component_ids[c] for c in out], int(rng.integers(case.n_steps))
        state = ac(case, *ids, step=step, **model)
        if state.status != "unsolved":
            shed_mw = list(state.by_bus.values())
            check_point(case, state.point, ids, case.profiles[step, 0], shed_mw, rules)
            checked += 1
        # Go on from there, as the predictor-corrector does.
        if state.status == "served" and not state.point.switched_off:
            evaluator = AcEvaluator(case, rules, "auto", make_dc=lambda: None)
            evaluator.evaluate(Segments.of_states(np.array([0, len(out)]), out, np.array([step])))
            pc, evaluator.last_solution = evaluator.pc, None
            pc.walk.counts[Count.POWER_FLOW_SUCCESSES] = 1
            for level in range(pc.level_of_step[step], len(pc.levels)):
                enter_level(pc, level)
                if not serve(pc.controls):
                    break
                point = operating_point(case, evaluator)
                check_point(case, point, ids, pc.levels[level, 0], np.zeros(9), rules)
    assert checked >= 3


def test_missing_data_and_a_missing_solver_are_named_before_any_work(monkeypatch):
    case = make_case([bus("A", 5), bus("B")], [unit("G", "A", 10)], [line("L", "A", "B")])
    monkeypatch.setattr(suitability, "find_spec", lambda name: None)
    with pytest.raises(gridrisk.SettingsError) as caught:
        gridrisk.assess(case, "ac-smcs")
    for words in ("needs Ipopt", "q_min_mvar and q_max_mvar, missing for G", "r_pu, missing for L"):
        assert words in str(caught.value)
    assert gridrisk.curtailment(case).status == "served"
