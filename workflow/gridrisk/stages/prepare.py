"""Freeze a case and its model, so that jobs neither parse tables nor see later edits."""

from typing import Any

from gridrisk.case import Case, case_hash, save_case
from gridrisk.stages.workspace import StageError, Workspace, atomic, write_json


def prepare(work: Workspace, case: Case, model: dict[str, Any]) -> None:
    if case_hash(case) != model["case"]["hash"]:
        raise StageError(f'The case "{case.name}" was edited while the run started. Run again.')
    with atomic(work.case) as draft:
        save_case(case, draft)
    write_json(work.model, model)
