"""Simulate one chunk of samples."""

import time
from contextlib import suppress
from dataclasses import replace
from zipfile import BadZipFile

import numpy as np

from gridrisk.indices.breakdown.events import EventLog
from gridrisk.indices.summary import Summary
from gridrisk.stages.files.chunks import Chunk
from gridrisk.stages.files.parquet import TableWriter
from gridrisk.stages.files.workspace import (
    CHUNK_TABLES,
    EVENTS,
    PROGRESS,
    SAMPLES,
    STATES,
    Extent,
    Workspace,
    atomic,
    read_json,
)
from gridrisk.stages.prepare import open_model
from gridrisk.study.engine.simulation import Simulation
from gridrisk.study.results.checksums import checksum

_REPORT_EVERY_S = 0.5


def open_simulation(work: Workspace) -> Simulation:
    simulation = Simulation(*open_model(work), work.presampled())
    if simulation.learner is not None:
        with suppress(OSError, EOFError, ValueError, BadZipFile), np.load(work.learnt) as stored:
            simulation.learner.start_from(dict(stored))
    return simulation


def simulate_chunk(work: Workspace, extent: Extent, simulation: Simulation) -> None:
    state_log = read_json(work.model)["settings"]["state_log"]
    tally = _RunningTotal(work.folder.name, extent)
    report_at_s, log = _REPORT_EVERY_S, EventLog()
    try:
        with (
            atomic(work.chunk(extent, SAMPLES)) as samples_path,
            atomic(work.chunk(extent, STATES)) as states_path,
            atomic(work.chunk(extent, EVENTS)) as events_path,
            TableWriter(samples_path) as samples,
            TableWriter(states_path) as states,
            TableWriter(events_path) as events,
        ):
            for batch in simulation.run(*extent):
                samples.add(batch.tallies())
                if state_log:
                    states.add(batch.states())
                if batch.events is not None:
                    log.add(batch.events)
                tally.add(batch.summary)
                if tally.elapsed_s >= report_at_s:
                    tally.record().write(work.chunk(extent, PROGRESS))
                    report_at_s = tally.elapsed_s + _REPORT_EVERY_S
            if log:
                events.add(log.all().to_table())
        if simulation.learner is not None and extent[0] == 0:
            with atomic(work.learnt) as draft:
                np.savez_compressed(draft, **simulation.learner.learnt())  # type: ignore[arg-type]
        checksums = {table: checksum(work.chunk(extent, table)) for table in CHUNK_TABLES}
        replace(tally.record(), checksums=checksums).write(work.chunk(extent))
    finally:
        work.chunk(extent, PROGRESS).unlink(missing_ok=True)


class _RunningTotal:
    """Merges batches as they end, and times them."""

    def __init__(self, model_key: str, extent: Extent) -> None:
        self._model_key, self._extent = model_key, extent
        self._start = time.perf_counter()
        self._summary: Summary | None = None
        self._slowest = (0.0, 0)  # seconds and samples of one batch
        self.elapsed_s = 0.0

    def add(self, batch: Summary) -> None:
        self._summary = Summary.merge([self._summary, batch]) if self._summary else batch
        before_s, self.elapsed_s = self.elapsed_s, time.perf_counter() - self._start
        self._slowest = max(self._slowest, (self.elapsed_s - before_s, batch.samples))

    def record(self) -> Chunk:
        assert self._summary is not None
        # The slowest batch is the one that loaded or compiled the kernels.
        slowest_s, slowest = self._slowest
        rest = self._summary.samples - slowest
        sample_s = (self.elapsed_s - slowest_s) / rest if rest else slowest_s / slowest
        return Chunk(self._model_key, self._extent, self._summary, self.elapsed_s, sample_s)
