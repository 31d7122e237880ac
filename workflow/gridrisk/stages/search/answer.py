"""Publish what a search found."""

from pathlib import Path

import polars as pl

from gridrisk.stages.files.workspace import read_json
from gridrisk.stages.search.files import SearchFiles
from gridrisk.study.results.answers import Answer, RestsOn, write_answer
from gridrisk.study.spec.settings import Role, Settings

_VALUES = dict.fromkeys(("value", "std_error", "ci_low", "ci_high"), pl.Float64())


def found_answer(files: SearchFiles) -> tuple[Answer, list[str]]:
    """Also the warnings about the case itself, which its own result has too."""
    question, found = read_json(files.question), read_json(files.found)
    name = "credit" if question["kind"] == "credit" else "quantity"
    empty = pl.DataFrame(schema={name: pl.String(), **_VALUES, "unit": pl.String()})
    table = pl.DataFrame(found["table"]) if found["table"] else empty
    table = table.with_columns(pl.col(pl.Null).cast(pl.Float64))
    answer = Answer(question["kind"], question["label"], table, found["facts"], found["warnings"])
    return answer, found["doubts"]


def publish(files: SearchFiles, folder: Path) -> None:
    """In the folder of the case's own result."""
    model = read_json(files.work.model)
    settings = Settings(**model["settings"]).having(Role.MODEL)
    rests_on = RestsOn(model["case"]["hash"], settings, key=files.key)
    write_answer(folder, found_answer(files)[0], rests_on)
