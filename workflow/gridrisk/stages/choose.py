"""Choose among a run's candidates by a pilot, and hand on what the chosen one can use."""

import shutil
from functools import partial
from typing import Any

from gridrisk.stages.files.workspace import Workspace, atomic, read_json, write_json
from gridrisk.stages.prepare import open_model
from gridrisk.stages.presample import write_presampling
from gridrisk.study.engine.choice.pilot import choose
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.run import Candidate, digest
from gridrisk.study.spec.settings import Settings


def write_choice(work: Workspace, key: str) -> None:
    """`work` is the first candidate's."""
    question = read_json(work.question(key))
    candidates = {
        name: Candidate(Method(**one["method"]), Settings(**one["settings"]))
        for name, one in question["candidates"].items()
    }
    choice = choose(open_model(work)[0], candidates, partial(_presampled, work))
    _prepared(work, candidates[choice["method"]])
    write_json(work.choice(key), choice | {"given": question["given"]})


def _prepared(first: Workspace, candidate: Candidate) -> Workspace:
    """As `prepare` would leave it. Candidates share the case and the model of its network."""
    model = candidate.in_model(read_json(first.model))
    work = Workspace(first.folder.with_name(digest(model)))
    for source, copy in ((first.case, work.case), (first.intact, work.intact)):
        if source.exists() and not copy.exists():
            with atomic(copy) as draft:
                shutil.copyfile(source, draft)
    if not work.model.exists():
        write_json(work.model, model)
    return work


def _presampled(first: Workspace, candidate: Candidate) -> dict[str, Any]:
    """It is kept for the candidate's chunks, and for the pilots of other targets."""
    work = _prepared(first, candidate)
    if not work.presampling.exists():
        write_presampling(work)
    return dict(read_json(work.presampling))
