"""The columnar types that pass between samplers, evaluators and tallies."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.compiled import allocating_kernel
from gridrisk.records import Record

SHORT_MW = 0.001  # a state, an area or a bus is short when it sheds more than this

N_STATES = 3
UP, DOWN, DERATED = range(N_STATES)  # only a unit can be derated
# A branch, link or bus that is out for maintenance alone, in a case with emergency ratings. There
# DOWN means a forced outage. No chain enters this state, so N_STATES does not count it.
PLANNED = N_STATES

DRAWN_CAPACITY, DRAWN_LOAD = 0, 1
NOT_DRAWN = np.zeros((0, 2, 0))


class Status(IntEnum):
    SHORT = 1
    UNSOLVED = 2
    MARGINAL = 3


class SettledBy(IntEnum):
    COPPER_PLATE = 0
    POWER_FLOW = 1
    STORED_ACTIVE_SET = 2
    ACTIVE_SET_STEPS = 3
    SOLVER = 4
    CONTINGENCIES = 5
    RESCHEDULING = 6
    DC = 7
    MAX_FLOW = 8


@dataclass(eq=False)
class Segments(Record):
    """Times in which no component changes, in order within each sample.

    States are stored as differences. A sample starts with every component up, and segment `s`
    first applies the changes `change_ptr[s]:change_ptr[s + 1]`.
    """

    sample: Ints
    start_h: Floats
    end_h: Floats
    first_step: Ints  # the steps that apply, as `years` numbers them, both ends included
    last_step: Ints
    weight: Floats  # of time spent in the segment
    exit_weight: Floats  # of the transition that ends it
    change_ptr: Ints
    change_component: Ints  # numbered as in case/numbering.py
    change_state: Bytes
    # [segment, DRAWN_CAPACITY or DRAWN_LOAD, bus], instead of the case's. Empty if not drawn.
    drawn_mw: Floats

    def __len__(self) -> int:
        return len(self.sample)

    @classmethod
    def of_states(cls, out_ptr: Ints, out: Ints, step: Ints, **others: Any) -> "Segments":
        """Unrelated states of one step each. Unless told otherwise, each is a sample that lasts no
        time, as suits a state that is only tried.
        """
        n = len(step)
        usual: dict[str, Any] = {
            "sample": np.arange(n),
            "start_h": np.zeros(n),
            "end_h": np.zeros(n),
            "first_step": step,
            "last_step": step,
            "weight": np.ones(n),
            "exit_weight": np.zeros(n),
            "change_ptr": out_ptr,
            "change_component": out,
            "change_state": np.full(len(out), DOWN, np.int8),
            "drawn_mw": NOT_DRAWN,
        }
        return cls(**usual | others)


class Prices(NamedTuple):
    """The MW of shedding that one more MW would save, where that is not 0; in order of span."""

    span: Ints
    site: Ints  # the buses come first, then the components, and then the interfaces
    saved: Floats


@dataclass(eq=False)
class Outcomes(Record):
    """The spans, each one segment at one step, that are not plain successes; in order."""

    segment: Ints
    step: Ints
    status: Bytes
    settled_by: Bytes
    total_mw: Floats
    shed_ptr: Ints  # span `i` sheds shed_mw[shed_ptr[i]:shed_ptr[i + 1]] at those shed_bus
    shed_bus: Ints
    shed_mw: Floats
    cause_ptr: Ints  # likewise, the components whose outage would make a marginal span short
    cause: Ints
    prices = cast(Prices | None, None)  # no field: few evaluators set it, and no kernel reads it

    def __len__(self) -> int:
        return len(self.segment)

    def times_h(self, segments: Segments, edges_h: Floats) -> tuple[Floats, Floats]:
        """When each span starts and ends, given the times at which a year's steps do."""
        at, within = self.segment, self.step % (len(edges_h) - 1)
        first, last = self.step == segments.first_step[at], self.step == segments.last_step[at]
        return (
            np.where(first, segments.start_h[at], edges_h[within]),
            np.where(last, segments.end_h[at], edges_h[within + 1]),
        )


class Margins(NamedTuple):
    """For each segment, at its first step."""

    spare_mw: Floats  # all capacity less all load
    loadability: Floats  # the factor on all loads up to which a simple dispatch serves them


class Sampler(Protocol):
    size_per_sample: float  # in segments, roughly; it bounds a batch

    def draw(self, first: int, stop: int) -> Segments: ...


class Evaluator(Protocol):
    def evaluate(self, segments: Segments) -> Outcomes: ...

    def margins(self, segments: Segments, loadability: bool = False) -> Margins:
        """The loadability costs a power flow, and is NaN unless asked for."""
        ...

    def take_counters(self) -> dict[str, int]:
        """The work done since the last call."""
        ...


class Learner(Protocol):
    """An evaluator that can hand on what makes it faster."""

    def learnt(self) -> dict[str, NDArray[Any]]: ...

    def start_from(self, learnt: Mapping[str, NDArray[Any]]) -> None: ...


def rows_of(ptr: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Of entries that `ptr` divides into rows: the pointers and the entries of some rows alone."""
    sizes = ptr[rows + 1] - ptr[rows]
    new_ptr = np.append(0, sizes.cumsum())
    return new_ptr, np.arange(new_ptr[-1]) + np.repeat(ptr[rows] - new_ptr[:-1], sizes)


@allocating_kernel
def grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    """A copy of a vector with room for at least `size` entries."""
    larger = np.empty(max(size, 2 * len(array)), array.dtype)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger


@allocating_kernel
def states_out(segments: Segments, wanted: Ints, n_components: int) -> tuple[Ints, Ints, Bytes]:
    """What is not up in each of the `wanted` segments (ascending): pointers, components, states.

    Components from `n_components` on are left out.
    """
    sample, change_ptr = segments.sample, segments.change_ptr
    ptr = np.zeros(len(wanted) + 1, np.int64)
    found, found_state = np.empty(n_components, np.int64), np.empty(n_components, np.int8)
    state = np.zeros(n_components, np.int8)
    applied = 0
    for i, segment in enumerate(wanted):
        if i == 0 or sample[segment] != sample[wanted[i - 1]]:
            state[:] = UP
            opening = segment
            while opening > 0 and sample[opening - 1] == sample[segment]:
                opening -= 1
            applied = change_ptr[opening]
        while applied < change_ptr[segment + 1]:
            if segments.change_component[applied] < n_components:
                state[segments.change_component[applied]] = segments.change_state[applied]
            applied += 1
        count = ptr[i]
        if count + n_components > len(found):
            found = grown(found, count + n_components)
            found_state = grown(found_state, len(found))
        if i > 0 and segment == wanted[i - 1]:
            for at in range(ptr[i - 1], ptr[i]):
                found[count], found_state[count] = found[at], found_state[at]
                count += 1
        else:
            for component in range(n_components):
                if state[component] != UP:
                    found[count], found_state[count] = component, state[component]
                    count += 1
        ptr[i + 1] = count
    return ptr, found[: ptr[-1]], found_state[: ptr[-1]]
