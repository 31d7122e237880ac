"""Egret's elements, on networks whose answers can be worked out by hand."""

import pytest

from json_networks import egret

DC = {"from_bus": "1", "to_bus": "2", "rating_long_term": 15}
LINE = {"from_bus": "1", "to_bus": "2", "reactance": 0.1}


def series(*values):
    return {"data_type": "time_series", "values": list(values)}


@pytest.mark.parametrize(
    ("branch", "expected_mw"),
    [
        (DC | {"rating_long_term": 25}, 0),
        (DC, 5),
        (DC | {"from_bus": "2", "to_bus": "1"}, 5),
        (DC | {"rating_long_term": None}, 0),
        (DC | {"in_service": False}, 20),
        (DC | {"planned_outage": True}, 20),
        ({"from_bus": "2", "to_bus": "1", "pmin": -8, "pmax": 30}, 12),
    ],
)
def test_a_dc_branch_carries_its_rating_both_ways(shed_mw, branch, expected_mw):
    assert shed_mw(egret(dc_branch={"2": branch})) == pytest.approx(expected_mw, abs=1e-6)


def test_buses_named_by_text(read, shed_mw, told):
    units = {name: {"bus": "North", "p_max": mw} for name, mw in (("gas 2", 150), ("coal 1", 50))}
    network = egret("North", "Süd 07", generator=units)
    network["elements"]["bus"]["North"]["area"] = "Coast"
    assert shed_mw(network) == pytest.approx(20)
    case = read(network, buses="id,load_mw\nSüd 07,70\n")
    assert (case.buses.id, case.buses.area[0]) == (("North", "Süd 07"), "Coast")
    assert (case.buses.load_mw[1], case.generators.p_max_mw.tolist()) == (70, [150, 50])
    assert 'G1 is "gas 2", G2 is "coal 1"' in told(case.readings, "ids")


def test_numbered_elements_come_in_the_order_of_their_numbers(read):
    units = {str(n): {"bus": 1.0, "p_max": n} for n in (1, 10, 2)}
    assert read(egret(generator=units)).generators.p_max_mw.tolist() == [1, 2, 10]


def test_only_a_transformer_has_a_ratio(read, told):
    tapped = LINE | {"transformer_tap_ratio": 1.05, "transformer_phase_shift": 3}
    case = read(egret(branch={"1": tapped | {"branch_type": "transformer"}, "2": tapped}))
    assert (case.branches.tap.tolist(), case.branches.shift_deg.tolist()) == ([1.05, 1], [3, 0])
    assert told(case.notes, "branch_type")


def test_time_series_are_read_at_the_peak_of_the_load(read, told, folder, fault):
    loads = {
        "a": {"bus": "1", "p_load": series(9, 5, 1)},
        "b": {"bus": "2", "p_load": series(1, 7, 9)},
    }
    network = egret(load=loads, generator={"wind": {"bus": "1", "p_max": series(30, 20, 10)}})
    network["system"]["time_keys"] = ["1", "2", "3"]
    case = read(network)
    assert (case.buses.load_mw.tolist(), case.generators.p_max_mw[0]) == ([5, 7], 20)
    note = told(case.notes, "of its 3 periods only number 2")
    assert "12 MW" in note and "load.p_load (2), generator.p_max (1)" in note
    network["system"]["time_keys"].append("4")
    assert "load a, p_load: needs a value for each of the 4" in fault(folder(network))


def test_interfaces(read):
    limits = {"lines": ["1"], "line_orientation": [-1], "maximum_limit": 45, "minimum_limit": None}
    own = read(egret(interface={"a": limits, "b": limits | {"in_service": False}})).interfaces
    assert (own.id, own.factor.tolist()) == (("I1",), [-1])
    assert (own.rating_mw[0], own.reverse_rating_mw[0]) == (45, float("inf"))


def test_other_elements_are_named_with_their_size(read, told):
    case = read(
        egret(
            storage={"s": {"bus": "2", "max_discharge_rate": 10, "energy_capacity": 40}},
            interface={"i": {"lines": ["1"], "maximum_limit": 45, "minimum_limit": None}},
            electrolyser={"e": {"bus": "2", "p_load": 7}},
            area={"A": {"spinning_reserve_requirement": 5}},
        )
    )
    assert "1 row, 10 MW, 40 MWh" in told(case.notes, "storage")
    assert "45 MW" in told(case.notes, "line_orientation")
    assert told(case.notes, "not read").endswith(": electrolyser (1 row, 7 MW).")


def test_a_misspelt_bus_gets_a_guess(folder, fault):
    network = egret("North", "South", load={"d": {"bus": "Suoth", "p_load": 1}})
    expected = 'load d: bus "Suoth" is not a bus of the file. Did you mean "South"?'
    assert fault(folder(network)).endswith(expected)
