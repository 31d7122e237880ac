"""The method that chooses, in real Snakemake runs."""

import html
import shutil

import pytest

import gridrisk

RARE = "id,bus,p_max_mw,mttf_h,mttr_h\nG1,=1+1,110,2e5,20\nG2,a;b c,110,2e5,10\n"
FIRM = "id,from_bus,to_bus,x_pu,rating_mva\nL1,04290,=1+1,0.1,200\nL2,04290,a;b c,0.1,200\n"


@pytest.fixture
def rare(write_case, tmp_path):
    return write_case(tmp_path / "rare", generators=RARE, branches=FIRM)


def written(out, pattern):
    return {path: path.stat().st_mtime_ns for path in out.glob(f".work/*/{pattern}")}


def test_the_choice_follows_the_target_and_finished_work_is_kept(
    tmp_path, rare, gridrisk_command, assert_same_as_assess
):
    out = tmp_path / "out"
    folder = out / "rare" / "auto"

    def run(*words):
        code, printed, said = gridrisk_command("run", rare, "--method=auto", "--out", out, *words)
        assert code == 0, said
        result = gridrisk.read_result(folder)
        assert result.choice in printed
        assert result.choice in html.unescape((out / "report.html").read_text())
        return result.run["choice"]["method"]

    assert run("--cov", 0.1) == "ce-place-smcs"
    page = (out / "report.html").read_text()
    assert "gridrisk run rare --method auto --cov 0.1" in page
    assert "replayed from seed 1" in gridrisk_command("explain", folder)[1]
    kept = written(out, "presampling.json") | written(out, "chunks/0-100.json")
    assert len(kept) == 2

    assert run("--samples", 20) == "smcs"
    assert not (folder / "presampling.json").exists()

    assert run("--cov", 0.05) == "ce-place-smcs"
    assert kept.items() <= (written(out, "*.json") | written(out, "chunks/*")).items()
    assert_same_as_assess(folder, rare, method="ce-place-smcs", cov=0.05)


def test_a_run_resumes_without_its_pilot_and_mends_a_damaged_choice(
    tmp_path, rare, snakemake, assert_same_as_assess
):
    out, words = tmp_path / "results", ("--config", f"cases={rare}", "methods=auto", "cov=0.1")

    def run():
        process = snakemake(tmp_path, "all_results", *words)
        assert process.returncode == 0, process.stderr
        assert "auto chose ce-place-smcs" in process.stdout
        assert_same_as_assess(out / "rare" / "auto", rare, method="auto", cov=0.1)

    assert snakemake(tmp_path, "--dry-run", *words).returncode == 0 and not out.exists()
    run()
    choices = written(out, "choices/*")
    # As if it had been stopped after the pilot, and the chosen method's files were then lost.
    shutil.rmtree(out / "rare")
    shutil.rmtree(next(out.glob(".work/*/presampling.json")).parent)
    run()
    assert written(out, "choices/*") == choices
    shutil.rmtree(out / "rare")
    min(choices, key=lambda path: len(path.name)).write_text("{")
    run()


def test_a_studys_own_method_wins_over_the_bundled_one(tmp_path, tiny, gridrisk_command):
    study = tmp_path / "study.yaml"
    study.write_text(
        f"cases: ['{tiny}']\nsamples: 20\nmethods: [{{name: auto, defaults: {{seed: 7}}}}]\n"
    )
    assert gridrisk_command("run", study, "--out", tmp_path / "out")[0] == 0
    result = gridrisk.read_result(tmp_path / "out/tiny/auto")
    assert result.choice is None and result.run["settings"]["seed"] == 7
    assert "reproduce.yaml" in (tmp_path / "out/report.html").read_text()
