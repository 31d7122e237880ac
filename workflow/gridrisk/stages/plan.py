"""Decide, from the chunks so far, whether to go on and with which chunks."""

import time
from collections.abc import Callable

from gridrisk.stages.chunks import add_up
from gridrisk.stages.workspace import Plan, Span, Workspace, read_json
from gridrisk.study.methods import Method
from gridrisk.study.rounds import BRIEF_ROUND_S, next_stop, tile
from gridrisk.study.settings import Settings


def plan_round(
    work: Workspace,
    key: str,
    number: int,
    settings: Settings,
    cores: int,
    *,
    queued: bool = False,
    simulate: Callable[[Span], None] | None = None,
) -> Plan:
    """Plan the next round that needs jobs, passing over those whose chunks are all there.

    With `simulate`, brief rounds need none either. `queued` sizes the chunks for a cluster.
    """
    before = Plan.read(work.plan(key, number - 1)) if number else None
    spans, started = (before.spans, before.started) if before else ([], time.time())
    method = Method(**read_json(work.model)["method"])
    while True:
        total = add_up(work, spans) if spans else None
        sample_s = total.sample_s if total else 0.0
        stop = next_stop(total.summary if total else None, method, settings)
        if stop is None:
            break
        finished = set(work.finished_spans())
        size = settings.chunk_size
        spans = tile(stop, finished, cores=cores, queued=queued, sample_s=sample_s, chunk_size=size)
        new = sum(end - first for first, end in set(spans) - finished)
        if not new:
            continue
        if simulate is None or size is not None or new * sample_s > BRIEF_ROUND_S:
            break
        spans = tile(stop, finished)
        for span in sorted(set(spans) - finished):
            simulate(span)
    plan = Plan(spans, stop is None, settings.model_dump(), started, sample_s)
    plan.write(work.plan(key, number))
    return plan
