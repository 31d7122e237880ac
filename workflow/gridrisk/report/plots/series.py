"""What the plots show, reduced from a result's Parquet files one batch at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridrisk.arrays import Floats, Ints
from gridrisk.case.calendar import Calendar
from gridrisk.compiled import kernel
from gridrisk.errors import InputError
from gridrisk.report.subjects import Entry
from gridrisk.study.results import files as result_files
from gridrisk.study.results.result import table_path

_BATCH_ROWS = 2**17
_POINTS = 120
_TOTALS = np.logspace(-3, 10, 13 * 40 + 1)  # for any yearly total, in hours or MWh
_WEEK_H = 168
_ROUNDING = 1e-9  # what the difference of two long sums may leave where all samples are alike
# Over samples: the sum of their totals, and of the squares. Then the latest sample, and its total.
_SUM, _SQUARES, _SAMPLE, _SO_FAR = range(4)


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


def seasons(entry: Entry, steps: int, calendar: Calendar) -> Seasons:
    """From the state log of years or draws. A span counts where its step starts."""
    hours, samples = entry.run["case"]["hours"], entry.result.counters["samples"]
    rows, step_h = np.arange((max(calendar.rows, default=0) // steps + 1) * steps), hours / steps
    start_h = (rows % steps * step_h + calendar.day_shift_h(rows, steps, step_h) + 1e-6).astype(int)
    week_of, hour_of = start_h // _WEEK_H, start_h % 24
    weeks = int(week_of.max()) + 1
    per_year = 1 if entry.method.sampling == "sequential" else steps
    cells, sums = np.zeros((weeks, 24)), np.zeros((4, weeks + 24))
    names = ("sample", "step", "weight", "duration_h", "shed_mw")
    log = _batches(entry, result_files.STATES, *names)
    for sample, row, weight, duration_h, shed_mw in log:
        mwh = per_year * weight * duration_h * shed_mw
        _add_spans(sample, row, mwh, week_of, hour_of, cells, sums)
    errors = _std_error(sums, samples)
    return Seasons(cells / samples, errors[:weeks], errors[weeks:])


@kernel
def _add_spans(
    sample: Ints, row: Ints, mwh: Floats, week_of: Ints, hour_of: Ints, cells: Floats, sums: Floats
) -> None:
    """`sums` has a column for each week, and then one for each hour of the day."""
    for i in range(len(mwh)):
        step = row[i] % len(week_of)  # weather years lie one below the other
        cells[week_of[step], hour_of[step]] += mwh[i]
        for bin_ in (week_of[step], len(cells) + hour_of[step]):
            before = sums[_SO_FAR, bin_] if sums[_SAMPLE, bin_] == sample[i] else 0.0
            sums[_SUM, bin_] += mwh[i]
            sums[_SQUARES, bin_] += mwh[i] * (2 * before + mwh[i])
            sums[_SAMPLE, bin_], sums[_SO_FAR, bin_] = sample[i], before + mwh[i]


def _std_error(sums: Floats, count: Ints | int) -> Floats:
    spread = np.maximum(sums[_SQUARES] - sums[_SUM] ** 2 / count, 0)
    spread[spread < _ROUNDING * sums[_SQUARES]] = 0
    return np.where(count > 1, np.sqrt(spread / count / np.maximum(count - 1, 1)), np.nan)


def _batches(entry: Entry, table: str, *columns: str) -> Iterator[list[np.ndarray]]:
    path = table_path(entry.result, table)
    try:
        with path.open("rb") as stream, pq.ParquetFile(stream, pre_buffer=False) as file:
            for batch in file.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
                yield [np.from_dlpack(batch[name]) for name in columns]
    except (pa.ArrowException, OSError, KeyError):
        raise InputError(f"{path} is missing or damaged. Run the study again.") from None
