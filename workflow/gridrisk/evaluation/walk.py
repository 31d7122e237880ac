"""A pass over a batch of segments: where it stands, what is out, and what it has found.

Kernels walk until they need Python, to call a solver or for more room, and then resume from here.
States are recognised by Zobrist keys: sums of random words, one for each component that is out
(docs/algorithms/dc-shortcuts.md).
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints, Keys
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.nodal import total
from gridrisk.records import Record
from gridrisk.states import NOT_DRAWN, SHORT_MW, UP, Outcomes, Segments, Status

SLOT, CHECK, TOPOLOGY = _KEYS = range(3)  # the Zobrist keys
NOTHING_OUT = 1  # as a key; 0 marks an empty slot in the caches
_ANY_STRAIN = 1 << 62
# What a component's words count for when it is up, down, derated and planned. No number of twins
# that are down adds up to one that is derated.
_TIMES = np.array([0, 1, 0xD6E8FEB86659FD93, 0xA0761D6478BD642F], np.uint64)


class Count(IntEnum):
    VISITED = 0
    EVALUATED = 1
    AVOIDED = 2
    POWER_FLOWS = 3
    POWER_FLOW_SUCCESSES = 4
    LOADABILITIES = 5
    STORED_ACTIVE_SETS = 6
    OPTIMISATIONS = 7
    SOLVER_CALLS = 8
    UNSOLVED = 9


@dataclass(eq=False)
class Walk(Record):
    segment: int
    step: int  # the next to settle
    state: Bytes
    n_out: int
    zobrist: Keys  # [component, key]: the word that its outage adds to that key
    slot_key: np.uint64  # picks the state's slot in a cache
    check_key: np.uint64  # is kept in that slot, to tell the state from others
    topology_key: np.uint64  # leaves out the generators
    strain: Ints  # by component: what its outage adds to `strained`
    strained: int
    counts: Ints
    has_drawn_mw: bool  # whether the batch brings its own loads and capacities
    drawn_mw: Floats

    n_buses: int
    n_found: int
    found_segment: Ints
    found_step: Ints
    status: Bytes
    settled_by: Bytes
    total_mw: Floats
    shed_ptr: Ints
    shed_bus: Ints
    shed_mw: Floats

    @classmethod
    def of(cls, n_buses: int, n_generators: int, n_components: int) -> Self:
        words = np.random.default_rng(0).integers(0, 2**64, (n_components, len(_KEYS)), np.uint64)
        words[:n_generators, TOPOLOGY] = 0
        return cls(
            segment=-1,
            step=0,
            state=np.zeros(n_components, np.int8),
            n_out=0,
            zobrist=words,
            slot_key=np.uint64(NOTHING_OUT),
            check_key=np.uint64(NOTHING_OUT),
            topology_key=np.uint64(NOTHING_OUT),
            strain=np.zeros(n_components, np.int64),
            strained=0,
            counts=np.zeros(len(Count), np.int64),
            has_drawn_mw=False,
            drawn_mw=NOT_DRAWN,
            n_buses=n_buses,
            n_found=0,
            found_segment=np.zeros(0, np.int64),
            found_step=np.zeros(0, np.int64),
            status=np.zeros(0, np.int8),
            settled_by=np.zeros(0, np.int8),
            total_mw=np.zeros(0),
            shed_ptr=np.zeros(1, np.int64),
            shed_bus=np.zeros(0, np.int64),
            shed_mw=np.zeros(0),
        )

    def pair_twins(self, traits: Floats) -> None:
        """Give units with the same row of traits the same words, so that states recur more."""
        first, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)[1:]
        self.zobrist[: len(traits)] = self.zobrist[first[kind.ravel()]]

    def take_counters(self) -> dict[str, int]:
        counters = {count.name.lower(): int(self.counts[count]) for count in Count}
        self.counts[:] = 0
        return counters

    def begin(self, segments: Segments) -> None:
        self.segment, self.n_found, self.drawn_mw = -1, 0, segments.drawn_mw
        self.has_drawn_mw = len(segments.drawn_mw) > 0

    def count_unsolved(self, segments: Segments) -> None:
        # A segment without length only closes a year or is a trial, and is not logged.
        self.counts[Count.UNSOLVED] += segments.end_h[self.segment] > segments.start_h[self.segment]

    def make_room(self) -> bool:
        """Enlarge the outcomes' arrays if one more might not fit; true if that was so."""
        if not is_full(self):
            return False
        n = max(2 * self.n_found + 64, len(self.total_mw))
        n_shed = max(2 * (self.shed_ptr[self.n_found] + self.n_buses) + 1024, len(self.shed_mw))
        sizes = dict.fromkeys(
            ("found_segment", "found_step", "status", "settled_by", "total_mw"), n
        )
        sizes |= {"shed_ptr": n + 1, "shed_bus": n_shed, "shed_mw": n_shed}
        for name, size in sizes.items():
            array = getattr(self, name)
            setattr(self, name, np.pad(array, (0, size - len(array))))
        return True

    def outcomes(self) -> Outcomes:
        n = self.n_found
        n_shed = self.shed_ptr[n]
        return Outcomes(
            segment=self.found_segment[:n].copy(),
            step=self.found_step[:n].copy(),
            status=self.status[:n].copy(),
            settled_by=self.settled_by[:n].copy(),
            total_mw=self.total_mw[:n].copy(),
            shed_ptr=self.shed_ptr[: n + 1].copy(),
            shed_bus=self.shed_bus[:n_shed].copy(),
            shed_mw=self.shed_mw[:n_shed].copy(),
            cause_ptr=np.zeros(n + 1, np.int64),
            cause=np.zeros(0, np.int64),
        )


@kernel
def is_full(walk: Walk) -> bool:
    n = walk.n_found
    return n == len(walk.total_mw) or walk.shed_ptr[n] + walk.n_buses > len(walk.shed_mw)


@kernel
def within_segment(walk: Walk, segments: Segments) -> bool:
    return walk.segment >= 0 and walk.step <= segments.last_step[walk.segment]


@kernel
def _pass_over(walk: Walk, segments: Segments, bearable: int, until: int) -> bool:
    """Stop at the first segment whose strain is over `bearable`, or at `until`."""
    sample, words, components = segments.sample, walk.zobrist, segments.change_component
    # In locals, since the compiler must assume that a write to `state` changes any field.
    slot, check, topology = walk.slot_key, walk.check_key, walk.topology_key
    n_out, strained, passed = walk.n_out, walk.strained, 0
    # Unsigned, which spares a test for negative indices at each use.
    s, n, one = np.uint64(walk.segment + 1), np.uint64(len(sample)), np.uint64(1)
    current = sample[s - one] if s else -1
    while s < n:
        if sample[s] != current or s == 0:
            walk.state[:] = UP
            slot = check = topology = np.uint64(NOTHING_OUT)
            current, n_out, strained = sample[s], 0, 0
        at, stop = np.uint64(segments.change_ptr[s]), np.uint64(segments.change_ptr[s + one])
        while at < stop:
            c = np.uint64(components[at])
            old, new = np.uint8(walk.state[c]), np.uint8(segments.change_state[at])
            walk.state[c] = new
            more, times = int(new != UP) - int(old != UP), _TIMES[new] - _TIMES[old]
            n_out, strained = n_out + more, strained + more * walk.strain[c]
            slot, check = slot + times * words[c, SLOT], check + times * words[c, CHECK]
            topology += times * words[c, TOPOLOGY]
            at += one
        if (strained > bearable) | (np.int64(s) == until):
            break
        passed += segments.last_step[s] + 1 - segments.first_step[s]
        s += one
    walk.slot_key, walk.check_key, walk.topology_key = slot, check, topology
    walk.n_out, walk.strained = n_out, strained
    walk.segment = min(int(np.int64(s)), len(sample) - 1)
    for count in (Count.VISITED.value, Count.EVALUATED.value, Count.AVOIDED.value):
        walk.counts[count] += passed
    if s < n:
        walk.step = segments.first_step[s]
    elif s:
        walk.step = segments.last_step[s - one] + 1
    return bool(s < n)


@inline_kernel
def next_strained_segment(walk: Walk, segments: Segments, bearable: int) -> bool:
    """Pass over the segments that `bearable` proves served. False if that ends the batch."""
    return _pass_over(walk, segments, bearable, -1)


@inline_kernel
def skip_to_segment(walk: Walk, segments: Segments, segment: int) -> bool:
    """Move on to its first step. False if it lies beyond the batch."""
    return _pass_over(walk, segments, _ANY_STRAIN, segment)


@inline_kernel
def next_segment(walk: Walk, segments: Segments) -> bool:
    """Move to the next segment's first step, unless the batch has ended."""
    return _pass_over(walk, segments, -1, -1)


@kernel
def finish_buses(walk: Walk, shed_mw: Floats, first_bus: int, status: int, how: int) -> float:
    """As `finish_step`, given only a run of buses outside which none sheds."""
    total_mw = total(shed_mw)
    if total_mw > SHORT_MW or status != Status.SHORT:
        keep_outcome(walk, shed_mw, first_bus, total_mw, status, how)
    walk.step += 1
    return total_mw


@kernel
def finish_step(walk: Walk, shed_mw: Floats, status: int, settled_by: int) -> float:
    """Keep the current step's outcome unless it is a plain success. Returns the MW shed."""
    return finish_buses(walk, shed_mw, 0, status, settled_by)


@kernel
def keep_outcome(
    walk: Walk, shed_mw: Floats, first_bus: int, total_mw: float, status: int, settled_by: int
) -> None:
    i = walk.n_found
    at = walk.shed_ptr[i]
    assert not is_full(walk)
    kept_bus, kept_mw = walk.shed_bus, walk.shed_mw
    walk.found_segment[i], walk.found_step[i] = walk.segment, walk.step
    walk.status[i], walk.settled_by[i] = status, settled_by
    for bus in range(len(shed_mw)):
        if shed_mw[bus] > 0:
            kept_bus[at], kept_mw[at] = first_bus + bus, shed_mw[bus]
            at += 1
    walk.total_mw[i], walk.shed_ptr[i + 1] = total_mw, at
    walk.n_found = i + 1
