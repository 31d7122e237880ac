"""`python -m gridrisk stage NAME ...`: how a job calls a stage. Not a public interface.

Each stage is imported only by its own job, because start-up is most of a short job's time.
"""

import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from gridrisk.errors import InputError
from gridrisk.stages.workspace import StageError, Workspace

# -P keeps the current folder, which may hold a case named like a module, off the import path.
COMMAND = (sys.executable, "-P", "-m", "gridrisk", "stage")

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA")


def main(arguments: Sequence[str]) -> int:
    # The cores are shared out between jobs, so threads within one would only compete.
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in _THREAD_LIMITS})
    os.environ["POLARS_MAX_THREADS"] = "1"
    name, subject, *rest = arguments
    try:
        if name == "download":
            _download(subject)
        elif name == "report":
            _report(Path(subject))
        else:
            _STAGES[name](Workspace(Path(subject)), rest)
    except (StageError, InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    return 0


def _download(file: str) -> None:
    from gridrisk.case.sources import downloads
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
    from gridrisk.study.settings import Settings

    key, number, settings, cores = arguments
    plan_round(work, key, int(number), Settings(**json.loads(settings)), int(cores))


def _simulate(work: Workspace, arguments: list[str]) -> None:
    from gridrisk.stages.simulate import open_simulation, simulate_chunk

    first, stop = arguments
    simulate_chunk(work, (int(first), int(stop)), open_simulation(work))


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
