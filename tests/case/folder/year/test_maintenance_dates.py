from datetime import datetime

import pytest

from gridrisk.case import load_case
from table_files import xlsx


@pytest.fixture
def planned(one_bus):
    def planned(rows, keys="start: 2030-01-01", header="component,start,end", steps=8760):
        return one_bus("load\n" + "0.5\n" * steps, case=keys, maintenance=f"{header}\n{rows}\n")

    return planned


def windows(folder):
    plan = load_case(folder).maintenance
    return list(zip(plan.start_h.tolist(), plan.duration_h.tolist(), strict=True))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("G,2030-01-02,2030-01-03", [(24, 48)]),
        ("G,2030-01-02 06:00,2030-01-03 00:00", [(30, 18)]),
        ("G,2024-03-01,2024-03-01", [(59 * 24, 24)]),
        ("G,2030-12-31,2031-01-01", [(364 * 24, 48)]),
        ("G,31 Dec,1 Jan", [(364 * 24, 48)]),
        ("G,02/01/2030,03/01/2030\nG,25/01/2030,25/01/2030", [(24, 48), (24 * 24, 24)]),
        ("G,2030-01-01,2030-12-31", [(0, 8760)]),
    ],
)
def test_dates_become_hours_of_the_year(planned, rows, expected):
    assert windows(planned(rows)) == expected


def test_dates_follow_the_calendar_of_the_case(planned):
    assert windows(planned("G,2030-01-01,2030-01-01", "start: 2029-07-01")) == [(184 * 24, 24)]
    local = "start: 2030-01-01\ntime_zone: Europe/Berlin"
    assert windows(planned("G,2030-03-31,2030-04-01", local)) == [(89 * 24, 47)]
    assert windows(planned("G,2030-01-02,5", header="component,start,duration_h")) == [(24, 5)]


@pytest.mark.parametrize(("hour", "expected"), [(0, (48, 48)), (8, (56, 16))])
def test_midnight_in_a_workbook_is_a_date_only_among_dates(one_bus, hour, expected):
    folder = one_bus("load\n" + "1\n" * 240, case="start: 2030-01-01")
    rows = [["component", "start", "end"], ["G", datetime(2030, 1, 3, hour), datetime(2030, 1, 4)]]
    (folder / "maintenance.xlsx").write_bytes(xlsx(rows))
    assert windows(folder) == [expected]


def test_a_window_is_cut_to_a_short_year(planned):
    assert windows(planned("G,2030-06-20,2030-07-02", "start: 2030-07-01", steps=168)) == [(0, 48)]
    outside = planned("G,2030-03-01,2030-03-02", "start: 2030-07-01", steps=168)
    assert (windows(outside), "lie outside the year" in load_case(outside).notes[0]) == ([], True)


def test_a_plan_of_several_years_draws_a_warning(planned):
    folder = planned("G,2030-03-01,2030-03-02\nG,2029-11-01,2029-11-02")
    assert "start in several years" in load_case(folder).notes[0]


@pytest.mark.parametrize(
    ("rows", "keys", "expected"),
    [
        ("G,2030-01-02,2030-01-03", "", 'such as "start: 2030-01-01"'),
        ("G,02/01/2030,03/01/2030", "start: 2030-01-01", "may have its day or its month first"),
        ("G,2030-02-02,2030-01-03", "start: 2030-01-01", "ends before it starts"),
        ("G,2030-02-02,2032-01-03", "start: 2030-01-01", "is longer than a year"),
        ("G,2030-02-02,2030-02-30", "start: 2030-01-01", '"2030-02-30" is not a date'),
        ("G,Mar 2030,Apr 2030", "start: 2030-01-01", '"Mar 2030" is not a date'),
        ("G,2030-02-02 05:00Z,2030-02-03", "start: 2030-01-01", "has an offset"),
        ("G,2030-02-02,\nG,2030-03-02,", "start: 2030-01-01", "has no length"),
    ],
)
def test_bad_dates(planned, fault, rows, keys, expected):
    assert expected in fault(planned(rows, keys))
