"""Freeze a case and its model, so that jobs neither parse tables nor see later edits.

The network is checked with nothing out before any sample is drawn.
"""

from contextlib import suppress
from typing import Any

from gridrisk.case import Case, case_hash, open_case, save_case
from gridrisk.stages.files.workspace import StageError, Workspace, atomic, read_json, write_json
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.run import versions
from gridrisk.study.spec.settings import Settings


def prepare(work: Workspace, case: Case, model: dict[str, Any]) -> None:
    if case_hash(case) != model["case"]["hash"]:
        raise StageError(f'The case "{case.name}" was edited while the run started. Run again.')
    with atomic(work.case) as draft:
        save_case(case, draft)
    intact_remarks(work, case, model)
    write_json(work.model, model)


def intact_remarks(work: Workspace, case: Case, model: dict[str, Any]) -> dict[str, list[str]]:
    """The warnings and notes on the intact network. Whoever asks first has it checked."""
    with suppress(OSError, StageError):
        return dict(read_json(work.intact))
    from gridrisk.study.engine.intact import remarks_on_run  # most jobs find the file

    remarks = remarks_on_run(case, Method(**model["method"]), Settings(**model["settings"]))
    write_json(work.intact, remarks)
    return remarks


def open_model(work: Workspace) -> tuple[Case, Method, Settings]:
    model = read_json(work.model)
    if model["versions"] != versions():
        # The job's output would be filed under the key of code that did not compute it.
        raise StageError("gridrisk or a package that it uses changed during the run. Run again.")
    return open_case(work.case), Method(**model["method"]), Settings(**model["settings"])
