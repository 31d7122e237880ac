"""What `check` and a run say of the network with nothing out."""

import os
import subprocess
import sys

import pytest

import gridrisk
from gridrisk.study.engine.intact import RUN_WORK, check_intact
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
