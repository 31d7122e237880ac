"""Why runs did not finish, as their jobs' logs tell it."""

from collections.abc import Iterable
from pathlib import Path

from gridrisk.stages.files.workspace import Workspace
from gridrisk.stages.runtime.asked import answer_file, answer_log, is_answered, search_files
from gridrisk.stages.runtime.jobs import FINISHED
from gridrisk.stages.runtime.recovery import aggregation_log
from gridrisk.study.results.damage import is_current
from gridrisk.study.spec.questions import Question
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


def unanswered(out: Path, questions: Iterable[Question]) -> dict[str, str]:
    """The reason for each answer that is missing though its runs have finished, by its file."""
    found = {}
    for question in questions:
        ready = (is_current(out / run.folder, run.key) for run in question.runs)
        if not is_answered(out, question) and all(ready):
            logs = search_files(out, question).folder.glob("*.log")
            said = last_complaint([answer_log(out, question), *logs])
            name = answer_file(Path(), question).as_posix()
            found[name] = UNEXPLAINED if said is None else said or SILENT
    return found


def last_complaint(logs: Iterable[Path]) -> str | None:
    """The last line of a job that failed: empty if it left none, None if no job failed."""
    texts = (log.read_text(encoding="utf-8", errors="replace") for log in logs if log.is_file())
    last_lines = {text.strip().rpartition("\n")[2] for text in texts} - {FINISHED}
    return max(last_lines, key=len, default=None)


def _reason(out: Path, run: Run) -> str:
    # `recover` has removed the logs of earlier attempts.
    logs = [log for key in run.model_keys for log in Workspace.of(out, key).logs()]
    said = last_complaint([*logs, aggregation_log(out, run.folder)])
    if said is None and run.leader and not is_current(out / run.leader.folder, run.leader.key):
        return f"It takes its number of samples from {run.leader.folder.as_posix()}, which failed."
    return UNEXPLAINED if said is None else said or SILENT
