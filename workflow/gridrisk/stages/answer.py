"""Answer a study's question from the public files of finished runs. Nothing is simulated."""

from pathlib import Path
from typing import Any

from gridrisk.stages.files.workspace import StageError
from gridrisk.study.analysis.ranking import Option, ranking_of
from gridrisk.study.analysis.verdicts import verdicts_of
from gridrisk.study.results.answers import Answer, RestsOn, answer_path, read_answer, write_answer
from gridrisk.study.results.files import published_key
from gridrisk.study.results.result import read_result


def answer(folder: Path, key: str, question: dict[str, Any]) -> None:
    """`key` and `question` are those of a `Question`, and `folder` that of its run."""
    out, asked = folder.parent.parent, question["asked"]
    for name, own in question["results"].items():
        if published_key(out / name) != own:
            raise StageError(f"The result in {name} changed while the study ran. Run again.")
    result = read_result(folder)
    if question["kind"] == "targets":
        found = verdicts_of(result, asked["system"], asked["areas"])
    elif question["kind"] == "differences":
        from gridrisk.study.analysis.comparison import difference_of  # most of a job's time

        found = difference_of(read_result(out / asked["base"] / folder.name), result, asked["base"])
    else:
        found = ranking_of(
            [
                Option(name, cost, _differences(out / case / folder.name))
                for case, name, cost in asked["scenarios"]
            ]
        )
    # The results' keys cover their settings.
    rests_on = RestsOn(result.run["case"]["hash"], {}, question["results"], key)
    write_answer(folder, found, rests_on)


def _differences(folder: Path) -> Answer:
    if found := read_answer(path := answer_path(folder, "differences")):
        return found
    raise StageError(f"{path} changed while the study ran. Run again.")
