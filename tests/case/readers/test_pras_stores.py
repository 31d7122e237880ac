"""What the stores, hybrids and demand response of a .pras file become."""

import numpy as np
import pytest

import gridrisk
from by_step import units_mw
from gridrisk.case import load_case
from gridrisk.case.columns import OUTAGE_COLUMNS
from gridrisk.case.model import TABLES
from systems import estimate

LOSSY = {"chargeefficiency": 0.9, "dischargeefficiency": 0.8}
INFLOW = [0, 4, 12, 8]
FORGIVEN = {"borrowedenergyinterest": -1.0}
PLAIN = {"p_max_mw": 10, "energy_mwh": 40, "initial_soc": 0}
RELIEF = {"p_max_mw": 5, "energy_mwh": np.inf, "daily_limit_mwh": 240, "priority": 1}
SHIFT = {"p_max_mw": 5, "energy_mwh": 20, "priority": 1, "payback_h": 4}
HYBRID = {"inflow": INFLOW, "dischargecapacity": 6, "chargecapacity": 7}
BORROWER = {"borrowcapacity": 10, "paybackcapacity": 10}
RESERVOIR = {"inflow": 8, "chargecapacity": 5, "dischargeefficiency": 0.8} | dict.fromkeys(
    ("dischargecapacity", "gridinjectioncapacity"), 50
)
ONE_PROFILE = "charge_mw does not keep step with its p_max_mw"


def only_store(case):
    """The columns that are not at their default. A profile is given by its shares."""
    if not case.storage.id:
        return None
    given = {}
    for name, column in TABLES["storage"].items():
        if column.type == "profile" and (own := getattr(case.storage, name)[0]) >= 0:
            given[name] = np.round(case.profiles[:, own], 9).tolist()
        elif column.is_numeric and name not in OUTAGE_COLUMNS:
            value = round(float(getattr(case.storage, name)[0]), 9)
            if value != column.default and not np.isnan(value):
                given[name] = value
    return given


@pytest.mark.parametrize(
    ("group", "asset", "unit_mw", "store", "notes"),
    [
        ("storages", LOSSY, None, PLAIN | {"energy_mwh": 32, "efficiency": 0.72}, []),
        ("storages", {"chargecapacity": 4}, None, PLAIN | {"charge_mw": 4}, []),
        (
            "storages",
            {"chargecapacity": [2, 4], "dischargecapacity": [5, 10]},
            None,
            PLAIN | {"charge_mw": 4, "profile": [0.5, 1, 0.5, 1]},
            [],
        ),
        ("storages", {"chargecapacity": [2, 4]}, None, PLAIN | {"charge_mw": 3}, [ONE_PROFILE]),
        (
            "storages",
            {"chargecapacity": 6, "dischargecapacity": [5, 10]},
            None,
            PLAIN | {"charge_mw": 8, "profile": [0.5, 1, 0.5, 1]},
            [ONE_PROFILE],
        ),
        ("storages", {"energycapacity": [20, 60]}, None, PLAIN, ["X (20 to 60)"]),
        (
            "storages",
            {"carryoverefficiency": 0.99},
            None,
            PLAIN | {"self_discharge_per_h": 0.01},
            [],
        ),
        ("storages", {"carryoverefficiency": 0.0}, None, PLAIN | {"self_discharge_per_h": 1}, []),
        ("storages", {"chargecapacity": 0}, None, None, ["left out. This affects 10 MW: X."]),
        ("generatorstorages", {"inflow": INFLOW, "chargecapacity": 0}, [0, 4, 10, 8], None, []),
        ("generatorstorages", {"inflow": INFLOW, "energycapacity": 0}, [0, 4, 10, 8], None, []),
        ("generatorstorages", {"inflow": 15}, [10] * 4, None, []),
        ("generatorstorages", {"gridwithdrawalcapacity": 20}, None, PLAIN, []),
        ("generatorstorages", {"inflow": 2}, None, PLAIN | {"inflow_mw": 2, "charge_mw": 0}, []),
        (
            "generatorstorages",
            {"inflow": 2, "gridinjectioncapacity": 2**32 - 1},
            None,
            PLAIN | {"p_max_mw": 12, "inflow_mw": 2, "charge_mw": 0, "discharge_mw": 10},
            [],
        ),
        (
            "generatorstorages",
            HYBRID | {"inflow": [0, 3, 12, 6], "gridwithdrawalcapacity": 3},
            None,
            PLAIN
            | {"inflow_mw": 12, "inflow_profile": [0, 0.25, 1, 0.5]}
            | {"charge_mw": 3, "fill_mw": 7, "discharge_mw": 6},
            [],
        ),
        ("demandresponses", FORGIVEN, None, RELIEF, []),
        (
            "demandresponses",
            FORGIVEN | {"energycapacity": 3},
            None,
            RELIEF | {"p_max_mw": 3, "daily_limit_mwh": 144},
            [],
        ),
        (
            "demandresponses",
            FORGIVEN | {"allowablepaybackperiod": [0, 1]},
            None,
            RELIEF | {"profile": [0, 1, 0, 1]},
            [],
        ),
        (
            "demandresponses",
            {"allowablepaybackperiod": 0},
            None,
            RELIEF | {"p_max_mw": 0, "daily_limit_mwh": 0},
            [],
        ),
        ("demandresponses", {}, None, SHIFT, []),
        ("demandresponses", {"borrowedenergyinterest": 0.1}, None, SHIFT, ["5 MW: X (0.1)."]),
        ("demandresponses", {"allowablepaybackperiod": [2, 4]}, None, SHIFT, ["X (2 to 4)."]),
        ("demandresponses", {"paybackcapacity": 0}, None, SHIFT | {"charge_mw": 0}, ["is shed"]),
    ],
)
def test_what_stores_become(pras, group, asset, unit_mw, store, notes):
    case = load_case(pras(**{group: [asset]}))
    assert (units_mw(case).get("X"), only_store(case)) == (unit_mw, store)
    assert all(words in note for words, note in zip(notes, case.notes, strict=True))


def test_times_of_stores_are_converted_from_steps(pras):
    responses = [{"name": f"D{n}", "allowablepaybackperiod": n} for n in (1, 5, 3)]
    leaky = [{"carryoverefficiency": 0.81}]
    s = load_case(pras(storages=leaky, demandresponses=responses, timestep_length=2)).storage
    assert s.self_discharge_per_h == pytest.approx([0.1, 0, 0, 0])
    assert s.payback_h.tolist() == [np.inf, 4, 12, 8]
    assert s.priority.tolist() == [0, 3, 1, 2]


@pytest.mark.parametrize(
    ("load_mw", "assets", "shed_mwh"),
    [
        # It borrows 10 MWh, and can pay back 3 MWh in the second step after that.
        ([110, 100, 97, 50], {"demandresponses": [BORROWER | {"allowablepaybackperiod": 2}]}, 7),
        ([110, 100, 97, 50], {"demandresponses": [BORROWER | {"allowablepaybackperiod": 1}]}, 10),
        # Of 8 MW of inflow it stores 5 in each of three steps, and then gives 8 + 15 * 0.8.
        ([100, 100, 100, 130], {"generatorstorages": [RESERVOIR]}, 10),
    ],
)
def test_a_year_by_the_rules_of_pras(pras, load_mw, assets, shed_mwh):
    folder = pras(regions=[{"load": load_mw}], lines=[], interfaces=[], **assets)
    assert estimate(gridrisk.assess(folder, samples=4), "EENS")[0] == pytest.approx(shed_mwh)
