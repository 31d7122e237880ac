"""What the planner's questions need of a case: prices, names, categories and emergency ratings."""

import numpy as np
import pytest

from gridrisk.case import case_hash, load_case, open_case, save_case
from gridrisk.case.categories import selected
from gridrisk.case.sources.csv_text import rows_of
from gridrisk.case.sources.rts_gmlc import ORIGINS
from network_texts import TRIANGLE, edited


def test_a_bus_overrides_the_value_of_lost_load(small):
    case = load_case(small(buses="id,load_mw,voll_per_mwh\nA,0,\nB,80,9000\n"))
    np.testing.assert_equal(case.buses.voll_per_mwh, [np.nan, 9000])
    priced = case.modified(voll_per_mwh=500, load_scale=2)
    assert priced.buses.voll_per_mwh.tolist() == [500, 9000]
    assert case_hash(priced) != case_hash(case.modified(load_scale=2))


def test_a_value_per_kwh_is_not_taken_for_a_slip(small, fault):
    assert "Multiply it by 1000" in fault(small(buses="id,voll_per_kwh\nA,1\nB,8\n"))


@pytest.mark.parametrize("header", ["name", "Bus Name"])
def test_names_are_only_labels(small, header, tmp_path):
    case = load_case(small(buses=f'id,{header},load_mw\nA,"Nord\nSüd",0\nB,#N/A,80\n'))
    assert (case.buses.name, case.notes) == (("Nord Süd", "#N/A"), ())
    assert case_hash(case) == case_hash(load_case(small()))
    save_case(case, tmp_path / "case.npz")
    assert open_case(tmp_path / "case.npz").buses.name == case.buses.name
    renamed = case.modified(buses={"id": ["A", "B"], "name": [None, 7]})
    assert (renamed.buses.name, renamed.notes) == (("Nord Süd", "7"), ())


def test_a_name_that_serves_as_the_id_is_no_label(small):
    buses = load_case(small(buses="name,load_mw\nA,0\nB,80\n")).buses
    assert (buses.id, buses.name) == (("A", "B"), ("", ""))


def test_a_network_file_gives_names_and_emergency_ratings(grid):
    case = load_case(grid(edited(TRIANGLE, ("50 0 0", "50 60 70")), case="rating_scale: 2"))
    assert case.buses.name == ("Nord; 50% [a", "=1+1", "Süd")
    assert case.modified(emergency_rating="b").branches.emergency_rating_mva[0] == 120
    own = case.modified(emergency_rating="C", branches={"id": "L1", "emergency_c_mva": 150})
    assert own.branches.emergency_rating_mva[0] == 150


@pytest.fixture(scope="module")
def gmlc():
    return load_case("rts-gmlc-storage")


def test_rts_gmlc_has_its_labels_and_keeps_its_hash(gmlc):
    published = rows_of(ORIGINS["gen"].read())
    solar = [row["GEN UID"] for row in published if row["Unit Type"] in ("PV", "RTPV", "CSP")]
    units = gmlc.generators
    assert [units.id[row] for row in selected("category:solar", units.category)] == solar
    assert (gmlc.buses.name[0], gmlc.time_text(8783)) == ("Abel", "2020-12-31 23:00")
    assert case_hash(gmlc).startswith("e4fbcb1070b0")


@pytest.mark.parametrize(("letter", "header"), [("B", "LTE Rating"), ("C", "STE Rating")])
def test_one_key_gives_rts_gmlc_its_emergency_ratings(gmlc, letter, header):
    published = [2 * float(row[header]) for row in rows_of(ORIGINS["branch"].read())]
    plan = gmlc.modified(emergency_rating=letter, rating_scale=2)
    assert (plan.branches.emergency_rating_mva.tolist(), plan.notes) == (published, ())
