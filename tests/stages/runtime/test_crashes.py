"""Real runs that are killed, interrupted or short of space, and the same command afterwards."""

import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from gridrisk.stages.files.workspace import SAMPLES, Workspace
from gridrisk.study.spec.study_file import single_run

PATIENCE_S = 600  # the first job may have to compile the kernels


def wait_until(condition, seconds=PATIENCE_S):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def work(tiny, tmp_path):
    return Workspace.of(tmp_path, single_run(tiny, "smcs", {}).model_key)


@pytest.fixture
def start():
    """Start `gridrisk` in a process group of its own, as a terminal would."""
    started = []

    def begin(*words, largest_file=None):
        def set_up():
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            if largest_file:
                resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

        command = [sys.executable, "-m", "gridrisk", *map(str, words)]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, process_group=0, preexec_fn=set_up, **options))
        return started[-1]

    yield begin
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def test_one_run_outlives_kill_9_ctrl_c_and_cut_files(
    tiny, tmp_path, work, start, gridrisk_command, assert_same_as_assess
):
    words = ("run", tiny, "--samples", 40, "--set", "chunk_size=10", "--out", tmp_path)

    def start_until(chunks):
        process = start(*words, "--cores", 1)
        wait_until(lambda: len(work.finished_extents()) >= chunks or process.poll() is not None)
        assert process.poll() is None, process.communicate()
        return process

    process = start_until(2)
    process.kill()
    process.wait()

    process = start_until(3)
    os.killpg(process.pid, signal.SIGINT)
    said = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert said.startswith("Interrupted.")

    first, second, whole = work.finished_extents()[:3]
    for path in (work.chunk(first), work.chunk(second, SAMPLES)):
        os.truncate(path, path.stat().st_size // 2)
    kept = work.chunk(whole).read_bytes()
    code, _, said = gridrisk_command(*words)
    assert (code, said) == (0, "")
    assert work.chunk(whole).read_bytes() == kept  # it holds timings, which never repeat
    assert_same_as_assess(tmp_path / "tiny/smcs", tiny, samples=40)


def test_a_run_keeps_its_folder_until_killed_and_then_leaves_no_process(
    tiny, tmp_path, work, start, gridrisk_command, snakemake
):
    endless = ("--samples", 10**9, "--set", f"chunk_size={10**9}")
    process = start("run", tiny, *endless, "--out", tmp_path)
    wait_until(lambda: len(work.started_extents()) == 2 or process.poll() is not None)

    code, _, said = gridrisk_command("run", tiny, "--seed", 2, "--out", tmp_path)
    assert code == 2
    assert f'Another run is using "{tmp_path}" (process {process.pid} on' in said
    other = snakemake(tmp_path, "--config", f"cases={tiny}", "out=.")
    assert other.returncode == 2
    assert "Another run is using" in other.stderr

    family = psutil.Process(process.pid).children(recursive=True)
    assert len(family) == 2  # Snakemake and a job
    try:
        process.kill()
        wait_until(lambda: not any(map(is_running, family)), 30)
    finally:
        for member in filter(is_running, family):
            member.kill()


def test_a_run_that_could_not_write_carries_on(
    tiny, tmp_path, start, gridrisk_command, assert_same_as_assess
):
    words = ("run", tiny, "--samples", 2000, "--out", tmp_path)
    # Writes fail midway, as on a full disk, which only root could set up.
    process = start(*words, largest_file=100_000)
    said = process.communicate(timeout=PATIENCE_S)[1]
    assert process.returncode == 1
    assert "tiny/smcs failed" in said and "File too large" in said
    assert "Traceback" not in said

    assert gridrisk_command(*words)[0] == 0
    assert_same_as_assess(tmp_path / "tiny/smcs", tiny, samples=2000)
    assert "File too large" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("door", ["gridrisk", "snakemake"])
def test_a_failing_method_does_not_stop_the_others(
    tiny, tmp_path, work, gridrisk_command, snakemake, door
):
    work.folder.mkdir(parents=True)
    (work.folder / "chunks").write_text("in the way")
    study = tmp_path / "study.yaml"
    study.write_text(f"cases: ['{tiny}']\nmethods: [smcs, smcs-lp]\nsamples: 5\n")
    if door == "gridrisk":
        code, printed, said = gridrisk_command("run", study, "--out", tmp_path)
    else:
        process = snakemake(tmp_path, "--configfile", study, "--config", "out=.")
        code, printed, said = process.returncode, process.stdout, process.stderr
    assert code == 1
    assert "tiny by smcs-lp: 5 years" in printed
    assert "tiny/smcs failed: [Errno 20] Not a directory" in said
    assert "[Errno 20] Not a directory" in (tmp_path / "report.html").read_text()
