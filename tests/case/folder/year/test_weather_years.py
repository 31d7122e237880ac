from datetime import datetime, timedelta

import pytest

from gridrisk.case import case_warnings, describe, load_case

BUSES = "id,load_mw,load_profile\nA,0,\nB,80,load\n"
WIND = "id,bus,p_max_mw,profile\nW,B,10,wind\n"


@pytest.fixture
def with_load(small):
    return lambda text, *folder, **files: small(*folder, buses=BUSES, profiles=text, **files)


def around_leap_day(year, days, skip=None, offset=""):
    times = (datetime(year, 2, 27) + timedelta(hours=hour) for hour in range(24 * days))
    return "".join(f"{year},{t:%Y-%m-%d %H:%M}{offset},0.5\n" for t in times if t.day != skip)


@pytest.mark.parametrize("header", ["weather_year", "Weather Year", "WEATHER-YEAR"])
def test_years_are_stacked_and_the_year_is_one_of_them(with_load, header):
    rows = "2020,0.1\n2020.0,0.2\n2020,0.3\ndry,0.4\ndry,0.5\ndry,1\n"
    case = load_case(with_load(f"{header},load\n{rows}", case="step_h: 8"))
    assert case.weather_years == ("2020", "dry")
    assert case.profiles[:, 0].tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 1]
    assert (case.hours, case.n_steps, case.step_h) == (24, 3, 8)
    assert case.step_edges_h.tolist() == [0, 8, 16, 24]
    summary = dict(describe(case))
    assert (summary["Weather years"], summary["Peak load"]) == ("2 (2020, dry)", "80 MW")
    assert case_warnings(case) == []


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (
            "aabbbcc",
            'row 3: weather_year "b" has 3 rows, but "a" has 2. '
            "Give all weather years the same length.",
        ),
        ("abbcc", 'row 1: weather_year "a" has 1 row, but "b" has 2.'),
        ("aabba", 'row 5: weather_year "a" began further up, and another came between.'),
        ("aa  bb", "row 3: weather_year is empty. Fill it in, in every row."),
    ],
)
def test_faults_of_the_labels(with_load, fault, labels, expected):
    rows = "".join(f"{label},1\n" for label in labels)
    assert fault(with_load(f"weather_year,load\n{rows}")).startswith(f"profiles.csv, {expected}")


def test_a_leap_year_loses_29_february(with_load, fault):
    head = "weather_year,time,load
" + around_leap_day(2019, 4)
    case = load_case(with_load(head + around_leap_day(2020, 5)))
    assert (case.hours, case.time_text(96 + 48)) == (96, "2020-03-01 00:00")
    assert "29 February was left out of the weather years 2020" in case.notes[0]
    for offset in ("", "+13:00", "-08:00"):
        assert load_case(with_load(head + around_leap_day(2020, 5, 29, offset))).hours == 96
    assert load_case(with_load(head + around_leap_day(2020, 4))).hours == 96
    assert "row 121: there is a gap of 24 h" in fault(with_load(head + around_leap_day(2020, 5, 28)))
    undated = fault(with_load("weather_year,load
" + "2019,1
" * 96 + "2020,1
" * 120))
    assert undated.startswith('profiles.csv, row 97: weather_year "2020" has 120 rows, but "2019"')
    assert undated.endswith("from leap years, delete 29 February.")


def test_a_counter_starts_again_in_each_year_but_has_no_gap(with_load, fault):
    def counted(*hours):
        rows = (f"{i // 4},{hour},1\n" for i, hour in enumerate(hours))
        return with_load("weather_year,hour,load\n" + "".join(rows))

    assert load_case(counted(1, 2, 3, 4, 1, 2, 3, 4)).n_steps == 4
    assert 'row 8: hour "5" follows "3"' in fault(counted(1, 2, 3, 4, 1, 2, 3, 5))


def test_a_counter_may_skip_the_leap_day(with_load, fault):
    def counted(counts):
        return with_load("weather_year,time,load\n" + "".join(f"2020,{n},1\n" for n in counts))

    assert load_case(counted([*range(1416), *range(1440, 1464)])).hours == 1440
    assert 'time "1416" follows "1391"' in fault(counted([*range(1392), *range(1416, 1464)]))
    first_of_march = 43891  # as a spreadsheet counts days
    assert load_case(counted(first_of_march + h / 24 for h in (-27, -26, -25, 0))).hours == 4


def test_a_profile_of_one_year_is_repeated_in_each(with_load, write, fault):
    with_load("load\n0.5\n1\n", "base")
    files = {"case": "extends: ../base", "generators": WIND}
    case = load_case(write(**files, profiles="weather_year,wind\na,0.1\na,0.2\nb,0.3\nb,0.4\n"))
    assert case.profiles.tolist() == [[0.5, 0.1], [1, 0.2], [0.5, 0.3], [1, 0.4]]
    assert (case.weather_years, case.hours) == (("a", "b"), 2)
    assert "repeated in each: load." in case_warnings(case)[0]
    message = fault(write(**files, profiles="weather_year,wind\na,0.1\nb,0.2\n"))
    assert '"wind" has 1 rows in each weather year, but "load"' in message


def test_the_years_of_two_files_are_matched_by_label(with_load, write, fault):
    with_load("weather_year,load\na,0.5\na,0.6\nb,0.7\nb,0.8\n", "base")
    files = {"case": "extends: ../base", "generators": WIND}
    case = load_case(write(**files, profiles="weather_year,wind\nb,0.3\nb,0.4\na,0.1\na,0.2\n"))
    assert case.profiles.tolist() == [[0.5, 0.1], [0.6, 0.2], [0.7, 0.3], [0.8, 0.4]]
    message = fault(write(**files, profiles="weather_year,wind\na,1\na,1\nc,1\nc,1\n"))
    assert "differ from those of ../base/profiles.csv in b, c." in message


def test_years_go_with_the_last_profile_that_has_them(with_load, write):
    with_load("weather_year,load\na,0.5\na,0.6\nb,0.7\nb,0.8\n", "base")
    peak = load_case(write(case="extends: ../base\nload: peak"))
    assert (peak.weather_years, peak.hours, peak.n_steps) == ((), 2, 1)
    replaced = load_case(write(case="extends: ../base", profiles="load\n1\n1\n1\n"))
    assert (replaced.weather_years, replaced.hours, replaced.n_steps) == ((), 3, 3)


def test_a_profile_in_mw_is_divided_by_the_peak_of_all_years(with_load):
    folder = with_load("weather_year,load\na,40\nb,80\n", case="profiles_in_mw: [load]")
    assert load_case(folder).profiles.tolist() == [[0.5], [1]]


def test_load_uncertainty_is_inherited_and_can_be_taken_away(small, write):
    small("base", case="load_uncertainty: 2%")
    case = load_case(write(case="extends: ../base"))
    assert case.load_uncertainty == 0.02
    assert dict(describe(case))["Load uncertainty"] == "2%, in seven steps"
    assert load_case(write(case="extends: ../base\nload_uncertainty: 0")).load_uncertainty == 0


@pytest.mark.parametrize("value", ["34%", "2", "-0.02"])
def test_load_uncertainty_keeps_its_lowest_step_from_being_negative(small, fault, value):
    message = fault(small(case=f"load_uncertainty: {value}"))
    assert message.startswith(f'case.yaml: load_uncertainty "{value}" must be at least 0 and at')
    assert message.endswith("such as 0.02 or 2%.")
