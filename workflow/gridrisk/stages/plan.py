"""Decide, from the chunks so far, whether to go on and with which chunks."""

import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from gridrisk.stages.files.chunks import Chunk, add_up
from gridrisk.stages.files.workspace import Extent, Plan, StageError, Workspace, read_json
from gridrisk.stages.survey import rare_outages
from gridrisk.study.engine.rounds import BRIEF_ROUND_S, SHORTEST_CHUNK_S, next_stop, tile
from gridrisk.study.results import files
from gridrisk.study.results.damage import read_sealed
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings

_TIMED_S = 0.2  # a run shorter than this is mostly small batches and cold caches


def led_by(folder: Path, key: str, settings: Settings) -> Settings:
    """With just as many samples as the result in this folder has."""
    record, problem = read_sealed(folder / files.RECORD)
    if problem or record["key"] != key:
        raise StageError(f"The result in {folder} changed while the study ran. Run again.")
    return settings.model_copy(update={"samples": record["counters"]["samples"]})


def plan_round(
    work: Workspace,
    key: str,
    number: int,
    settings: Settings,
    cores: int,
    *,
    queued: bool = False,
    simulate: Callable[[Extent], None] | None = None,
) -> Plan:
    """Plan the next round that needs jobs, passing over those whose chunks are all there.

    With `simulate`, brief rounds need none either. `queued` sizes the chunks for a cluster.
    """
    before = Plan.read(work.plan(key, number - 1)) if number else None
    extents, started = (before.extents, before.started) if before else ([], time.time())
    method = Method(**read_json(work.model)["method"])
    while True:
        total = add_up(work, extents) if extents else None
        sample_s = total.sample_s if total else 0.0
        stop = next_stop(
            total.summary if total else None, method, settings, partial(rare_outages, work)
        )
        if stop is None:
            break
        size = settings.chunk_size
        if total and simulate and size is None and total.summary.samples * sample_s < _TIMED_S:
            sample_s = _time_again(work, stop, sample_s, simulate)
        finished = set(work.finished_extents())
        extents = tile(
            stop, finished, cores=cores, queued=queued, sample_s=sample_s, chunk_size=size
        )
        new = sum(end - first for first, end in set(extents) - finished)
        if not new:
            continue
        if simulate is None or size is not None or new * sample_s > BRIEF_ROUND_S:
            break
        extents = tile(stop, finished)
        for extent in sorted(set(extents) - finished):
            simulate(extent)
    plan = Plan(extents, stop is None, settings.model_dump(), started, sample_s)
    plan.write(work.plan(key, number))
    return plan


def _time_again(
    work: Workspace, stop: int, sample_s: float, simulate: Callable[[Extent], None]
) -> float:
    """The cost of a sample, from the start of a round that a short run makes out to be long."""
    finished = set(work.finished_extents())
    first, end = min(set(tile(stop, finished)) - finished, default=(0, 0))
    if (end - first) * sample_s <= SHORTEST_CHUNK_S:
        return sample_s
    extent = first, first + math.ceil(SHORTEST_CHUNK_S / sample_s)
    simulate(extent)
    return Chunk.read(work.chunk(extent)).sample_s
