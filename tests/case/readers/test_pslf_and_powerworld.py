"""PSLF's and PowerWorld's files."""

import pytest

from gridrisk.case import load_case
from network_texts import AUX, EPC, edited, note


@pytest.mark.parametrize(("text", "name"), [(EPC, "a.epc"), (AUX, "a.aux")], ids=["epc", "aux"])
def test_a_transformer_comes_on_the_systems_base(grid, text, name):
    case = load_case(grid(text, name))
    branches, x_ohm = case.branches, 0.1 * 115**2 / 500
    assert branches.x_pu[-1] == pytest.approx(x_ohm / (110**2 / case.base_mva))
    assert branches.tap[-1] == pytest.approx(1.05 * 110 / 115)
    assert (branches.shift_deg[-1], branches.rating_mva[-1]) == (5, 400)
    assert (case.buses.load_mw[2], case.buses.area[2]) == (80, "2")
    assert (case.generators.p_min_mw[0], case.generators.p_max_mw[0]) == (10, 200)


def test_the_sections_of_a_pslf_line_lie_in_series(grid):
    case = load_case(grid(EPC, "a.epc"))
    assert case.buses.id[3] == "1-2-1-1"
    assert (case.branches.from_bus[:2].tolist(), case.branches.to_bus[:2].tolist()) == (
        [0, 3],
        [3, 1],
    )
    assert case.generators.v_set_pu[0] == 1.03
    assert "(1 in all)" in note(case, "interface")
    assert not any("owner" in text for text in case.notes)


def test_pslf_has_three_windings_and_bypasses(grid):
    star = ('-1 " " 0 1 1 500 0 0.1 0 0 0 0', '1 " " 0 1 1 500 0 0.5 0 1.0 0 1.0')
    case = load_case(grid(edited(EPC, star, (": 1 0 -0.04", ": 2 0 -0.04")), "a.epc"))
    assert case.branches.x_pu[1:] == pytest.approx([1e-4, 0.05, 0.05, 0.15])
    assert note(case, "bypassed").endswith("L2.")


@pytest.mark.parametrize(("status", "open_id"), [(2, "T1-2"), (3, "T1-3"), (4, "T1-1")])
def test_a_pslf_winding_may_be_open(grid, status, open_id):
    star = ('-1 " " 0 1 1 500 0 0.1 0 0 0 0', '1 " " 0 1 1 500 0 0.5 0 1.0 0 1.0')
    case = load_case(grid(edited(EPC, star, (": 1 1 -1", f": {status} 1 -1")), "a.epc"))
    branches = case.branches
    assert [branches.id[i] for i in (~branches.in_service).nonzero()[0]] == [open_id]
    assert note(case, "status of 2, 3 or 4").endswith("T1.")


@pytest.mark.parametrize(
    "edit",
    [
        ("load data", "@! a comment\nload data"),
        ("load data  [1]", "load data"),
        ("5 0 0 0 2 1", "5 0 0 0 2 1 /"),
    ],
    ids=["comment", "no count", "last slash"],
)
def test_other_spellings_of_a_pslf_file(grid, edit):
    assert load_case(grid(edited(EPC, edit), "a.epc")).buses.load_mw[2] == 80


@pytest.mark.parametrize(
    "edit", [("0 1.03 1.01", "0 0 1.01"), (': 1 1 "A/1: x"', ': 1 2 "B"')], ids=["none", "remote"]
)
def test_a_pslf_unit_without_a_schedule_of_its_own_holds_the_solved_voltage(grid, edit):
    text = edited(EPC, ("0 1.03 1.0", "0 1.03 1.01"), edit)
    assert load_case(grid(text, "a.epc")).generators.v_set_pu[0] == 1.01


def test_powerworld_names_what_it_does_not_read(grid):
    case = load_case(grid(AUX + "SCRIPT\n{\nScale(LOAD, FACTOR, [2], SYSTEM);\n}\n", "a.aux"))
    assert case.base_mva == 200
    assert note(case, "objects").endswith("Interface (2).")
    assert "(30 MW)" in note(case, "distributed generation")
    assert note(case, "scripts are not run")


def test_a_later_powerworld_block_changes_an_object(grid):
    later = 'DATA (Branch, [BusNum, BusNum:1, LineCircuit, LineStatus]) {1 2 " 1" "Open"}\n'
    assert load_case(grid(AUX + later, "a.aux")).branches.in_service.tolist() == [False, True]


def test_a_later_powerworld_block_may_use_other_fields_or_the_other_end(grid):
    later = (
        'Branch (BusNumFrom, BusNumTo, Circuit, Status) {2 1 "1" "Open"}\n'
        'Branch (BusNumFrom, BusNumTo, Circuit, Tap) {2 3 "1" 0.98}\n'
        'Load (BusNum, ID, MW, DistStatus) {3 "1" 150 "Open"}\n'
    )
    case = load_case(grid(AUX + later, "a.aux"))
    assert case.branches.in_service.tolist() == [False, True]
    assert (case.branches.from_bus[0], case.branches.tap[1]) == (0, 0.98)
    assert (case.buses.load_mw[2], case.buses.load_mvar[2]) == (150, 10)


def test_powerworlds_older_fields_for_shunts_and_step_up_transformers(grid):
    later = (
        "DATA (Branch, [BusNum, BusNum:1, LineCircuit, LineShuntMVR, LineShuntMVR:1])\n"
        '{1 2 "1" -30 -20}\n'
        "DATA (Branch, [BusNum, BusNum:1, LineCircuit, XfrmerMagnetizingG:1])\n"
        '{2 3 "1" 0.001}\n'
        'DATA (Gen, [BusNum, GenID, GenStepX]) {1 "1" 0.1}\n'
    )
    case = load_case(grid(AUX + later, "a.aux"))
    # The line's own charging gives 2 Mvar at each end, and the transformer has 500 MVA.
    assert case.buses.shunt_mvar[:2] == pytest.approx([-28, -18])
    assert case.buses.shunt_mw[1] == pytest.approx(0.5)
    assert "(200 MW of units)" in note(case, "step-up")


def test_powerworld_names_the_fields_that_it_does_not_know(grid):
    text = edited(AUX, ("B, LimitMVAA", "B, RateA"), ("AreaNumber", "ZoneNumber"))
    case = load_case(grid(text, "a.aux"))
    assert "have no limit: L1." in note(case, "LimitMVAA")
    assert "a.aux: these fields are not used: branch.ratea." in case.readings
    assert set(case.buses.area) == {"0"}  # as in the first release, whose hashes must hold


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (edited(EPC, ("1 75", "1 7,5")), "a.epc", 'line 22: MW is "7,5"'),
        (edited(EPC, ("1.0 10 /", "1.0 10")), "a.epc", "line 13: has no colon"),
        (edited(AUX, ("0.02 70", "70")), "a.aux", "one value for each of its 9 fields"),
        (edited(AUX, ('"Closed" 200', '"On" 200')), "a.aux", 'must be "Closed" or "Open"'),
        (edited(AUX, ("R, X,", "R, XOhms,")), "a.aux", "has no reactance (X)"),
        (AUX[:-3], "a.aux", "cut short"),
        ("\\relax\n\\gdef \\@abspage@last{1}\n", "a.aux", "does not head a block"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_file_gets_one_message(grid, fault, text, name, words):
    assert words in fault(grid(text, name))
