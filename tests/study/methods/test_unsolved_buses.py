"""Buses that are out in states that have no solution."""

import pytest

import gridrisk
from systems import bus, estimate, line, make_case, store, unit, window

# No shedding cures the loop flow between A and B.
LINES = [line("L1", "A", "B", 50), line("L2", "A", "B", 50, shift_deg=30), line("L3", "B", "C")]
BUSES = [bus("A"), bus("B", 80), bus("C", 30)]


@pytest.mark.parametrize(("unit_mw", "at_b_mw"), [(200, 0), (70, 10)])
def test_a_bus_that_is_out_sheds_its_load_in_an_unsolved_state(unit_mw, at_b_mw):
    case = make_case(BUSES, [unit("G", "A", unit_mw)], LINES)
    state = gridrisk.curtailment(case, ["bus:C"])
    assert state.status == "unsolved"
    assert [state.by_bus.get(id_, 0) for id_ in "BC"] == pytest.approx([at_b_mw, 30])


def test_no_store_serves_a_bus_that_is_out_in_an_unsolved_state():
    more = {"storage": [store("S", "B", 50, 500)], "maintenance": [window("bus:C", 1, 2)]}
    result = gridrisk.assess(
        make_case(BUSES, [unit("G", "A", 70)], LINES, hours=4, **more), samples=2
    )
    assert estimate(result, "EENS")[0] == pytest.approx(2 * 30)
