"""Reading links.csv."""

import numpy as np
import pytest

from gridrisk.case import case_hash, case_warnings, describe, load_case, open_case, save_case

HEADER = "id,from_bus,to_bus,rating_mw,reverse_rating_mw\n"


def test_ratings_each_way(small):
    rows = "Same,A,B,50,\nOneWay,B,A,30,0\nBack,A,B,0,inf\n"
    links = load_case(small(links=HEADER + rows, case="rating_scale: 2")).links
    assert links.from_bus.tolist() == [0, 1, 0]
    assert links.rating_mw.tolist() == [100, 60, 0]
    assert links.reverse_rating_mw.tolist() == [100, 0, np.inf]


def test_links_alone_connect_a_case_and_may_be_all_that_fails(small):
    links = "id,from_bus,to_bus,rating_mw,mttf_h,mttr_h\nD1,A,B,90,90,10\n"
    case = load_case(small(links=links, branches=None, generators="id,bus,p_max_mw\nG1,A,100\n"))
    assert case.links.unavailability.tolist() == [0.1]
    assert case_warnings(case) == []
    assert ("Links", "1") in describe(case)


def test_a_link_out_of_service_connects_nothing(small):
    links = "id,from_bus,to_bus,rating_mw,in_service\nD1,A,B,90,0\n"
    (warning,) = case_warnings(load_case(small(links=links, branches=None)))
    assert "2 islands" in warning


def test_links_are_numbered_last_and_are_part_of_the_stored_case(small, tmp_path):
    case, other = (load_case(small(links=f"{HEADER}D1,A,B,50,{back}\n")) for back in (20, 21))
    assert case.component_ids == ("G1", "L1", "D1")
    save_case(case, tmp_path / "case.npz")
    assert case_hash(open_case(tmp_path / "case.npz")) == case_hash(case) != case_hash(other)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("D1,A,B,,", "links.csv, row 1 (D1): rating_mw is empty"),
        ("D1,A,B,5,-5", 'reverse_rating_mw "-5" must be at least 0'),
        ("D1,A,C,5,", 'to_bus "C" is not in buses.csv'),
        ("D1,A,A,5,", "from_bus and to_bus are both"),
    ],
)
def test_faults(small, fault, row, expected):
    assert expected in fault(small(links=HEADER + row))
