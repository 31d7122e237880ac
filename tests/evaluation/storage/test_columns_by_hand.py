"""Each column of reservoirs, hybrids and demand response, in a year that can be worked on paper."""

import math
from dataclasses import replace

import pytest

import gridrisk
from gridrisk.case.summary import case_warnings
from gridrisk.errors import CaseError
from gridrisk.report.events import event_story
from gridrisk.study.analysis.replay import Replay
from systems import bus, estimate, line, link, make_case, store, unit, window


def one_bus(load_mw, *stores, profiles=(), **more):
    """100 MW of generation, and a load for each step."""
    profiles = {"load": [mw / 100 for mw in load_mw], **dict(profiles)}
    buses = [bus("A", 100, load_profile="load")]
    return make_case(buses, [unit("G", "A", 100)], [], profiles, storage=stores, **more)


def year(case, *indices, element="system", **settings):
    result = gridrisk.assess(case, samples=2, **settings)
    values = [estimate(result, index, element)[0] for index in indices or ("EENS", "LOLH")]
    return pytest.approx(values, abs=1e-8)


def empty(p_max_mw, energy_mwh, id="S", **more):
    return store(id, "A", p_max_mw, energy_mwh, initial_soc=0, **more)


def reservoir(p_max_mw, energy_mwh, inflow_mw, **more):
    return empty(p_max_mw, energy_mwh, inflow_mw=inflow_mw, charge_mw=0, **more)


HALF = {"self_discharge_per_h": 0.5}
LN2 = math.log(2)


@pytest.mark.parametrize("network", ["copper", "dc"])
@pytest.mark.parametrize(
    ("load_mw", "own", "expected"),
    [
        # 20 MWh flow in. With the inflow of 10 MW they cover 50 MW for half an hour.
        ([0, 0, 150], reservoir(50, 100, 10), [20, 0.5]),
        # The efficiency falls on what is stored, and not on what passes.
        ([0, 0, 150], reservoir(50, 100, 10, efficiency=0.5), [30, 0.75]),
        ([0, 0, 150], reservoir(50, 4, 10), [36, 0.9]),  # the rest is spilled
        ([0, 0, 150], reservoir(50, 0, 10), [40, 1]),  # run of river
        # The grid needs 4 MW of it, and 6 MWh are stored.
        ([104, 130], reservoir(50, 100, 10), [14, 0.7]),
        # The connection bounds inflow and charge together, and the other 10 MW are stored.
        ([150, 150], reservoir(20, 100, 30), [60, 2]),
        ([0, 0, 150], reservoir(50, 100, 10, fill_mw=4), [32, 0.8]),
        # The inflow comes first, and the grid adds 5 MW.
        ([0, 150], empty(50, 100, inflow_mw=10, fill_mw=15), [25, 0.625]),
        ([0, 0, 150], reservoir(50, 100, 10, discharge_mw=5), [35, 1]),
        ([0, 150], empty(50, 100, charge_mw=10), [40, 0.8]),
        ([0, 150, 150], empty(20, 100, charge_mw=40), [60, 2]),  # it may exceed p_max_mw
        # The inflow counts against the daily limit.
        ([110, 110], reservoir(50, 100, 10, daily_limit_mwh=15), [5, 0.5]),
        # 40 MWh halve twice. Then E(t) = (10 + 20/ln 2)·2^−t − 20/ln 2 reaches 0.
        (
            [100, 100, 120],
            store("S", "A", 20, 40, **HALF),
            [20 * (1 - math.log2(1 + LN2 / 2)), 1 - math.log2(1 + LN2 / 2)],
        ),
        # With power to spare it stays full.
        (
            [0, 0, 140],
            store("S", "A", 40, 40, **HALF),
            [40 * (1 - math.log2(1 + LN2)), 1 - math.log2(1 + LN2)],
        ),
        # It takes 20 MWh in the first hour, and pays 5 back. The other 15 are shed in the third.
        ([120, 95, 100, 0], store("S", "A", 20, 60, payback_h=3), [15, 1]),
        ([120, 95, 100, 0], store("S", "A", 20, 60, payback_h=3.5), [5, 1]),
        ([120, 95, 100, 0], store("S", "A", 20, 60, payback_h=4), [0, 0]),
        ([120, 100, 0], store("S", "A", 20, payback_h=2), [20, 1]),  # without an energy
        # One clock: giving again does not restart it, but being full does.
        ([110, 95, 110, 0], store("S", "A", 20, 60, payback_h=3), [15, 1]),
        ([110, 90, 110, 0], store("S", "A", 20, 60, payback_h=3), [0, 0]),
        ([0, 110, 96], store("S", "A", 20, 60, payback_h=24), [6, 1]),  # the year's end
        # It is full again after each payback.
        ([120, 100, 120, 100, 0], store("S", "A", 20, 20, payback_h=2), [40, 2]),
    ],
)
def test_one_store(load_mw, own, expected, network):
    assert expected == year(one_bus(load_mw, own), network=network)


def test_a_hybrid_follows_its_plant():
    hybrid = reservoir(30, 100, 40, inflow_profile="sun")
    # 40 MWh are stored; then 20 MW pass and 10 are drawn; then 30 MWh are left for 1 h.
    case = one_bus([0, 130, 130, 130], hybrid, profiles={"sun": [1, 0.5, 0, 0]})
    assert year(case) == [30, 1]


def test_inflow_is_spilled_while_the_store_is_out():
    case = one_bus([0, 110, 150], reservoir(50, 100, 10), maintenance=[window("S", 0.5, 1.5)])
    assert year(case) == [10 + 35, 1 + 0.875]


def test_only_inflow_that_would_be_spilled_charges_another_store():
    def case(energy_mwh):
        river = reservoir(10, energy_mwh, 10, inflow_profile="rain", discharge_mw=0)
        return one_bus([100, 110], river, empty(10, 10, "B"), profiles={"rain": [1, 0]})

    assert year(case(0)) == [0, 0]
    assert year(case(10)) == [10, 1]


def test_a_profile_multiplies_the_power_both_ways():
    case = one_bus([0, 150, 150], empty(40, 100, profile="p"), profiles={"p": [0.5, 0.25, 1]})
    assert year(case) == [40 + 40, 2]


def test_time_to_empty_is_energy_over_discharge_mw():
    # "slow" lasts 3 h and goes first, which keeps "fast" for the second hour.
    stores = store("slow", "A", 100, 30, discharge_mw=10), store("fast", "A", 10, 10)
    assert year(one_bus([110, 120], *stores)) == [0, 0]


def test_a_higher_priority_gives_later_and_refills_sooner():
    def case(load_mw, soc, priority):
        long = store("long", "A", 10, 40, initial_soc=soc, priority=priority)
        return one_bus(load_mw, long, store("short", "A", 10, 10, initial_soc=math.floor(soc)))

    assert year(case([110, 120], 1, 0)) == [0, 0]
    assert year(case([110, 120], 1, 1)) == [10, 1]
    assert year(case([90, 120], 0.5, 0)) == [0, 0]
    assert year(case([90, 120], 0.5, 1)) == [10, 1]


def test_tied_reservoirs_pass_their_inflows_so_that_they_stay_tied():
    # Of 10 and 4 MW, 7 and 1 pass, so each holds 3 MWh, and both are there for 0.3 h.
    stores = [reservoir(10, 100, mw, id=mw, inflow_profile="rain") for mw in (10, 4)]
    assert year(one_bus([108, 120], *stores, profiles={"rain": [1, 0]})) == [14, 0.7]


def mill(*stores, by="link", **costs):
    """The mill draws 20 MW in the first half of the day."""
    return make_case(
        [bus("Town", 100), bus("Mill", 20, load_profile="shift", **costs)],
        [unit("G", "Town", 85)],
        [line("T", "Town", "Mill", 100)] * (by == "line"),
        {"shift": [1] * 12 + [0] * 12},
        [link("T", "Town", "Mill", 100)] * (by == "link"),
        storage=stores,
    )


@pytest.mark.parametrize("shedding", ["proportional", "quadratic", "own_first"])
@pytest.mark.parametrize("by", ["line", "link"])
@pytest.mark.parametrize("count", [1, 2])
def test_response_and_shedding_together_are_at_most_the_load(count, by, shedding):
    case = mill(*(store(i, "Mill", 20, limited_by_load=1) for i in range(count)), by=by)
    assert year(case, shedding=shedding) == [360, 24]
    assert year(case, element="Mill", shedding=shedding) == [0, 0]


def test_a_cheap_bus_sheds_what_its_response_leaves():
    case = mill(store("DR", "Mill", 15, limited_by_load=1), shed_cost=0.5)
    assert year(case, "EENS", element="Mill") == [5 * 12]
    assert year(case, "EENS", element="Town") == [15 * 24]


def test_curtailment_counts_inflow_profile_and_load():
    stores = reservoir(50, 100, 10, inflow_profile="p"), store("B", "A", 8, 8, profile="p")
    case = one_bus([150, 150], *stores, profiles={"p": [1, 0.5]})
    assert gridrisk.curtailment(case, step=1).total_mw == pytest.approx(50 - 5 - 4)
    assert gridrisk.curtailment(case, ["S"], step=0).total_mw == pytest.approx(50 - 8)
    case = mill(store("DR", "Mill", 30, 60, limited_by_load=1, payback_h=2))
    for step in (0, 12):
        assert gridrisk.curtailment(case, step=step).total_mw == pytest.approx(15)


def test_the_state_log_and_the_notes_show_inflow_and_payback():
    stores = reservoir(5, 0, 5), store("DR", "A", 20, 60, payback_h=1.5, charge_mw=2)
    result = gridrisk.assess(one_bus([125, 50, 50], *stores), samples=2, state_log=True)
    rows = result.states.lazy().collect().filter(sample=0)
    assert rows.select("start_h", "duration_h", "shed_mw").rows() == [(1, 0.5, 19), (1.5, 0.5, 19)]
    river, response = rows["stores"][0]
    assert (river["inflow_mw"], river["payback_mw"]) == (5, 0)
    assert (response["mw"], response["energy_mwh"], response["payback_mw"]) == (-2, 40, 19)
    notes = " ".join(result.run["notes"])
    assert "the rest is spilled (S)" in notes
    assert "over that step of 1 h (DR)" in notes


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"energy_mwh": 5, "inflow_mw": -1}, 'inflow_mw "-1"'),
        ({"energy_mwh": 5, "self_discharge_per_h": 1}, 'self_discharge_per_h "1"'),
        ({"energy_mwh": 5, "payback_h": 0}, 'payback_h "0" is under'),
        ({"energy_mwh": 5, "inflow_mw": 2, "limited_by_load": 1}, "Make it two rows"),
        ({"inflow_mw": 2}, "or 0 for a plant that cannot store"),
        ({"daily_limit_mwh": 5, "self_discharge_per_h": 0.1}, "is a share of the charge"),
        ({"priority": 1, "charge_mw": 3}, "energy_mwh is not given"),
        ({"payback_h": "soon"}, 'payback_h "soon"'),
    ],
)
def test_columns_that_make_no_sense_get_one_message(columns, words):
    with pytest.raises(CaseError) as raised:
        one_bus([50], store("S", "A", 10, **columns))
    (fault,) = raised.value.faults
    assert fault.startswith("storage.csv, row 1 (S)")
    assert words in fault


@pytest.mark.parametrize(
    ("at", "columns", "words"),
    [
        ("A", {"inflow_profile": "p"}, "not used without inflow_mw"),
        ("A", {"payback_h": 4, "charge_mw": 0}, "all that it gives is shed"),
        ("A", {"payback_h": 4, "initial_soc": 0.5}, "is owed too"),
        ("A", {"payback_h": 0.5}, "shorter than a step"),
        ("B", {"limited_by_load": 1}, "the bus has no load"),
    ],
)
def test_columns_that_are_hardly_meant_get_a_warning(at, columns, words):
    case = make_case(
        [bus("A", 10, load_profile="p"), bus("B")],
        [unit("G", "B", 20)],
        [line("L", "A", "B")],
        {"p": [1, 0.5]},
        storage=[store("S", at, 10, 20, **columns)],
    )
    assert sum(words in warning for warning in case_warnings(case)) == 1


@pytest.mark.parametrize("shedding", ["proportional", "own_first"])
def test_response_is_bounded_by_the_load_and_not_by_its_reserve(shedding):
    case = replace(mill(store("DR", "Mill", 30, limited_by_load=1)), reserve_share=0.1)
    assert year(case, "EENS", element="Town", shedding=shedding) == [27 * 12 + 25 * 12]
    assert year(case, "EENS", element="Mill", shedding=shedding) == [0]


def test_explain_names_inflow_and_payback():
    case = one_bus(
        [125, 50, 50], reservoir(5, 0, 5), store("DR", "A", 20, 60, payback_h=2, charge_mw=2)
    )
    result = gridrisk.assess(case, samples=2)
    replay = Replay(result, case)
    (event,) = replay.worst_events(result.samples.lazy(), 1)
    story = "\n".join(event_story(replay, event))
    assert "S (inflow 5.0 MW, 0.0 MWh stored)" in story
    assert "not paid back in time, which counts as shed: DR (18.0 MW)" in story


def test_a_store_that_is_never_full_is_not_dispatched_between_shortfalls():
    stores = reservoir(10, 1e6, 1), store("B", "A", 10, 40, self_discharge_per_h=0.01)
    result = gridrisk.assess(one_bus([50] * 199 + [150], *stores), samples=2)
    assert estimate(result, "EENS")[0] == pytest.approx(30)
    assert result.counters["storage_dispatches"] == 2
