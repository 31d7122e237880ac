"""Why runs did not finish, as their jobs' logs tell it."""

from collections.abc import Iterable
from pathlib import Path

from gridrisk.stages.files.workspace import Workspace
from gridrisk.stages.runtime.jobs import FINISHED
from gridrisk.stages.runtime.recovery import aggregation_log
from gridrisk.study.results.damage import is_current
from gridrisk.study.spec.run import Run

SILENT = (
    "A job ended without a message. It was killed, ran out of memory, time or disk space, or could "
    "not be submitted."
)
UNEXPLAINED = "The workflow stopped early, or the case or the code changed while it ran."


def failures(out: Path, runs: Iterable[Run]) -> dict[str, str]:
    """The reason for each run that has no current result, by `case/method`."""
    return {
        run.folder.as_posix(): _reason(out, run)
        for run in runs
        if not is_current(out / run.folder, run.key)
    }


def last_complaint(logs: Iterable[Path]) -> str | None:
    """The last line of a job that failed: empty if it left none, None if no job failed."""
    texts = (log.read_text(encoding="utf-8", errors="replace") for log in logs if log.is_file())
    last_lines = {text.strip().rpartition("\n")[2] for text in texts} - {FINISHED}
    return max(last_lines, key=len, default=None)


def _reason(out: Path, run: Run) -> str:
    # `recover` has removed the logs of earlier attempts.
    logs = [log for key in run.model_keys for log in Workspace.of(out, key).logs()]
    said = last_complaint([*logs, aggregation_log(out, run.folder)])
    return UNEXPLAINED if said is None else said or SILENT
