"""Answers: tables that rest on more than one run, or on a run and a question put to it.

Each lies in DIR/<case>/<method>/answers/ as a CSV file. A sealed JSON file of the same name is
written after it, vouches for it, and says what it rests on.
"""

import io
import os
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from gridrisk.study.results import damage, files
from gridrisk.study.results.checksums import sealed, text_fingerprint
from gridrisk.study.results.csv_file import csv_bytes, unmarked

ANSWERS = "answers"

_LABEL_LETTERS = 60
_TYPES = {"text": pl.String(), "whole": pl.Int64(), "number": pl.Float64(), "flag": pl.Boolean()}


@dataclass(frozen=True, eq=False)
class Answer:
    kind: str
    label: str  # tells several answers of one kind apart; may be ""
    table: pl.DataFrame
    facts: Mapping[str, Any] = field(default_factory=dict)  # plain data, with finite numbers
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class RestsOn:
    """An answer is stale once the result in its folder, or one that it quotes, says otherwise."""

    case_hash: str
    settings: Mapping[str, Any]  # those of the model
    results: Mapping[str, str] = field(default_factory=dict)  # their keys, by "case/method"
    key: str = ""  # of the question and of all else that decides the answer


def answer_path(result_folder: Path, kind: str, label: str = "") -> Path:
    """That of the table. The record has the suffix .json."""
    plain = re.sub(r"[^a-z0-9_=-]+", "-", label.casefold()).strip("-")[:_LABEL_LETTERS]
    if plain != label:
        plain += f"-{zlib.crc32(label.encode()):08x}"  # or two labels could share a file
    return result_folder / ANSWERS / f"{kind}{'-' * bool(plain)}{plain}.csv"


def write_answer(result_folder: Path, answer: Answer, rests_on: RestsOn) -> Path:
    """Return the path of the table."""
    path, table = answer_path(result_folder, answer.kind, answer.label), csv_bytes(answer.table)
    record = {
        "kind": answer.kind,
        "label": answer.label,
        "facts": dict(answer.facts),
        "warnings": list(answer.warnings),
        "rests_on": vars(rests_on),
        "columns": {name: _type_name(type_) for name, type_ in answer.table.schema.items()},
        files.LISTED: {path.name: text_fingerprint(table)},
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    for target, content in {path: table, path.with_suffix(".json"): sealed(record)}.items():
        draft = target.with_name(f".draft-{target.name}")
        draft.write_bytes(content)
        draft.replace(target)
    return path


def read_answers(result_folder: str | os.PathLike[str]) -> list[Answer]:
    """Those that are whole and still hold, in the order of their names."""
    paths = sorted((Path(result_folder) / ANSWERS).glob("[!.]*.csv"))
    return [answer for path in paths if (answer := read_answer(path))]


def read_answer(path: Path, key: str | None = None) -> Answer | None:
    """None if it is missing, damaged or stale, or if it was written with another `key`."""
    record, problem = damage.read_sealed(path.with_suffix(".json"))
    if problem or not damage.has_checksums(record):
        return None
    rests_on = RestsOn(**record["rests_on"])
    if key not in (None, rests_on.key) or not _holds(rests_on, path.parent.parent):
        return None
    try:
        text = path.read_bytes()
    except OSError:
        return None
    if text_fingerprint(text) != record[files.LISTED].get(path.name):
        return None
    schema = {name: _TYPES[type_] for name, type_ in record["columns"].items()}
    table = unmarked(pl.read_csv(io.BytesIO(text), schema=schema))
    return Answer(record["kind"], record["label"], table, record["facts"], record["warnings"])


def _holds(rests_on: RestsOn, folder: Path) -> bool:
    out = folder.resolve().parent.parent
    if any(files.published_key(out / name) != key for name, key in rests_on.results.items()):
        return False
    run, problem = damage.read_sealed(folder / files.RECORD)
    if problem:
        return problem == damage.MISSING
    same_model = rests_on.settings.items() <= run.get("settings", {}).items()
    return same_model and run.get("case", {}).get("hash") == rests_on.case_hash


def _type_name(type_: pl.DataType) -> str:
    if type_.is_numeric():
        return "whole" if type_.is_integer() else "number"
    return "flag" if type_ == pl.Boolean else "text"
