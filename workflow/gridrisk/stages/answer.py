"""Answer a study's question from the public files of finished runs. Nothing is simulated."""

from pathlib import Path
from typing import Any

from gridrisk.stages.files.workspace import StageError
from gridrisk.study.analysis.comparison import Option, difference_of, ranking_of
from gridrisk.study.analysis.verdicts import verdicts_of
from gridrisk.study.results.answers import Answer, RestsOn, answer_path, read_answer, write_answer
from gridrisk.study.results.files import published_key
from gridrisk.study.results.result import read_result
from gridrisk.study.spec.run import digest
from gridrisk.study.spec.settings import Role, names_having


def answer(folder: Path, question: dict[str, Any]) -> None:
    """`question` is a `Question.plain`, and `folder` that of its run."""
    out, asked = folder.parent.parent, question["asked"]
    for name, key in question["results"].items():
        if published_key(out / name) != key:
            raise StageError(f"The result in {name} changed while the study ran. Run again.")
    result = read_result(folder)
    if question["kind"] == "targets":
        found = verdicts_of(result, asked["system"], asked["areas"])
    elif question["kind"] == "differences":
        found = difference_of(read_result(out / asked["base"] / folder.name), result, asked["base"])
    else:
        found = ranking_of(
            [
                Option(name, cost, _differences(out / case / folder.name))
                for case, name, cost in asked["scenarios"]
            ]
        )
    model = {name: result.run["settings"][name] for name in names_having(Role.MODEL)}
    rests_on = RestsOn(result.run["case"]["hash"], model, question["results"], digest(question))
    write_answer(folder, found, rests_on)


def _differences(folder: Path) -> Answer:
    if found := read_answer(path := answer_path(folder, "differences")):
        return found
    raise StageError(f"{path} changed while the study ran. Run again.")
