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

from gridrisk.errors import InputError
from gridrisk.stages.files.workspace import Span, StageError, Workspace
from gridrisk.stages.runtime import lifeline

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
    name, subject, *rest = arguments
    try:
        if name == "download":
            _download(subject)
        elif name == "report":
            _report(Path(subject))
        else:
            # A cached rule names the model's file, as a param with its folder would be hashed.
            path = Path(subject)
            _STAGES[name](Workspace(path.parent if path.suffix == ".json" else path), rest)
    except (StageError, InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    except Exception as error:
        traceback.print_exc()
        # The last line is given as the reason, and a traceback's need not say anything.
        print(" ".join(f"{type(error).__name__}: {error}".split())[:500], file=sys.stderr)
        return 1
    print(FINISHED, file=sys.stderr)
    return 0


def _download(file: str) -> None:
    from gridrisk.case.sources.catalogue import downloads
    from gridrisk.stages.download import download

    download(downloads()[file])


def _report(out: Path) -> None:
    from gridrisk.stages.report import write_report

    write_report(out)


def _prepare(work: Workspace, arguments: list[str]) -> None:
    from gridrisk.case import load_case
    from gridrisk.stages.prepare import prepare

    reference, model = arguments
    prepare(work, load_case(reference), json.loads(model))


def _presample(work: Workspace, arguments: list[str]) -> None:
    from gridrisk.stages.presample import write_presampling

    write_presampling(work)


def _plan(work: Workspace, arguments: list[str]) -> None:
    from gridrisk.stages.plan import plan_round
    from gridrisk.study.spec.settings import Settings

    key, number, settings, cores, where = arguments
    plan_round(
        work,
        key,
        int(number),
        Settings(**json.loads(settings)),
        int(cores),
        queued=where == "queue",
        simulate=_simulator(work) if where == "anywhere" else None,
    )


def _simulate(work: Workspace, arguments: list[str]) -> None:
    first, stop = arguments
    _simulator(work)((int(first), int(stop)))


def _simulator(work: Workspace) -> Callable[[Span], None]:
    """Imports and opens nothing until there is a chunk to simulate."""
    simulation = None

    def simulate(span: Span) -> None:
        from gridrisk.stages.simulate import open_simulation, simulate_chunk

        nonlocal simulation
        simulation = simulation or open_simulation(work)
        simulate_chunk(work, span, simulation)

    return simulate


def _aggregate(work: Workspace, arguments: list[str]) -> None:
    from gridrisk.stages.aggregate import aggregate
    from gridrisk.stages.report import withdraw_report

    key, number, folder = arguments
    # No page is better than one that a crash leaves showing the earlier result.
    withdraw_report(Path(folder).parent.parent)
    aggregate(work, key, int(number), Path(folder))


_STAGES = {
    "prepare": _prepare,
    "presample": _presample,
    "plan": _plan,
    "simulate": _simulate,
    "aggregate": _aggregate,
}
