"""How far a run or a search has come. It only reads the files that the jobs write."""

import math
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import count

from gridrisk.errors import visible
from gridrisk.indices.stopping import achieved_cov, expected_count
from gridrisk.indices.summary import Summary
from gridrisk.stages.files.chunks import Chunk
from gridrisk.stages.files.workspace import PROGRESS, Extent, Plan, StageError, Workspace, read_json
from gridrisk.stages.plan import led_by
from gridrisk.stages.runtime.chosen import as_chosen
from gridrisk.stages.search.files import Round, SearchFiles
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.settings import Settings


@dataclass(frozen=True)
class Status:
    done: int = 0
    expected: float | None = None
    cov: float = math.inf
    left_s: float | None = None
    noun: str = "year"
    waits_for: str = ""

    def __str__(self) -> str:
        if self.waits_for:
            return f"waiting for {self.waits_for}"
        if not self.done:
            return "starting (the first run compiles its kernels)"
        parts = [f"{self.done:,} {self.noun}s"]
        if self.noun != "state":  # an enumeration has no sampling error
            parts.append(f"CoV {self.cov:.2%}" if math.isfinite(self.cov) else "CoV unknown")
        if self.left_s is not None:
            parts.append(f"{timedelta(seconds=math.ceil(self.left_s))} left")
        return "  ".join(parts)


@dataclass
class Watch:
    """Follows one run."""

    run: Run
    work: Workspace  # the first candidate's, until a method that chooses has done so
    _finished: dict[Extent, Chunk] = field(default_factory=dict)
    _led: Settings | None = None  # with its leader's number of samples

    def status(self) -> Status:
        out = self.work.folder.parent.parent
        if leader := self.run.leader:
            try:
                self._led = self._led or led_by(out / leader.folder, leader.key, self.run.settings)
            except StageError:
                return Status(waits_for=visible(leader.case.name))
        if self.run.candidates:
            try:
                self.run = as_chosen(out, self.run)
            except (OSError, StageError):
                return Status()
            self.work = Workspace.of(out, self.run.model_key)
        # Counted anew each time, as a run that resumes replaces the plans that it finds.
        last = next(n for n in count() if not self.work.plan(self.run.key, n + 1).exists())
        try:
            plan = Plan.read(self.work.plan(self.run.key, last))
            extents, final = plan.extents, plan.final
        except (OSError, StageError):
            # The first planning job runs the pilot itself.
            extents, final = self.work.started_extents()[:1], False
        chunks = [chunk for extent in extents if (chunk := self._chunk(extent))]
        if not chunks:
            return Status()
        summary = Summary.merge(chunk.summary for chunk in chunks)
        expected = self._expected(summary, extents[-1][1], final)
        running = [chunk for chunk in chunks if chunk.extent not in self._finished]
        per_s = sum(1 / chunk.sample_s for chunk in running or chunks[-1:])
        left_s = None if expected is None else (expected - summary.samples) / per_s
        noun = self.run.method.sample_noun
        return Status(summary.samples, expected, achieved_cov(summary), left_s, noun)

    def _chunk(self, extent: Extent) -> Chunk | None:
        try:
            if extent not in self._finished and self.work.chunk(extent).exists():
                self._finished[extent] = Chunk.read(self.work.chunk(extent))
            return self._finished.get(extent) or Chunk.read(self.work.chunk(extent, PROGRESS))
        except (OSError, StageError):
            return None

    def _expected(self, summary: Summary, planned: int, final: bool) -> float | None:
        settings = self._led or self.run.settings
        if final or settings.samples:
            return settings.samples or planned
        needed = expected_count(summary, settings.cov)
        if not math.isfinite(needed):
            return None
        return min(max(needed, planned, settings.min_samples), settings.max_samples)


@dataclass(frozen=True)
class SearchStatus:
    trials: int = 0
    samples: int = 0
    done: float = 0  # of the trials in hand
    expected: float | None = None
    noun: str = "year"

    def __str__(self) -> str:
        if not self.expected:
            return "starting"
        return (
            f"trial {self.trials}, on {self.samples:,} {self.noun}s  "
            f"{self.done / self.expected:.0%}"
        )


@dataclass
class SearchWatch:
    files: SearchFiles
    noun: str

    def status(self) -> SearchStatus:
        files = self.files
        last = next(n for n in count() if not files.round(n + 1).exists())
        try:
            told = read_json(files.progress)
            jobs = Round.read(files.round(last)).jobs if files.round(last).exists() else []
        except (OSError, StageError):
            return SearchStatus()
        ended = sum(files.job(last, job).exists() for job in range(len(jobs)))
        done, of = (ended, len(jobs)) if ended < len(jobs) else (told["done"], told["of"])
        return SearchStatus(told["trials"], told["samples"], done, of, self.noun)
