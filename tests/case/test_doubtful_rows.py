"""Rows that are valid, but may be no real component."""

import pytest

from gridrisk.case import case_warnings, load_case

UNITS = "id,bus,p_max_mw,category,in_service,mttf_h,mttr_h\nG1,A,100,,,90,10\n{},90,10\n"
BUSES = "id,load_mw\nA,0\nB,80\n"


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("Total thermal,A,100,,", "rows of sums, but count like any other row: generators.csv"),
        ("hydro_subtotal,A,100,,", "row 2 (hydro_subtotal)"),
        ("Total:,A,100,,", "rows of sums"),
        ("Total thermal,A,100,,0", None),
        ("TotalEnergies 1,A,100,,", None),
        ("Sumner,A,100,,", None),
        ("slack1,B,80,,", "hide shortfalls: slack1 (80 MW)."),
        ("X,A,80,Load_Shedding,", "hide shortfalls: X (80 MW)."),
        ("X,A,9999,,", "hide shortfalls: X (9,999 MW)."),
        ("slack,B,100000,,0", None),
        ("slack,A,50,,", None),
        ("Watershed,A,500,,", None),
    ],
)
def test_a_doubtful_unit_is_kept_and_named(small, row, expected):
    case = load_case(small(generators=UNITS.format(row), buses=BUSES))
    assert len(case.generators) == 2
    assert [expected in warning for warning in case_warnings(case)] == [True] * bool(expected)
