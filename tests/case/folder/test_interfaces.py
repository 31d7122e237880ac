"""Reading interfaces.csv, rating profiles and emergency ratings."""

import numpy as np
import pytest

from gridrisk.case import case_hash, case_warnings, describe, load_case, open_case, save_case

BRANCHES = "id,from_bus,to_bus,x_pu\nL1,A,B,0.1\nL2,B,A,0.1\n-L3,A,B,0.1\n2*4,A,B,0.1\n7,A,B,0.1\n"
LINKS = "id,from_bus,to_bus,rating_mw\nCA-1,A,B,10\n7,A,B,10\n"
RATED = "id,from_bus,to_bus,x_pu,rating_mva,emergency_rating_mva,rating_profile\n"


@pytest.fixture
def with_members(small):
    def with_members(members, rating_mw=50):
        rows = f'id,members,rating_mw\nN,"{members}",{rating_mw}\n'
        return small(branches=BRANCHES, links=LINKS, interfaces=rows)

    return with_members


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ("L1;-L2;0.4*CA-1", [("L1", 1), ("L2", -1), ("CA-1", 0.4)]),
        ("CA-1, L1", [("L1", 1), ("CA-1", 1)]),
        (" -0,5 * L1 ; 1e-1*L2", [("L1", -0.5), ("L2", 0.1)]),
        ("-L3;2*4", [("-L3", 1), ("2*4", 1)]),
        ("--L3;3*2*4", [("-L3", -1), ("2*4", 3)]),
        ("branch:7;-link:7", [("7", 1), ("7", -1)]),
    ],
)
def test_only_a_leading_sign_or_number_is_a_factor(with_members, members, expected):
    case = load_case(with_members(members))
    ids = [case.component_ids[member] for member in case.interfaces.member]
    assert list(zip(ids, case.interfaces.factor, strict=True)) == expected


@pytest.mark.parametrize(
    ("members", "rating_mw", "expected"),
    [
        ("L1;L22", 5, 'interfaces.csv, row 1 (N): member "L22" is not a branch or link.'),
        ("G1", 5, 'member "G1" is not a branch or link'),
        ("7", 5, 'member "7" is the id of a branch and a link'),
        ("L1;-L1", 5, 'member "L1" is listed twice'),
        (";", 5, "names no branch or link"),
        ("", 5, "members is empty"),
        ("2000*L1", 5, "has the factor 2000, and a factor may be from -1000 to 1000"),
        ("L1", -5, 'rating_mw "-5" must be at least 0'),
        ("L1", "", "rating_mw is empty"),
    ],
)
def test_faults(with_members, fault, members, rating_mw, expected):
    assert expected in fault(with_members(members, rating_mw))


def test_too_many_interfaces(small, fault):
    rows = "id,members,rating_mw\n" + "".join(f"N{i},L1,5\n" for i in range(5001))
    assert "may have 5,000 interfaces, and this has 5,001" in fault(small(interfaces=rows))


def test_ratings_read_as_a_links(small):
    rows = "id,members,rating_mw,reverse_rating_mw,rating_profile\nN,L1,50,,p\nS,L1,0,inf,\n"
    case = load_case(small(interfaces=rows, profiles="p\n1\n0.5\n", case="rating_scale: 2"))
    assert case.interfaces.rating_mw.tolist() == [100, 0]
    assert case.interfaces.reverse_rating_mw.tolist() == [100, np.inf]
    assert case.interfaces.reverse_rating_profile.tolist() == [0, -1]
    assert {("Interfaces", "2 (N, S)"), ("Varying ratings", "1 of the interfaces")} <= {
        *describe(case)
    }


def test_interfaces_are_part_of_the_stored_case(with_members, tmp_path):
    case, other = (load_case(with_members(members)) for members in ("L1;L2", "L1;-L2"))
    save_case(case, tmp_path / "case.npz")
    assert case_hash(open_case(tmp_path / "case.npz")) == case_hash(case) != case_hash(other)


def test_an_emergency_rating_is_scaled_and_counted(small):
    rows = RATED + "L1,A,B,0.1,50,60,\nL2,A,B,0.1,50,,\nL3,A,B,0.1,50,50,\n"
    case = load_case(small(branches=rows, case="rating_scale: 2"))
    np.testing.assert_array_equal(case.branches.emergency_rating_mva, [120, np.nan, 100])
    assert ("Emergency ratings", "1 of the branches") in describe(case)


@pytest.mark.parametrize("rating_mva", ["50", "", "0"])
def test_an_emergency_rating_under_the_normal_one(small, fault, rating_mva):
    said = fault(small(branches=f"{RATED}L1,A,B,0.1,{rating_mva},40,\n"))
    assert "branches.csv, row 1 (L1)" in said and "emergency_rating_mva" in said


def test_limits_that_can_do_nothing_are_named(small):
    branches = "id,from_bus,to_bus,x_pu,rating_profile,in_service\nL1,A,B,0.1,p,1\nL2,A,B,0.1,,0\n"
    tables = {"interfaces": "id,members,rating_mw\nN,L2,5\n", "profiles": "p\n1\n0.5\n"}
    assert case_warnings(load_case(small(branches=branches, **tables))) == [
        "These interfaces have no member in service, and limit nothing: N.",
        "A rating_profile has no rating to multiply for L1. Give a rating_mva.",
    ]
