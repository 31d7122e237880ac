"""What each sample adds to the indices of the system, its areas and its buses.

See docs/algorithms/estimation.md.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import allocating_kernel, kernel
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.states import SHORT_MW, Outcomes, Segments

QUANTITIES = ("short_h", "unserved_mwh", "events", "short_days")
_HOURS, _ENERGY, _EVENTS, _DAYS = range(len(QUANTITIES))


@dataclass(frozen=True, eq=False)
class Tallies:
    """Per year, by sample. Sample `first + i` owns the entries `ptr[i]:ptr[i + 1]`.

    An element that shed nothing in a sample has no entry there.
    """

    first: int
    n_elements: int
    quantities: tuple[str, ...]
    ptr: Ints
    element: Ints
    values: Floats  # entries by quantities
    totals: dict[str, float] = field(default_factory=dict)  # for the summary

    def __len__(self) -> int:
        return len(self.ptr) - 1

    @property
    def row(self) -> Ints:
        """For each entry, its sample less `first`."""
        return np.repeat(np.arange(len(self)), np.diff(self.ptr))

    def column(self, quantity: str) -> Floats:
        return self.values[:, self.quantities.index(quantity)]

    def with_columns(self, **columns: Floats) -> "Tallies":
        merged = dict(zip(self.quantities, self.values.T, strict=True)) | columns
        return replace(self, quantities=tuple(merged), values=np.column_stack([*merged.values()]))

    def summarise(self, counters: dict[str, int], totals: dict[str, float]) -> Summary:
        mean, comoment = _moments(self.element, self.values, len(self), self.n_elements)
        largest_mwh = float(self.column("unserved_mwh").max(initial=0.0))
        counters = {"samples": len(self)} | counters
        totals = self.totals | totals
        return Summary(len(self), self.quantities, mean, comoment, largest_mwh, counters, totals)


class AnyTallier(Protocol):
    def tally(self, segments: Segments, outcomes: Outcomes) -> Tallies: ...


class Tallier:
    """`area_of_bus` is as from `area_elements`. A sample stands for `per_year` times its length.

    Days need the case's `day_shift_h`.
    """

    def __init__(
        self,
        area_of_bus: Ints,
        edges_h: Floats,
        quantities: tuple[str, ...],
        per_year: float = 1.0,
        day_shift_h: Floats | None = None,
    ) -> None:
        self._day_shift_h = np.zeros(1) if day_shift_h is None else day_shift_h
        self._edges_h, self._quantities, self._per_year = edges_h, quantities, per_year
        self._area_of_bus = area_of_bus
        self._n_elements = 1 + int(area_of_bus.max(initial=0)) + len(area_of_bus)

    def tally(self, segments: Segments, outcomes: Outcomes) -> Tallies:
        start_h, end_h = outcomes.times_h(segments, self._edges_h)
        ptr, element, values = _tally(
            segments,
            outcomes,
            start_h,
            end_h,
            self._day_shift_h,
            self._area_of_bus,
            self._n_elements,
        )
        kept = self._per_year * values.take([*map(QUANTITIES.index, self._quantities)], axis=1)
        first = int(segments.sample[0])
        return Tallies(first, self._n_elements, self._quantities, ptr, element, kept)


@kernel
def _follows(segments: Segments, outcomes: Outcomes, i: int) -> bool:
    """Whether no whole step lies between span `i` and span `i - 1` of the same sample."""
    before, now = outcomes.segment[i - 1], outcomes.segment[i]
    if before == now:
        return outcomes.step[i] <= outcomes.step[i - 1] + 1
    return (
        now == before + 1
        and outcomes.step[i - 1] == segments.last_step[before]
        and outcomes.step[i] == segments.first_step[now]
    )


@kernel
def _shed_by_element(
    outcomes: Outcomes, i: int, area_of_bus: Ints, shed_mw: Floats, hit: Ints
) -> int:
    """List in `hit` the elements that shed in span `i`, and add their MW to `shed_mw`."""
    first_bus = len(shed_mw) - len(area_of_bus)
    hit[0], shed_mw[SYSTEM] = SYSTEM, outcomes.total_mw[i]
    count = 1
    for at in range(outcomes.shed_ptr[i], outcomes.shed_ptr[i + 1]):
        for element in (first_bus + outcomes.shed_bus[at], area_of_bus[outcomes.shed_bus[at]]):
            if element >= 0:
                if shed_mw[element] == 0:
                    hit[count] = element
                    count += 1
                shed_mw[element] += outcomes.shed_mw[at]
    return count


@allocating_kernel
def _tally(
    segments: Segments,
    outcomes: Outcomes,
    start_h: Floats,
    end_h: Floats,
    day_shift_h: Floats,
    area_of_bus: Ints,
    n_elements: int,
) -> tuple[Ints, Ints, Floats]:
    """Sum over each sample's spans, of length Δt and weight W, in which an element sheds c MW.

        short_h = Σ W·Δt·[c > SHORT_MW]        unserved_mwh = Σ W·Δt·c

    An event is counted where it ends, with the weight of that exit, which keeps weighted runs
    unbiased. Days are right only where a whole year has one weight.
    """
    sample, segment_of = segments.sample, outcomes.segment
    n_samples = sample[-1] - sample[0] + 1
    room = min(len(segment_of) + 2 * len(outcomes.shed_bus), n_samples * n_elements)
    ptr = np.zeros(n_samples + 1, np.int64)
    elements, values = np.empty(room, np.int64), np.zeros((room, len(QUANTITIES)))
    entry_of = np.full(n_elements, -1)
    last_short, last_day = np.full(n_elements, -2), np.zeros(n_elements, np.int64)
    open_exit = np.zeros(n_elements)  # counts unless the next span is short there too
    shed_mw, hit = np.zeros(n_elements), np.empty(n_elements, np.int64)
    count, i = 0, 0
    for k in range(n_samples):
        opening = i
        while i < len(segment_of) and sample[segment_of[i]] == sample[0] + k:
            s = segment_of[i]
            weight = segments.weight[s]
            hours = weight * (end_h[i] - start_h[i])
            ends_segment = outcomes.step[i] == segments.last_step[s]
            exit_weight = segments.exit_weight[s] if ends_segment else weight
            # With storage a span can be part of a step, and another part may have been served.
            follows = i > opening and start_h[i] <= end_h[i - 1] and _follows(segments, outcomes, i)
            # The slack keeps steps such as a third of an hour from spilling into another day.
            shift_h = day_shift_h[outcomes.step[i] % len(day_shift_h)]
            from_day = int((start_h[i] + shift_h) / 24 + 1e-12)
            to_day = math.ceil((end_h[i] + shift_h) / 24 - 1e-12)
            sheds = outcomes.total_mw[i] > SHORT_MW
            n_hit = _shed_by_element(outcomes, i, area_of_bus, shed_mw, hit) if sheds else 0
            for h in range(n_hit):
                element = hit[h]
                if entry_of[element] < ptr[k]:
                    entry_of[element], elements[count] = count, element
                    last_day[element], open_exit[element] = 0, 0.0
                    count += 1
                entry = entry_of[element]
                values[entry, _ENERGY] += hours * shed_mw[element]
                if shed_mw[element] > SHORT_MW:
                    values[entry, _HOURS] += hours
                    if not (follows and last_short[element] == i - 1):
                        values[entry, _EVENTS] += open_exit[element]
                    last_short[element], open_exit[element] = i, exit_weight
                    if end_h[i] > start_h[i] and to_day > last_day[element]:
                        values[entry, _DAYS] += weight * (to_day - max(from_day, last_day[element]))
                        last_day[element] = to_day
                shed_mw[element] = 0.0
            i += 1
        for entry in range(ptr[k], count):
            values[entry, _EVENTS] += open_exit[elements[entry]]
        ptr[k + 1] = count
    return ptr, elements[:count], values[:count]


@allocating_kernel
def _moments(
    element: Ints, values: Floats, n_samples: int, n_elements: int
) -> tuple[Floats, Floats]:
    """By element: the mean ȳ, and S = Σ (y - ȳ)·(y - ȳ)ᵀ. A sample without an entry has y = 0."""
    width = values.shape[1]
    mean, comoment = np.zeros((n_elements, width)), np.zeros((n_elements, width, width))
    absent = np.full(n_elements, n_samples)
    for entry, e in enumerate(element):
        absent[e] -= 1
        for a in range(width):
            mean[e, a] += values[entry, a] / n_samples
    for entry, e in enumerate(element):
        for a in range(width):
            deviation = values[entry, a] - mean[e, a]
            for b in range(width):
                comoment[e, a, b] += deviation * (values[entry, b] - mean[e, b])
    for e in range(n_elements):
        for a in range(width):
            for b in range(width):
                comoment[e, a, b] += absent[e] * mean[e, a] * mean[e, b]
    return mean, comoment
