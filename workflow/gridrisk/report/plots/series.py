"""What the plots show, reduced from a result's Parquet files one batch at a time."""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridrisk.arrays import Floats, Ints
from gridrisk.case.calendar import Calendar
from gridrisk.errors import InputError
from gridrisk.report.subjects import Entry
from gridrisk.study.results import files as result_files
from gridrisk.study.results.result import table_path

_BATCH_ROWS = 2**17
_POINTS = 120
_TOTALS = np.logspace(-3, 10, 13 * 40 + 1)  # for any yearly total, in hours or MWh
_WEEK_H = 168
_ROUNDING = 1e-9  # what the difference of two long sums may leave where all samples are alike
_SUM, _SQUARES = range(2)  # over samples, of their totals


class Running(NamedTuple):
    """EENS after that many samples. An enumeration's is a partial sum, without error."""

    samples: Ints
    value: Floats
    std_error: Floats


def running_eens(entry: Entry) -> Running:
    samples = entry.result.counters["samples"]
    count = np.unique(np.geomspace(1, samples, _POINTS).round()).astype(int)
    sums, carried, done = np.zeros((2, len(count))), np.zeros((2, 1)), 0
    for (mwh,) in _batches(entry, result_files.SAMPLES, "unserved_mwh"):
        partial = carried + np.cumsum([mwh, mwh**2], axis=1)
        here = (count > done) & (count <= done + len(mwh))
        sums[:, here] = partial[:, count[here] - done - 1]
        carried, done = partial[:, -1:], done + len(mwh)
    if entry.method.enumerates:
        return Running(count, sums[_SUM], np.zeros(len(count)))
    error = _std_error(sums, count)
    error[-1] = max(error[-1], entry.system["EENS"]["std_error"])  # it allows for rare outages
    return Running(count, sums[_SUM] / count, error)


def exceedance(entry: Entry, column: str) -> tuple[Floats, Floats]:
    """Yearly totals, and the share of years in which the column is above each."""
    counts = np.zeros(len(_TOTALS) + 1)
    for (values,) in _batches(entry, result_files.SAMPLES, column):
        counts += np.bincount(np.searchsorted(_TOTALS, values), minlength=len(counts))
    return _TOTALS, 1 - counts.cumsum()[:-1] / counts.sum()


def weekly_eens(entry: Entry, steps: int, calendar: Calendar) -> tuple[Floats, Floats]:
    """The EENS of each week and its error, from the state log. A span counts where it starts."""
    hours, samples = entry.run["case"]["hours"], entry.result.counters["samples"]
    rows, step_h = np.arange((max(calendar.rows, default=0) // steps + 1) * steps), hours / steps
    start_h = (rows % steps * step_h + calendar.day_shift_h(rows, steps, step_h) + 1e-6).astype(int)
    week_of = start_h // _WEEK_H
    weeks = int(week_of.max()) + 1
    per_year = 1 if entry.method.sampling == "sequential" else steps
    sums = np.zeros((2, weeks))

    def add(keys: Ints, mwh: Floats) -> None:
        sums[_SUM] += np.bincount(keys % weeks, mwh, weeks)
        sums[_SQUARES] += np.bincount(keys % weeks, mwh**2, weeks)

    # A key is a week of a sample. The last sample of a batch may go on in the next.
    keys: Ints = np.zeros(0, int)
    mwh: Any = np.zeros(0)
    names = ("sample", "step", "weight", "duration_h", "shed_mw")
    for sample, row, weight, duration_h, shed_mw in _batches(entry, result_files.STATES, *names):
        # Weather years lie one below the other.
        new = sample.astype(int) * weeks + week_of[row % len(week_of)]
        keys, key_of = np.unique(np.append(keys, new), return_inverse=True)
        mwh = np.bincount(key_of, np.append(mwh, per_year * weight * duration_h * shed_mw))
        is_open = keys // weeks == sample[-1]
        add(keys[~is_open], mwh[~is_open])
        keys, mwh = keys[is_open], mwh[is_open]
    add(keys, mwh)
    return sums[_SUM] / samples, _std_error(sums, samples)


def _std_error(sums: Floats, count: Ints | int) -> Floats:
    spread = np.maximum(sums[_SQUARES] - sums[_SUM] ** 2 / count, 0)
    spread[spread < _ROUNDING * sums[_SQUARES]] = 0
    return np.where(count > 1, np.sqrt(spread / count / np.maximum(count - 1, 1)), np.nan)


def _batches(entry: Entry, table: str, *columns: str) -> Iterator[list[np.ndarray]]:
    held = entry.result._tables[table]  # a detached result holds the file's content
    source = held if isinstance(held, bytes) else table_path(entry.result, table)
    try:
        stream = io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")
        with stream, pq.ParquetFile(stream, pre_buffer=False) as file:
            for batch in file.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
                yield [np.from_dlpack(batch[name]) for name in columns]
    except (pa.ArrowException, OSError, KeyError):
        path = table if isinstance(source, bytes) else source
        raise InputError(f"{path} is missing or damaged. Run the study again.") from None
