"""The parts of samples that hold their shortfalls, and can be settled apart from the rest.

See docs/algorithms/diagnosis.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.states import NOT_DRAWN, Segments, rows_of, states_out
from gridrisk.study.diagnosis.outages import Outages, openings

_BY_SEGMENT = ("start_h", "end_h", "first_step", "last_step", "weight", "exit_weight")


def joined(parts: Sequence[Segments]) -> Segments:
    """Their samples in turn, numbered from 0."""
    names = (*_BY_SEGMENT, "change_component", "change_state")
    opens = np.concatenate([part.sample != np.append(-1, part.sample[:-1]) for part in parts])
    sizes = np.concatenate([part.change_ptr[1:] - part.change_ptr[:-1] for part in parts])
    return Segments(
        sample=opens.cumsum() - 1,
        change_ptr=np.append(0, sizes.cumsum()),
        drawn_mw=NOT_DRAWN,
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names},
    )


def _taken(segments: Segments, first: Ints, stop: Ints) -> Segments:
    """Each of these runs of segments as a sample, with the changes that they have there."""
    sample = np.repeat(np.arange(len(first)), stop - first)
    rows = np.arange(len(sample)) + (stop - (stop - first).cumsum())[sample]
    ptr, entries = rows_of(segments.change_ptr, rows)
    return Segments(
        sample=sample,
        change_ptr=ptr,
        change_component=segments.change_component[entries],
        change_state=segments.change_state[entries],
        drawn_mw=NOT_DRAWN,
        **{name: getattr(segments, name)[rows] for name in _BY_SEGMENT},
    )


def cut(
    segments: Segments,
    first: Ints,
    first_step: Ints,
    times_h: tuple[Floats, Floats],
    step_h: float,
    n_numbers: int,
) -> Segments:
    """A sample for each of these times, which begin in the segments `first` and ascend."""
    (from_h, until_h), sample = times_h, segments.sample
    # Complex numbers are ordered by their real part first.
    stop = np.searchsorted(sample + 1j * segments.start_h, sample[first] + 1j * until_h)
    found = _taken(segments, first, stop)
    opening = openings(found)
    closing = opening + (stop - first) - 1
    found.start_h[opening], found.first_step[opening] = from_h, first_step
    edge = np.ceil(until_h / step_h - 1e-9) - np.floor(from_h / step_h + 1e-9)
    last_step = np.clip(first_step + edge - 1, found.first_step[closing], found.last_step[closing])
    found.end_h[closing], found.last_step[closing] = until_h, last_step

    # A sample starts with all up, so its first segment must change all that is out by then.
    out_ptr, out, state = states_out(segments, first, n_numbers)
    sizes, is_later = np.diff(found.change_ptr), np.ones(len(found), np.bool_)
    is_later[opening] = False
    kept = np.repeat(is_later, sizes)
    at = np.repeat(np.append(0, (sizes * is_later).cumsum())[opening], np.diff(out_ptr))
    sizes[opening] = np.diff(out_ptr)
    return replace(
        found,
        change_ptr=np.append(0, sizes.cumsum()),
        change_component=np.insert(found.change_component[kept], at, out),
        change_state=np.insert(found.change_state[kept], at, state),
    )


@dataclass(frozen=True, eq=False)
class Windows:
    segments: Segments  # unresolved, with a sample for each window
    row: Ints  # of its sample, among those that were replayed
    from_h: Floats
    starts_full: Flags  # whether the stores do; if not, it starts with its year
    mwh: Floats  # what it sheds, weighted
    work: Floats  # of settling it once, as a `Tariff` counts

    def __len__(self) -> int:
        return len(self.row)

    @classmethod
    def joined(cls, parts: Sequence["Windows"]) -> "Windows":
        columns = ([getattr(part, each.name) for part in parts] for each in fields(cls)[1:])
        return cls(joined([part.segments for part in parts]), *map(np.concatenate, columns))

    def take(self, chosen: Ints) -> "Windows":
        """A window may be chosen more than once."""
        sample = self.segments.sample
        ends = (np.searchsorted(sample, chosen, side) for side in ("left", "right"))
        columns = (getattr(self, each.name)[chosen] for each in fields(self)[1:])
        return Windows(_taken(self.segments, *ends), *columns)

    def holding(self, outages: Outages) -> tuple[Ints, Ints]:
        """Each pair of a window and an outage that occurs in it, in order."""
        segments = self.segments
        window = np.repeat(segments.sample, np.diff(segments.change_ptr))
        pairs = np.unique(window * len(outages) + outages.of_drawn[segments.change_component])
        return np.divmod(pairs, len(outages))
