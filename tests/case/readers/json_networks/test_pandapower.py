"""pandapower's tables, on networks whose answers can be worked out by hand."""

import json

import pytest

from gridrisk.case import case_hash, load_case
from json_networks import (
    KA_PER_MVA,
    LINE_50_MVA,
    STRONG_LINE,
    TRAFO,
    TRAFO3W,
    frame,
    pandapower,
)

DC_LINE = {"from_bus": 10, "to_bus": 20, "p_mw": 10}
COUPLED = {"kv": (110,) * 3, "line": [STRONG_LINE], "load": [{"bus": 30, "p_mw": 80}]}
COUPLER = {"bus": 20, "element": 30, "et": "b", "closed": True}
STAR = {"kv": (110, 110, 20, 10), "line": [STRONG_LINE], "load": [{"bus": 30, "p_mw": 20}]}
STAR |= {"trafo3w": [TRAFO3W]}
STEP_DOWN = {"kv": (110, 20), "line": []}


def opened(kind, element, bus):
    return [{"bus": bus, "element": element, "et": kind, "closed": False}]


SHED_MW = {
    "closed bus switch": (COUPLED | {"switch": [COUPLER]}, 0),
    "open bus switch": (COUPLED | {"switch": [COUPLER | {"closed": False}]}, 80),
    "rated bus switch": (COUPLED | {"switch": [COUPLER | {"in_ka": 70 * KA_PER_MVA}]}, 10),
    "open line switch": ({"line": [LINE_50_MVA] * 2, "switch": opened("l", 1, 20)}, 30),
    "switch by index": (
        {"line": {7: STRONG_LINE, 0: LINE_50_MVA}, "switch": opened("l", 7, 10)},
        30,
    ),
    "rated line switch": (
        {"switch": [{"bus": 10, "element": 0, "et": "l", "in_ka": 45 * KA_PER_MVA}]},
        35,
    ),
    "open transformer switch": (
        STEP_DOWN | {"trafo": [TRAFO] * 2, "switch": opened("t", 0, 20)},
        40,
    ),
    "three windings": (STAR, 0),
    "rating of a winding": (STAR | {"load": [{"bus": 30, "p_mw": 31}]}, 6),
    "open third winding": (STAR | {"switch": opened("t3", 0, 40)}, 0),
    "open second winding": (STAR | {"switch": opened("t3", 0, 30)}, 20),
    "sgen scaling": ({"sgen": [{"bus": 20, "p_mw": 40, "scaling": 0.25}]}, 20),
    "gen scaling": ({"gen": [{"bus": 20, "p_mw": 40, "scaling": 0.25}]}, 20),
    "fixed unit": ({"sgen": [{"bus": 20, "p_mw": 40, "max_p_mw": 40, "scaling": 0.25}]}, 20),
    "controllable unit": ({"gen": [{"bus": 20, "p_mw": 9, "max_p_mw": 25, "scaling": 0.25}]}, 5),
    "slack unit": ({"gen": [{"bus": 20, "p_mw": 0, "slack": True}]}, 0),
    "consuming unit": ({"sgen": [{"bus": 20, "p_mw": -5}]}, 35),
    "asymmetric unit": ({"asymmetric_sgen": [{"bus": 20, "p_a_mw": 4, "p_c_mw": 3}]}, 23),
    "max loading": ({"line": [LINE_50_MVA | {"max_loading_percent": 60}]}, 50),
    "no max loading": ({"line": [LINE_50_MVA | {"max_loading_percent": 0}]}, 30),
    "df": ({"line": [LINE_50_MVA | {"df": 0.5}]}, 55),
    "derated transformers": (STEP_DOWN | {"trafo": [TRAFO | {"parallel": 2, "df": 0.75}]}, 20),
    "scheduled DC line": ({"dcline": [DC_LINE]}, 20),
    "rated DC line": ({"dcline": [DC_LINE | {"max_p_mw": 25}]}, 5),
    "DC line the other way": ({"dcline": [DC_LINE | {"p_mw": -10, "max_p_mw": 25}]}, 30),
    "reversed DC line": ({"dcline": [{"from_bus": 20, "to_bus": 10, "p_mw": -10}]}, 20),
}


@pytest.mark.parametrize(("tables", "expected_mw"), SHED_MW.values(), ids=SHED_MW)
def test_the_load_that_is_shed(shed_mw, tables, expected_mw):
    assert shed_mw(pandapower(**tables)) == pytest.approx(expected_mw, abs=1e-6)


def test_a_coupler_can_be_opened_and_never_fails_by_default(shed_mw, folder):
    network = pandapower(**COUPLED, switch=[COUPLER])
    assert shed_mw(network, branches="id,in_service\nS1,0\n") == pytest.approx(80)
    path = folder(network)
    keys = "network_file: grid.json\noutage_defaults: {lines: {unavailability: 1%}}"
    (path / "case.yaml").write_text(keys)
    assert load_case(path).branches.unavailability.tolist() == [0.01, 0]


def test_every_table_is_read_or_named_with_its_size(read, told):
    case = read(
        pandapower(
            **STAR,
            motor=[{"bus": 20, "pn_mech_mw": 10, "cos_phi": 0.9}],
            asymmetric_load=[{"bus": 20, "p_a_mw": 5, "p_b_mw": 5, "p_c_mw": 5}],
            switch=opened("l", 0, 20),
            impedance=[{"from_bus": 10, "to_bus": 20, "xft_pu": 0.1, "sn_mva": 100}],
            ward=[{"bus": 20, "ps_mw": 1}],
            xward=[{"bus": 20, "ps_mw": 1, "x_ohm": 1}],
            shunt=[{"bus": 20, "p_mw": 2, "q_mvar": 1}],
            storage=[{"bus": 20, "p_mw": -3, "max_e_mwh": 12}, {"p_mw": 9, "in_service": False}],
            load_dc=[{"p_dc_mw": 4}],
            svc=[{"bus": 20, "in_service": False}],
            res_bus=[{"p_mw": 1}],
            **{f"new_{n}": [{"bus": 20, "p_mw": n}] * 2 for n in range(1, 9)},
        )
    )
    assert case.buses.load_mw.tolist() == [0, 27, 20, 0, 0]
    assert case.branches.ids_where(case.branches.in_service) == ["L2", "T1-1", "T1-2", "T1-3"]
    assert "15 MW" in told(case.readings, "asymmetric loads")
    assert "2 MW" in told(case.notes, "shunts draw")
    assert "1 row, 3 MW, 12 MWh" in told(case.notes, "storage")
    assert "4 MW" in told(case.notes, "load_dc")
    assert all(f"new_{n} (2 rows, {2 * n} MW)" in told(case.notes, "not read") for n in range(1, 9))
    assert not any("res_" in note or "svc" in note for note in case.notes)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"load": [{"bus": 20, "p_mw": 80, "const_z_p_percent": 30}]}, "at 1 pu (24 MW)"),
        ({"load": [{"bus": 20, "p_mw": 80, "controllable": True}]}, "served in full"),
        ({"line": [LINE_50_MVA | {"parallel": 2}]}, "fail together"),
        ({"line": [LINE_50_MVA | {"max_i_ka": None}]}, "no limit"),
        ({"gen": [{"bus": 20, "p_mw": 5}]}, "their output as capacity"),
        ({"gen": [{"bus": 20, "max_p_mw": 5, "scaling": 0.5}]}, "scaling does not change"),
        ({"sgen": [{"bus": 20, "p_mw": 1, "max_p_mw": 5}]}, "4 MW"),
        ({"gen": [{"bus": 20, "max_p_mw": 5, "reactive_capability_curve": True}]}, "capability"),
        ({"dcline": [DC_LINE]}, "limited to their schedule"),
        ({"trafo": [TRAFO | {"tap_dependent_impedance": True}]}, "spline"),
        ({"trafo": [TRAFO | {"tap_pos": 2, "tap_step_percent": 1}]}, "stay neutral"),
        ({"controller": [{"object": {"_module": "os", "_class": "system"}}]}, "controllers"),
    ],
)
def test_what_is_approximated_draws_a_warning(read, told, tables, words):
    assert told(read(pandapower(**tables)).notes, words)
    assert not any(words in note for note in read(pandapower()).notes)


def test_columns_that_are_not_used_are_listed(read, told):
    case = read(pandapower(line=[LINE_50_MVA | {"winter_ka": 1, "name": "A", "empty": None}]))
    assert told(case.readings, "not used").endswith(": line.winter_ka.")


def test_the_phase_shifter_of_version_2(read):
    tap = {"tap_side": "lv", "tap_neutral": 0, "tap_pos": 3, "tap_step_degree": 2}
    case = read(pandapower(**STEP_DOWN, trafo=[TRAFO | tap | {"tap_phase_shifter": True}]))
    assert (case.branches.tap[0], case.branches.shift_deg[0]) == (1, -6)


def test_earlier_layouts_give_the_same_case(read):
    network = pandapower()
    net = network["_object"]
    by_columns = {"_class": "DataFrame", "_object": '{"vn_kv": {"10": 110, "20": 110}}'}
    base = {"_module": "numpy", "_class": "int64", "_object": "100"}
    layouts = [
        network | {"_object": json.dumps(net)},
        net,
        network | {"_object": net | {"bus": by_columns, "sn_mva": base}},
    ]
    assert {case_hash(read(layout)) for layout in layouts} == {case_hash(read(network))}


def test_time_series_beside_the_network_are_named(read, told):
    network = pandapower()
    network["_object"]["profiles"] = {"load": frame([{"H0_pload": 0.5}] * 3)}
    assert "profiles.load (3 rows)" in told(read(network).notes, "not read")


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"load": [{"bus": 21, "p_mw": 1}]}, 'load 0: bus "21" is not a bus of the file'),
        ({"load": [{"bus": 20, "p_mw": None}]}, "load 0: has no p_mw"),
        ({"load": [{"bus": 20, "p_mw": "8,5"}]}, 'load 0: p_mw "8,5" must be a number'),
        ({"line": [LINE_50_MVA | {"df": 0}]}, 'line 0: df "0" must be above 0'),
        ({"switch": opened("l", 4, 20)}, 'switch 0: is open, but the file has no line "4"'),
        ({"switch": opened("x", 0, 20)}, 'et "x" must be b, l, t or t3'),
        ({"trafo": [TRAFO | {"vkr_percent": 13}]}, "vkr_percent (13) is above vk_percent (12)"),
        ({"trafo": [TRAFO | {"tap_dependency_table": True}]}, "has no row for the characteristic"),
        ({"bus": {}}, "has no buses"),
    ],
)
def test_a_wrong_value_is_named_with_its_place(folder, fault, tables, expected):
    assert expected in fault(folder(pandapower(**tables)))


def test_rows_out_of_service_may_lack_values(read):
    case = read(pandapower(line=[LINE_50_MVA, {"from_bus": 10, "to_bus": 20, "in_service": False}]))
    assert case.branches.in_service.tolist() == [True, False]


def test_a_file_in_kilowatts_is_refused(folder, fault):
    assert "counted in kW" in fault(folder(pandapower()["_object"] | {"sn_kva": 1000}))
