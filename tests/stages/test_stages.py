"""Planning and aggregation, called directly."""

import shutil
from dataclasses import replace

import pytest

from gridrisk.case import load_case
from gridrisk.stages.aggregate import aggregate
from gridrisk.stages.files.chunks import Chunk, add_up
from gridrisk.stages.files.workspace import (
    PROGRESS,
    SAMPLES,
    StageError,
    Workspace,
    atomic,
    read_json,
    write_json,
)
from gridrisk.stages.plan import plan_round
from gridrisk.stages.prepare import prepare
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.stages.runtime.watch import Watch
from gridrisk.stages.simulate import open_simulation, simulate_chunk
from gridrisk.study.spec.study_file import single_run


@pytest.fixture
def run(tiny):
    return single_run(tiny, "smcs", {"samples": 30, "chunk_size": 10})


@pytest.fixture
def work(run, tmp_path):
    run_stages(run, tmp_path, cores=1)
    return Workspace.of(tmp_path, run.model_key)


@pytest.mark.parametrize(
    ("extents", "problem"),
    [
        ([(0, 10), (20, 30)], "Sample 10 is in no chunk"),
        ([(10, 20)], "Sample 0 is in no chunk"),
        ([(0, 10), (10, 20), (10, 20)], "Sample 10 is in two chunks"),
    ],
)
def test_chunks_must_be_disjoint_and_complete(work, extents, problem):
    with pytest.raises(StageError, match=problem):
        add_up(work, extents)


@pytest.mark.parametrize("suffix", [".json", SAMPLES])
def test_one_chunk_under_two_names_is_refused(run, work, tmp_path, snapshot, suffix):
    before = snapshot(tmp_path / "result")
    shutil.copy(work.chunk((0, 10), suffix), work.chunk((10, 20), suffix))
    with pytest.raises(StageError, match="samples 10 to 19"):
        aggregate(work, run.key, 1, tmp_path / "result")
    assert snapshot(tmp_path / "result") == before


def test_a_chunk_of_another_model_is_refused(work):
    path = work.chunk((0, 10))
    replace(Chunk.read(path), model_key="0" * 16).write(path)
    with pytest.raises(StageError, match="another model"):
        add_up(work, [(0, 10)])


def test_a_chunk_without_its_tables_is_not_finished(work):
    work.chunk((10, 20), SAMPLES).unlink()
    assert sorted(work.finished_extents()) == [(0, 10), (20, 30)]


def test_a_long_run_is_timed_on_a_short_first_round(run, tmp_path):
    settings = run.settings.model_copy(update={"samples": 10**6, "chunk_size": None})
    prepare(Workspace(tmp_path), run.case, run.model)
    assert plan_round(Workspace(tmp_path), "key", 0, settings, cores=8).extents == [(0, 100)]


def test_the_planner_runs_brief_rounds_itself_but_no_long_one(run, tmp_path, monkeypatch):
    work = Workspace.of(tmp_path, run.model_key)
    prepare(work, run.case, run.model)
    simulation = open_simulation(work)

    def plan(samples):
        settings = run.settings.model_copy(update={"samples": samples, "chunk_size": None})
        return plan_round(
            work, "key", 0, settings, 2, simulate=lambda s: simulate_chunk(work, s, simulation)
        )

    monkeypatch.setattr("gridrisk.stages.plan._TIMED_S", 0)
    long = plan(10**8)
    assert (long.final, long.extents[-1][1], work.finished_extents()) == (False, 10**8, [(0, 100)])
    brief = plan(101)
    assert (brief.final, brief.extents) == (True, [(0, 100), (100, 101)])

    monkeypatch.setattr("gridrisk.stages.plan._TIMED_S", float("inf"))
    again = plan(10**8)
    *before, timed = work.finished_extents()
    assert before == brief.extents and timed[0] == 101
    assert not again.final and timed in again.extents[:-1]


def test_a_case_edited_under_a_run_is_noticed(run, write_case, tmp_path):
    edited = load_case(write_case(tmp_path / "tiny", case="hours: 241\n"))
    with pytest.raises(StageError, match="was edited"):
        prepare(Workspace(tmp_path), edited, run.model)


def test_code_edited_under_a_run_is_noticed(work):
    model = read_json(work.model)
    model["versions"]["code"] = "other"
    write_json(work.model, model)
    with pytest.raises(StageError, match="changed during the run"):
        open_simulation(work)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError), atomic(path) as draft:
        draft.write_text("half")
        raise ZeroDivisionError
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_turning_the_state_log_off_removes_the_old_one(work, tiny, tmp_path):
    assert (tmp_path / "result/states.parquet").exists()
    run_stages(single_run(tiny, "smcs", {"samples": 5, "state_log": False}), tmp_path, cores=1)
    assert not (tmp_path / "result/states.parquet").exists()


def test_progress_counts_a_running_chunk(run, work):
    work.plan(run.key, 1).unlink()
    work.chunk((20, 30)).unlink()
    running = replace(Chunk.read(work.chunk((10, 20))), sample_s=6.0)
    running.write(work.chunk((10, 20), PROGRESS))
    work.chunk((10, 20)).unlink()
    status = Watch(run, work).status()
    assert (status.done, status.expected) == (20, 30)
    assert str(status) == f"20 years  CoV {status.cov:.2%}  0:01:00 left"


def test_progress_counts_the_pilot_before_there_is_a_plan(run, work):
    shutil.rmtree(work.plans(run.key))
    assert Watch(run, work).status().done == 10
