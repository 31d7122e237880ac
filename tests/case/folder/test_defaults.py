"""What case.yaml gives to rows that say nothing."""

import pytest

from gridrisk.case import case_warnings, load_case

DEFAULTS = """
outage_defaults:
  generators: {unavailability: 5%, mttr_h: 50}
  lines: {mttf_h: 990, mttr_h: 10}
  transformers: {failure_rate_per_yr: 1, mttr_h: 8760}
  links: {unavailability: 0.3}
"""
UNITS = """id,bus,p_max_mw,mttf_h,mttr_h,failure_rate_per_yr,in_service
Empty,A,100,,,,
Own,A,1,80,20,,
RateOfZero,A,1,,,0,
TimesOfZero,A,1,0,0,,
Out,A,1,,,,0
"""


def test_only_rows_without_outage_data_get_their_class_and_are_counted(small):
    folder = small(
        case=DEFAULTS,
        buses="id,load_mw,base_kv\nA,0,230\nB,80,230\nC,0,20\n",
        generators=UNITS,
        branches="id,from_bus,to_bus,x_pu,tap,shift_deg\n"
        "Line,A,B,1,1,\nTap,A,B,1,1.05,\nShift,A,B,1,,5\nLevels,A,C,1,,\n",
        links="id,from_bus,to_bus,rating_mw\nD1,A,B,5\n",
    )
    case = load_case(folder)
    assert case.generators.unavailability.tolist() == [0.05, 0.2, 0, 0, 0.05]
    assert case.generators.mttr_h[:2].tolist() == [50, 20]
    assert case.branches.unavailability.tolist() == [0.01, 0.5, 0.5, 0.5]
    assert case.links.unavailability.tolist() == [0.3]
    counts = "(generators: 1, lines: 1, transformers: 3, links: 1)"
    assert f"6 components rest on outage_defaults {counts}." in case_warnings(case)


def test_a_later_folder_replaces_a_class_and_keeps_the_others(small, write):
    small("base", case=DEFAULTS)
    keys = "extends: ../base\noutage_defaults: {lines: {unavailability: 0.25}}"
    case = load_case(write(case=keys, generators="id,mttf_h\nG1,\n"))
    assert case.branches.unavailability.tolist() == [0.25]
    assert (case.generators.unavailability[0], case.generators.mttr_h[0]) == (0.05, 50)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("0.05", "must hold indented lines"),
        ("{line: {mttf_h: 9, mttr_h: 1}}", 'unknown class "line". Did you mean "lines"?'),
        ("{lines: 0.05}", "lines needs outage data"),
        ("{lines: {mtft_h: 9, mttr_h: 1}}", 'Did you mean "mttf_h"?'),
        ("{lines: {unavailability: 8}}", "If it means 8%"),
        ("{lines: {mttf_h: 9}}", 'case.yaml, outage_defaults, lines: mttf_h "9" needs an mttr_h'),
    ],
)
def test_faults(small, fault, value, expected):
    assert expected in fault(small(case=f"outage_defaults: {value}"))


def test_load_profile_goes_to_the_loads_that_name_none(small):
    folder = small(
        case="load_profile: Demand (MW)\nprofiles_in_mw: Demand (MW)",
        buses="id,load_mw,load_profile\nA,5,mill\nB,80,\n",
        profiles="Demand (MW),mill\n1500,1\n2000,0.5\n",
    )
    case = load_case(folder)
    assert case.profiles[:, case.buses.load_profile].tolist() == [[1, 0.75], [0.5, 1]]


def test_a_misspelt_load_profile_is_one_fault(small, fault):
    folder = small(case="load_profile: laod", buses="id,load_mw\nA,5\nB,8\n", profiles="load\n1\n")
    assert fault(folder).startswith('case.yaml: load_profile "laod" is not in profiles.csv. Did')
