"""The slurm profile on the one-node SLURM of `.ci/slurm`, and never on anyone's real cluster."""

import os
import subprocess

import pytest
from polars.testing import assert_frame_equal

import gridrisk
from gridrisk.resources import ROOT
from gridrisk.study.results.answers import read_answers

pytestmark = pytest.mark.skipif(
    "GRIDRISK_TEST_SLURM" not in os.environ, reason="needs the SLURM that ./run .ci/slurm starts"
)

SITE = """
default-resources:
  slurm_partition: test
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 1
seconds-between-status-checks: 1
"""


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/profile.yaml").write_text(SITE)
    return tmp_path / "site"


@pytest.fixture
def submitted():
    """The state, time limit, memory and rule of each job since the test began."""

    def listed():
        command = ["squeue", "--noheader", "--states=all", "--sort=i", "--format=%T %l %m %k"]
        lines = subprocess.check_output(command, text=True, timeout=30).splitlines()
        return [line.partition("_wildcards")[0].split() for line in lines]

    before = len(listed())
    return lambda: listed()[before:]


def test_slurm_gives_the_local_indices(
    tmp_path, write_case, site, submitted, gridrisk_command, assert_same_as_assess
):
    case = write_case(tmp_path / "a,b $HOME 'c' `touch ran`")
    out = tmp_path / 'my "out" $(touch ran); `touch ran`'
    words = ("--method", "ce-smcs", "--cov", 0.03, "--set", "presamples=1000", "--out", out)
    code, _, said = gridrisk_command("run", case, *words, "--profile", "slurm", "--profile", site)
    assert code == 0, said
    assert_same_as_assess(
        out / case.name / "ce-smcs", case, method="ce-smcs", cov=0.03, presamples=1000
    )
    assert not list(tmp_path.rglob("ran"))
    presampling, pilot, timed, *_ = submitted()
    assert presampling == ["COMPLETED", "2:00:00", "2001M", "rule_presample_density"]
    assert pilot == ["COMPLETED", "2:00:00", "2001M", "rule_simulate_chunk"]
    assert timed == ["COMPLETED", "16:00", "2001M", "rule_simulate_chunk"]


def test_a_failed_job_is_sent_again_with_more_time_and_memory(
    tmp_path, tiny, site, submitted, assert_same_as_assess
):
    # Python runs this at every start, so the first chunk job dies.
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "if 'simulate' in sys.orig_argv and not os.path.exists('died'):\n"
        "    open('died', 'w').close()\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    profiles = ("--profile", "slurm", "--profile", site)
    process = subprocess.run(
        [ROOT / "run", "snakemake", *profiles, "--config", f"cases={tiny}", "samples=20"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{os.environ['PYTHONPATH']}"},
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert process.returncode == 0, process.stderr
    assert [job[:3] for job in submitted()] == [
        ["FAILED", "2:00:00", "2001M"],
        ["COMPLETED", "4:00:00", "4002M"],
    ]
    assert_same_as_assess(tmp_path / "results/tiny/smcs", tiny, samples=20)


def test_slurm_gives_the_local_calibration(tmp_path, tiny, site, submitted, gridrisk_command):
    words = ("--target", "EENS=1000", "--samples", 300, "--set", "chunk_size=200")
    places = ("--out", tmp_path, "--profile", "slurm", "--profile", site)
    code, _, said = gridrisk_command("calibrate", tiny, *words, *places)
    assert code == 0, said
    (answer,) = read_answers(tmp_path / "tiny/smcs")
    assert_frame_equal(answer.table, gridrisk.calibrate(tiny, {"EENS": 1000}, samples=300))
    jobs = submitted()
    assert {job[0] for job in jobs} == {"COMPLETED"}
    assert {"rule_plan_search", "rule_evaluate_trials"} <= {job[-1] for job in jobs}
