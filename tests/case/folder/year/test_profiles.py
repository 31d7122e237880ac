import pytest

from gridrisk.case import case_warnings, load_case
from gridrisk.case.model import NO_PROFILE


@pytest.fixture
def with_load(small):
    buses = "id,load_mw,load_profile\nA,0,\nB,80,load\n"
    return lambda profiles, **files: small(buses=buses, profiles=profiles, **files)


def timed(*stamps, header="time"):
    return f"{header},load\n" + "".join(f"{stamp},0.5\n" for stamp in stamps)


@pytest.mark.parametrize(
    ("rows", "step_h", "hours"),
    [(8736, 1, 8736), (8760, 1, 8760), (8784, 1, 8784), (96, 0.25, 24)],
)
def test_the_year_is_as_long_as_the_data(with_load, rows, step_h, hours):
    case = load_case(with_load("load\n" + "0.5\n" * rows, case=f"step_h: {step_h}"))
    assert (case.hours, case.n_steps, case.step_h) == (hours, rows, step_h)


def test_a_year_that_lacks_a_row_draws_a_warning(with_load):
    (warning,) = case_warnings(load_case(with_load("load\n" + "0.5\n" * 8759)))
    assert "8759 h, not whole days" in warning


@pytest.mark.parametrize(("step_h", "warns"), [(24, False), (48, True)])
def test_profiles_of_more_than_a_year_draw_a_warning(with_load, step_h, warns):
    case = load_case(with_load("load\n" + "0.5\n" * 366, case=f"step_h: {step_h}"))
    assert any("cover 17,568 h" in warning for warning in case_warnings(case)) == warns
    assert len(case_warnings(case)) == warns


def test_a_profile_that_no_row_follows_draws_a_warning(with_load, write):
    base = with_load("Month,load,Wind\n1,1,0.5\n", folder="base")
    assert "have no effect: Wind. " in load_case(base).notes[0]
    other = write(case="extends: ../base", buses="id,load_profile\nB,new", profiles="new\n1\n")
    assert load_case(other).notes == ()


def test_hours_beside_profiles_draws_a_warning(with_load):
    case = load_case(with_load("load\n1\n1\n", case="hours: 8760"))
    assert case.hours == 2
    assert "hours (8760) is not used" in case_warnings(case)[0]


@pytest.mark.parametrize("load", ["profile", "peak"])
def test_only_followed_profiles_are_kept(with_load, load):
    generators = "id,bus,p_max_mw,profile\nG1,A,100,Wind\nG2,A,5,\n"
    profiles = "price,wind,LOAD\n70,0.1,0.5\n90,0.2,1\n"
    case = load_case(with_load(profiles, generators=generators, case=f"load: {load}"))
    assert case.generators.profile.tolist() == [case.profile_names.index("wind"), NO_PROFILE]
    if load == "peak":
        assert case.profiles.tolist() == [[0.1], [0.2]]
        assert case.buses.load_profile.tolist() == [NO_PROFILE, NO_PROFILE]
    else:
        assert case.profiles.tolist() == [[0.5, 0.1], [1, 0.2]]
        assert case.buses.load_profile.tolist() == [NO_PROFILE, 0]


@pytest.mark.parametrize(
    "profiles",
    [
        timed("2030-03-31T00:00+01:00", "2030-03-31T01:00+01:00", "2030-03-31T03:00+02:00"),
        timed("2030-10-27 02:00+0200", "2030-10-27 02:00+0100", "2030-10-27 02:00Z"),
        timed("01.02.2030 23:00", "02.02.2030 00:00", "02.02.2030 01:00", header="Zeit"),
        timed("1/2/30 11:00 PM", "1/3/30 12:00 AM", "1/3/30 1:00 AM"),
        timed("31-Jan-2030 23:00", "31-Jan-2030 24:00", "01-Feb-2030 01:00"),
        timed("2030-01-01,23:00", "2030-01-02,00:00", "2030-01-02,01:00", header="Date,Time"),
        timed("2030-01-01 23:00:00", "2030-01-02", "2030-01-02 01:00:00", header=""),
        timed("23:00", "00:00", "01:00"),
        timed("2030-01-01 00:00:00", "2030-01-01 00:59:59.997", "2030-01-01 02:00:00"),
        timed(*(f"2030-01-01 00:00:00,{hour}" for hour in (1, 2, 3)), header="date,hour"),
        timed(1, 2, 3, header="hour"),
        timed("31.1.2030,23", "31.1.2030,24", "1.2.2030,1", header="date,hour"),
    ],
)
def test_evenly_spaced_time_columns_pass(with_load, profiles):
    case = load_case(with_load(profiles))
    assert (case.profiles.tolist(), case.hours) == ([[0.5]] * 3, 3)


@pytest.mark.parametrize(
    ("profiles", "expected"),
    [
        (timed(*(f"2030-03-30 0{h}:00" for h in (0, 1, 3, 4))), "row 3: there is a gap of 1 h"),
        (timed(*(f"2030-10-26 0{h}:00" for h in (1, 2, 2, 3))), "02:00 is there twice"),
        (timed("00:00", "00:15", "00:30"), 'Write "step_h: 0.25"'),
        (timed("00:00", "noon", "02:00"), 'row 2: time "noon" is not a time'),
        (timed(1, 2, 4, 5, header="hour"), 'row 3: hour "4" follows "2"'),
        (timed(1, 2, 3, 4, 3, 4, 5, header="hour"), 'row 5: hour "3" follows "4"'),
        (timed(3, 2, 1, header="hour"), "does not rise"),
        ("load\n1\n1.250\n", 'row 2: load "1.250" is ambiguous'),
        ("load,wind\n1,1\n,1\n1,1\n", "row 2: load is empty"),
        ("load\n\n1\n1\n", "row 1: load is empty"),
        ("load\n1\n\n1\n", "row 2: load is empty"),
        ("load,wind\n1,1\n,1\n,1\n", "row 2: load is empty from here on, with 1 of 3 steps"),
        ("load\n60\n80.5\n", 'row 2: load "80.5" is too large for a share'),
        ("Load\n60\n80\n", 'in MW, write "profiles_in_mw: [Load]" in case.yaml'),
        ("load\n0.5\n1,250\n", 'row 2: load "1,250" is ambiguous'),
        ("load\n1\nnan\n", 'row 2: load "nan" is not a number'),
        ("load\n1\ninf\n", 'row 2: load "inf" is too large'),
        ("load\n1\n-999\n", 'row 2: load "-999" is far below 0'),
        ("loads\n1\n", 'load_profile "load" is not in profiles.csv. Did you mean "loads"?'),
        ("0.5\n1\n", "profiles.csv: has no header"),
        ("load\n", "profiles.csv: has no rows"),
        (None, "profiles.csv is missing"),
    ],
)
def test_faulty_profiles(with_load, fault, profiles, expected):
    assert expected in fault(with_load(profiles))


def test_an_empty_row_between_whole_days_is_padding(with_load):
    case = load_case(with_load("load\n" + "1\n" * 24 + "\n" + "1\n" * 24))
    assert case.hours == 48
    assert "row 25: empty rows (1 in all) were skipped" in case_warnings(case)[0]


def test_a_profile_in_mw_is_divided_by_its_maximum(with_load):
    case = load_case(with_load("load\n20\n80\n0\n", case="profiles_in_mw: [LOAD]"))
    assert case.profiles.tolist() == [[0.25], [1], [0]]
    assert not case.notes
    shares = load_case(with_load("load\n0.4\n0.8\n", case="profiles_in_mw: [load]"))
    assert "its maximum of 0.8 now stands at 1" in shares.notes[0]


def test_a_mistyped_name_in_profiles_in_mw(with_load, fault):
    folder = with_load("load\n1\n", case="profiles_in_mw: [laod]")
    assert fault(folder).endswith('which is not in profiles.csv. Did you mean "load"?')


def test_a_long_file_keeps_its_order_and_its_row_numbers(with_load, fault):
    shares = [i / 100_000 for i in range(70_001)]
    rows = [f"{share:.5f},1\n" for share in shares]
    assert load_case(with_load("load,x\n" + "".join(rows))).profiles[:, 0].tolist() == shares
    rows[70_000] = "-9,1\n"
    assert 'row 70001: load "-9"' in fault(with_load("load,x\n" + "".join(rows)))


def test_a_peak_in_mw_that_the_loads_do_not_reach_draws_a_warning(with_load):
    case = load_case(with_load("load\n6000\n9000\n", case="profiles_in_mw: [load]"))
    assert any("peaks at 9,000 MW, but gives only the shape" in note for note in case.notes)
    peak_mw = case.buses.load_mw[case.buses.load_profile == 0].sum()
    assert not load_case(with_load(f"load\n2\n{peak_mw}\n", case="profiles_in_mw: [load]")).notes


def test_a_scale_that_overflows_is_refused(with_load, fault):
    assert "overflows. Lower load_scale" in fault(with_load("load\n1\n", case="load_scale: 1e308"))
