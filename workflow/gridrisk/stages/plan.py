"""Decide, from the chunks of the round before, whether to go on and with which chunks."""

import time

from gridrisk.stages.chunks import add_up
from gridrisk.stages.workspace import Plan, Workspace, read_json
from gridrisk.study.methods import Method
from gridrisk.study.rounds import next_stop, tile
from gridrisk.study.settings import Settings


def plan_round(work: Workspace, key: str, number: int, settings: Settings, cores: int) -> Plan:
    before = Plan.read(work.plan(key, number - 1)) if number else None
    total = add_up(work, before.spans) if before else None
    method = Method(**read_json(work.model)["method"])
    stop = next_stop(total.summary if total else None, method, settings)
    if stop is None:
        assert before is not None
        spans = before.spans
    else:
        spans = tile(
            stop,
            work.finished_spans(),
            cores=cores,
            sample_s=total.sample_s if total else 0.0,
            chunk_size=settings.chunk_size,
        )
    started = before.started if before else time.time()
    plan = Plan(spans, stop is None, settings.model_dump(), started)
    plan.write(work.plan(key, number))
    return plan
