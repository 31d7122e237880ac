"""Files of one case are joined by month, day and time."""

from datetime import timedelta

import pytest

from gridrisk.case import load_case

SOLAR = "id,bus,p_max_mw,profile\nPV,A,20,sun\n"


@pytest.fixture
def both(one_bus, write):
    def both(load, sun, keys=""):
        base = one_bus(load)
        return write(case=f"extends: ../{base.name}\n{keys}", generators=SOLAR, profiles=sun)

    return both


def marked(row, behind_h=0):
    """A value that tells the month, day and hour on a clock that is so far behind."""
    return lambda t: f"{t.strftime(row)},0.{t - timedelta(hours=behind_h):%m%d%H}"


def test_load_in_local_time_meets_the_sun_in_utc(both, table, indices):
    load = table(
        "time,load",
        lambda t: f"{t:%F %R}-08:00,{1 if 12 <= t.hour < 16 else 0.6}",
        "2030-07-01",
        168,
    )
    sun = table(
        "time,sun", lambda t: f"{t:%F %R}Z,{int(t.hour >= 17 or t.hour < 1)}", "2030-07-01", 168
    )
    assert indices(both(load, sun))["EENS"] == 0
    assert (
        "lacks the last 8 h, so its own first 8 h stand in" in load_case(both(load, sun)).notes[0]
    )


@pytest.mark.parametrize(
    ("load_row", "sun_row", "sun_first", "behind_h", "keys"),
    [
        ("%F %R-08:00", "%F %RZ", "2013-01-01", 8, ""),
        ("%F %R+10:00", "%F %RZ", "2013-01-01", -10, ""),
        ("%F %R-08:00", "%F %RZ", "2013-01-01 08:00", 8, ""),
        ("%F %R", "%F %RZ", "2013-01-01", 7, "time_zone: America/Phoenix"),
        ("%F %R", "%F %R", "2013-07-01", 0, ""),
        ("%F %R", "%m/%d %R", "2013-07-01", 0, ""),
        ("%F %R-08:00", "%F %RZ", "2013-01-01 00:30", 8, ""),
    ],
)
def test_whole_years_meet_whatever_their_year_and_start(
    both, table, load_row, sun_row, sun_first, behind_h, keys
):
    load = table("time,load", marked(load_row), "2030-01-01", 8760)
    sun = table("time,sun", marked(sun_row, behind_h), sun_first, 8760)
    case = load_case(both(load, sun, keys))
    assert (case.profiles[:, 0] == case.profiles[:, 1]).all()
    assert (case.notes, case.time_text(0)) == ((), "2030-01-01 00:00")


def test_days_are_those_of_the_load_also_where_it_comes_last(one_bus, write, table):
    sun = table("time,sun", marked("%F %RZ", 8), "2030-01-01", 8760)
    one_bus(sun, "base", buses="id,load_mw\nA,100\n", generators=SOLAR)
    load = table("time,load", marked("%F %R-08:00"), "2030-01-01", 8760)
    case = load_case(write(case="extends: ../base\nload_profile: load", profiles=load))
    assert (case.profiles[:, 0] == case.profiles[:, 1]).all()
    assert case.profiles[0, 0] == 0.0101


def test_files_that_cover_other_steps_are_both_named(both, table, fault):
    load = table("time,load", "%F %R,1", "2012-02-20", 504, skip=lambda t: t.day == 29)
    for first in ("2012-02-20", "2013-02-21"):
        message = fault(both(load, table("time,sun", "%F %R,1", first, 480)))
        assert message.startswith(f'profiles.csv: "sun" runs from {first} 00:00')
        assert "/profiles.csv runs from 2012-02-20 00:00 to 2012-03-12 00:00" in message
    assert load_case(both(load, table("time,sun", "%F %R,1", "2013-02-20", 480))).hours == 480
    leap = table("time,sun", "%F %R,1", "2012-02-20", 504)
    assert fault(both(load, leap)).endswith("the same length: delete 29 February.")


def test_a_file_without_offsets_beside_one_with_them_draws_a_warning(both, table):
    load, sun = (
        table(f"time,{n}", r, "2030-07-01", 24)
        for n, r in (("load", "%F %R,1"), ("sun", "%F %RZ,1"))
    )
    assert "on the clock of profiles.csv, which is in UTC" in load_case(both(load, sun)).notes[0]


def test_a_file_without_dates_is_joined_by_row(both, table):
    case = load_case(
        both("load\n0.1\n0.2\n", table("time,sun", marked("%F %R"), "2030-07-01 17:00", 2))
    )
    assert case.profiles.tolist() == [[0.1, 0.070117], [0.2, 0.070118]]
    assert case.time_text(0) == "2030-07-01 17:00"
