"""Causes, the calendar, events and the priced indices, against cases worked by hand."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import gridrisk
from gridrisk.case.calendar import EPOCH, Calendar
from gridrisk.errors import InputError
from gridrisk.indices.breakdown import events as event_log
from systems import bus, fails, group, line, link, make_case, store, unit, window


def causes(result, index):
    return result.causes.filter(index=index)["value"].to_list()


def three_ways(**more):
    """G lacks 10 MW while H is out, C is cut off with BC, and AB carries 35 of the 40 MW."""
    return make_case(
        [bus("A", 60), bus("B", 25), bus("C", 15)],
        [unit("G", "A", 90), unit("H", "A", 50, **fails(0.1))],
        [line("AB", "A", "B", 35), line("BC", "B", "C", **fails(0.2))],
        hours=100,
        **more,
    )


# By state: 0.72 with 5 MW of network; 0.08 with 10 of generation; 0.18 with 15 of islanding; and
# 0.02 with 10 of generation and 5 of islanding.
THREE_WAYS = {"EENS": [100, 280, 360], "LOLH": [10, 18, 72]}


def test_an_enumeration_gives_the_causes_exactly():
    result = gridrisk.assess(three_ways(), "enum")
    for index, expected in THREE_WAYS.items():
        assert causes(result, index) == pytest.approx(expected)
    assert result.calendar is result.events is result.limits is None
    assert str(result["EENS"]) == "740.0 MWh/yr (740.0 to 740.0)"


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("smcs", {}),
        ("smcs", {"control_variate": True}),
        ("mcs", {}),
        ("ce-smcs", {}),
        ("wb-smcs", {}),
    ],
)
def test_sampled_causes_agree_with_the_exact_ones(method, settings):
    result = gridrisk.assess(three_ways(), method, samples=1500, presamples=300, **settings)
    for index, expected in THREE_WAYS.items():
        found = result.causes.filter(index=index)
        assert ((found["value"] - pl.Series(expected)).abs() < 3.5 * found["std_error"]).all()
        assert (found["std_error"] < 0.15 * found["value"]).all()
        assert found["value"].sum() == pytest.approx(result[index].value)


def test_the_errors_are_those_of_the_years():
    result = gridrisk.assess(three_ways(), samples=200, state_log=True)
    cut_off = pl.col("branches_out").list.len() > 0
    lacking = pl.col("generators_out").list.len() > 0
    mwh = (pl.col("duration_h") * (15 - 10 * lacking) * cut_off).sum()
    years = result.states.group_by("sample").agg(mwh=mwh)["mwh"]
    row = result.causes.filter(index="EENS", cause="islanding").row(0, named=True)
    assert (row["value"], row["std_error"]) == pytest.approx((years.mean(), years.std() / 200**0.5))


def test_a_day_goes_to_the_first_cause_that_sheds_in_it():
    plan = [window("BC", 2, 1), window("H", 20, 1), window("BC", 30, 1)]
    units, lines = [unit("G", "A", 90), unit("H", "A", 50)], [line("AB", "A", "B", 35)]
    buses = [bus("A", 60), bus("B", 25), bus("C", 15)]
    case = make_case(buses, units, [*lines, line("BC", "B", "C")], hours=96, maintenance=plan)
    result = gridrisk.assess(case, samples=2)
    assert causes(result, "LOLE_DAYS") == [1, 1, 2]
    assert causes(result, "LOLH") == [1, 2, 93]
    assert causes(result, "EENS") == pytest.approx([10, 30, 93 * 5])


def test_links_join_islands_and_a_bus_that_is_out_is_one():
    tables = [bus("A", 10), bus("B", 30)], [unit("G", "A", 100)]
    case = make_case(
        *tables, links=[link("K", "A", "B", 20)], hours=10, maintenance=[window("bus:B", 0, 1)]
    )
    assert causes(gridrisk.assess(case, samples=2), "EENS") == pytest.approx([0, 30, 90])
    on_a_plate = gridrisk.assess(case, samples=2, network="copper")
    assert causes(on_a_plate, "EENS") == pytest.approx([0, 30, 0])
    assert on_a_plate.limits is None


def test_stores_count_as_capacity_and_reserve_as_load():
    """The plate lacks 66 - 50 = 16 MW, less the store's 10 for two hours. B gets only 30 MW."""
    case = make_case(
        [bus("A"), bus("B", 60)],
        [unit("G", "A", 50)],
        [line("AB", "A", "B", 30)],
        storage=[store("S", "B", 10, 20)],
        reserve_share=0.1,
        hours=3,
    )
    result = gridrisk.assess(case, samples=2)
    assert causes(result, "EENS") == pytest.approx([6 + 6 + 16, 0, 3 * 20])
    event = result.events.row(0, named=True)
    assert (event["stored_start_mwh"], event["stored_end_mwh"], event["peak_mw"]) == (20, 0, 36)


def test_the_charge_at_an_events_end_counts_the_inflow():
    case = make_case(
        [bus("A", 50, load_profile="p")],
        [unit("G", "A", 30)],
        profiles={"p": [0, 1, 1, 0]},
        storage=[store("S", "A", 10, 100, inflow_mw=4)],
    )
    event = gridrisk.assess(case, samples=1).events.row(0, named=True)
    assert (event["stored_start_mwh"], event["stored_end_mwh"]) == pytest.approx((100, 88))


def busy(**more):
    level = 0.7 + 0.3 * np.sin(np.arange(120) / 24 * 2 * np.pi)
    return make_case(
        [bus("A", 40, load_profile="p"), bus("B", 45, load_profile="p"), bus("C", 5)],
        [unit("G", "A", 60, **fails(0.05, 6)), unit("H", "B", 45, **fails(0.1, 4))],
        [line("AB", "A", "B", 20, **fails(0.02, 3)), line("BC", "B", "C", **fails(0.02, 3))],
        {"p": level},
        **more,
    )


@pytest.mark.parametrize(
    ("method", "settings", "more"),
    [
        ("smcs", {"control_variate": True}, {"reserve_share": 0.05, "load_uncertainty": 0.05}),
        ("smcs", {}, {"storage": [store("S", "B", 15, 30, payback_h=5)], "reserve_share": 0.05}),
        ("ce-smcs", {}, {"storage": [store("S", "B", 15, 30)]}),
        ("ce-smcs", {}, {}),
        ("ce-mcs", {}, {"groups": [group("both", "G", "H", **fails(0.01))]}),
    ],
)
def test_the_parts_add_up(method, settings, more):
    result = gridrisk.assess(busy(**more), method, samples=150, presamples=300, **settings)
    for table in (result.causes, result.calendar):
        for index, total in table.group_by("index").agg(pl.col("value").sum()).rows():
            assert total == pytest.approx(result[index].value, rel=1e-9)
        assert table.select(pl.col("value").is_between("ci_low", "ci_high").all()).item()
    if method != "ce-mcs" and not settings:
        mwh = result.events["energy_mwh"].dot(result.events["weight"]) / 150
        assert mwh == pytest.approx(result["EENS"].value)


@pytest.mark.parametrize("start", [None, datetime(2032, 2, 27, 21, 30), datetime(1965, 12, 30)])
def test_the_calendar_follows_the_clock(start):
    hours = 24 * 70
    case = make_case([bus("A", 50)], [unit("G", "A", 40)], hours=hours)
    if start:
        case = replace(
            case, calendar=Calendar((0,), (int((start - EPOCH).total_seconds()),), "year")
        )
    expected = np.zeros((12, 24))
    for half_hour in range(2 * hours):
        time = (start or datetime(2001, 1, 1)) + timedelta(minutes=30 * half_hour)
        expected[time.month - 1, time.hour] += 0.5
    result = gridrisk.assess(case, samples=2)
    for index, mw in (("LOLH", 1), ("EENS", 10)):
        found = result.calendar.filter(index=index).sort("month", "hour")["value"]
        assert found.to_numpy() == pytest.approx(mw * expected.ravel())
    assert result.events["start"].to_list() == [start] * 2
    assert any("1 January at 00:00" in note for note in result.run["notes"]) == (start is None)


def test_events_are_those_of_the_state_log_however_the_run_is_cut(monkeypatch):
    case = busy(storage=[store("S", "B", 15, 30)])
    result, logged, end = gridrisk.assess(case, samples=60, state_log=True), [], None
    for sample, start_h, hours, mw in result.states[
        "sample", "start_h", "duration_h", "shed_mw"
    ].rows():
        if end != (sample, pytest.approx(start_h, abs=1e-6)):
            logged.append([sample, start_h, 0, 0, 0])
        logged[-1][2:] = logged[-1][2] + hours, logged[-1][3] + hours * mw, max(logged[-1][4], mw)
        end = sample, start_h + hours
    found = result.events["sample", "start_h", "duration_h", "energy_mwh", "peak_mw"]
    assert found.to_numpy() == pytest.approx(np.array(sorted(logged, key=lambda row: -row[3])))

    cut = gridrisk.assess(case, samples=60, chunk_size=7)
    for table in ("events", "causes", "calendar", "limits", "importance"):
        assert_frame_equal(getattr(cut, table), getattr(result, table))

    monkeypatch.setattr(event_log, "MOST_EVENTS", 10)
    few = gridrisk.assess(case, samples=60, chunk_size=25)
    assert_frame_equal(few.events, result.events.head(10))
    assert few.run["events"] == {"count": len(logged), "listed": 10, "named": 10}


def test_shortfalls_are_priced_by_bus():
    buses = [
        bus("A", 60, area="x", voll_per_mwh=10),
        bus("B", 25, area="y"),
        bus("C", 15, area="y"),
    ]
    units, lines = [unit("G", "A", 90, **fails(0.1))], [line("AB", "A", "B"), line("BC", "B", "C")]
    result = gridrisk.assess(make_case(buses, units, lines, hours=50, voll_per_mwh=100), samples=99)
    # All buses shed alike, so a MWh costs 0.6 · 10 + 0.4 · 100, and their errors add in full.
    eens, cost = result["EENS"], result["ECOST"]
    assert (cost.value, cost.std_error) == pytest.approx((46 * eens.value, 46 * eens.std_error))
    of_area = result.indices.filter(index="ECOST", scope="area")["value"]
    assert of_area.to_list() == pytest.approx([6 * eens.value, 40 * eens.value])
    assert result["SEVERITY"].value == pytest.approx(60 * eens.value / 100)

    partly = gridrisk.assess(make_case(buses, units, lines, hours=50), samples=9)
    assert partly.indices.filter(index="ECOST")["element"].to_list() == ["x", "A"]
    assert any("no voll_per_mwh (B" in warning for warning in partly.warnings)
    with pytest.raises(InputError, match="needs a voll_per_mwh"):
        partly["ECOST"]
    with pytest.raises(InputError, match='Did you mean "LOLH"'):
        partly["lolh"]
