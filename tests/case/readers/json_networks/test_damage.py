"""Any JSON gives a case or one short message. FUZZ_ROUNDS and FUZZ_SEED make a longer campaign."""

import json
import os
import random
from copy import deepcopy

import numpy as np
import pytest

from gridrisk.case import case_hash, case_warnings, describe, load_case
from gridrisk.case.readers.power_flow.json_networks import document, pandapower_frames
from gridrisk.errors import CaseError
from json_networks import TRAFO, TRAFO3W, egret, pandapower, powermodels

ROUNDS = 8 * int(os.environ.get("FUZZ_ROUNDS", "40"))
SEED = os.environ.get("FUZZ_SEED", "1")
VALUES = [
    *(None, True, False, 0, -1, 1, 20, 0.5, 1e-320, 1e-11, 1e29, -1e29, 1e308, 10**400),
    *(float("inf"), -float("inf"), float("nan"), "", "x", "1", "inf", "²", "\ud800", "9" * 5000),
    *([], [1], [[]], [{}], {}, {"a": 1}, {"a": {}}, {"data_type": "time_series"}),
]
ENDS = {"from_bus": 10, "to_bus": 20}
TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5}
SERIES = {"data_type": "time_series", "values": [1, 2]}
NETWORKS = {
    "pandapower": pandapower(
        kv=(110, 110, 20, 10),
        trafo=[
            TRAFO | TAP | {"tap_changer_type": "Ideal", "vn_lv_kv": 100, "parallel": 2},
            TRAFO | TAP | {"tap_dependency_table": True, "id_characteristic_table": 0},
        ],
        trafo_characteristic_table=[{"id_characteristic": 0, "step": 2, "voltage_ratio": 1.1}],
        trafo3w=[TRAFO3W | TAP | {"tap_at_star_point": True, "max_loading_percent": 90}],
        switch=[
            {"bus": 10, "element": 20, "et": "b", "z_ohm": 1, "in_ka": 1},
            {"bus": 30, "element": 0, "et": "t3", "closed": False},
        ],
        impedance=[ENDS | {"xft_pu": 0.1, "sn_mva": 10, "bf_pu": 0.1}],
        tcsc=[ENDS | {"x_l_ohm": 1, "x_cvar_ohm": -10, "thyristor_firing_angle_degree": 140}],
        dcline=[ENDS | {"p_mw": 5, "max_p_mw": 9}],
        sgen=[{"bus": 20, "p_mw": 4, "max_p_mw": 5, "scaling": 0.5}],
        motor=[{"bus": 20, "pn_mech_mw": 1, "cos_phi": 0.9, "efficiency_percent": 90}],
        shunt=[{"bus": 20, "q_mvar": 1, "vn_kv": 100, "step": 1}],
        storage=[{"bus": 20, "p_mw": 1}],
    ),
    "egret": egret(
        "A",
        "B",
        load={"d": {"bus": "B", "p_load": SERIES}},
        dc_branch={"x": {"from_bus": "A", "to_bus": "B", "rating_long_term": 5}},
        storage={"s": {"energy_capacity": 4}},
    ),
    "numbered egret": egret(shunt={"s": {"bus": "1", "gs": 1, "bs": 2}}),
    "powermodels": powermodels(
        dcline={"1": {"f_bus": 1, "t_bus": 2, "pminf": -1, "pmaxf": 1, "mp_pmax": 100}},
        switch={"1": {"f_bus": 1, "t_bus": 2, "state": 1, "thermal_rating": 1}},
        other=[{"pd": 1}],
    ),
    "multinetwork": {"nw": {"1": powermodels(), "2": powermodels()}},
}


def damaged(value, rng):
    """Replace, rename or delete one part, also within pandapower's tables, which are text."""
    if isinstance(value, str) and value.startswith("{") and rng.random() < 0.95:
        return json.dumps(damaged(json.loads(value), rng))
    if not isinstance(value, dict | list) or not value or rng.random() < 0.03:
        return deepcopy(rng.choice(VALUES))
    keys = list(value) if isinstance(value, dict) else range(len(value))
    key = rng.choices(keys, [1 + len(str(value[key])) for key in keys])[0]
    if rng.random() > 0.06:
        value[key] = damaged(value[key], rng)
    elif (part := value.pop(key)) and isinstance(value, dict) and rng.random() < 0.5:
        value[str(rng.choice(VALUES))] = part
    return value


@pytest.mark.parametrize("name", NETWORKS)
def test_damaged_files_give_a_case_or_a_case_error(folder, name):
    path, rng, loaded = folder(NETWORKS[name]), random.Random(f"{SEED} {name}"), 0
    load_case(path)
    for _ in range(ROUNDS):
        network = deepcopy(NETWORKS[name])
        for _ in range(rng.choice([1, 1, 2, 3])):
            network = damaged(network, rng)
        text = json.dumps(network)
        if rng.random() < 0.1:
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(['"', "\\", ",", "}", "[", "\0", ""]) + text[at + 1 :]
        # After a failure, the file that caused it is still in the test's folder.
        (path / "grid.json").write_text(text)
        try:
            case = load_case(path)
        except CaseError as error:
            assert all(len(fault.encode()) < 500 for fault in error.faults)
            continue
        loaded += 1
        assert np.isfinite([*case.buses.load_mw, *case.branches.x_pu, *case.branches.tap]).all()
        assert case_hash(case)
        assert describe(case)
        assert "".join([*case_warnings(case), *case.readings]).encode()
    assert ROUNDS / 20 < loaded < ROUNDS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (json.dumps(egret())[:-30], "cut short"),
        ('{\n"elements": {,}}', 'line 2, character 14: is not valid JSON at ",}}"'),
        (json.dumps(egret()).replace('"2": {"base', '"1": {"base'), 'has "1" twice'),
        ("[" * 100_000, "nested too deeply"),
        ('{"type": "FeatureCollection"}', "pandapower"),
    ],
    ids=["cut", "syntax", "repeat", "deep", "other"],
)
def test_text_that_is_no_network(folder, fault, text, expected):
    assert expected in fault(folder(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # The first two are cut short, which the decoder would have told.
        ('{"a": 1, "a": 1, "a": 1, "a": 1', "3 names within one pair of braces"),
        ('{"a": "\\"}", "b": {"c": 1, "d": 1', "3 names within one pair of braces"),
        ('[{"a": 1, "b": 1}, {"c": 1, "d": 1}]', "3 different names"),
        ('[{"a": 1, "b": 1}, {"a": 1, "b": 1}]', "is not a network"),
    ],
)
def test_limit_on_names(folder, fault, monkeypatch, text, expected):
    monkeypatch.setattr(document, "MAX_NAMES", 3)
    assert expected in fault(folder(text))


def test_limits_on_size(folder, fault, monkeypatch):
    assert "more than 10,000,000 values" in fault(folder("[" + '"a",' * 5_100_000))
    assert "more than 10,000,000 values" in fault(folder("[" + "[]," * 3_400_000))
    monkeypatch.setattr(document, "MAX_ROWS", 1)
    assert "more than 1 rows of bus" in fault(folder(egret()))
    monkeypatch.setattr(pandapower_frames, "MAX_ROWS", 0)
    assert "more than 0 rows of bus" in fault(folder(pandapower()))
