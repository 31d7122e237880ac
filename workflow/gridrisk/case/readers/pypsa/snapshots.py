"""A network's snapshots to steps of one length, in one investment period."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.readers.isolated import progress
from gridrisk.case.readers.pypsa.sources import Series, Table
from gridrisk.case.readers.rows import Steps, as_id
from gridrisk.case.wording import listed
from gridrisk.errors import InputError

# That of the stores is the time that passes. The others may scale a few days up to a year.
_WEIGHTS = ("stores", "weightings", "generators", "objective")
_STAMPS = ("timestep", "snapshot", "name")
_LONGEST_H, _SHORTEST_H = 1e6, 1e-6


@dataclass(frozen=True)
class Snapshots:
    stamps: Sequence[str]  # of all periods
    kept: Ints
    steps: Steps
    period: float | None = None

    def rows_of(self, series: Series) -> Ints:
        """The rows of a series that the steps take."""
        if series.n_rows != len(self.stamps):
            raise InputError(
                f"{series.label}: has {series.n_rows:,} rows, but the network has "
                f"{len(self.stamps):,} snapshots. Give it a row for each."
            )
        own = list(map(as_id, series.stamps))
        if not own or own == list(self.stamps):
            return self.kept
        is_counted = all(map(str.isdigit, own)) and not all(map(str.isdigit, self.stamps))
        wanted = [str(row) if is_counted else self.stamps[row] for row in self.kept]
        rows = {_time(stamp) or stamp: row for row, stamp in enumerate(own)}
        if lacking := [stamp for stamp in wanted if (_time(stamp) or stamp) not in rows]:
            raise InputError(
                f'{series.label}: has no row for the snapshot "{lacking[0]:.40}". Label its rows '
                "as in snapshots.csv, or count them from 0."
            )
        return np.array([rows[_time(stamp) or stamp] for stamp in wanted])


def read_snapshots(
    table: Table | None, period: str | None, label: str, notes: list[str]
) -> Snapshots:
    """A network that has no table of them has PyPSA's one snapshot, "now"."""
    periods = table.numbers("period") if table and "period" in table.attributes else None
    chosen = _period(periods, period, label)
    if table is None:
        return Snapshots(["now"], np.zeros(1, np.int64), Steps(1, 1.0))
    column = next((name for name in _STAMPS if name in table.attributes), None)
    stamps = list(table.texts(column) if column else table.names)
    if not stamps:
        raise InputError(f"{table.label}: has no snapshots. Give it at least one.")
    kept = np.arange(len(stamps)) if periods is None else np.flatnonzero(periods == chosen)
    weights = {name: _weight(table, name, kept) for name in _WEIGHTS if name in table.attributes}
    step_h = next(iter(weights.values()), 1.0)
    if others := [f"{name} ({w:g})" for name, w in weights.items() if not np.isclose(w, step_h)]:
        notes.append(
            f"a step lasts {step_h:g} h, by the snapshots' weight for {next(iter(weights))}. That "
            f"for {' and '.join(others)} is not applied, so indices are sums over "
            f"{len(kept) * step_h:g} h."
        )
    start = _start([stamps[row] for row in kept], step_h, notes)
    return Snapshots(stamps, kept, Steps(len(kept), step_h, start=start), chosen)


def _period(periods: Floats | None, wanted: str | None, label: str) -> float | None:
    if periods is None or not len(periods):
        if wanted:
            raise InputError(f"{label}: has no investment periods. Remove the key period.")
        return None
    if not np.isfinite(periods).all():
        raise InputError(f"{label}: a snapshot has no period. Give each the year of its own.")
    known = {f"{period:.15g}": period for period in np.unique(periods).tolist()}
    if wanted in known or (not wanted and len(known) == 1):
        return known[wanted or next(iter(known))]
    problem = f'has no period "{wanted}", only' if wanted else "has several investment periods:"
    first = next(iter(known))
    raise InputError(
        f'{label}: {problem} {listed(known, 12)}. Choose one, as with "period: {first}" in '
        f"case.yaml, or --period {first} for gridrisk init."
    )


def _weight(table: Table, name: str, kept: Ints) -> float:
    weights_h = np.nan_to_num(table.numbers(name)[kept], nan=1.0, posinf=np.inf)
    if (odd := np.flatnonzero((weights_h < _SHORTEST_H) | (weights_h > _LONGEST_H))).size:
        raise InputError(
            f"{table.place(kept[odd[0]])}: the weight {name} is {weights_h[odd[0]]:g}, but must be "
            "the hours that the snapshot lasts. Correct it."
        )
    if (odd := np.flatnonzero(~np.isclose(weights_h, weights_h[0], rtol=1e-6, atol=0))).size:
        raise InputError(
            f"{table.place(kept[odd[0]])}: the snapshots have unequal weights ({name} is "
            f"{weights_h[odd[0]]:g} here, and {weights_h[0]:g} at first), but all steps must be "
            "equally long. Export the network with its full time series, or resample it to one "
            "length of step."
        )
    # In single precision, five minutes are not quite a twelfth of an hour.
    seconds = round(weights_h[0] * 3600)
    return seconds / 3600 if np.isclose(seconds, weights_h[0] * 3600) else float(weights_h[0])


def _start(stamps: list[str], step_h: float, notes: list[str]) -> str:
    """The first stamp, if the stamps are times that keep pace with the weights."""
    times = [time for stamp in stamps if (time := _time(stamp))]
    if len(times) < len(stamps) or len({time.tzinfo is None for time in times}) > 1:
        if as_id(stamps[0]) not in ("now", "0", "1"):
            notes.append(
                f'the snapshots, from "{stamps[0]:.40}" on, are not all written like '
                "2030-01-31 23:00, so the case has no dates."
            )
        return ""
    gaps_h = np.array([(b - a).total_seconds() / 3600 for a, b in pairwise(times)])
    if (odd := np.flatnonzero(~np.isclose(gaps_h, step_h))).size:
        effect = "dates count on from the first" if odd[0] else "the case has no dates"
        notes.append(
            f"the snapshot {times[odd[0] + 1]} comes {gaps_h[odd[0]]:g} h after the last, but "
            f"each weighs {step_h:g} h. They are taken to follow each other, and {effect}."
        )
    return "" if odd.size and not odd[0] else str(times[0])


def _time(stamp: str) -> datetime | None:
    progress()
    try:
        return datetime.fromisoformat(stamp) if "-" in stamp else None
    except ValueError:
        return None
