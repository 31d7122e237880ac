"""Input that has misled users of other tools, followed from the tables to the result."""

import math

import pytest

import gridrisk
from gridrisk.report.table import result_table
from systems import bus, estimate, line, make_case, unit


def shed_mw(case, *outages):
    by_bus = gridrisk.curtailment(case, outages).by_bus
    return pytest.approx({id: mw for id, mw in by_bus.items() if mw > 1e-6})


@pytest.mark.parametrize("order", [1, -1])
def test_ids_are_reported_as_typed_in_any_order(order):
    loads = {"1003": 1, "7": 2, "04290": 3, "4290": 4, "Nord 2": 5, "<b>x</b>": 6}
    buses = [bus(id, mw) for id, mw in loads.items()][::order]
    case = make_case(buses, [unit("G", "7", 2)], hours=1)
    del loads["7"]
    assert shed_mw(case) == loads
    eens = gridrisk.assess(case, samples=2).indices.filter(scope="bus", index="EENS")
    assert dict(eens.select("element", "value").rows()) == pytest.approx(loads | {"7": 0})


@pytest.mark.parametrize("rating", [0, ""])
def test_no_branch_has_a_limit(rating):
    ring = [line(a + b, a, b, rating) for a, b in ("AB", "BC", "CA")]
    case = make_case([bus("A"), bus("B"), bus("C", 9010)], [unit("G", "A", 9000)], ring)
    assert shed_mw(case) == {"C": 10}
    assert shed_mw(case, "CA") == {"C": 10}


def test_what_is_out_of_service_stays_out_and_the_others_keep_their_ids():
    case = make_case(
        [bus("A"), bus("B", 100)],
        [unit("G1", "B", 500, in_service=0), unit("G2", "A", 200), unit("G3", "B", 10)],
        [line("T1", "A", "B", tap=1.05, in_service=0), line("L2", "A", "B", 60)],
    )
    assert shed_mw(case) == {"B": 30}
    assert shed_mw(case, "G3") == {"B": 40}
    assert shed_mw(case, "L2") == {"B": 90}


@pytest.mark.parametrize("base_mva", [100, 1000])
def test_the_base_does_not_change_a_shifters_loop_flow(base_mva):
    x_pu = 0.1 * base_mva / 100
    lines = [line("1", "A", "B", 120, x_pu), line("2", "A", "B", "Inf", x_pu, shift_deg=10)]
    buses = [bus("A", base_kv=0), bus("B", 200, base_kv=0)]
    case = make_case(buses, [unit("G", "A", 300)], lines, base_mva=base_mva)
    assert shed_mw(case) == {"B": 200 - 2 * (120 - 100 * math.radians(10) / 0.2)}


@pytest.mark.parametrize(("rows", "step_h"), [(8736, 1), (8760, 1), (8784, 1), (35_136, 0.25)])
def test_a_result_is_per_year_of_the_data_and_says_so(rows, step_h):
    buses = [bus(id, 10, load_profile="flat", area="all") for id in "AB"]
    tables = buses, [unit("G", "A", 14)], [line("L", "A", "B")]
    case = make_case(*tables, profiles={"flat": [1] * rows}, step_h=step_h)
    result, hours = gridrisk.assess(case, samples=2), rows * step_h
    assert estimate(result, "EENS")[0] == pytest.approx(6 * hours)
    assert f"years of {hours:,g} h" in result_table(result)
    # Both buses are short in every hour, and their area counts each hour once.
    lolh = result.indices.filter(index="LOLH")
    assert dict(lolh.filter(scope="bus").select("element", "value").rows()) == pytest.approx(
        {"A": hours, "B": hours}
    )
    assert lolh.filter(scope="area")["value"].to_list() == pytest.approx([hours])
