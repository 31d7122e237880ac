import math

import pytest

from gridrisk.case import case_warnings, describe, load_case

HEAD = "id,bus,p_max_mw,energy_mwh"


def test_a_store_takes_its_defaults_and_is_no_numbered_component(small):
    case = load_case(small(storage=f"{HEAD}\nS1,B,20,80\n"))
    stores = case.storage
    assert (stores.bus[0], stores.p_max_mw[0], stores.energy_mwh[0]) == (1, 20, 80)
    assert (stores.efficiency[0], stores.initial_soc[0], stores.unavailability[0]) == (1, 1, 0)
    assert stores.daily_limit_mwh[0] == math.inf
    assert case.component_ids == ("G1", "L1")
    assert dict(describe(case))["Stores"] == "1, with 20 MW and 80 MWh"


def test_demand_response_is_never_empty(small):
    rows = "D1,B,5,,10,0\nD2,B,5,inf,10,\nD3,B,5,30,10,50%\n"
    case = load_case(small(storage=f"{HEAD},daily_limit_mwh,initial_soc\n{rows}"))
    assert case.storage.energy_mwh.tolist() == [math.inf, math.inf, 30]
    assert case.storage.initial_soc.tolist() == [1, 1, 0.5]
    assert dict(describe(case))["Stores"] == "3, with 15 MW and 30 MWh"
    assert case_warnings(case) == [
        "storage.csv, row 1 (D1): initial_soc is not used without energy_mwh."
    ]


@pytest.mark.parametrize(
    ("more", "cells", "expected"),
    [
        ("efficiency", "B,20,80,1.2", 'efficiency "1.2" must be above 0 and at most 1. Write'),
        ("efficiency", "B,20,80,85", "such as 0.85 or 85%"),
        ("efficiency", "B,20,80,0", 'efficiency "0" must be above 0'),
        ("initial_soc", "B,20,80,100", 'initial_soc "100" must be at least 0 and at most 1'),
        ("daily_limit_mwh", "B,20,,", "energy_mwh is not given. Give the energy"),
        ("daily_limit_mwh", "B,20,inf,inf", 'energy_mwh is "inf". Give the energy'),
        ("daily_limit_mwh", "B,20,,x", 'daily_limit_mwh "x" is not a number'),
        ("mttf_h", "B,20,80,900", "needs an mttr_h"),
        ("note", "C,20,80,", 'bus "C" is not in buses.csv'),
    ],
)
def test_faults(small, fault, more, cells, expected):
    message = fault(small(storage=f"{HEAD},{more}\nS1,{cells}\n"))
    assert message.startswith("storage.csv, row 1 (S1): ")
    assert expected in message


def test_an_extending_case_changes_adds_and_gives_defaults_but_does_not_scale(small, write):
    small("base", storage=f"{HEAD},efficiency\nS1,B,20,80,85%\n")
    keys = "extends: ../base\ncapacity_scale: 2\noutage_defaults: {storage: {unavailability: 3%}}"
    case = load_case(write(case=keys, storage=f"{HEAD}\nS2,A,1,2\nS1,B,20,40\n"))
    stores = case.storage
    assert stores.id == ("S1", "S2")
    assert (stores.p_max_mw.tolist(), stores.energy_mwh.tolist()) == ([20, 1], [40, 2])
    assert (stores.efficiency.tolist(), stores.unavailability.tolist()) == ([0.85, 1], [0.03] * 2)
    assert case_warnings(case) == [
        "2 components rest on outage_defaults (storage: 2).",
        "Sequential methods need mttr_h, which is missing for S1, S2.",
    ]


def test_rts_gmlc_storage_has_the_published_battery():
    case = load_case("rts-gmlc-storage")
    stores = case.storage
    assert (stores.id, case.buses.id[stores.bus[0]]) == (("313_STORAGE_1",), "313")
    assert (stores.p_max_mw[0], stores.energy_mwh[0]) == (50, 150)
    assert (stores.efficiency[0], stores.initial_soc[0], stores.unavailability[0]) == (0.85, 0.5, 0)
    assert (len(case.generators.id), case.profiles.shape) == (157, (8784, 84))
    assert case_warnings(case) == []
