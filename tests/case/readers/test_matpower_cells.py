"""Arithmetic in MATPOWER's tables, and the columns and fields that the case cannot hold."""

from pathlib import Path

import pytest

import gridrisk
from gridrisk.case import load_case
from network_texts import TRIANGLE, edited, note

CASES = Path(__file__).parent / "power_flow_cases"


def test_arithmetic_in_a_table(grid):
    case = load_case(grid((CASES / "m-cell-arithmetic.m").read_text()))
    assert case.buses.base_kv == pytest.approx(63.50853)
    assert gridrisk.curtailment(case).by_bus["2"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("9 -2*3", (9, -6)),
        ("9 - 2 +3", (7, 3)),
        ("9- 2, - 3", (7, -3)),
        ("9 *2 3/ 4", (18, 0.75)),
        ("(9 -2) (1 + 2)*2", (7, 6)),
        ("1e+2-1 -2^2", (99, -4)),
        ("2 ^ -1 6 ./ 3", (0.5, 2)),
        ("mpc.baseMVA/k 10*tan(acos(0.8))", (25, 7.5)),
    ],
)
def test_blanks_part_cells_as_in_matlab(grid, cells, values):
    text = edited(TRIANGLE, ("150 30", cells), ("mpc.bus =", "k = 4;\nmpc.bus ="))
    buses = load_case(grid(text)).buses
    assert (buses.load_mw[1], buses.load_mvar[1]) == pytest.approx(values)


@pytest.mark.parametrize("cell", ["sqrt(-1)", "1/0", "1:3", "system('x')", "9^9^9", "2i", "exit()"])
def test_a_cell_is_never_run(grid, fault, cell):
    assert f'row 2 of mpc.bus holds "{cell}"' in fault(grid(edited(TRIANGLE, ("150", cell))))


def test_a_capability_curve_is_named(grid):
    (only,) = load_case(grid((CASES / "m-capability-curve.m").read_text())).notes
    assert "capability curves" in only
    assert "(200 MW of units): G1." in only


def test_every_further_field_is_named_with_its_size(grid):
    fields = "".join(f"mpc.extra{n} = [1 2; 3 4];\n" for n in range(9))
    fields += "mpc.if.lims = [\n1 -20 20;\n];\nmpc.empty = [];\nmpc.storage = [12 0 0 1 8 3 4];"
    case = load_case(grid(TRIANGLE + fields))
    assert note(case, "not read, so").endswith(
        "mpc.extra8 (2 rows), mpc.if.lims (limits on interface flows, 1 row)."
    )
    assert "(4 MW): bus 12." in note(case, "storage")


def test_dispatchable_loads_are_named_with_their_demand(grid):
    assert "(40 MW in" in note(load_case(grid(edited(TRIANGLE, ("1 40 0", "1 0 -40")))), "consume")
