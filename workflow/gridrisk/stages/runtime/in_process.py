"""The stages of one run, called in order without Snakemake."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

from gridrisk.stages.aggregate import aggregate
from gridrisk.stages.choose import write_choice
from gridrisk.stages.files.workspace import Extent, StageError, Workspace, write_json
from gridrisk.stages.plan import plan_round
from gridrisk.stages.prepare import prepare
from gridrisk.stages.presample import write_presampling
from gridrisk.stages.runtime import lifeline
from gridrisk.stages.runtime.chosen import as_chosen, choice_file
from gridrisk.stages.runtime.jobs import COMMAND
from gridrisk.stages.simulate import open_simulation, simulate_chunk
from gridrisk.study.spec.run import Run


def run_stages(run: Run, out: Path, cores: int) -> Path:
    """Return the folder of results, which is made below `out`."""
    work = Workspace.of(out, run.model_key)
    prepare(work, run.case, run.model)
    if run.candidates:
        write_json(work.question(run.key), run.question)
        write_choice(work, run.key)
        run = as_chosen(out, run)
        work = Workspace.of(out, run.model_key)
    if run.method.presampling != "none" and not work.presampling.exists():
        write_presampling(work)
    simulation = open_simulation(work)
    for number in count():
        plan = plan_round(work, run.key, number, run.settings, cores)
        if plan.final:
            break
        extents = sorted(set(plan.extents) - set(work.finished_extents()))
        if cores > 1 and len(extents) > 1:
            _simulate_in_processes(work, extents, cores)
        else:
            for extent in extents:
                simulate_chunk(work, extent, simulation)
    aggregate(work, run.key, number, out / "result", choice=choice_file(out, run))
    return out / "result"


def _simulate_in_processes(work: Workspace, extents: list[Extent], cores: int) -> None:
    # The workflow's own jobs. Unlike multiprocessing, they need no __main__ guard in a script.
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    environment |= lifeline.for_children()

    def simulate(extent: Extent) -> None:
        command = [*COMMAND, "simulate", str(work.folder), *map(str, extent)]
        job = subprocess.run(command, env=environment, capture_output=True, text=True)
        if job.returncode:
            raise StageError(f"Samples {extent[0]} to {extent[1] - 1} failed:\n{job.stderr}")

    pool = ThreadPoolExecutor(cores)
    try:
        list(pool.map(simulate, extents))
    finally:
        pool.shutdown(cancel_futures=True)
