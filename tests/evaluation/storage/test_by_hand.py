"""Years in which nothing fails, so that each index can be worked out on paper."""

import polars as pl
import pytest

import gridrisk
from systems import bus, estimate, line, link, make_case, store, unit, window


def one_bus(load_mw, stores, **more):
    """100 MW of generation, and a load for each step."""
    buses = [bus("A", 100, load_profile="load")]
    profile = {"load": [mw / 100 for mw in load_mw]}
    return make_case(buses, [unit("G", "A", 100)], [], profile, storage=stores, **more)


def year(case, *indices, element="system", **settings):
    result = gridrisk.assess(case, samples=2, **settings)
    values = [estimate(result, index, element)[0] for index in indices or ("EENS", "LOLH", "LOLF")]
    return pytest.approx(values, abs=1e-9)


@pytest.mark.parametrize("network", ["copper", "dc"])
@pytest.mark.parametrize(
    ("load_mw", "own", "expected"),
    [
        # 20 MW of the 30 for 1.5 h, and then nothing.
        ([130, 130, 50], store("S", "A", 20, 30), [30, 2, 1]),
        # It covers 1.5 h of the 2.
        ([120, 120, 50], store("S", "A", 40, 30), [10, 0.5, 1]),
        # Just enough, in numbers that do not add up in floating point.
        ([110.1, 110.1, 110.1, 50], store("S", "A", 40, 30.3), [0, 0, 0]),
        ([120, 120, 50], store("S", "A", 40, 30, initial_soc=0.5), [25, 1.25, 1]),
        # The surplus of 10 MW puts back 8 MWh, which last 0.4 h.
        ([120, 90, 120, 50], store("S", "A", 40, 20, efficiency=0.8), [12, 0.6, 1]),
        # Its power limits what it takes, and 20 MW put back 10 MWh.
        ([120, 0, 120, 50], store("S", "A", 20, 20, efficiency=0.5), [10, 0.5, 1]),
        # It is full after half of the surplus, and takes no more.
        ([120, 80, 120, 50], store("S", "A", 40, 10), [20, 1, 2]),
        # The year ends short, and the next starts with a full store.
        ([120, 120], store("S", "A", 40, 30), [10, 0.5, 1]),
        # A shortfall that the store cannot end goes on round the year.
        ([120, 120], store("S", "A", 10, 5), [35, 2, 0]),
        ([120, 50], store("S", "A", 40, 30, in_service=0), [20, 1, 1]),
        ([120, 50], store("S", "A", 0, 30), [20, 1, 1]),
        ([120, 50], store("S", "A", 40, 0), [20, 1, 1]),
    ],
)
def test_one_store(load_mw, own, expected, network):
    assert expected == year(one_bus(load_mw, [own]), network=network)


def test_the_store_that_lasts_longest_gives_first():
    # Had the short one served the first hour, 10 MW would be missing in the second.
    stores = [store("short", "A", 10, 10), store("long", "A", 10, 40)]
    assert year(one_bus([110, 120, 0], stores)) == [0, 0, 0]


def test_stores_that_draw_level_go_on_together():
    # The first falls from 3 h to 2 h, and in 2 h more both fall to 1 h. Then they give 20 MW.
    stores = [store("a", "A", 10, 30), store("b", "A", 10, 20)]
    assert year(one_bus([110, 120, 0], stores, step_h=3)) == [40, 2, 1]


def test_the_emptiest_store_charges_first():
    # 10 MWh go to the empty one, so both can give 10 MW for the next hour.
    stores = [store("a", "A", 10, 40, initial_soc=0.5), store("b", "A", 10, 40, initial_soc=0)]
    assert year(one_bus([90, 120, 0], stores)) == [0, 0, 0]


def test_a_store_is_not_charged_from_another():
    stores = [store("a", "A", 10, 100), store("b", "A", 10, 40, initial_soc=0)]
    assert year(one_bus([100, 120, 0], stores)) == [10, 1, 1]


def test_demand_response_starts_afresh_at_midnight_within_a_step():
    # One step of 60 h, 10 MW short. Each of three days is served for its first 5 h.
    response = store("DR", "A", 30, daily_limit_mwh=50)
    case = make_case([bus("A", 110)], [unit("G", "A", 100)], storage=[response], hours=60)
    assert year(case, "EENS", "LOLH", "LOLF", "LOLE_DAYS") == [450, 45, 3, 3]


def test_stores_draw_level_again_on_every_day_of_a_long_step():
    # 15 MW short, which takes both. Sharing, they last until all of the day's 220 MWh are given.
    stores = [store("S", "A", 10, daily_limit_mwh=100), store("T", "A", 10, daily_limit_mwh=120)]
    case = make_case([bus("A", 115)], [unit("G", "A", 100)], storage=stores, hours=30 * 24)
    assert year(case, "EENS", "LOLH") == [30 * (15 * 24 - 220), 30 * (24 - 220 / 15)]


def test_a_day_that_the_store_covers_is_no_day_short():
    # 10 MW short for 60 h. The store ends its 48 h exactly at midnight.
    case = make_case(
        [bus("A", 110)], [unit("G", "A", 100)], storage=[store("S", "A", 30, 480)], hours=60
    )
    assert year(case, "EENS", "LOLH", "LOLE_DAYS") == [120, 12, 1]


def test_charging_does_not_lift_the_daily_limit():
    own = store("S", "A", 20, 20, daily_limit_mwh=30)
    assert year(one_bus([120, 50, 120, 50], [own])) == [10, 0.5, 1]


def test_a_store_keeps_its_charge_while_it_is_out():
    # It gives 10 MWh, is out for an hour, and gives its other 15. Out again, it misses the surplus.
    windows = [window("S", 0.5, 1), window("S", 3, 1)]
    case = one_bus([120, 120, 120, 50, 120, 50], [store("S", "A", 40, 25)], maintenance=windows)
    assert year(case) == [55, 2.75, 3]


def test_each_weather_year_has_its_own_course():
    profiles = {"weather_year": [1, 1, 1, 2, 2, 2], "load": [1.2, 1.2, 0, 0, 1.4, 1.4]}
    tables = [bus("A", 100, load_profile="load")], [unit("G", "A", 100)], [], profiles
    case = make_case(*tables, storage=[store("S", "A", 40, 30)])
    states = gridrisk.assess(case, samples=20, state_log=True).states
    spans = states.select("weather_year", pl.col("start_h", "duration_h", "shed_mw").round(9))
    assert set(spans.rows()) == {("1", 1.5, 0.5, 20), ("2", 1.75, 0.25, 40), ("2", 2, 1, 40)}


def two_buses(store_at, load, connection=line, **own):
    """150 MW at A, and a load of 100 MW at the end of a 60 MW line."""
    tables = [bus("A"), bus("B", 100, load_profile="load")], [unit("G", "A", 150)]
    joined = {"branches" if connection is line else "links": [connection("AB", "A", "B", 60)]}
    stores = [store("S", store_at, 50, 60, **own)]
    return make_case(*tables, profiles={"load": load}, storage=stores, **joined)


@pytest.mark.parametrize("connection", [line, link])
def test_a_store_behind_a_full_line_does_not_help(connection):
    assert year(two_buses("A", [1, 1, 0.5], connection)) == [80, 2, 1]
    assert year(two_buses("B", [1, 1, 0.5], connection)) == [20, 0.5, 1]


@pytest.mark.parametrize("connection", [line, link])
def test_a_store_charges_only_by_what_the_line_has_left(connection):
    case = two_buses("B", [0.5, 1, 0], connection, initial_soc=0)
    assert year(case) == [30, 0.75, 1]


def test_a_store_charges_from_trapped_power_while_load_is_shed_elsewhere():
    # In the first hour B is short behind its line. The 20 MWh taken then serve A for half the next.
    buses = [bus("A", 140, load_profile="a"), bus("B", 100, load_profile="b")]
    tables = buses, [unit("G", "A", 100)], [line("AB", "A", "B", 60)]
    stores = [store("S", "A", 50, 20, initial_soc=0)]
    case = make_case(*tables, {"a": [0, 1, 0], "b": [1, 0, 0]}, storage=stores)
    assert year(case) == [60, 1.5, 2]
    assert year(case, element="A") == [20, 0.5, 1]
    assert year(case, element="B") == [40, 1, 1]


def test_a_store_that_relieves_a_loop_gives_no_more_than_is_needed():
    # A third of what B sends to C goes by AC, and two thirds of what A sends. So AC, at 50 MW, lets
    # 90 MW through once 30 of them come from the store at B. That lasts 1.5 h; then 15 MW are shed.
    lines = [line("AB", "A", "B"), line("BC", "B", "C"), line("AC", "A", "C", 50)]
    buses = [bus("A"), bus("B"), bus("C", 90, load_profile="load")]
    stores = [store("S", "B", 80, 45)]
    case = make_case(buses, [unit("G", "A", 200)], lines, {"load": [1, 1, 0]}, storage=stores)
    assert year(case) == [7.5, 0.5, 1]


def test_a_state_without_a_solution_stays_unsolved():
    # The shifter drives a loop flow that nothing cures. On a copper plate the store lasts 1.5 h.
    lines = [line("one", "A", "B", 5), line("two", "A", "B", 5, shift_deg=20)]
    tables = [bus("A"), bus("B", 120)], [unit("G", "A", 100)], lines
    case = make_case(*tables, storage=[store("S", "B", 40, 30)], hours=2)
    result = gridrisk.assess(case, samples=1, state_log=True)
    assert estimate(result, "EENS")[0] == pytest.approx(10)
    assert result.counters["unsolved"] == 2
    assert result.states["status"].to_list() == ["unsolved"] * 2
    assert result.states["duration_h"].to_list() == pytest.approx([1.5, 0.5])
