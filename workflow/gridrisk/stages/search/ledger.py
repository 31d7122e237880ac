"""The stored values of trials, and how those that are missing are made."""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
import pyarrow.parquet as pq

from gridrisk.arrays import Floats, Ints
from gridrisk.indices.rare_outages import RareOutages
from gridrisk.stages.files.chunks import Chunk
from gridrisk.stages.files.workspace import (
    SAMPLES,
    Extent,
    StageError,
    Workspace,
    atomic,
    read_json,
    write_json,
)
from gridrisk.stages.prepare import open_model
from gridrisk.study.engine.survey import survey
from gridrisk.study.results.checksums import checksum
from gridrisk.study.search.passes import COLUMNS, Pass, model_of
from gridrisk.study.search.trials import Need, Trial

_SAVE_EVERY_S = 2.0  # the most work that a crash loses
_MOST_IN_PASS = 3  # trials, each of which holds an evaluator
_POCKET_SAMPLES, _POCKET_SHARE, _MOST_POCKETS = 50, 0.9, 20
_DAMAGED = (OSError, EOFError, ValueError, KeyError, BadZipFile)


class Task(NamedTuple):
    trials: list[Trial]  # of one family
    first: int
    stop: int


class _Piece(NamedTuple):
    sample: Ints  # those in which any column is not 0
    rows: Floats


class StoredLedger:
    def __init__(self, work: Workspace) -> None:
        self._work = work
        self.case, self.method, self.settings = open_model(work)
        self._pieces: dict[Trial, dict[Extent, _Piece]] = {}
        self._sample_s: dict[Trial, float] = {}  # by family: of one trial, as last measured

    def values(self, trial: Trial, samples: int, quantity: str) -> Floats:
        assert not self._gaps(trial, samples), "a search reads only what it has asked for"
        values, column = np.zeros(samples), COLUMNS.index(quantity)
        for _, (sample, rows) in sorted(self._known(trial).items()):
            kept = sample < samples
            values[sample[kept]] = rows[kept, column]
        return values

    def rare_outages(self, trial: Trial, samples: int) -> RareOutages:
        if self.settings.uncertainty == "gaussian":
            return RareOutages.none()
        path = self._folder(trial) / f"survey-{samples}.npz"
        with suppress(*_DAMAGED), np.load(path) as kept:
            return RareOutages.from_arrays(kept)
        model = model_of(trial, self.method, self.settings)
        found = survey(trial.as_one_case(self.case), *model, None, samples)
        with atomic(path) as draft:
            np.savez(draft, **found.to_arrays())
        return found

    def pockets(self, trial: Trial, samples: int) -> list[str]:
        path = self._folder(trial) / f"pockets-{samples}.json"
        with suppress(OSError, StageError):
            return list(read_json(path))
        short = np.flatnonzero(self.values(trial, samples, "unserved_mwh"))[:_POCKET_SAMPLES]
        again = Pass(self.case, self.method, self.settings, [trial])
        shed_mwh = sum((again.shed_mwh(int(s)) for s in short), np.zeros(len(self.case.buses)))
        worst = np.argsort(-shed_mwh.round(6), kind="stable")
        is_needed = shed_mwh[worst].cumsum() - shed_mwh[worst] < _POCKET_SHARE * shed_mwh.sum()
        write_json(path, ids := [self.case.buses.id[b] for b in worst[is_needed][:_MOST_POCKETS]])
        return ids

    def tasks(self, needs: Sequence[Need]) -> list[Task]:
        """What is missing, with the trials that lack the same draws together."""
        families: dict[Trial, dict[Trial, list[Extent]]] = defaultdict(dict)
        for trial, samples in sorted(needs, key=lambda need: need.samples):
            families[trial.family][trial] = self._gaps(trial, samples)
        # With an uncertain forecast, a trial can hold an evaluator for each error.
        tasks, most = [], 1 if self.case.load_uncertainty else _MOST_IN_PASS
        for gaps in families.values():
            edges = sorted({edge for own in gaps.values() for gap in own for edge in gap})
            for first, stop in pairwise(edges):
                lacking = [t for t, own in gaps.items() if any(a <= first < b for a, b in own)]
                tasks += [
                    Task(lacking[k : k + most], first, stop) for k in range(0, len(lacking), most)
                ]
        return tasks

    def sample_s(self, task: Task) -> float:
        """0 where nothing is measured yet."""
        return len(task.trials) * self._sample_s.get(task.trials[0].family, 0.0)

    def evaluate(self, task: Task, tell: Callable[[int], None] = lambda samples: None) -> None:
        """`tell` hears of the samples that each batch adds."""
        batches: list[dict[Trial, Floats]] = []
        first = stop = task.first
        saved_at = ended_at = time.perf_counter()
        sample_s = 0.0
        for batch in Pass(self.case, self.method, self.settings, task.trials).run(*task[1:]):
            size, started_at, ended_at = len(batch[task.trials[0]]), ended_at, time.perf_counter()
            if stop > task.first:  # the first batch loads the kernels
                sample_s = min(sample_s or np.inf, (ended_at - started_at) / size / len(batch))
            batches.append(batch)
            stop += size
            tell(size)
            if stop == task.stop or ended_at - saved_at > _SAVE_EVERY_S:
                for trial in task.trials:
                    rows = np.concatenate([each[trial] for each in batches])
                    self._save(trial, (first, stop), _sparse(first, rows), sample_s)
                batches, first, saved_at = [], stop, ended_at

    def _folder(self, trial: Trial) -> Path:
        return self._work.folder / "trials" / trial.key

    def _save(self, trial: Trial, extent: Extent, piece: _Piece, sample_s: float) -> None:
        with atomic(self._folder(trial) / f"{extent[0]}-{extent[1]}.npz") as draft:
            np.savez(draft, sample=piece.sample, rows=piece.rows, sample_s=sample_s)
        self._known(trial)[extent] = piece
        self._note_time(trial, sample_s)

    def _note_time(self, trial: Trial, sample_s: float) -> None:
        if sample_s:
            self._sample_s[trial.family] = sample_s

    def _known(self, trial: Trial) -> dict[Extent, _Piece]:
        if trial not in self._pieces:
            pieces = self._pieces[trial] = self._of_runs() if trial == Trial() else {}
            for path in sorted(self._folder(trial).glob("*.npz")):
                if name := re.fullmatch(r"(\d+)-(\d+)", path.stem):
                    # A damaged file fails its checksum, and its samples are evaluated again.
                    with suppress(*_DAMAGED), np.load(path) as kept:
                        pieces[int(name[1]), int(name[2])] = _Piece(kept["sample"], kept["rows"])
                        self._note_time(trial, float(kept["sample_s"]))
        return self._pieces[trial]

    def _of_runs(self) -> dict[Extent, _Piece]:
        """The samples that ordinary runs of the case have simulated."""
        pieces, work = {}, self._work
        for extent in work.finished_extents():
            with suppress(StageError, *_DAMAGED):
                chunk, path = Chunk.read(work.chunk(extent)), work.chunk(extent, SAMPLES)
                if chunk.extent != extent or chunk.checksums[SAMPLES] != checksum(path):
                    continue
                names = [name for name in COLUMNS if name in pq.read_schema(path).names]
                table = pq.read_table(path, columns=names)
                rows = np.zeros((len(table), len(COLUMNS)))
                for name in names:
                    rows[:, COLUMNS.index(name)] = table[name].to_numpy()
                rows[0, COLUMNS.index("unsolved")] = chunk.summary.counters["unsolved"]
                pieces[extent] = _sparse(extent[0], rows)
                self._note_time(Trial(), chunk.sample_s)
        return pieces

    def _gaps(self, trial: Trial, samples: int) -> list[Extent]:
        gaps, reached = [], 0
        for first, stop in [*sorted(self._known(trial)), (samples, samples)]:
            if reached < min(first, samples):
                gaps.append((reached, min(first, samples)))
            reached = max(reached, stop)
        return gaps


def _sparse(first: int, rows: Floats) -> _Piece:
    kept = np.flatnonzero(rows.any(axis=1))
    return _Piece(first + kept, rows[kept])
