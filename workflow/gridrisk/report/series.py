"""What the plots show, reduced from a result's Parquet files one batch at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridrisk.arrays import Floats, Ints
from gridrisk.errors import InputError
from gridrisk.report.subjects import Entry
from gridrisk.study import result_files

_BATCH_ROWS = 2**17
_POINTS = 120
_LEVELS = np.logspace(-3, 10, 13 * 40 + 1)  # for any yearly total, in hours or MWh
_WEEK_H = 168


class Running(NamedTuple):
    """EENS after that many samples. An enumeration's is a partial sum, without error."""

    samples: Ints
    value: Floats
    std_error: Floats


class Seasons(NamedTuple):
    """EENS split over the year, in MWh/yr."""

    cells: Floats  # by week and hour of the day
    week_error: Floats
    hour_error: Floats


def running_eens(entry: Entry) -> Running:
    count = np.unique(np.geomspace(1, entry.result.counters["samples"], _POINTS).round()).astype(
        int
    )
    sums, carried, done = np.zeros((2, len(count))), np.zeros((2, 1)), 0
    for (mwh,) in _batches(entry.folder / result_files.SAMPLES, "unserved_mwh"):
        partial = carried + np.cumsum([mwh, mwh**2], axis=1)
        here = (count > done) & (count <= done + len(mwh))
        sums[:, here] = partial[:, count[here] - done - 1]
        carried, done = partial[:, -1:], done + len(mwh)
    if entry.method.enumerates:
        return Running(count, sums[0], np.zeros(len(count)))
    return Running(count, sums[0] / count, _std_error(sums, count))


def exceedance(entry: Entry, column: str) -> tuple[Floats, Floats]:
    """Levels, and the share of years in which the column is above each."""
    counts = np.zeros(len(_LEVELS) + 1)
    for (values,) in _batches(entry.folder / result_files.SAMPLES, column):
        counts += np.bincount(np.searchsorted(_LEVELS, values), minlength=len(counts))
    return _LEVELS, 1 - counts.cumsum()[:-1] / counts.sum()


def seasons(entry: Entry, steps: int) -> Seasons:
    """From the state log of years or draws. A span counts where its step starts."""
    hours, samples = entry.run["case"]["hours"], entry.result.counters["samples"]
    start_h = (np.arange(steps) * (hours / steps) + 1e-6).astype(int)
    week_of, hour_of = start_h // _WEEK_H, start_h % 24
    weeks = int(week_of[-1]) + 1
    per_year = 1 if entry.method.sampling == "sequential" else steps
    cells, by_week, by_hour = np.zeros(weeks * 24), np.zeros((2, weeks)), np.zeros((2, 24))
    for sample, row, mwh in _whole_samples(entry.folder / result_files.STATES):
        step = row % steps  # weather years lie one below the other
        cells += np.bincount(24 * week_of[step] + hour_of[step], per_year * mwh, len(cells))
        by_week += _moments(sample, week_of[step], per_year * mwh, weeks)
        by_hour += _moments(sample, hour_of[step], per_year * mwh, 24)
    errors = (_std_error(sums, samples) for sums in (by_week, by_hour))
    return Seasons(cells.reshape(weeks, 24) / samples, *errors)


def _moments(sample: Ints, place: Ints, values: Floats, places: int) -> Floats:
    """For each place, the sum and the sum of squares of the samples' totals there."""
    keys = sample * places + place
    order = keys.argsort(kind="stable")  # which is quick, as they are nearly in order
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    totals, at = np.add.reduceat(values[order], first), place[order[first]]
    return np.array([np.bincount(at, terms, places) for terms in (totals, totals**2)])


def _std_error(sums: Floats, count: Ints | int) -> Floats:
    spread = np.maximum(sums[1] - sums[0] ** 2 / count, 0)
    return np.where(count > 1, np.sqrt(spread / count / np.maximum(count - 1, 1)), np.nan)


def _whole_samples(path: Path) -> Iterator[list[np.ndarray]]:
    """The sample, step and weighted MWh of spans that shed, in batches that split no sample."""
    held = [np.zeros(0, int), np.zeros(0, int), np.zeros(0)]
    names = ("sample", "step", "weight", "duration_h", "shed_mw")
    for sample, step, weight, duration_h, shed_mw in _batches(path, *names):
        fresh = (column[shed_mw > 0] for column in (sample, step, weight * duration_h * shed_mw))
        columns = [np.concatenate(pair) for pair in zip(held, fresh, strict=True)]
        cut = np.searchsorted(columns[0], sample[-1])
        yield [column[:cut] for column in columns]
        held = [column[cut:] for column in columns]
    yield held


def _batches(path: Path, *columns: str) -> Iterator[list[np.ndarray]]:
    try:
        with path.open("rb") as stream, pq.ParquetFile(stream, pre_buffer=False) as file:
            for batch in file.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
                yield [np.from_dlpack(batch[name]) for name in columns]
    except (pa.ArrowException, OSError, KeyError):
        name = "/".join(path.parts[-3:])
        raise InputError([f"{name} is missing or damaged. Delete it and run again."]) from None
