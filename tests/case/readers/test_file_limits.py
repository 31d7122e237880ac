"""Emergency ratings and interfaces, as power-flow files give them."""

import numpy as np
import pytest

from gridrisk.case import case_hash, load_case
from network_texts import TRIANGLE


def matpower(*ratings, more=""):
    rows = "".join(f"7 1003 0 0.1 0 {each} 0 0 1 -360 360;\n" for each in ratings)
    return f"{TRIANGLE.partition('mpc.branch')[0]}mpc.branch = [\n{rows}];\n{more}"


def emergency_mva(case):
    return np.nan_to_num(case.branches.emergency_rating_mva, posinf=np.inf).tolist()


RATED = matpower("50 60 70", "50 0 50", "50 40 Inf", "0 60 70")


def test_only_a_higher_rating_becomes_the_emergency_rating(grid):
    assert emergency_mva(load_case(grid(RATED))) == [0] * 4
    case = load_case(grid(RATED, case="emergency_rating: B\nrating_scale: 2"))
    assert emergency_mva(case) == [120, 0, 0, 0]
    assert case.notes[-1].endswith("which therefore holds in emergencies too, for L3.")
    assert any(text.endswith("normal rating in emergencies: L2.") for text in case.readings)
    assert emergency_mva(load_case(grid(RATED, case="emergency_rating: c"))) == [70, 0, np.inf, 0]


def test_tables_have_the_last_word(grid, write):
    raised = grid(RATED, branches="id,rating_mva\nL1,80\nL4,65\n")
    case = load_case(write(case=f"extends: ../{raised.name}\nemergency_rating: C"))
    assert emergency_mva(case) == [0, 0, np.inf, 70]
    own = "id,emergency_rating_mva\nL1,55\nL3,\n"
    assert emergency_mva(load_case(grid(RATED, case="emergency_rating: C", branches=own)))[:3] == [
        55,
        0,
        0,
    ]


def test_a_key_that_changes_nothing(grid, small, fault):
    text = matpower("50 50 0")
    case = load_case(grid(text, case="emergency_rating: B"))
    assert case_hash(case) == case_hash(load_case(grid(text)))
    assert "emergency_rating changes no rating" in case.notes[-1]
    assert (
        "has no effect without network_file"
        in load_case(small(case="emergency_rating: B")).notes[0]
    )
    assert "must be B or C" in fault(grid(text, case="emergency_rating: A"))


def test_the_interfaces_of_matpower(grid):
    more = (
        "mpc.if.map = [1 1; 1 -2; 4 3; 4 3; 5 1; 6 2];\n"
        "mpc.if.lims = [\n1 -20 30;\n4 -Inf 0;\n5 10 20;\n6 -Inf Inf\n];"
    )
    case = load_case(grid(matpower(*["50 0 0"] * 3, more=more), case="rating_scale: 2"))
    own = case.interfaces
    assert (own.id, own.member.tolist(), own.factor.tolist()) == (
        ("I1", "I4"),
        [3, 4, 5],
        [1, -1, 2],
    )
    assert (own.rating_mw.tolist(), own.reverse_rating_mw.tolist()) == ([60, 0], [40, np.inf])
    (note,) = (note for note in case.notes if "interface" in note)
    assert "do not allow a flow of 0, are not applied (20 MW): I5." in note


@pytest.mark.parametrize(
    "more",
    [
        "mpc.if.map = [1 9];",
        "mpc.if.map = [1 1.5];",
        "mpc.if.map = [1 1 1];",
        "mpc.if.map = [1 x];",
        "mpc.if.map = branches;",
        "mpc.if.map = [1 1];\nmpc.if.lims(1, 3) = 5;",
        "mpc.if.map = [1 1];\nmpc.if = 0;",
    ],
)
def test_interfaces_that_are_not_plain_are_named_and_change_nothing(grid, more):
    case = load_case(grid(matpower("50 0 0", more=f"mpc.if.lims = [1 -2 3];\n{more}")))
    assert case_hash(case) == case_hash(load_case(grid(matpower("50 0 0"))))
    assert any("mpc.if.lims (limits on interface flows" in note for note in case.notes)
