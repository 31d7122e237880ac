"""Categories: what they select, what they leave unchanged, and the defaults that they key."""

import numpy as np
import pytest

import gridrisk
from gridrisk.case import case_hash, case_warnings, describe, load_case, open_case, save_case
from gridrisk.case.firm_units import with_firm_units
from gridrisk.study.spec.component_ids import component_numbers
from gridrisk.study.spec.study_file import single_run

UNITS = """id,bus,p_max_mw,category,in_service
C1,A,99,Hard Coal,
C2,A,100,hard_coal,
C3,A,900,Hard Coal,
S1,B,30,solar,
S2,B,20,solar,0
X,B,5,,
"""
STORE = "id,bus,p_max_mw,energy_mwh,technology\nH,B,10,40,Solar\n"
# Laid out as the tables that are made from NERC's statistics.
RATES = """tech,PrimeMovers,NameplateLimit_MW,FOR,POR,MTTR
coal_st,ST,199,8,0.5,44
coal_st,ST,99,6,0.25,40
gt,GT,9999,5,3,31
"""


def test_categories_and_planned_rates_change_the_key_of_a_run_but_no_hash(small, tmp_path):
    plain = "id,bus,p_max_mw,mttf_h,mttr_h{}\nG1,A,100,980,20{}\n"
    columns = [("", ""), (",category", ",gas"), (",Carrier", ",oil"), (",POR (%)", ",8")]
    cases = [
        load_case(small(f"{i}/case", generators=plain.format(*own)))
        for i, own in enumerate(columns)
    ]
    assert len({case_hash(case) for case in cases}) == 1
    assert len({single_run(case, "smcs", {}).model_key for case in cases}) == len(cases)
    assert cases[3].generators.planned_outage_rate.tolist() == [0.08]
    assert "never scheduled, and so has no effect, for G1." in case_warnings(cases[3])[0]
    for case, category in zip(cases, ("", "gas", "oil", ""), strict=True):
        save_case(case, tmp_path / "case.npz")
        assert open_case(tmp_path / "case.npz").generators.category == (category,)


def test_fuel_and_type_stay_remarks(small):
    case = load_case(small(generators="id,bus,p_max_mw,fuel,type\nG,A,9,gas,CT\n"))
    assert (case.generators.category, case.notes) == (("",), ())


def test_a_category_selects_those_in_service(small):
    groups = "id,members,unavailability\nSun,category:SOLAR;S1;X,0.1\n"
    case = load_case(small(generators=UNITS, storage=STORE, groups=groups))
    assert case.groups.member.tolist() == [3, 4, 5, 7]
    assert component_numbers(case, ["category:hard coal", "X"], "x") == ([0, 1, 2, 5], [])
    assert component_numbers(case, "category:solar", "x", stores=True) == ([3, 7], [])
    (fault,) = component_numbers(case, ["category:solra"], "outages")[1]
    assert fault.endswith('has the category "solra". Did you mean "solar"?')
    rows = dict(describe(case))
    assert rows["Unit categories"] == "Hard Coal (3, 1,099 MW), solar (1, 30 MW), none (1, 5 MW)"
    assert with_firm_units(case, np.array([0]), np.ones(1)).generators.category[-2:] == ("", "")


def test_a_category_is_taken_out_and_groups_importance(small):
    units = (
        "id,bus,p_max_mw,category,unavailability\nG,A,50,gas,0.1\nS,A,20,solar,0\nT,B,20,solar,0"
    )
    case = load_case(small(generators=units))
    shed = gridrisk.curtailment(case, outages=["category:solar"])
    assert shed.total_mw == pytest.approx(30)
    importance = gridrisk.assess(case, "mcs", samples=200).importance
    assert importance.filter(measure="while_out")["id", "category"].rows() == [("G", "gas")]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            {"groups": "id,members\nG,category:wind"},
            "The categories are Hard Coal, hard_coal, solar",
        ),
        ({"maintenance": "component,start_h,duration_h\ncategory:solar,0,1"}, "one component at"),
    ],
)
def test_a_category_that_cannot_be_named(small, fault, tables, expected):
    assert expected in fault(small(generators=UNITS, **tables))


def test_defaults_by_category_and_size(small):
    keys = """
capacity_scale: 1.1
outage_defaults:
  generators: {unavailability: 0.5, planned_outage_rate: 10%}
  hard coal:
    - {unavailability: 0.3}
    - {up_to_mw: 99, unavailability: 0.1, planned_outage_rate: 2%}
    - {up_to_mw: 500, unavailability: 0.2}
  category:solar: {unavailability: 0.01}
  wind: {unavailability: 0}
"""
    case = load_case(small(case=keys, generators=UNITS, storage=STORE))
    assert case.generators.unavailability.tolist() == [0.1, 0.2, 0.3, 0.01, 0.01, 0.5]
    assert case.generators.planned_outage_rate.tolist() == [0.02, 0, 0, 0, 0, 0.1]
    assert case.storage.unavailability.tolist() == [0.01]
    assert "outage_defaults, hard coal above 500 MW: C3." in case.readings
    counted, unmatched, unused = case.notes
    assert counted.endswith("outage_defaults (generators: 1, hard coal: 3, solar: 2).")
    assert unmatched.endswith('rest on "generators": no category (5.5 MW).')
    assert 'no row has the category "wind".' in unused


def test_defaults_from_a_table_as_it_comes(small, write):
    keys = "outage_defaults: {Hard Coal: coal_st, table: rates.csv}"
    case = load_case(small("base", case=keys, generators=UNITS, rates=RATES))
    units = case.generators
    assert units.unavailability.tolist() == [0.06, 0.08, 0.08, 0, 0, 0]
    assert units.planned_outage_rate.tolist() == [0.0025, 0.005, 0.005, 0, 0, 0]
    assert units.mttr_h[:3].tolist() == [40, 44, 44]
    assert "outage_defaults, Hard Coal as coal_st up to 199 MW: C2, C3." in case.readings
    assumed, _, too_large, unmatched = case.notes
    assert '"FOR" in %, "POR" in % and "MTTR" in h' in assumed
    assert too_large.endswith("the data of the largest: C3.")
    assert unmatched.endswith("never fail: solar (30 MW), no category (5 MW).")
    later = load_case(write(case="extends: ../base\noutage_defaults: {solar: gt, hard coal: }"))
    assert later.generators.unavailability.tolist() == [0, 0, 0, 0.05, 0.05, 0]


@pytest.mark.parametrize(
    ("keys", "rates", "coal", "solar"),
    [
        ("{coal_st: {unavailability: 0.3}}", None, 0.3, 0.3),
        ("{table: rates.csv}", "tech,FOR\ncoal_st,20", 0.2, 0.2),
        ("{table: rates.csv}", "tech,FOR\ncoal_st,20\nsolar,10", 0.2, 0.1),
        ("{coal_st: gt}", None, 0.05, 0.05),
        ("{hard coal: {unavailability: 0.3}}", None, 0.3, 0.3),
        ("{coal_st: }", None, 0, 0),
    ],
)
def test_an_entry_that_borrows_follows_its_lender(small, write, keys, rates, coal, solar):
    base = "outage_defaults: {Hard Coal: coal_st, solar: hard coal, table: rates.csv}"
    small("base", case=base, generators=UNITS, rates=RATES)
    case = load_case(write(case=f"extends: ../base\noutage_defaults: {keys}", rates=rates))
    assert case.generators.unavailability.tolist() == [coal] * 3 + [solar] * 2 + [0]
    assert "no row has the category" not in " ".join(case.notes)
    assert any("never fail: Hard Coal" in note for note in case_warnings(case)) == (coal == 0)


def test_an_entry_that_is_left_empty_leaves_the_table_in_force(small):
    keys, rates = "outage_defaults: {table: rates.csv, Solar: }", "tech,FOR\nsolar,2"
    assert (
        load_case(small(case=keys, generators=UNITS, rates=rates)).generators.unavailability[3]
        == 0.02
    )


def test_a_table_of_shares_is_not_taken_for_per_cents(small):
    rates = "Type;EFORd;MTTR (days)\nsolar;0,02;2\n"
    case = load_case(small(case="outage_defaults: rates.csv", generators=UNITS, rates=rates))
    assert (case.generators.unavailability[3], case.generators.mttr_h[3]) == (0.02, 48)


@pytest.mark.parametrize(
    ("keys", "rates", "expected"),
    [
        ("rate.csv", RATES, 'the table "rate.csv" does not exist. Did you mean "rates.csv"?'),
        ("{table: [1]}", None, "table must name a file"),
        ("{table: rates.csv, solar: gtt}", RATES, 'solar names "gtt", which has no data here.'),
        ("rates.csv", RATES + "gt,GT,9999,1,1,1", 'row 4 (gt): "gt" has data for the same sizes'),
        (
            "rates.csv",
            RATES + "cc,CC,5,100,1,1",
            'row 4 (cc): FOR "100" gives 1 for unavailability',
        ),
        ("rates.csv", "tech,unavailability\ngt,8", "If it means 8%"),
        ("rates.csv", "FOR,MTTR\n0.1,8", 'the column "category" is missing'),
        ("{table: rates.csv, solar: gt}", "tech,note\ngt,x", "holds no outage data"),
        ("{lines: {up_to_mw: 5, unavailability: 0.1}}", None, "lines: cannot take up_to_mw"),
        ("{generator: {unavailability: 0.1}}", None, 'Did you mean "generators"?'),
        ("{table: rates.csv, gt: coal_st, coal_st: gt}", RATES, "name each other. Give one"),
        ("{table: rates.csv, lines: gt}", "tech,up_to_mw,FOR\ngt,5,5", "cannot take up_to_mw"),
        ("{solar: [0.1]}", None, "solar needs outage data"),
    ],
)
def test_faults_of_defaults(small, fault, keys, rates, expected):
    assert expected in fault(small(case=f"outage_defaults: {keys}", generators=UNITS, rates=rates))


def test_a_category_in_a_case_without_any(small, fault):
    folder = small(case="outage_defaults: {gas: {unavailability: 0.1}}")
    assert 'No row has one. Give units a column "category"' in fault(folder)
