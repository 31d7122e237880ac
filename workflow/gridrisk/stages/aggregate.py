"""Turn the chunks of a finished run into its public files."""

import json
import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from gridrisk.arrays import Floats
from gridrisk.case import Case, open_case
from gridrisk.indices.breakdown.events import N_EVENTS, EventLog, Events
from gridrisk.indices.distributions import SYSTEM_COLUMNS, yearly_distributions
from gridrisk.indices.weather import WeatherTotals
from gridrisk.presampling.by_place.scheme import scheme_of
from gridrisk.stages.files.chunks import Total, add_up
from gridrisk.stages.files.splice import splice
from gridrisk.stages.files.workspace import (
    EVENTS,
    SAMPLES,
    STATES,
    Extent,
    Plan,
    StageError,
    Workspace,
    atomic,
    read_json,
)
from gridrisk.stages.prepare import intact_remarks
from gridrisk.stages.survey import rare_outages
from gridrisk.study.diagnosis.diagnose import Diagnosis
from gridrisk.study.diagnosis.subsample import TALLIES
from gridrisk.study.engine.conclusion import Conclusion, conclude
from gridrisk.study.results import files
from gridrisk.study.results.checksums import checksum, fingerprint, sealed
from gridrisk.study.results.csv_file import csv_bytes
from gridrisk.study.results.outline import outline
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings


def aggregate(
    work: Workspace,
    key: str,
    number: int,
    folder: Path,
    origin: Sequence[str] = (),
    choice: Path | None = None,
) -> None:
    """Publish the run whose final plan is that of round `number`.

    See origin.py for `origin`. `choice` is the file in which a method that chooses said how.
    """
    plan, model = Plan.read(work.plan(key, number)), read_json(work.model)
    case, method, settings = (
        open_case(work.case),
        Method(**model["method"]),
        Settings(**plan.settings),
    )
    total, presampled = add_up(work, plan.extents), work.presampled()
    rare = rare_outages(work, total.summary)
    conclusion = conclude(case, method, settings, total.summary, presampled, rare)
    intact = intact_remarks(work, case, model)
    conclusion.warnings[:0] = intact["warnings"]
    conclusion.notes += intact["notes"]
    weather = None
    if case.weather_years and method.tells_weather_years:
        largest_weight = presampled["largest_weight"] if presampled else 1.0
        tilted = scheme_of(presampled) is not None
        weather = WeatherTotals(case, total.summary.quantities, largest_weight, tilted)
        conclusion.figures["by_weather_year"] = True
    _check_samples(work, plan.extents, weather)

    with ExitStack() as stack:
        drafts: dict[str, Path] = {}

        def draft(name: str) -> Path:
            return drafts.setdefault(name, stack.enter_context(atomic(folder / name)))

        record = draft(files.RECORD)  # Drafts are published in reverse order, so this comes last.
        _join(work, total, SAMPLES, draft(files.SAMPLES))
        if settings.state_log:
            _join(work, total, STATES, draft(files.STATES))
        column = partial(_column, drafts[files.SAMPLES], total.summary.samples)
        typical_years = not presampled and set(SYSTEM_COLUMNS) <= set(total.summary.quantities)
        diagnosis = Diagnosis(case, method, settings, presampled, total.summary)
        importance = limits = None
        if conclusion.importance is not None:
            tallies = _row_groups(drafts[files.SAMPLES], ["sample", *TALLIES])
            importance, limits = diagnosis.measures(conclusion.importance, tallies)
        if N_EVENTS in total.summary.totals:
            _write_events(diagnosis.events(_largest_events(work, total)), draft(files.EVENTS))
        conclusion.figures |= diagnosis.figures
        conclusion.notes += diagnosis.notes
        contents = {
            files.INDICES: conclusion.indices,
            files.DISTRIBUTIONS: yearly_distributions(
                column if typical_years else None, conclusion.allowance
            ),
            files.WEATHER_YEARS: weather.indices() if weather else None,
            files.CONTINGENCIES: conclusion.contingencies,
            files.IMPORTANCE: importance,
            files.LIMITS: limits,
            files.CAUSES: conclusion.causes,
            files.CALENDAR: conclusion.calendar,
            files.PRESAMPLING: presampled,
            files.OUTLINE: outline(case),
        }
        for name, content in contents.items():
            if content is not None:
                draft(name).write_bytes(_encoded(content))
        facts = _record(model, key, plan, case, total, conclusion, presampled)
        facts["case"]["origin"] = list(origin)
        if choice is not None:
            facts["choice"] = read_json(choice)
            facts["times"]["pilot_s"] = facts["choice"].pop("elapsed_s")
        listed = {name: fingerprint(path) for name, path in drafts.items() if path != record}
        record.write_bytes(sealed({**facts, files.LISTED: listed}))

        # A crash among the renames must not leave the old record vouching for new tables.
        for name in (files.RECORD, *(set(files.OPTIONAL) - set(drafts))):
            (folder / name).unlink(missing_ok=True)


def _encoded(content: Any) -> bytes:
    """A table as CSV, and anything else as JSON."""
    if isinstance(content, pl.DataFrame):
        return csv_bytes(content)
    return f"{json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)}\n".encode()


def _row_groups(path: Path, columns: list[str]) -> Iterator[pa.Table]:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            for group in range(file.num_row_groups):
                yield file.read_row_group(group, columns, use_threads=False)
    except (pa.ArrowException, OSError):
        raise StageError(f"{path.resolve()} is damaged. Delete it and run again.") from None


def _column(path: Path, samples: int, name: str) -> Floats:
    values, filled = np.empty(samples), 0
    for table in _row_groups(path, [name]):
        values[filled : filled + len(table)] = table[name].to_numpy()
        filled += len(table)
    return values


def _check_samples(
    work: Workspace, extents: Sequence[Extent], weather: WeatherTotals | None
) -> None:
    """Each chunk must hold its own samples. They are added to `weather` on the way."""
    wanted = {"sample", *(weather.columns if weather else ())}
    for extent in extents:
        (first, stop), in_order = extent, True
        reached = first
        for table in _row_groups(work.chunk(extent, SAMPLES), sorted(wanted)):
            expected = np.arange(reached, reached + len(table))
            in_order &= np.array_equal(table["sample"].to_numpy(), expected)
            reached += len(table)
            if weather is not None:
                weather.add(pl.DataFrame(table.select(weather.columns)))
        if not in_order or reached != stop:
            raise StageError(
                f"{work.chunk(extent, SAMPLES)} does not hold the samples {first} to "
                f"{stop - 1}. Delete it and run again."
            )


def _largest_events(work: Workspace, total: Total) -> Events:
    log = EventLog()
    for extent, checksums in total.checksums.items():
        if checksum(path := work.chunk(extent, EVENTS)) != checksums[EVENTS]:
            raise StageError(f"{path.resolve()} is damaged. Delete it and run again.")
        with pq.ParquetFile(path) as file:
            log.add(Events.from_table(file.read(use_threads=False)))
    return log.all().largest()


def _write_events(table: pa.Table, path: Path) -> None:
    with path.open("wb") as file:
        pq.write_table(table, file, compression="zstd", write_statistics=["sample", "energy_mwh"])


def _join(work: Workspace, total: Total, table: str, path: Path) -> None:
    splice(
        ((work.chunk(extent, table), own[table]) for extent, own in total.checksums.items()), path
    )


def _record(
    model: dict[str, Any],
    key: str,
    plan: Plan,
    case: Case,
    total: Total,
    conclusion: Conclusion,
    presampled: dict[str, Any] | None,
) -> dict[str, Any]:
    counters = dict(total.summary.counters)
    times = {
        "started": datetime.fromtimestamp(plan.started, UTC).isoformat(timespec="seconds"),
        "wall_s": round(time.time() - plan.started, 3),
        "simulation_s": round(total.elapsed_s, 3),
        "sample_s": float(f"{total.sample_s:.4g}"),
    }
    if presampled is not None:
        counters["presampling_states"] = presampled["states"]
        times["presampling_s"] = presampled["elapsed_s"]
    return {
        "format_version": files.FORMAT_VERSION,
        "key": key,
        "case": {**model["case"], "hours": case.hours},
        "method": model["method"],
        "settings": plan.settings,
        **conclusion.figures,
        "counters": counters,
        "times": times,
        "versions": {**model["versions"], "python": platform.python_version()},
        "notes": conclusion.notes,
        "warnings": conclusion.warnings + model["warnings"],
    }
