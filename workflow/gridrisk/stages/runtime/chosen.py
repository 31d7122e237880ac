"""Which of its candidates a run has become."""

from pathlib import Path

from gridrisk.stages.files.workspace import Workspace, read_json
from gridrisk.study.spec.run import Run


def choice_file(out: Path, run: Run) -> Path | None:
    """None for a method that does not choose."""
    return Workspace.of(out, run.model_keys[0]).choice(run.key) if run.candidates else None


def as_chosen(out: Path, run: Run) -> Run:
    """Call it once the choice is made."""
    path = choice_file(out, run)
    return run.alternatives[read_json(path)["method"]] if path else run
