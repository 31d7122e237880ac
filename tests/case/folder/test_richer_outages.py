"""Derated states, groups, maintenance and failure profiles."""

import numpy as np
import pytest

from gridrisk.case import case_warnings, describe, load_case
from gridrisk.case.model import NO_PROFILE
from gridrisk.case.sources import renewables

UNIT = "id,bus,p_max_mw,mttf_h,mttr_h,unavailability,derated_by_mw,derated_probability"
UNIT += ",derated_mttr_h\nG1,A,100,"
# Numbered 0 to 6, with G1 first. The link shares its id with a branch.
MORE = {
    "branches": 'id,from_bus,to_bus,x_pu\n1,A,B,1\n0,A,B,1\n"Nord, 2",A,B,1\nX,A,B,1\n',
    "links": "id,from_bus,to_bus,rating_mw\nX,A,B,5\n",
    "storage": "id,bus,p_max_mw,energy_mwh\nS1,B,5,5\n",
}
GROUP = "id,members,unavailability,mttr_h\n"
PLAN = "component,start_h,duration_h\n"
STORMY = "id,from_bus,to_bus,x_pu,mttf_h,mttr_h,failure_profile\nL1,A,B,1,990,10,Storm\n"


def test_mttf_counts_the_time_at_full_capacity(small):
    units = load_case(small(generators=f"{UNIT}900,100,,40,20%,25\n")).generators
    out, down = units.unavailability[0], units.derated_probability[0]
    # As many failures as repairs, in the long run.
    assert (1 - out - down) / 900 == pytest.approx(out / 100)
    assert (units.derated_by_mw[0], down, units.derated_mttr_h[0]) == (40, 0.2, 25)


def test_a_stated_unavailability_stays_and_a_derating_lasts_mttr_h(small):
    case = load_case(small(generators=f"{UNIT},50,0.1,40,0.2,\n", case="capacity_scale: 2"))
    units = case.generators
    assert (units.unavailability[0], units.derated_mttr_h[0]) == (0.1, 50)
    assert units.derated_by_mw[0] == 80
    assert dict(describe(case))["Can be derated"] == "1 of the generators"
    (reduced,) = renewables._reduced_units(case, 0.25)
    assert (reduced["p_max_mw"], reduced["derated_by_mw"]) == ("150", "60")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (",50,0.6,40,0.4,", "and unavailability (0.6) leave no time at full capacity"),
        (",50,0.1,140,0.2,", "derated_by_mw (140) is above p_max_mw (100)"),
        (",50,0.1,,0.2,", 'derated_probability "0.2" needs a derated_by_mw'),
        (",50,0.1,40,,9", 'derated_by_mw "40" needs a derated_probability'),
        (",50,0.1,40,0.2,0", "derated_mttr_h is 0"),
        ("900,100,0.08,40,20,", "If it means 20%, write 0.2"),
        ("900,100,0.1,40,0.2,", 'and derated_probability "0.2" gives 0.08'),
    ],
)
def test_faults_of_a_derating(small, fault, cells, expected):
    message = fault(small(generators=f"{UNIT}{cells}\n"))
    assert message.startswith("generators.csv, row 1 (G1): ")
    assert expected in message


@pytest.mark.parametrize("cell", ["", "0"])
def test_an_extending_case_takes_a_derating_away(small, write, cell):
    small("base", generators=f"{UNIT}900,100,,40,0.2,\n")
    case = load_case(
        write(case="extends: ../base", generators=f"id,derated_probability\nG1,{cell}")
    )
    assert (case.generators.derated_probability[0], case.generators.unavailability[0]) == (0, 0.1)


@pytest.mark.parametrize(
    ("members", "numbers"),
    [
        ("S1;G1", [0, 6]),
        ("1,0", [1, 2]),
        (" G1 , 1.0 ;", [0, 1]),
        ("Nord, 2; G1,S1", [0, 3, 6]),
        ("G1\nS1", [0, 6]),
        ("Link: X;branches:X;store:S1", [4, 5, 6]),
    ],
)
def test_members(small, members, numbers):
    groups = load_case(small(**MORE, groups=f'{GROUP}a,1,0.1,5\nb,"{members}",2%,8\n')).groups
    assert groups.member.tolist() == [1, *numbers]
    assert groups.member_ptr.tolist() == [0, 1, 1 + len(numbers)]
    assert (groups.unavailability.tolist(), groups.mttr_h.tolist()) == ([0.1, 0.02], [5, 8])


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ("1;g1", 'member "g1" is not a generator, branch, link or store. Did you mean "G1"?'),
        ("1;X", 'member "X" is the id of a branch and a link. Write branch:X or link:X.'),
        ("link:S1", 'Did you mean "store:S1"?'),
        ("G1 S1", "put ; between them"),
        ("G1;generator:G1", 'member "generator:G1" is listed twice'),
        (";", "names no component"),
        ("", "members is empty"),
    ],
)
def test_faults_of_a_group(small, fault, members, expected):
    message = fault(small(**MORE, groups=f"{GROUP}a,{members},0.1,5\n"))
    assert message.startswith("groups.csv, row 1 (a): ")
    assert expected in message


def test_a_member_is_not_called_unknown_while_its_table_cannot_be_read(small, fault):
    message = fault(small(storage=b"\0", groups=f"{GROUP}a,S1,0.1,5\n"))
    assert message.startswith("storage.csv")


def test_an_extending_case_drops_a_group_and_renumbers_members(small, write):
    small("base", groups=f"{GROUP}a,G1,0.1,5\nb,L1,0.2,5\n")
    files = {"groups": "id,in_service\na,0\n", "generators": "id,bus,p_max_mw\nG2,A,1\n"}
    groups = load_case(write(case="extends: ../base", **files)).groups
    assert (groups.id, groups.member.tolist(), groups.unavailability[0]) == (("b",), [2], 0.2)


def windows(case):
    plan = case.maintenance
    return np.column_stack([plan.component, plan.start_h, plan.duration_h]).tolist()


def test_an_extending_case_replaces_the_windows_of_the_components_it_names(small, write):
    rows = "G1,0,10\nG1,8700,60\nS1,5,6\nlink:X,7,8\n"
    base = load_case(small("base", **MORE, maintenance=PLAN + rows))
    assert windows(base) == [[0, 0, 10], [0, 8700, 60], [6, 5, 6], [5, 7, 8]]
    assert dict(describe(base))["Maintenance"] == "4 windows, for 3 of the components"
    assert case_warnings(base) == []
    keys = "extends: ../base\nhours: 100"
    case = load_case(write(case=keys, maintenance=f"{PLAN}generator:G1,90,20\nS1,0,0\n"))
    assert windows(case) == [[5, 7, 8], [0, 90, 20]]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (f"{PLAN}G1,8760,5", 'row 1 (G1): start_h "8760" is not within the year of 8760 h.'),
        (f"{PLAN}G1,0,9000", 'row 1 (G1): duration_h "9000" is longer than the year'),
        (f"{PLAN}G1,0,5\nG9,0,5", 'row 2 (G9): component "G9" is not a generator'),
        (f"{PLAN},0,5", "row 1: component is empty"),
        ("component,start_h\nG1,0", "has no length. Give duration_h"),
    ],
)
def test_faults_of_maintenance(small, fault, table, expected):
    assert expected in fault(small(maintenance=table))


def test_windows_are_not_judged_by_a_year_that_is_in_doubt(small, fault):
    assert "case.yaml" in fault(small(case="hours: x", maintenance=f"{PLAN}G1,8770,5"))


def test_failure_profiles_stand_apart_and_may_be_large(small):
    profiles = "load,storm\n" + "0.5,0\n" * 7 + "1,8\n"
    case = load_case(small(branches=STORMY, profiles=profiles, case="load_profile: load"))
    assert (case.profile_names, case.profiles.shape) == (("load",), (8, 1))
    assert case.failure_profiles[:, case.branches.failure_profile[0]].tolist() == [0] * 7 + [8]
    assert case.generators.failure_profile.tolist() == [NO_PROFILE]
    assert case_warnings(case) == []


def test_failure_profiles_alone_give_the_year_its_steps(small):
    case = load_case(small(branches=STORMY, profiles="weather_year,storm\na,0\na,1\nb,2\nb,1\n"))
    assert (case.profiles.shape, case.failure_profiles.shape) == ((4, 0), (4, 1))
    assert dict(describe(case))["Year"] == "2 h in 2 steps of 1 h"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"profiles": "storms\n1\n"}, 'failure_profile "Storm" is not in profiles.csv'),
        ({"profiles": "storm\n-1\n"}, 'row 1: storm "-1" must be at least 0. It multiplies'),
        ({"profiles": "storm\n1\ninf\n"}, 'row 2: storm "inf" is too large a factor'),
        ({"profiles": "storm\n9\n", "case": "profiles_in_mw: storm"}, "only multiplies failure"),
    ],
)
def test_faults_of_a_failure_profile(small, fault, files, expected):
    assert expected in fault(small(branches=STORMY, **files))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"generators": f"{UNIT},,,40,0.2,\n"}, "need derated_mttr_h or mttr_h"),
        ({"groups": f"{GROUP}a,G1;L1,,\n"}, "These groups never fail: a."),
        ({"groups": f"{GROUP}a,G1;L1,0.1,\n"}, "need mttr_h, which is missing for a."),
        ({"maintenance": f"{PLAN}L1,5,9\nL1,8750,16\nG1,5,9\n"}, "windows overlap for L1."),
        ({"branches": STORMY, "profiles": "storm\n1\n3\n"}, '"storm" averages 2,'),
        (
            {"branches": STORMY.replace("990,10", ","), "profiles": "storm\n1\n"},
            "no failure rate to multiply for L1",
        ),
    ],
)
def test_warnings(small, files, expected):
    (warning,) = case_warnings(load_case(small(**files)))
    assert expected in warning
