"""PowerModels' components, on networks whose answers can be worked out by hand."""

import math

import pytest

from gridrisk.case import case_hash
from json_networks import powermodels

ENDS = {"f_bus": 1, "t_bus": 2}
LINE = ENDS | {"br_x": 0.1}
DC = ENDS | {"pminf": 0, "pmaxf": 0.15, "pmint": -0.15, "pmaxt": 0}


@pytest.mark.parametrize(
    ("changes", "expected_mw"),
    [
        ({}, 20),
        ({"switch": {"1": ENDS | {"state": 1, "status": 1}}}, 0),
        ({"switch": {"1": ENDS | {"state": 0, "status": 1}}}, 20),
        ({"switch": {"1": ENDS | {"state": 1, "status": 0}}}, 20),
        ({"branch": {}, "switch": {"1": ENDS | {"state": 1, "thermal_rating": 0.7}}}, 10),
        ({"branch": {"1": LINE | {"c_rating_a": 0.5}}}, 30),
        ({"branch": {"1": LINE | {"br_status": 0}}}, 80),
        ({"dcline": {"1": DC}}, 5),
        ({"dcline": {"1": DC | {"mp_pmax": 50, "mp_pmin": 0}}}, 5),
        ({"dcline": {"1": DC | {"pmint": -0.1}}}, 10),
        ({"dcline": {"1": {"f_bus": 2, "t_bus": 1, "pminf": -0.12, "pmaxf": 0}}}, 8),
    ],
)
def test_the_load_that_is_shed(shed_mw, changes, expected_mw):
    assert shed_mw(powermodels(**changes)) == pytest.approx(expected_mw, abs=1e-6)


def test_per_unit_and_mixed_units_give_one_case(read):
    per_unit = powermodels(branch={"1": LINE | {"rate_a": 0.5, "tap": 1.1, "shift": math.pi / 4}})
    mixed = powermodels(
        per_unit=False,
        load={"1": {"load_bus": 2, "pd": 80, "qd": 10}},
        gen={"1": {"gen_bus": 1, "pmin": 0, "pmax": 200}},
        branch={"1": LINE | {"rate_a": 50, "tap": 1.1, "shift": 45, "transformer": True}},
    )
    case = read(per_unit)
    assert (case.buses.id, case.branches.tap[0], case.branches.shift_deg[0]) == (
        ("1", "2"),
        1.1,
        45,
    )
    assert case_hash(case) == case_hash(read(mixed))


def test_early_versions_keep_the_load_in_the_bus(read):
    network = powermodels(load={}, branch={"1": LINE | {"br_b": 0.04}})
    network["bus"]["2"] |= {"pd": 0.8, "bs": 0.05}
    case = read(network)
    assert (case.buses.load_mw[1], case.buses.shunt_mvar[1], case.branches.b_pu[0]) == (80, 5, 0.04)


def test_of_several_networks_that_with_the_highest_load_is_read(read, told):
    periods = {
        str(n): powermodels(load={"1": {"load_bus": 2, "pd": pd}})
        for n, pd in enumerate((0.5, 0.9, 0.7), 1)
    }
    case = read({"multinetwork": True, "per_unit": True, "nw": periods})
    assert case.buses.load_mw.sum() == 90
    assert "90 MW" in told(case.notes, 'of its 3 networks only "2"')


def test_other_components_are_named_with_their_size(read, told):
    case = read(
        powermodels(
            storage={"1": {"storage_bus": 2, "discharge_rating": 0.1, "energy_rating": 0.4}},
            ne_branch={"1": LINE | {"rate_a": 1.5}},
            pump={"1": {"pd": 0.07}, "2": {"pd": 1, "status": 0}},
            areas={"1": {"col_1": 1}},
        )
    )
    assert "1 row, 10 MW, 40 MWh" in told(case.notes, "storage")
    assert "150 MVA" in told(case.notes, "candidate")
    assert told(case.notes, "not read").endswith(": pump (1 row, 7 MW).")
