"""How times are read, which days follow from them, and what is said of bad ones."""

from datetime import timedelta

import pytest

from gridrisk.case import load_case


def peaking(row, is_peak):
    return lambda t: f"{t.strftime(row)},{1 if is_peak(t) else 0.6}"


def test_a_day_is_a_date_and_not_24_rows(one_bus, table, indices):
    row = peaking("%F %R-07:00", lambda t: t.day in (3, 5) and 15 <= t.hour <= 18)
    profiles = table("time,load", row, "2030-06-30 17:00", 168)
    assert indices(one_bus(profiles))["LOLE_DAYS"] == 2
    storage = "id,bus,p_max_mw,daily_limit_mwh\nDR,A,20,40\n"
    assert indices(one_bus(profiles, storage=storage))["EENS"] == pytest.approx(80)
    # In London and in UTC these hours span midnight.
    for zone, days in (("Europe/London", 4), ("Asia/Karachi", 2), ("UTC", 4), ("-08:00", 2)):
        assert indices(one_bus(profiles, case=f"time_zone: '{zone}'"))["LOLE_DAYS"] == days


def test_each_weather_year_has_its_own_days(one_bus, table, indices):
    def year(label, first):
        return table("", peaking(f"{label},%F %R", lambda t: t.hour in (16, 17)), first, 24)

    folder = one_bus(
        "weather_year,time,load" + year("a", "2001-07-01") + year("b", "2002-07-01 17:00")
    )
    assert load_case(folder).day_shift_h[[0, 24]].tolist() == [0, 17]
    assert 1 <= indices(folder)["LOLE_DAYS"] <= 2


@pytest.mark.parametrize("step_h", ["0.08333333333", "1/12", "0.0833"])
def test_steps_of_five_minutes_end_with_their_day(one_bus, table, indices, step_h):
    row = peaking("%F %R", lambda t: t.day % 4 == 2 and t.hour == 0)
    found = indices(
        one_bus(table("time,load", row, "2030-07-01", 4032, 5), case=f"step_h: {step_h}")
    )
    assert (found["LOLE_DAYS"], found["LOLH"]) == (4, pytest.approx(4))


@pytest.mark.parametrize(
    ("header", "row", "first", "start"),
    [
        ("time", "%Y-%m-%dT%H", "2030-01-01 06:00", "2030-01-01 06:00"),
        ("time", "%F %R", "2030-01-01 01:00", "2030-01-01 00:00"),
        ("Hour beginning", "%F %R", "2030-01-01 01:00", "2030-01-01 01:00"),
        ("Interval End", "%F %R", "2030-01-01 06:00", "2030-01-01 05:00"),
        ("time", "%Y%m%d:%H%M", "2030-01-01 00:10", "2030-01-01 00:00"),
        ("Hour Ending", "%F %R", "2030-01-01 00:59", "2030-01-01 00:00"),
        ("time", "%d%b%Y:%H:%M:%S", "2030-01-01", "2030-01-01 00:00"),
        ("time", "%a %d/%m/%y %R", "2030-02-01", "2030-02-01 00:00"),
        ("time", "%m/%d/%y %R", "2030-02-01", "2030-02-01 00:00"),
        ("time", "%Y年%m月%d日 %R", "2030-02-01", "2030-02-01 00:00"),
        ("time", '"%B %d, %Y %I %p"', "2030-02-01", "2030-02-01 00:00"),
        ("Date/Time", "%m/%d  %X", "2030-12-31", "31 Dec 00:00"),
        ("Date,Time", "%F,%H%M", "2030-02-01", "2030-02-01 00:00"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,30", "2030-02-01", "2030-02-01 00:00"),
        ("Month,Day,Hour", "%b,%d,%H", "2032-02-28", "28 Feb 00:00"),
        ("Month,Day,Hour", "%B,%d,%H", "2031-02-28", "28 Feb 00:00"),
        ("Day,Hour", "%j,%H", "2031-01-01 17:00", "17:00"),
        ("Published,time", "2031-05-05 12:00,%F %R", "2030-02-01", "2030-02-01 00:00"),
        (
            "utc_time,cet_time",
            lambda t: f"{t:%F %R}Z,{t + timedelta(hours=1):%F %R}+0100",
            "2030-01-01",
            "2030-01-01 01:00",
        ),
        ("time", "%R", "2031-01-01 17:00", "17:00"),
    ],
)
def test_the_first_step_starts_at(one_bus, table, header, row, first, start):
    text = row if callable(row) else lambda t: t.strftime(row)
    case = load_case(one_bus(table(f"{header},load", lambda t: f"{text(t)},1", first, 72)))
    assert (case.time_text(0), case.hours, case.notes) == (start, 72, ())
    assert any(f"The year runs from {start} to" in reading for reading in case.readings)


def hour_ending(t):
    return f"{t:%m/%d/%Y},{t.hour + 1},0.6"


@pytest.mark.parametrize(
    ("header", "row", "count", "minutes", "skip", "expected"),
    [
        (
            *("Delivery Date,Hour Ending", hour_ending, 240, 60),
            lambda t: (t - timedelta(hours=12)).day == 3,
            "row 61: there is a gap of 24 h before this row, from 2030-06-03 12:00 to 2030-06-04",
        ),
        (
            *("Year,Month,Day,Hour", "%Y,%m,%d,%H,1", 2000, 60, lambda t: t.month == 7),
            "row 721: there is a gap of 744 h before this row, from 2030-07-01 00:00 to 2030-08-01",
        ),
        ("time", "%F %R,1", 99, 60, lambda t: t.hour == 9, "3 more rows are like it"),
        (
            *("Date,Period", lambda t: f"{t:%F},{t.hour * 2 + t.minute // 30 + 1},1", 144, 30),
            *(lambda _: False, 'Write "step_h: 0.5"'),
        ),
        ("time", "%F %R,1", 99, 5, lambda _: False, 'Write "step_h: 1/12"'),
        ("date", "%F,1", 9, 1440, lambda _: False, 'Write "step_h: 24"'),
        ("date", "%F,1", 144, 30, lambda _: False, 'write "step_h: 0.5"'),
        ("Date,Hour", "%F,%H,1", 200, 15, lambda _: False, 'write "step_h: 0.25"'),
        ("time", "%F noon,1", 99, 60, lambda _: False, "98 more rows are like it"),
    ],
)
def test_one_message_for_bad_times(
    one_bus, table, fault, header, row, count, minutes, skip, expected
):
    assert expected in fault(
        one_bus(table(f"{header},load", row, "2030-06-01", count, minutes, skip))
    )


def test_a_repeated_row_is_named(one_bus, table, fault):
    profiles = table("time,load", "%F %R,1", "2030-06-01", 30) + "2030-06-01 07:00,1\n"
    assert "row 31: the step from 2030-06-01 07:00 is there twice" in fault(one_bus(profiles))


def test_29_february_may_be_left_out(one_bus, table, indices):
    profiles = table("time,load", "%F %R,1", "2028-02-28 22:00", 28, skip=lambda t: t.day == 29)
    found = indices(one_bus(profiles))
    assert (found["LOLH"], found["LOLE_DAYS"]) == (4, 2)


def test_a_missing_hour_is_daylight_saving_only_on_its_date(one_bus, table, fault):
    def without(day):
        skipped = f"2030-03-{day} 02"
        return table(
            "time,load", "%F %R,1", "2030-03-09", 96, skip=lambda t: f"{t:%F %H}" == skipped
        )

    assert (
        "skips an hour on 2030-03-10, which was read as" in load_case(one_bus(without(10))).notes[0]
    )
    assert not load_case(one_bus(without(10), case="time_zone: America/Denver")).notes
    assert "gap of 1 h" in fault(one_bus(without(11)))
    assert "gap of 1 h" in fault(one_bus(without(10), case="time_zone: America/Phoenix"))


def test_the_hour_that_the_clock_skips_may_stand_empty(one_bus, table, fault):
    profiles = table("time,load", "%F %R,1", "2030-03-30", 72)
    assert load_case(one_bus(profiles.replace("31 02:00,1", "31 02:00,N/A"))).hours == 71
    assert "row 3: load is empty" in fault(one_bus(profiles.replace("30 02:00,1", "30 02:00,")))


def test_a_year_that_lacks_the_repeated_hour_is_refused(one_bus, table, fault):
    profiles = table("time,load", "%F %R,1", "2030-01-01", 8760).replace("2030-03-10 02:00,1\n", "")
    assert "2030-11-03 has 25 hours" in fault(one_bus(profiles))


def test_hour_25_may_stand_where_the_clock_repeats(one_bus):
    hours = [(2, h) for h in range(1, 25)] + [(3, h) for h in (1, 2, 25, *range(3, 25))] + [(4, 1)]
    rows = "".join(f"2030-11-0{day},{hour},{i / 100}\n" for i, (day, hour) in enumerate(hours))
    case = load_case(one_bus(f"OPR_DT,OPR_HR,load\n{rows}"))
    assert case.profiles[:, 0].tolist() == [i / 100 for i in range(50)]
    assert case.time_text(49) == "2030-11-04 00:00"


def test_a_year_in_utc_that_starts_at_a_local_midnight_draws_a_warning(one_bus, table):
    profiles = table("time,load", "%FT%RZ,1", "2030-01-01 07:00", 48)
    assert "For local days, write time_zone" in load_case(one_bus(profiles)).notes[0]
    assert not load_case(one_bus(profiles, case="time_zone: america/phoenix")).notes


def test_start_gives_dates_to_profiles_without_them(one_bus, table, indices):
    profiles = "load\n" + "1\n" * 24
    assert indices(one_bus(profiles, case="start: 2030-07-01 17:00"))["LOLE_DAYS"] == 2
    assert (
        indices(one_bus(None, buses="id,load_mw\nA,90", case="start: 2030-07-01 17:00\nhours: 48"))[
            "LOLE_DAYS"
        ]
        == 3
    )
    dated = one_bus(table("time,load", "%F %R,1", "2030-01-01", 24), case="start: 2030-07-01")
    assert "start is not used" in load_case(dated).notes[0]
    assert "time_zone has no effect" in load_case(one_bus(profiles, case="time_zone: UTC")).notes[0]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("time_zone: Phoenix", 'is no time zone. Did you mean "America/Phoenix"?'),
        ("time_zone: ../../etc/passwd", "is no time zone."),
        ("start: soon", "is not a date. Write it as 2030-01-31"),
        ("start: 01/07/2030", "may have its day or its month first"),
        ("step_h: 1/0", "is not a number"),
    ],
)
def test_bad_keys(one_bus, fault, keys, expected):
    assert expected in fault(one_bus("load\n1\n", case=keys))


def test_zones_named_like_calendar_columns_stay_profiles(one_bus):
    case = load_case(one_bus("load,MO,HE,day\n1,0.5,0.25,Mon\n1,0.4,0.2,Tue\n"))
    assert "have no effect: MO, HE." in case.notes[0]


def test_days_hold_under_every_error_of_the_load_forecast(one_bus, table, indices):
    row = lambda t: f"{t:%F %R},{1 if t.hour in (16, 17) else 0.1}"  # noqa: E731
    profiles = table("time,load", row, "2030-07-01 05:00", 48)
    storage = "id,bus,p_max_mw,daily_limit_mwh\nDR,A,1,1\n"
    found = indices(one_bus(profiles, case="load_uncertainty: 2%", storage=storage))
    assert found["LOLE_DAYS"] == 2


@pytest.mark.parametrize(
    ("header", "row", "start"),
    [
        ("DateUTC", "%F %R", "2030-01-01 05:00"),
        ("UTCTime", "%F %R", "2030-01-01 05:00"),
        ("Time (EST)", "%F %R", "2030-01-01 10:00"),
        ("Time (MST)", "%F %R", "2030-01-01 12:00"),
        (
            "time,local_time",
            lambda t: f"{t:%F %R},{t - timedelta(hours=7):%F %R}",
            "2030-01-01 05:00",
        ),
    ],
)
def test_a_header_may_give_the_zone(one_bus, table, header, row, start):
    text = row if callable(row) else lambda t: t.strftime(row)
    profiles = table(f"{header},load", lambda t: f"{text(t)},1", "2030-01-01 12:00", 24)
    assert load_case(one_bus(profiles, case="time_zone: America/Phoenix")).time_text(0) == start


def test_one_step_after_midnight_may_be_in_the_zone_or_be_midnight_in_utc(one_bus, table):
    ends = table("time,load", "%F %RZ,1", "2030-01-01 08:00", 24)
    assert load_case(one_bus(ends, case="time_zone: UTC-7")).time_text(0) == "2030-01-01 00:00"
    starts = table("time,load", "%F %RZ,1", "2030-01-01", 24)
    assert load_case(one_bus(starts, case="time_zone: CET")).time_text(0) == "2030-01-01 01:00"
    either = table("time,load", "%F %R+01:00,1", "2030-01-01 01:00", 24)
    assert 'call the column "start time"' in load_case(one_bus(either)).notes[0]
    assert not load_case(one_bus(either.replace("time", "start time"))).notes


def test_years_that_no_calendar_has(one_bus, table):
    header = "Year,Month,Day,Hour,load"
    typical = table(header, lambda t: f"{1990 + t.month % 5},{t:%m,%d,%H},1", "2030-01-01", 8760)
    mislabelled = table(header, "2030,%m,%d,%H,1", "2028-01-01", 8784)
    for profiles in (typical, mislabelled):
        case = load_case(one_bus(profiles))
        assert (case.time_text(case.n_steps - 1), case.notes) == ("31 Dec 23:00", ())
    rows = (f"2030,{m},{d},{h},1\n" for m in (1, 2) for d in range(1, 31) for h in range(24))
    assert (
        "a date that does not exist" in load_case(one_bus(f"{header}\n" + "".join(rows))).notes[0]
    )
    days = load_case(
        one_bus(table(header, "%Y,%m,%d,%H,1", "2030-01-01", 8760, skip=lambda t: t.day > 1))
    )
    assert (days.hours, days.n_days, "holds only some days" in days.notes[0]) == (288, 12, True)
