"""The check of the intact network, as the commands show it."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Timer

from gridrisk.errors import SolverError
from gridrisk.stages.files.workspace import Workspace
from gridrisk.stages.prepare import intact_remarks
from gridrisk.study.spec.run import Run

_PATIENCE_S = 5
_WORDS = (
    "Checking the network with nothing out. A first use may have to compile the numerical code, "
    "which takes a minute or two."
)


@contextmanager
def explained_wait() -> Iterator[None]:
    sys.stdout.flush()
    timer = Timer(_PATIENCE_S, print, [_WORDS], {"file": sys.stderr, "flush": True})
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def warn_of_intact(runs: Sequence[Run], out: Path) -> None:
    """Before the runs start. Their jobs reuse what is found here."""
    told = set()
    for run in runs:
        # The run's own job meets a solver's error again, and then fails without the other runs.
        with explained_wait(), suppress(SolverError):
            remarks = intact_remarks(Workspace.of(out, run.model_key), run.case, run.model)
            for warning in remarks["warnings"]:
                if (line := f"Warning, {run.case.name}: {warning}") not in told:
                    told.add(line)
                    print(line, file=sys.stderr, flush=True)
