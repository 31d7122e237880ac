"""The working files of searches, in the folder of the model that their trials vary.

trials/TRIAL/FIRST-STOP.npz       a trial's tallies in those samples, which all searches share
trials/TRIAL/survey-N.npz         its rare outages, and pockets-N.json the buses that shed most
searches/KEY/question.json        what is asked, and on how many cores
searches/KEY/round-N.json         the jobs of a round, and round-N-job-K.done once one has ended
searches/KEY/progress.json        how far the search has come
searches/KEY/found.json           what it found, from the last round
"""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridrisk.stages.files.workspace import DRAFTS, Workspace, read_json, write_json


class SearchFiles:
    def __init__(self, work: Workspace, key: str) -> None:
        self.work, self.key, self.folder = work, key, work.folder / "searches" / key
        self.question, self.found = self.folder / "question.json", self.folder / "found.json"
        self.progress = self.folder / "progress.json"

    def round(self, number: int | str) -> Path:
        return self.folder / f"round-{number}.json"

    def job(self, number: int | str, job: int | str) -> Path:
        return self.folder / f"round-{number}-job-{job}.done"

    def log(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def clear(self) -> None:
        """Plans cost little to make again from the trials, and then fit today's cores."""
        shutil.rmtree(self.folder, ignore_errors=True)
        for draft in (self.work.folder / "trials").rglob(DRAFTS):
            draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class Round:
    jobs: list[dict[str, Any]]  # each has trials, first, stop and work_s. The last round has none

    def write(self, path: Path) -> None:
        write_json(path, vars(self))

    @classmethod
    def read(cls, path: Path) -> "Round":
        return cls(**read_json(path))
