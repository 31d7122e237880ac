"""`python -m gridrisk stage NAME ...`: how a job calls a stage. Not a public interface.

Each stage is imported only by its own job, because start-up is most of a short job's time.
"""

import gc
import json
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from gridrisk.errors import InputError, SolverError, visible
from gridrisk.stages.files.workspace import Extent, StageError, Workspace
from gridrisk.stages.runtime import lifeline
from gridrisk.stages.search.files import SearchFiles

# -P keeps the current folder, which may hold a case named like a module, off the import path.
COMMAND = (sys.executable, "-P", "-m", "gridrisk", "stage")

FINISHED = "Finished."  # ends the log of a job that succeeded

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA")


def main(arguments: Sequence[str]) -> NoReturn:
    lifeline.follow_parent()
    # Imports make a million objects that all stay, and the collector would go through them often.
    gc.set_threshold(50_000)
    code = _run(arguments)
    sys.stdout.flush()
    sys.stderr.flush()
    # Every file is closed. Taking the modules apart would add a fifth to a short job.
    os._exit(code)


def _run(arguments: Sequence[str]) -> int:
    # The cores are shared out between jobs, so threads within one would only compete.
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in _THREAD_LIMITS})
    os.environ["POLARS_MAX_THREADS"] = "1"
    # Arrow's own allocator keeps tens of megabytes that it no longer uses.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        _call_stage(arguments)
    except (StageError, InputError, SolverError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    except Exception as error:
        traceback.print_exc()
        # The last line is given as the reason, and a traceback's need not say anything.
        print(" ".join(f"{type(error).__name__}: {error}".split())[:500], file=sys.stderr)
        return 1
    print(FINISHED, file=sys.stderr)
    return 0


def _call_stage(arguments: Sequence[str]) -> None:
    match arguments:
        case "download", file:
            from gridrisk.case.sources.catalogue import downloads
            from gridrisk.stages.download import download

            download(downloads()[file])
        case "prepare", work, reference, model:
            from gridrisk.stages.files.recipes import case_from
            from gridrisk.stages.prepare import intact_remarks, prepare

            prepared = _workspace(work), case_from(reference), json.loads(model)
            prepare(*prepared)
            for warning in intact_remarks(*prepared)["warnings"]:
                print(f"Warning: {visible(warning)}")  # stderr goes to the job's log
        case "choose", work, key:
            from gridrisk.stages.choose import write_choice

            write_choice(_workspace(work), key)
        case "presample", work:
            from gridrisk.stages.presample import write_presampling

            write_presampling(_workspace(work))
        case "plan", work, key, number, settings, cores, where, *leader:
            from gridrisk.stages.plan import led_by, plan_round
            from gridrisk.study.spec.settings import Settings

            chosen = Settings(**json.loads(settings))
            plan_round(
                _workspace(work),
                key,
                int(number),
                led_by(Path(leader[0]), leader[1], chosen) if leader else chosen,
                int(cores),
                queued=where == "queue",
                simulate=_simulator(_workspace(work)) if where == "anywhere" else None,
            )
        case "simulate", work, first, stop:
            _simulator(_workspace(work))((int(first), int(stop)))
        case "aggregate", work, key, number, folder, case_folder, *choice:
            from gridrisk.stages.aggregate import aggregate
            from gridrisk.stages.files.aside import clear_damaged
            from gridrisk.stages.files.origin import record_origin
            from gridrisk.stages.files.recipes import note_scenario
            from gridrisk.stages.report import withdraw_report
            from gridrisk.study.results.damage import damage

            public, out_folder = Path(folder), Path(folder).parent.parent
            # The earlier result may have been edited while the samples were simulated.
            clear_damaged(out_folder, {public / name: it for name, it in damage(public).items()})
            # No page is better than one that a crash leaves showing the earlier result.
            withdraw_report(out_folder)
            origin = record_origin(Path(case_folder), out_folder)
            aggregate(_workspace(work), key, int(number), public, origin, *map(Path, choice))
            note_scenario(public)
        case "answer", folder, key, question:
            from gridrisk.stages.answer import answer
            from gridrisk.stages.report import withdraw_report

            withdraw_report(Path(folder).parent.parent)
            answer(Path(folder), key, json.loads(question))
        case "search", work, key, number:
            from gridrisk.stages.search.rounds import plan_search

            plan_search(SearchFiles(_workspace(work), key), int(number))
        case "trials", work, key, number, job:
            from gridrisk.stages.search.rounds import evaluate_job

            evaluate_job(SearchFiles(_workspace(work), key), int(number), int(job))
        case "publish", work, key, folder:
            from gridrisk.stages.report import withdraw_report
            from gridrisk.stages.search.answer import publish

            withdraw_report(Path(folder).parent.parent)
            publish(SearchFiles(_workspace(work), key), Path(folder))
        case "report", out:
            from gridrisk.stages.report import write_report

            write_report(Path(out))
        case _:
            raise StageError(f"No stage takes the arguments {list(arguments)}.")


def _workspace(named: str) -> Workspace:
    # A cached rule names the model's file, as a param with its folder would be hashed.
    path = Path(named)
    return Workspace(path.parent if path.suffix == ".json" else path)


def _simulator(work: Workspace) -> Callable[[Extent], None]:
    """Imports and opens nothing until there is a chunk to simulate."""
    simulation = None

    def simulate(extent: Extent) -> None:
        from gridrisk.stages.simulate import open_simulation, simulate_chunk

        nonlocal simulation
        simulation = simulation or open_simulation(work)
        simulate_chunk(work, extent, simulation)

    return simulate
