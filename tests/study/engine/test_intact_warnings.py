"""What `check` and a run say of the network with nothing out."""

import os
import re
import subprocess
import sys

import pytest

import gridrisk
from gridrisk.case import case_hash, open_case, save_case
from gridrisk.study.engine.intact import RUN_WORK, check_intact
from gridrisk.study.spec.study_file import single_run
from systems import bus, fails, line, link, make_case, store, unit, write_case

UNITS = [unit("G1", "A", 100, **fails(0.01)), unit("G2", "A", 100, **fails(0.01))]
PEAKS = {"load": [1.0 if hour % 24 == 18 else 0.6 for hour in range(240)]}
TOWN = [bus("A"), bus("B", 80, load_profile="load")]
SHEDS = TOWN, UNITS, [line("L1", "A", "B", 70)], PEAKS
WARNING = (
    "With nothing out, the system sheds up to 10 MW for 10 h a year (steps 18, 42, 66, 90, 114, "
    "138 and 4 more). Ratings keep power from the load: raise rating_mva of L1 from 70 to 80, or "
    "add capacity at the load."
)


def verdict(*tables, **settings):
    return check_intact(make_case(*tables, **settings), False, True, RUN_WORK)


def test_check_names_the_line_and_compiles_nothing(tmp_path):
    command = [sys.executable, "-m", "gridrisk", "check", write_case(tmp_path / "case", *SHEDS)]
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    printed = subprocess.run(command, env=os.environ | cache, capture_output=True, text=True)
    assert f"Warning: {WARNING}\n" in printed.stdout
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_command_warns_before_the_run_starts(tmp_path, gridrisk_command, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("gridrisk.cli.run.launch", interrupt)
    folder = write_case(tmp_path / "town", *SHEDS)
    methods = "--method", "smcs", "--method", "mcs"
    stderr = gridrisk_command("run", folder, *methods, "--out", tmp_path / "out")[2]
    assert stderr.count(f"Warning, town: {WARNING}") == 1


def test_a_result_carries_the_warning_of_its_own_model():
    case = make_case(*SHEDS)
    assert gridrisk.assess(case, samples=2).warnings[0] == WARNING
    plate = gridrisk.assess(case, samples=2, network="copper")
    assert "nothing out" not in " ".join(plate.warnings)
    assert "checked for capacity alone: all load is served" in " ".join(plate.run["notes"])
    normal = gridrisk.assess(case, "mcs", samples=10, uncertainty="gaussian")
    assert normal.warnings[0] == WARNING
    assert "checked at the mean loads and capacities" in " ".join(normal.run["notes"])


def test_a_bottleneck_behind_another_is_named_too():
    lines, links = [line("L1", "A", "M", 75)], [link("K", "B", "M", 99, reverse_rating_mw=70)]
    (warning,) = verdict([*TOWN, bus("M")], UNITS, lines, PEAKS, links).warnings
    assert "reverse_rating_mw of K from 70 to 80, rating_mva of L1 from 75 to 80," in warning


def test_a_lack_of_capacity_is_placed():
    (warning,) = verdict([bus("A", 230)], UNITS).warnings
    assert "for 8,760 h a year. Load exceeds capacity by up to 30 MW:" in warning
    (warning,) = verdict(TOWN, [*UNITS, unit("G3", "B", 50)], (), PEAKS).warnings
    assert "by up to 30 MW in the island of B:" in warning
    assert "Ratings" not in warning


def test_hours_are_a_mean_over_weather_years_and_load_errors():
    profiles = {"weather_year": [2011] * 4 + [2012] * 4, "load": [0.5] * 6 + [0.8, 0.5]}
    (warning,) = verdict(*SHEDS[:3], profiles, load_uncertainty=0.05).warnings
    # 64 MW pass 70 at two and three standard deviations: (0.061 + 0.006) h in one year of two.
    assert "up to 3.6 MW for 0.034 h a year on average" in warning
    assert "(step 6; weather year 2012; only with the load 10% or more above" in warning


def test_stores_cover_a_shortfall_while_they_hold_energy():
    covered = verdict(*SHEDS, storage=[store("S", "B", 10, 10)])
    assert covered.warnings == []
    assert "without its stores, the system would shed up to 10 MW for 10 h" in covered.notes[0]
    (warning,) = verdict(*SHEDS, storage=[store("S", "B", 10, 7.5)]).warnings
    assert "up to 10 MW in spite of its stores for 2.5 h a year" in warning
    assert "L1 from 70 to 80" in warning
    (warning,) = verdict(*SHEDS, storage=[store("S", "A", 10, 10)]).warnings
    assert "for 10 h a year" in warning


def test_only_the_shifter_that_leaves_no_solution_is_named():
    lines = [
        line("spur", "B", "C", 100, shift_deg=30),
        line("L1", "A", "B", 100),
        line("L2", "A", "B", 100, shift_deg=15),
        line("L3", "C", "D", 100),
        line("mild", "C", "D", 100, shift_deg=1),
    ]
    buses = [bus("A"), bus("B", 80), bus("C"), bus("D")]
    (warning,) = verdict(buses, UNITS, lines).warnings
    # The loop carries 100 MVA · (15·π/180) / 0.2 pu = 130.9 MW.
    assert "no solution for 8,760 h a year. The phase shift of L2 (15 degrees) is" in warning
    assert "overloads L1 (100 MVA), L2 (100 MVA) by 61.799 MW in all" in warning
    assert "set shift_deg to 0 for L2, or" in warning
    lines[2]["shift_deg"] = 0
    assert verdict(buses, UNITS, lines) == ("all load is served", [], [])


@pytest.mark.parametrize("name", ["rbts", "rts79"])
def test_the_test_systems_serve_their_load(name):
    found = check_intact(gridrisk.load_case(name), False, True, RUN_WORK)
    assert found == ("all load is served", [], [])


@pytest.mark.parametrize("unit_mw", [80, 100, 120])
def test_the_rating_that_keeps_reserve_from_its_bus_is_named(unit_mw):
    buses, units = [bus("N", 60), bus("S", 20, reserve_mw=40)], [unit("G", "N", unit_mw)]
    (warning,) = verdict(buses, units, [line("L", "N", "S", 30)]).warnings
    # S takes its reserve, and whatever the unit has left once N is served.
    lack_mw = 120 - unit_mw
    needed_mva = 40 if lack_mw else 60
    assert f"or its reserve: raise rating_mva of L from 30 to {needed_mva}," in warning
    assert (f"by up to {lack_mw} MW: add that much firm capacity where" in warning) == bool(lack_mw)
    assert ("Then check again" in warning) == bool(lack_mw)


def test_ratings_are_not_called_enough_if_they_let_reserve_starve_a_served_step():
    buses = [
        bus("A"),
        bus("M", 50, load_profile="m"),
        bus("S", 10, load_profile="s", reserve_mw=40),
    ]
    tables = buses, [unit("G", "A", 500)]
    profiles = {"m": [1, 0], "s": [0, 1]}

    def warnings(rating_mva):
        lines = [line("L1", "A", "M", 80), line("L2", "M", "S", rating_mva)]
        return verdict(*tables, lines, profiles).warnings

    assert "L2 from 30 to 50, or add capacity at the load. Then check again." in warnings(30)[0]
    assert "L1 from 80 to 90," in warnings(50)[0]


@pytest.mark.parametrize(("of_base", "own"), [(1, 0.7), (1, 1.1), (0.5, 1), (0.5, 1.5)])
def test_the_rating_advised_is_that_to_type_under_any_scale(tmp_path, of_base, own):
    write_case(tmp_path / "base", *SHEDS, rating_scale=of_base)
    (folder := tmp_path / "study").mkdir()
    (folder / "case.yaml").write_text(f"extends: ../base\nrating_scale: {own}\n")

    def warnings():
        return check_intact(gridrisk.load_case(folder), False, True, RUN_WORK).warnings

    (warning,) = warnings()
    given, needed = map(float, re.search(r"L1 from (\S+) to (\S+),", warning).groups())
    assert given == 70 * of_base
    assert ("before rating_scale" if of_base == 1 else "this case's own tables") in warning
    for typed, is_enough in ((needed, True), (needed - 0.01, False)):
        (folder / "branches.csv").write_text(f"id,rating_mva\nL1,{typed}\n")
        assert (not warnings()) == is_enough


def test_the_capacity_advised_is_given_as_it_must_be_typed():
    (warning,) = verdict([bus("A", 130)], UNITS, capacity_scale=0.5).warnings
    assert "by up to 30 MW: add that much firm capacity (a p_max_mw of 60, before" in warning
    assert not verdict([bus("A", 130)], [*UNITS, unit("G3", "A", 60)], capacity_scale=0.5).warnings


def test_a_scale_changes_the_key_of_the_advice_but_no_hash(tmp_path):
    plain = make_case(*SHEDS)
    scaled = make_case(TOWN, UNITS, [line("L1", "A", "B", 140)], PEAKS, rating_scale=0.5)
    assert case_hash(plain) == case_hash(scaled)
    assert single_run(plain, "smcs", {}).model_key != single_run(scaled, "smcs", {}).model_key
    save_case(scaled, tmp_path / "case.npz")
    assert open_case(tmp_path / "case.npz").rating_scales == (0.5,)
