"""Studies with scenarios, and `compare`, through Snakemake. Most start from one finished study."""

import shutil

import pytest
from polars.testing import assert_frame_equal

import gridrisk
from gridrisk.resources import ROOT
from gridrisk.study.results.answers import read_answers

STUDY = """
cases: [tiny]
cov: 0.08
calibrate: false
target: {EENS: 1e6}
scenarios:
  new unit: {generators: units.csv, annual_cost: 5000}
sweep: {load_scale: {2031: 1.05}}
"""
UNITS = "id,bus,p_max_mw\nN,a;b c,10\n"


@pytest.fixture(scope="module")
def first_run(write_case, snakemake, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_case(folder / "tiny", case="hours: 240\nvoll_per_mwh: 100\n")
    (folder / "study.yaml").write_text(STUDY)
    (folder / "units.csv").write_text(UNITS)
    process = snakemake(folder, "all_results", "--configfile", "study.yaml")
    assert process.returncode == 0, process.stderr
    return folder, process.stdout


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "copy")


@pytest.fixture
def again(folder, gridrisk_command):
    def run(study=STUDY):
        (folder / "study.yaml").write_text(study)
        return gridrisk_command("run", folder / "study.yaml", "--out", folder / "results")

    return run


def result(folder, case):
    return gridrisk.read_result(folder / "results" / case / "smcs")


def answers(folder, case):
    return {it.kind: it for it in read_answers(folder / "results" / case / "smcs")}


def test_a_point_equals_its_case_run_alone_on_the_samples_of_the_base(first_run):
    folder, printed = first_run
    samples = result(folder, "tiny").counters["samples"]
    assert samples > 100
    base = gridrisk.load_case(folder / "tiny").modified(load_scale=1.05)
    built = base.modified(generators=[{"id": "N", "bus": "a;b c", "p_max_mw": 10}])
    found = result(folder, "tiny+new unit+2031")
    assert_frame_equal(found.indices, gridrisk.assess(built, samples=samples).indices, rel_tol=1e-9)
    assert found.run["scenario"]["sweep"] == {"key": "load_scale", "label": "2031", "value": 1.05}

    differences = answers(folder, "tiny+new unit+2031")["differences"]
    assert differences.facts == {"base": "tiny+2031", "paired": True}
    assert_frame_equal(differences.table, gridrisk.compare(base, built, samples=samples))
    saved = result(folder, "tiny+2031").samples["unserved_mwh"] - found.samples["unserved_mwh"]
    ranking = answers(folder, "tiny+2031")["ranking"].table
    mean, error = saved.mean(), saved.std() / samples**0.5
    assert ranking["value"].to_list() == pytest.approx([mean, 5000 / mean, 100 * mean - 5000])
    assert ranking["std_error"][0] == pytest.approx(error)
    assert all(words in printed for words in ("same draws", " met\n", "by net benefit"))


def test_a_new_target_or_cost_needs_only_the_results(folder, again):
    shutil.rmtree(folder / "results/.work")
    code, printed, said = again(STUDY.replace("1e6", "1").replace("5000", "7000"))
    assert code == 0, said
    assert not list(folder.glob("results/.work/*/chunks"))
    assert " missed\n" in printed and " met\n" not in printed
    assert set(answers(folder, "tiny")["ranking"].table["annual_cost"]) == {7000}
    assert result(folder, "tiny+new unit").run["scenario"]["annual_cost"] == 7000


def test_an_edited_file_runs_its_scenario_again_and_not_the_base(folder, again):
    base, before = result(folder, "tiny").run, answers(folder, "tiny")["ranking"].table["value"][0]
    (folder / "units.csv").write_text(UNITS.replace("10", "20"))
    assert again(STUDY.partition("sweep")[0])[0] == 0
    assert result(folder, "tiny").run == base
    assert answers(folder, "tiny")["ranking"].table["value"][0] > before
    assert "ranking" not in answers(folder, "tiny+2031")


def test_what_leaves_the_study_leaves_its_answers(folder, again):
    code, printed, _ = again(STUDY.partition("target")[0])
    assert code == 0 and "new unit" not in printed
    assert answers(folder, "tiny") == {}
    assert list(answers(folder, "tiny+new unit")) == ["differences"]


def test_a_refused_study_leaves_all_as_it_was(folder, again, snapshot):
    before = snapshot(folder / "results")
    code, _, said = again(STUDY.replace("new unit", "new/unit").replace("EENS", "ENS"))
    assert code == 2 and "2 problems" in said
    assert snapshot(folder / "results") == before


def test_explain_replays_a_scenario_with_or_without_the_working_files(folder, gridrisk_command):
    words = ("explain", folder / "results/tiny+new unit+2031/smcs")
    code, story, _ = gridrisk_command(*words)
    assert code == 0 and "replayed from seed 1" in story
    shutil.rmtree(folder / "results/.work")
    assert gridrisk_command(*words, "--case", folder / "tiny") == (0, story, "")


def test_a_node_simulates_a_scenario_without_its_study(folder, snakemake):
    (work,) = (
        p.parent for p in folder.glob("results/.work/*/model.json") if "unit+" in p.read_text()
    )
    (folder / "units.csv").unlink()
    # As the executors of Snakemake call it for one job.
    job = f"simulate_chunk:model={work.name},first=9000,stop=9002"
    words = ("--target-jobs", job, "--allowed-rules", "simulate_chunk", "--mode", "remote")
    process = snakemake(
        folder, "-s", ROOT / "Snakefile", "-c1", "--configfile", "study.yaml", *words
    )
    assert process.returncode == 0, process.stderr
    assert (work / "chunks/9000-9002.json").exists()


def test_compare_keeps_its_answer_for_two_cases_of_one_name(
    tmp_path, write_case, gridrisk_command, snapshot
):
    old = write_case(tmp_path / "old/grid")
    new = write_case(tmp_path / "new/grid", case="hours: 240\nload_scale: 1.1\n")
    words = ("compare", old, new, "--cov", 0.2, "--method", "auto", "--out", tmp_path / "results")
    code, printed, said = gridrisk_command(*words)
    assert code == 0, said
    assert printed.startswith(f"{new} less {old}, on the same draws:")
    found = answers(tmp_path, "grid@new")["differences"]
    assert_frame_equal(found.table, gridrisk.compare(old, new, cov=0.2))
    before = snapshot(tmp_path / "results")
    assert gridrisk_command(*words) == (0, printed, said)
    assert snapshot(tmp_path / "results") == before


def test_compare_of_a_case_with_itself_reuses_the_studys_base(folder, gridrisk_command):
    case, before = folder / "tiny", result(folder, "tiny").run
    assert (
        gridrisk_command("compare", case, case, "--cov", 0.08, "--out", folder / "results")[0] == 0
    )
    found = answers(folder, "tiny")
    assert not found["differences"].table["value"].to_numpy().any()
    assert "ranking" in found and result(folder, "tiny").run == before


def test_a_question_sets_aside_the_results_in_its_way(folder, write_case, gridrisk_command):
    out, before = folder / "results", result(folder, "tiny").run
    twin = write_case(folder / "other/tiny", case="hours: 240\nload_scale: 1.1\n")
    for number, case in enumerate((folder / "tiny", twin), 1):
        code, _, said = gridrisk_command("compare", case, case, "--samples", 10, "--out", out)
        assert code == 0 and f"set-aside/{number}" in said, said
    assert gridrisk.read_result(out / "set-aside/1/tiny/smcs").run == before
