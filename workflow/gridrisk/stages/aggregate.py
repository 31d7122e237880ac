"""Turn the chunks of a finished run into its public files."""

import json
import math
import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from gridrisk.case import Case, open_case
from gridrisk.indices.distributions import SYSTEM_COLUMNS, yearly_distributions
from gridrisk.indices.estimates import estimate_indices
from gridrisk.indices.stopping import achieved_cov
from gridrisk.stages.chunks import Total, add_up
from gridrisk.stages.parquet import TableWriter
from gridrisk.stages.workspace import (
    SAMPLES,
    STATES,
    Plan,
    Span,
    StageError,
    Workspace,
    atomic,
    read_json,
)
from gridrisk.study import result_files as files
from gridrisk.study.settings import Settings


def aggregate(work: Workspace, key: str, number: int, folder: Path) -> None:
    """Publish the run whose final plan is that of round `number`."""
    plan = Plan.read(work.plan(key, number))
    settings = Settings(**plan.settings)
    case = open_case(work.case)
    total = add_up(work, plan.spans)
    indices = estimate_indices(total.summary, case)

    with ExitStack() as stack:
        # Files take their places in reverse order, so the record comes last.
        names = reversed(files.names(settings.state_log))
        draft = {name: stack.enter_context(atomic(folder / name)) for name in names}
        system_tallies = _join_samples(work, plan.spans, draft[files.SAMPLES])
        if settings.state_log:
            _join_states(work, plan.spans, draft[files.STATES])
        indices.write_csv(draft[files.INDICES], quote_style="non_numeric")
        distributions = yearly_distributions(system_tallies)
        distributions.write_csv(draft[files.DISTRIBUTIONS], quote_style="non_numeric")
        model = read_json(work.model)
        record = _record(model, key, plan, case, total)
        record["warnings"] = _warnings(record, indices) + model["warnings"]
        text = json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False)
        draft[files.RECORD].write_text(text + "\n", encoding="utf-8")

        # A crash among the renames must not leave the old record vouching for new tables.
        (folder / files.RECORD).unlink(missing_ok=True)
        if not settings.state_log:
            (folder / files.STATES).unlink(missing_ok=True)


def _row_groups(path: Path) -> Iterator[pa.Table]:
    try:
        with pq.ParquetFile(path) as file:
            for group in range(file.num_row_groups):
                yield file.read_row_group(group, use_threads=False)
    except (pa.ArrowException, OSError):
        raise StageError(f"{path} is damaged. Delete it and run again.") from None


def _join_samples(work: Workspace, spans: Sequence[Span], path: Path) -> pl.DataFrame:
    """Write all tallies to one file, and return only the system's columns."""
    system = []
    with TableWriter(path) as writer:
        for span in spans:
            numbers = [np.empty(0, np.int64)]
            for table in _row_groups(work.chunk(span, SAMPLES)):
                numbers.append(table["sample"].to_numpy())
                system.append(pl.DataFrame(table.select(list(SYSTEM_COLUMNS))))
                writer.add(table)
            if not np.array_equal(np.concatenate(numbers), np.arange(*span)):
                raise StageError(
                    f"{work.chunk(span, SAMPLES)} does not hold the samples {span[0]} to "
                    f"{span[1] - 1}. Delete it and run again."
                )
    return pl.concat(system)


def _join_states(work: Workspace, spans: Sequence[Span], path: Path) -> None:
    with TableWriter(path) as writer:
        for span in spans:
            for table in _row_groups(work.chunk(span, STATES)):
                writer.add(table)


def _record(
    model: dict[str, Any], key: str, plan: Plan, case: Case, total: Total
) -> dict[str, Any]:
    cov = float(achieved_cov(total.summary))
    return {
        "format_version": files.FORMAT_VERSION,
        "key": key,
        "case": {**model["case"], "hours": case.hours},
        "method": model["method"],
        "settings": plan.settings,
        "converged": cov <= plan.settings["cov"],
        "achieved_cov": cov if math.isfinite(cov) else None,
        "counters": {"samples": total.summary.samples, **total.summary.counters},
        "times": {
            "started": datetime.fromtimestamp(plan.started, UTC).isoformat(timespec="seconds"),
            "wall_s": round(time.time() - plan.started, 3),
            "simulation_s": round(total.elapsed_s, 3),
        },
        "versions": {**model["versions"], "python": platform.python_version()},
    }


def _warnings(record: dict[str, Any], indices: pl.DataFrame) -> list[str]:
    settings, counters = record["settings"], record["counters"]
    warnings = []
    lolp = indices.filter(scope="system", index="LOLP")["value"]
    if lolp.sum() == 0:
        warnings.append(
            "No shortfall was seen, so the indices are only upper bounds. Run more samples."
        )
    if settings["samples"] is None and not record["converged"]:
        warnings.append(
            f"The run stopped at max_samples ({settings['max_samples']:,}) before it reached a "
            f"coefficient of variation of {100 * settings['cov']:g}%. Raise max_samples or cov."
        )
    if unsolved := counters["unsolved"]:
        where = (
            "states.parquet lists them" if settings["state_log"] else "state_log would list them"
        )
        warnings.append(f"Unsolved states, scored as a copper plate: {unsolved:,}; {where}.")
    return warnings
