"""The stages of one run or search, called in order without Snakemake."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

from gridrisk.stages.aggregate import aggregate
from gridrisk.stages.choose import write_choice
from gridrisk.stages.files.workspace import StageError, Workspace, write_json
from gridrisk.stages.plan import plan_round
from gridrisk.stages.prepare import prepare
from gridrisk.stages.presample import write_presampling
from gridrisk.stages.runtime import lifeline
from gridrisk.stages.runtime.chosen import as_chosen, choice_file
from gridrisk.stages.runtime.jobs import COMMAND
from gridrisk.stages.search.answer import found_answer
from gridrisk.stages.search.files import SearchFiles
from gridrisk.stages.search.rounds import evaluate_job, plan_search
from gridrisk.stages.simulate import open_simulation, simulate_chunk
from gridrisk.study.results.answers import Answer
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.searches.search import Search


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
            jobs = {
                f"Samples {first} to {stop - 1}": ["simulate", work.folder, first, stop]
                for first, stop in extents
            }
            _run_in_processes(jobs, cores)
        else:
            for extent in extents:
                simulate_chunk(work, extent, simulation)
    aggregate(work, run.key, number, out / "result", choice=choice_file(out, run))
    return out / "result"


def run_search(search: Search, out: Path, cores: int) -> tuple[Answer, list[str]]:
    """The answer, and the warnings about the case itself."""
    work = Workspace.of(out, search.run.model_key)
    prepare(work, search.run.case, search.run.model)
    files = SearchFiles(work, search.key)
    write_json(files.question, search.plain | {"cores": cores, "queued": False})
    for number in count():
        if not (planned := plan_search(files, number).jobs):
            break
        jobs = {
            f"Job {job} of the search": ["trials", work.folder, search.key, number, job]
            for job in range(len(planned))
        }
        if cores > 1:
            _run_in_processes(jobs, cores)
        else:
            for job in range(len(planned)):
                evaluate_job(files, number, job)
    return found_answer(files)


def _run_in_processes(jobs: Mapping[str, Sequence[object]], cores: int) -> None:
    # The workflow's own jobs. Unlike multiprocessing, they need no __main__ guard in a script.
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    environment |= lifeline.for_children()

    def run(name: str) -> None:
        command = [*COMMAND, *map(str, jobs[name])]
        job = subprocess.run(command, env=environment, capture_output=True, text=True)
        if job.returncode:
            raise StageError(f"{name} failed:\n{job.stderr}")

    pool = ThreadPoolExecutor(cores)
    try:
        list(pool.map(run, jobs))
    finally:
        pool.shutdown(cancel_futures=True)
