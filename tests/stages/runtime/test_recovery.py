"""What is cleared away before a run, and what is said of one that failed."""

import os
import subprocess
from pathlib import Path

import pytest

from gridrisk.stages.files.workspace import SAMPLES, STATES, Workspace
from gridrisk.stages.prepare import prepare
from gridrisk.stages.runtime.cluster import unsendable
from gridrisk.stages.runtime.failures import SILENT, UNEXPLAINED, failures
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.stages.runtime.jobs import FINISHED
from gridrisk.stages.runtime.recovery import recover
from gridrisk.study.spec.study_file import single_run


@pytest.fixture
def run(tiny):
    return single_run(tiny, "smcs", {"samples": 20, "chunk_size": 10})


@pytest.fixture
def work(run, tmp_path):
    run_stages(run, tmp_path, cores=1)
    return Workspace.of(tmp_path, run.model_key)


@pytest.mark.parametrize("suffix", [".json", SAMPLES, STATES])
@pytest.mark.parametrize("size", [0, 4, 500])
def test_a_cut_file_costs_only_its_chunk(run, work, tmp_path, suffix, size):
    os.truncate(work.chunk((0, 10), suffix), size)
    recover(tmp_path, run)
    assert work.started_extents() == work.finished_extents() == [(10, 20)]
    assert not work.plans(run.key).exists()


@pytest.mark.parametrize("name", ["model.json", "case.npz"])
def test_a_cut_model_is_prepared_again(run, work, tmp_path, name):
    os.truncate(work.folder / name, 100)
    recover(tmp_path, run)
    assert not work.model.exists() and not work.case.exists()
    assert len(work.finished_extents()) == 2


def test_a_cut_file_leaves_the_cache_too_and_a_lost_one_leaves_no_link(run, work, tmp_path):
    for extent in work.finished_extents():
        work.chunk(extent).unlink()
        work.chunk(extent).symlink_to(tmp_path / f"cached-{extent[0]}")
    (tmp_path / "cached-0").write_text("{")
    recover(tmp_path, run)
    assert work.started_extents() == []
    assert not (tmp_path / "cached-0").exists()


def test_drafts_are_removed(run, work, tmp_path):
    draft = work.chunk((0, 10)).with_name(".draft-1234-0-10.json")
    draft.touch()
    recover(tmp_path, run)
    assert not draft.exists()


def test_only_old_models_of_the_same_case_and_method_are_pruned(tiny, tmp_path):
    published, *later = (single_run(tiny, "smcs", {"seed": n, "samples": 2}) for n in range(6))
    other = single_run(tiny, "smcs-lp", {})
    (tmp_path / "tiny").mkdir()
    run_stages(published, tmp_path, cores=1).rename(tmp_path / published.folder)
    for age, run in enumerate([other, published, *later]):
        work = Workspace.of(tmp_path, run.model_key)
        prepare(work, run.case, run.model)
        os.utime(work.folder, (age, age))
    recover(tmp_path, later[0])
    left = {path.name for path in (tmp_path / ".work").iterdir()}
    assert left == {run.model_key for run in (other, published, later[0], *later[-2:])}


@pytest.mark.parametrize(
    ("logs", "reason"),
    [
        ([f"a long warning\n{FINISHED}\n"], UNEXPLAINED),
        ([FINISHED, ""], SILENT),
        (["", "Traceback\n  File\nMemoryError: \n", FINISHED], "MemoryError:"),
    ],
)
def test_the_reason_is_the_last_line_of_a_failed_job(run, tmp_path, logs, reason):
    work = Workspace.of(tmp_path, run.model_key)
    work.log("any").parent.mkdir(parents=True)
    for number, text in enumerate(logs):
        work.log(str(number)).write_text(text)
    assert failures(tmp_path, [run]) == {"tiny/smcs": reason}
    recover(tmp_path, run)
    assert failures(tmp_path, [run]) == {"tiny/smcs": UNEXPLAINED}


def test_bad_execution_options_are_refused(tiny, tmp_path, gridrisk_command, monkeypatch):
    monkeypatch.setenv("PATH", "")
    words = ("--profile", "slrum", "--profile", "slurm", "--cache", tmp_path / "none")
    code, _, said = gridrisk_command("run", tiny, *words, "--out", tmp_path / "it's $x")
    assert code == 2
    for fault in ('Did you mean "slurm"?', "needs sbatch", "is not a folder that you can write"):
        assert fault in said
    assert "on to a cluster" in said
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a;b c", '"$(a)" `b`', "it's", "é", "it's $a", "'a\"", "a\\b"])
def test_a_name_is_sent_to_a_cluster_only_if_a_shell_gives_it_back(name):
    echoed = subprocess.run(f"printf %s {name!r}", shell=True, capture_output=True, text=True)
    assert (echoed.stdout == name) == (not unsendable(Path(name)))
