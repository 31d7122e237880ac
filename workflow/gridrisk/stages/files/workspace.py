"""The working files of one model, which all targets on that model share.

model.json, case.npz                 what is simulated
intact.json                          what the check of the intact network found
presampling.json                     the density that all chunks draw from, and its trace
choices/KEY.question.json            the candidates of the run with that key, if its method chooses
choices/KEY.json                     which of them it chose, and why; both lie with the first
learnt.npz                           the pilot's library of active sets; it only saves time
survey-N.npz                         the rare outages, as surveyed for a run of about N samples
chunks/FIRST-STOP.json               a finished chunk's record, written after its tables
chunks/FIRST-STOP.samples.parquet    and .states.parquet, .events.parquet
chunks/FIRST-STOP.progress           the record so far, while the chunk runs
KEY/round-N.json                     the plan of each round of the run with that key
logs/JOB.log                         what each job wrote to stderr
"""

import json
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridrisk.study.results import files as result_files

WORK = result_files.WORK
SAMPLES = ".samples.parquet"
STATES = ".states.parquet"
EVENTS = ".events.parquet"
CHUNK_TABLES = (SAMPLES, STATES, EVENTS)
PROGRESS = ".progress"
DRAFTS = ".draft-*"

Extent = tuple[int, int]  # the samples of a chunk: first..stop-1


class StageError(RuntimeError):
    """Working files do not fit together. The message says what to do."""


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.model, self.case = folder / "model.json", folder / "case.npz"
        self.intact = folder / "intact.json"
        self.presampling, self.learnt = folder / "presampling.json", folder / "learnt.npz"

    @classmethod
    def of(cls, out: Path, model_key: str) -> "Workspace":
        return cls(out / WORK / model_key)

    def presampled(self) -> dict[str, Any] | None:
        presamples = read_json(self.model)["method"]["presampling"] != "none"
        return read_json(self.presampling) if presamples else None

    def survey(self, samples: int, has_controls: bool) -> Path:
        return self.folder / f"survey-{samples}{'-controlled' * has_controls}.npz"

    def question(self, key: str) -> Path:
        return self.folder / "choices" / f"{key}.question.json"

    def choice(self, key: str) -> Path:
        return self.folder / "choices" / f"{key}.json"

    def plans(self, key: str) -> Path:
        return self.folder / key

    def plan(self, key: str, number: int | str) -> Path:
        return self.plans(key) / f"round-{number}.json"

    def log(self, name: str) -> Path:
        return self.folder / "logs" / f"{name}.log"

    def logs(self) -> list[Path]:
        return sorted((self.folder / "logs").glob("*.log"))

    def chunk(self, extent: tuple[int | str, int | str], suffix: str = ".json") -> Path:
        return self.folder / "chunks" / f"{extent[0]}-{extent[1]}{suffix}"

    def chunk_files(self, extent: Extent) -> list[Path]:
        return [self.chunk(extent, suffix) for suffix in (".json", *CHUNK_TABLES)]

    def started_extents(self) -> list[Extent]:
        names = (path.name for path in (self.folder / "chunks").glob("*"))
        matches = (re.match(r"(\d+)-(\d+)\.", name) for name in names)
        return sorted({(int(match[1]), int(match[2])) for match in matches if match})

    def finished_extents(self) -> list[Extent]:
        extents = self.started_extents()
        return [extent for extent in extents if all(map(Path.exists, self.chunk_files(extent)))]


@dataclass(frozen=True)
class Plan:
    extents: list[Extent]  # every chunk from sample 0 to the end of this round, finished or not
    final: bool  # no more samples are needed, and `extents` are the run's
    settings: dict[str, Any]
    started: float  # when the first round was planned, in seconds since the epoch
    sample_s: float  # the cost of one sample so far, or 0

    def write(self, path: Path) -> None:
        write_json(path, vars(self))

    @classmethod
    def read(cls, path: Path) -> "Plan":
        fields = read_json(path)
        return cls(**{**fields, "extents": [tuple(extent) for extent in fields["extents"]]})


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a path to write to. It takes the place of `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(DRAFTS.replace("*", f"{uuid.uuid4().hex[:8]}-{path.name}"))
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def remove_damaged(*paths: Path) -> None:
    """Also what they link to, which Snakemake's cache would serve again."""
    for path in paths:
        path.resolve().unlink(missing_ok=True)
        path.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    with atomic(path) as draft:
        draft.write_text(json.dumps(content, ensure_ascii=False), encoding="utf-8")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        raise StageError(f"{path} is damaged. Delete it and run again.") from None
