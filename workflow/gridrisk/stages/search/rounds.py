"""Plan a round of a search from the stored trials, and evaluate one of its jobs.

Each round goes through the search again from its start, which takes no time once the trials are
stored. Timings and cores decide only who evaluates a trial, never which is tried.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import polars as pl

from gridrisk.case import case_warnings
from gridrisk.stages.files.workspace import read_json, write_json
from gridrisk.stages.prepare import intact_remarks
from gridrisk.stages.search.files import Round, SearchFiles
from gridrisk.stages.search.ledger import StoredLedger, Task
from gridrisk.study.engine.rounds import QUEUED_CHUNK_S, tile
from gridrisk.study.search.calibration import Found, NoAnswer
from gridrisk.study.search.question import steps
from gridrisk.study.search.trials import Need, Trial
from gridrisk.study.spec.settings import Settings

_BRIEF_S = 12.0  # less work than this is over before a round of jobs could have shared it
_TELL_EVERY_S = 0.5


def plan_search(files: SearchFiles, number: int) -> Round:
    """Brief rounds are evaluated here, and so are all where no other core could help."""
    question, ledger = read_json(files.question), StoredLedger(files.work)
    settings, started = Settings(**question["settings"]), time.monotonic()
    cores, queued = question["cores"], question["queued"]
    search = steps(ledger.case, ledger.method, settings, question["asked"], ledger)
    progress, jobs = _Progress(files), list[dict[str, Any]]()
    try:
        if question["refusal"]:
            raise NoAnswer(question["refusal"])
        while not jobs:
            tasks = ledger.tasks(needs := next(search))
            progress.begin(needs, tasks)
            work_s = sum(ledger.sample_s(task) * (task.stop - task.first) for task in tasks)
            if queued:
                spent_s = time.monotonic() - started
                is_brief = work_s <= QUEUED_CHUNK_S[0] * (spent_s < QUEUED_CHUNK_S[1])
            else:
                is_brief = cores == 1 or work_s <= _BRIEF_S
            most = settings.chunk_size or math.inf
            if is_brief and all(task.stop - task.first <= most for task in tasks):
                for task in tasks:
                    ledger.evaluate(task, progress.add)
            else:
                jobs = _jobs(ledger, tasks, cores, queued, settings.chunk_size)
    except StopIteration as end:
        end.value.warnings += _unsolved(ledger, progress.lengths)
        _write_found(files, end.value, _doubts(files, ledger))
    except NoAnswer as error:
        found = Found(pl.DataFrame(), question["asked"], [str(error)], str(error))
        _write_found(files, found, [])
    Round(jobs).write(files.round(number))
    return Round(jobs)


def evaluate_job(files: SearchFiles, number: int, job: int) -> None:
    planned, ledger = Round.read(files.round(number)).jobs[job], StoredLedger(files.work)
    trials = [Trial.from_dict(fields) for fields in planned["trials"]]
    ledger.evaluate(Task(trials, planned["first"], planned["stop"]))
    files.job(number, job).touch()


def _jobs(
    ledger: StoredLedger, tasks: Sequence[Task], cores: int, queued: bool, chunk_size: int | None
) -> list[dict[str, Any]]:
    return [
        {
            "trials": [*map(asdict, task.trials)],
            "first": task.first + first,
            "stop": task.first + stop,
            "work_s": ledger.sample_s(task) * (stop - first),
        }
        for task in tasks
        for first, stop in tile(
            task.stop - task.first,
            (),
            cores=cores,
            queued=queued,
            sample_s=ledger.sample_s(task),
            chunk_size=chunk_size,
        )
    ]


def _unsolved(ledger: StoredLedger, lengths: dict[Trial, int]) -> list[str]:
    """A trial is none of the user's cases, so this is the only warning that it can draw."""
    if not any(ledger.values(trial, n, "unsolved").any() for trial, n in lengths.items()):
        return []
    return [
        f"{ledger.case.name}: Some states did not solve in the search. They were scored by a "
        "simpler model, and the answer's error does not allow for that."
    ]


def _doubts(files: SearchFiles, ledger: StoredLedger) -> list[str]:
    intact = intact_remarks(files.work, ledger.case, read_json(files.work.model))
    doubts = [*intact["warnings"], *case_warnings(ledger.case)]
    return [f"{ledger.case.name}: {doubt}" for doubt in doubts]


def _write_found(files: SearchFiles, found: Found, doubts: list[str]) -> None:
    facts = {**found.facts, "failure": found.failure}
    table = found.table.to_dict(as_series=False)
    content = {"table": table, "facts": facts, "warnings": found.warnings, "doubts": doubts}
    write_json(files.found, content)


class _Progress:
    """Keeps the file that the display reads."""

    def __init__(self, files: SearchFiles) -> None:
        self._path, self._told_at = files.progress, -math.inf
        self.lengths: dict[Trial, int] = {}  # of every trial so far
        self._state = {"trials": 0, "samples": 0, "done": 0, "of": 0}

    def begin(self, needs: Sequence[Need], tasks: Sequence[Task]) -> None:
        for trial, samples in needs:
            self.lengths[trial] = max(samples, self.lengths.get(trial, 0))
        if tasks:
            longest, of = max(t.stop for t in tasks), sum(t.stop - t.first for t in tasks)
            self._state = {"trials": len(self.lengths), "samples": longest, "done": 0, "of": of}
            self.add(0)

    def add(self, samples: int) -> None:
        self._state["done"] += samples
        if not samples or time.monotonic() - self._told_at > _TELL_EVERY_S:
            write_json(self._path, self._state)
            self._told_at = time.monotonic()
