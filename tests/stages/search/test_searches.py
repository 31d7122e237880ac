"""Searches as stages: in a study, by command, killed and resumed, and from Python."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from polars.testing import assert_frame_equal

import gridrisk
from gridrisk.errors import InputError
from gridrisk.stages.files.workspace import Workspace
from gridrisk.stages.runtime import meter
from gridrisk.stages.runtime.in_process import run_search, run_stages
from gridrisk.study.results.answers import read_answers
from gridrisk.study.search.trials import Trial
from gridrisk.study.spec.searches import search as searches
from gridrisk.study.spec.study_file import Layer, load_study, single_run
from systems import bus, fails, line, unit, write_case

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The line to B fails, so no load is small enough for a strict target."""
    units = [unit(f"G{i}", "A", 50, **fails(0.08, 8)) for i in range(6)]
    units += [unit("PV", "A", 40, profile="sun", category="solar")]
    buses = [bus("A", 240, load_profile="p"), bus("B", 10)]
    profiles = {"p": [0.7, 1.0, 0.9, 0.8], "sun": [0.0, 0.9, 0.2, 0.0]}
    folder = tmp_path_factory.mktemp("searches") / "town"
    return write_case(
        folder, buses, units, [line("AB", "A", "B", **fails(0.01))], profiles, step_h=24
    )


def answers(folder, kind):
    return [answer for answer in read_answers(folder) if answer.kind == kind]


def test_a_study_answers_as_python_does_and_commands_keep_its_result(
    town, tmp_path, gridrisk_command
):
    study = {
        "cases": [str(town)],
        "samples": 400,
        "target": {"EENS": 60},
        "credits": [{"resource": "category:solar", "marginal": True, "target": True}],
    }
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    out, folder = ("--out", tmp_path, "--cores", 1), tmp_path / "town/smcs"
    code, printed, said = gridrisk_command("run", tmp_path / "study.yaml", *out)
    assert code == 0, said
    assert "Calibration of town to EENS = 60" in printed and "EFC of nameplate" in printed
    (calibration,), (credit,) = answers(folder, "calibration"), answers(folder, "credit")
    assert_frame_equal(calibration.table, gridrisk.calibrate(town, {"EENS": 60}, samples=400))
    keywords = {"marginal": True, "target": {"EENS": 60}, "samples": 400}
    assert_frame_equal(credit.table, gridrisk.credit(town, "category:solar", **keywords))
    assert "MW short of what the target needs" in (tmp_path / "report.html").read_text()

    record = (folder / "run.json").read_bytes()
    words = ("calibrate", town, "--target", "LOLH=0.1", "--by", "load_scale", "--samples", 100)
    code, _, said = gridrisk_command(*words, *out)
    assert code == 2 and "cannot be calibrated" in said and "shed at bus B" in said
    assert (folder / "run.json").read_bytes() == record
    assert len(answers(folder, "calibration")) == 2 and answers(folder, "targets")


def test_a_calibration_that_is_killed_resumes_to_the_same_answer(town, tmp_path, gridrisk_command):
    words = ["calibrate", town, "--target", "EENS=60", "--samples", 300, "--set", "network=copper"]
    words += ["--set", "chunk_size=200", "--cores", 1, "--out", tmp_path]
    command = [sys.executable, "-m", "gridrisk", *map(str, words)]
    with subprocess.Popen(command, process_group=0, stderr=subprocess.DEVNULL) as process:
        try:
            while not list(tmp_path.glob(".work/*/searches/*/*.done")):
                assert process.poll() is None
                time.sleep(0.05)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert not answers(tmp_path / "town/smcs", "calibration")
    cut, *whole = sorted(tmp_path.glob(".work/*/trials/*/[0-9]*.npz"))
    cut.write_bytes(cut.read_bytes()[:100])
    written = [path.stat().st_mtime_ns for path in whole]

    code, printed, said = gridrisk_command(*words)
    assert code == 0 and "reserve_margin" in printed, said
    assert [path.stat().st_mtime_ns for path in whole] == written
    (answer,) = answers(tmp_path / "town/smcs", "calibration")
    alone = gridrisk.calibrate(town, {"EENS": 60}, samples=300, network="copper")
    assert_frame_equal(answer.table, alone)


def test_searches_share_the_samples_of_the_cases_own_run(town, tmp_path):
    run = single_run(town, "smcs", {"samples": 300})
    run_stages(run, tmp_path, 1)
    search = searches.credit(run, ["G0"], "EENS", None, False, None, {})
    answer, _ = run_search(search, tmp_path, 1)
    trials = Workspace.of(tmp_path, run.model_key).folder / "trials"
    assert any(trials.iterdir()) and not (trials / Trial().key).exists()
    assert_frame_equal(
        answer.table, gridrisk.credit(town, "G0", samples=300, chunk_size=70, shares=True)
    )


def study_of(town, **keys):
    return load_study([Layer({"cases": [str(town)], **keys}, "study.yaml: ", is_file=True)])


def test_a_target_asks_for_one_calibration_of_the_base(town):
    keys = {"target": {"LOLH": 2}, "scenarios": {"grown": {"load_scale": 1.1}}}
    study = study_of(town, methods=["ce-mcs", "smcs", "mcs"], **keys)
    (search,) = study.searches
    assert search.run.folder.as_posix() == "town/smcs" and search.asked["by"] == "firm_mw"
    assert not study_of(town, calibrate="false", **keys).searches
    study = study_of(town, calibrate=["load_scale", {"scenario": "grown"}], credits="PV", **keys)
    assert [one.run.case.name for one in study.searches] == ["town", "town+grown", "town"]
    again = load_study([Layer(json.loads(json.dumps(study.as_mapping())), is_file=True)])
    assert [one.key for one in again.searches] == [one.key for one in study.searches]


def test_a_method_that_cannot_calibrate_is_a_finding_of_a_study(town, tmp_path):
    (search,) = study_of(town, methods=["enum"], target={"LOLH": 2}).searches
    answer, _ = run_search(search, tmp_path, 1)
    assert "not sought" in answer.facts["failure"] and "plain draws" in answer.warnings[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"calibrate": "true"}, "study.yaml: calibrate: it has no target"),
        ({"calibrate": {"target": {"LOLH": 1}, "bye": 1}}, 'Did you mean "by"'),
        ({"credits": ["category:wind"]}, 'credits: resource: .* category "wind"'),
        ({"credits": [{"resource": "PV", "scenario": "x"}]}, 'no scenario "x"'),
        ({"credits": ["PV", "PV"]}, "twice"),
        ({"credits": ["PV"] * 101}, "limit is 100"),
        ({"credits": "PV", "methods": ["enum"]}, "plain draws"),
    ],
)
def test_a_search_that_cannot_be_made_is_refused(town, keys, words):
    with pytest.raises(InputError, match=words):
        study_of(town, **keys)


@pytest.mark.parametrize("progress", [True, None, False])
def test_progress_shows_only_if_it_is_asked_for_or_watched(town, progress, capsys, monkeypatch):
    monkeypatch.setattr(meter, "_SILENT_S", 0.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: progress is False)
    gridrisk.assess(town, samples=5, progress=progress)
    gridrisk.calibrate(town, {"EENS": 60}, samples=5, progress=progress)
    said = capsys.readouterr()
    assert ("town smcs: " in said.err) == ("town calibration: " in said.err) == bool(progress)
    assert not said.out


def test_progress_on_a_terminal_leaves_no_line_behind(capsys, monkeypatch):
    monkeypatch.setattr(meter, "_SILENT_S", 0.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    asked = []
    with meter.meter("town", lambda: asked.append(1) or "5 years", None):
        while not asked:
            time.sleep(0.01)
    *_, shown, wiped, rest = capsys.readouterr().err.split("\r")
    assert "town: 5 years" in shown and wiped == " " * len(shown) and not rest


def test_a_saved_answer_tells_of_states_that_did_not_solve(tmp_path):
    """With the shifter's loop flow, no dispatch keeps L1 within its rating."""
    lines = [line("L1", "A", "B", 20, shift_deg=-3), line("L2", "A", "B", 100)]
    units = [unit("G", "A", 50), unit("H", "A", 10)]
    case = write_case(tmp_path / "shifted", [bus("A", 100), bus("B")], units, lines, hours=1)
    run = single_run(case, "smcs", {"samples": 2})
    answer, _ = run_search(searches.credit(run, ["H"], "EENS", None, False, None, {}), tmp_path, 1)
    assert any("did not solve in the search" in warning for warning in answer.warnings)
