"""A year gives one result, however its file is laid out."""

import random
from datetime import datetime

import numpy as np
import pyarrow as pa
import pytest

from gridrisk.case import case_hash, load_case
from table_files import parquet
from year_layouts import LAYOUTS, Series, long_table, offsets, row_for_each_day, start_key, utc

ZONES = ["America/Chicago", "Europe/London", "Australia/Adelaide", "Europe/Athens", "Asia/Kolkata"]


def series(seed, days=None):
    rng = random.Random(seed)
    minutes = 60 if seed < len(ZONES) else rng.choice([15, 30])
    first = datetime(rng.randrange(2008, 2040), *((1, 1) if minutes == 60 else (9, 25)))
    days = days or ((datetime(first.year + 1, 1, 1) - first).days if minutes == 60 else 50)
    return Series(ZONES[seed % len(ZONES)], first, days, minutes, rng)


def written(one_bus, year, layout, **files):
    profiles, keys = layout(year)
    return one_bus(profiles, case=f"step_h: {year.minutes}/60\n{keys}", **files)


@pytest.mark.parametrize("seed", range(2 * len(ZONES)))
def test_one_year_in_any_layout_has_the_same_steps_and_days(one_bus, seed):
    year = series(seed)
    days = [(t.date() - year.starts[0].date()).days for t in year.starts]
    for layout in LAYOUTS:
        case = load_case(written(one_bus, year, layout))
        assert case.profiles[:, 0].tolist() == year.values, layout.__name__
        middle_h = (np.arange(case.n_steps) + 0.5) * case.step_h
        assert ((middle_h + case.day_shift_h) // 24).tolist() == days, layout.__name__
        assert case.time_text(0) == f"{year.starts[0]:%Y-%m-%d %H:%M}", layout.__name__


@pytest.mark.parametrize("layout", [offsets, utc, row_for_each_day, long_table, start_key])
def test_days_and_daily_limits_follow_the_local_dates(one_bus, indices, layout):
    year = series(0)
    year.values = [
        1.0 if t.hour in (0, 23) and year.rng.random() < 0.4 else 0.7 for t in year.starts
    ]
    short = [t.date() for t, value in zip(year.starts, year.values, strict=True) if value == 1]
    assert indices(written(one_bus, year, layout))["LOLE_DAYS"] == len(set(short))
    # The store covers the first short hour of each day, and no second one.
    storage = "id,bus,p_max_mw,daily_limit_mwh\nDR,A,20,20\n"
    found = indices(written(one_bus, year, layout, storage=storage))
    assert found["EENS"] == pytest.approx(20 * (len(short) - len(set(short))))


def test_parquet_stamps_keep_their_time_zone(one_bus):
    year = series(0)
    folder = one_bus(None)
    times = pa.array([int(t.timestamp()) for t in year.starts], pa.timestamp("s", year.zone))
    (folder / "profiles.parquet").write_bytes(parquet({"time": times, "load": year.values}))
    assert case_hash(load_case(folder)) == case_hash(load_case(written(one_bus, year, offsets)))


def test_dates_from_midnight_leave_the_hash_as_it_is_without_them(one_bus, table):
    dated = one_bus(table("time,load", "%Y-%m-%dT%H,0.5", "2030-01-01", 48))
    assert case_hash(load_case(dated)) == case_hash(load_case(one_bus("load\n" + "0.5\n" * 48)))


def test_rows_by_hour_and_then_by_day_are_sorted(one_bus, indices):
    cells = [(day, hour) for day in range(1, 11) for hour in range(1, 25)]

    def rows(cells):
        lines = (f"2030,1,{d},{h},{1 if h in (18, 19) else 0.5}\n" for d, h in cells)
        return one_bus("Year,Month,Day,Period,load\n" + "".join(lines))

    folder = rows(sorted(cells, key=lambda cell: cell[1]))
    assert "not in the order of time, and were sorted" in load_case(folder).notes[0]
    assert indices(folder)["LOLF"] == indices(rows(cells))["LOLF"] == 10


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,zone,MW", "%Y-%m-%d %H:%M,{},65"),
        ("Year,Month,Day,Hour,Zone name,load", "%Y,%m,%d,%H,{},1"),
    ],
)
def test_a_long_table_has_a_profile_for_each_zone(one_bus, table, fault, header, row):
    profiles = table(header, f"{row.format('N')}\n{row.format('S')}", "2030-06-01", 48)
    assert 'a profile for each zone (N, S), and none is called "load"' in fault(one_bus(profiles))
    buses = "id,load_mw,load_profile\nA,65,N\nB,65,s\n"
    case = load_case(one_bus(profiles, buses=buses, case="profiles_in_mw: [N, S]"))
    assert (case.profile_names, case.hours) == (("n", "s"), 48)


def test_a_long_table_may_have_several_columns_of_values_and_numbered_zones(one_bus, table):
    profiles = table("time,bus,load,wind", "%F %R,1,0.1,0.2\n%F %R,2,0.3,0.4", "2030-06-01", 3)
    buses = "id,load_mw,load_profile\nA,1,load 1\nB,1,2_load\n"
    generators = "id,bus,p_max_mw,profile\nW,A,9,wind 2\n"
    case = load_case(one_bus(profiles, buses=buses, generators=generators))
    assert dict(zip(case.profile_names, case.profiles[0], strict=True)) == {
        "load 1": 0.1,
        "2_load": 0.3,
        "wind 2": 0.4,
    }


def test_zones_never_pass_for_hours(one_bus, table, fault):
    stacked = "Zone name,load\n" + "N,1\n" * 24 + "S,0.5\n" * 24
    assert "a profile for each zone (N, S)" in fault(one_bus(stacked))
    unnamed = table("time,load", "%F %R,1\n%F %R,0.5", "2030-06-01", 24)
    assert 'name those in a column "zone"' in fault(one_bus(unnamed))
    seasons = "season name,hour,load\n" + "".join(f"{s},{h},1\n" for s in "ab" for h in range(24))
    assert load_case(one_bus(seasons)).hours == 48


def test_a_zone_that_lacks_a_row_is_named(one_bus, table, fault):
    profiles = table("time,zone,value", "%F %R,load,1\n%F %R,S,1", "2030-06-01", 9)
    message = fault(one_bus(profiles.replace("2030-06-01 03:00,load,1\n", "")))
    assert message.startswith("profiles.csv, row 8 (load): there is a gap of 1 h")


def test_a_row_for_each_day_is_the_profile_that_the_case_asks_for(one_bus, table, fault):
    header = "Date," + ",".join(f"HE{hour:02}" for hour in range(1, 25)) + ",Total"
    row = "%F," + ",".join(f"0.{hour:02}" for hour in range(24)) + ",2.76"
    profiles = table(header, row, "2030-01-01", 3, minutes=1440)
    case = load_case(one_bus(profiles))
    assert case.profiles[:, 0].tolist() == [hour / 100 for hour in range(24)] * 3
    message = fault(one_bus(profiles.replace("0.07", "x", 1)))
    assert message.startswith('profiles.csv, row 1: load in column HE08 "x" is not a number')
    message = fault(one_bus(profiles, generators="id,bus,p_max_mw,profile\nW,A,9,wind\n"))
    assert "holds one profile without a name, but rows follow load, wind" in message


def test_a_profile_without_a_name_takes_that_of_its_file(one_bus):
    folder = one_bus(None, generators="id,bus,p_max_mw,profile\nW,A,9,wind\n")
    (folder / "profiles").mkdir()
    (folder / "profiles/load.csv").write_text("y1991,y1992\n0.1,0.2\n")
    (folder / "profiles/Wind 2030.csv").write_text("hour,1991,1992\n1,0.3,0.4\n")
    assert load_case(folder).profiles.tolist() == [[0.1, 0.3], [0.2, 0.4]]


@pytest.mark.parametrize("years", ["1991,1992", "WY1991,WY1992", "Load_1991,Load_1992"])
def test_years_side_by_side_are_weather_years(one_bus, years):
    case = load_case(one_bus(f"hour,{years}\n1,0.1,0.3\n2,0.2,0.4\n"))
    assert case.weather_years == ("1991", "1992")
    assert case.profiles[:, 0].tolist() == [0.1, 0.2, 0.3, 0.4]


def test_a_row_that_names_a_profile_is_not_the_header(one_bus, table):
    rows = "Load,%Y/%m/%d %X,0.5,TRADE\nVIC1,%Y/%m/%d %X,1,TRADE"
    case = load_case(one_bus(table("REGIONID,SETTLEMENTDATE,DEMAND,TYPE2", rows, "2030-01-01", 3)))
    assert case.profiles.tolist() == [[0.5]] * 3


def test_hour_25_may_hold_0(one_bus, table):
    header = "date," + ",".join(f"hour{hour:02}" for hour in range(1, 26))
    profiles = table(header, "%F," + "1," * 24 + "0", "2030-01-01", 365, minutes=1440)
    assert load_case(one_bus(profiles)).hours == 8760
