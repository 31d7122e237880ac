"""What the workflow adds to the simulation: a study of 1,000 chunks, and a short run."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gridrisk.resources import ROOT
from gridrisk.stages.files.workspace import Workspace
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.stages.runtime.jobs import COMMAND
from gridrisk.study.engine.rounds import PILOT_SAMPLES
from gridrisk.study.spec.study_file import single_run
from harness.timing import peak_mb, print_machine, print_table

CHUNKS, YEARS_EACH = 1000, 200
SETTINGS = {"samples": PILOT_SAMPLES + CHUNKS * YEARS_EACH, "chunk_size": YEARS_EACH}
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--profile", ROOT / "config/profiles/local"]


def measured(*command):
    """Wall seconds, CPU seconds, and the peak MB of the largest process."""
    before, started = os.times(), time.perf_counter()
    peak = peak_mb(command)
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    return time.perf_counter() - started, cpu_s, peak


def many_chunks():
    run = single_run("rts79", "smcs", SETTINGS)
    config = ["--config", *(f"{key}={value}" for key, value in SETTINGS.items())]
    work = Workspace.of(Path("results"), run.model_key)
    run_stages(single_run("rts79", "smcs", {"samples": PILOT_SAMPLES}), Path("results"), cores=1)
    yield "Planning them", measured(*SNAKEMAKE, "--no-hooks", "--until", "plan_round", *config)
    yield "A dry run that lists them", measured(*SNAKEMAKE, "--dry-run", *config)
    listed = subprocess.run([*SNAKEMAKE, "--dry-run", *config], capture_output=True, text=True)
    assert (listed.stdout + listed.stderr).count("Simulating from") == CHUNKS

    run_stages(run, Path("results"), cores=1)
    job = [*COMMAND, "aggregate", work.folder, run.key, "1", "alone/rts79/smcs"]
    yield "The aggregation job", measured(*job)
    target = "results/rts79/smcs/indices.csv"
    yield (
        "Resuming with all done, to the results",
        measured(*SNAKEMAKE, target, "--no-hooks", *config),
    )


def short_run():
    def best(*command):
        runs = []
        for _ in range(3):
            shutil.rmtree("results", ignore_errors=True)
            runs.append(measured(*command))
        return min(runs)

    yield "`snakemake --dry-run`", best(*SNAKEMAKE, "--dry-run")
    yield "`gridrisk run rts79`", best(sys.executable, "-m", "gridrisk", "run", "rts79")


if __name__ == "__main__":
    print_machine()
    for title, steps in ((f"{CHUNKS:,} chunks", many_chunks), ("To a CoV of 1%", short_run)):
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            rows = [[name, f"{s:.1f}", f"{cpu:.1f}", f"{mb:.0f}"] for name, (s, cpu, mb) in steps()]
        print_table([title, "Wall s", "CPU s", "Peak MB"], rows)
