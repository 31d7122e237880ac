"""The states with which the search looks for places, and the places that short ones lie in.

A *switch* is an outage that changes the network's topology: that of a branch or a bus, or a group
or a window of maintenance that has one. See docs/algorithms/anchored-years.md.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.firm_units import renumbered
from gridrisk.case.numbering import Numbering
from gridrisk.presampling.by_place.places import Linearised, Place
from gridrisk.presampling.by_place.planes import ShortState
from gridrisk.presampling.trials import slices
from gridrisk.sampling.causes import resolve
from gridrisk.sampling.chains import STATE_BITS, STATE_MASK
from gridrisk.sampling.tilted.anchors import AnchorSampler
from gridrisk.states import DOWN, SHORT_MW, Evaluator, Outcomes, Segments

NO_SWITCH = -1
MOST_SWITCHES = 3  # in one probe
_SECOND, _THIRD = 0.6, 0.15  # how often a probe has so many
_NEARBY_OUT = 0.35  # the chance for each unit within one branch of them
_SMALL_NETWORK, _LEAST_OPTIMISED = 25, 0.04  # buses, and a share of the probes
_FEWEST_AT_ONCE, _MOST_VALUES = 100, 2_000_000
_STEPS_TRIED = 4  # in a window of maintenance, of which the most stressed is taken


@dataclass(frozen=True, eq=False)
class Probes:
    own: sparse.csr_array  # by probe and the number of a component or cause: its state
    switches: Ints  # by probe: numbers, or NO_SWITCH
    step: Ints
    weight: Floats

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, rows: slice | Flags | Ints) -> "Probes":
        return Probes(self.own[rows], self.switches[rows], self.step[rows], self.weight[rows])


class Judge(NamedTuple):
    evaluator: Evaluator  # which knows no stores
    firm_mw: Floats  # by store, if its case has a firm unit for each; or else empty


class Finding(NamedTuple):
    key: object  # of its place
    weight: float
    state: ShortState


class Prober:
    def __init__(self, system: Linearised, seed: int) -> None:
        self._system, self._random = system, np.random.default_rng(seed)
        self.n_states = 0
        case, space, numbering = system.case, system.space, Numbering(system.case)
        self.is_switch = system.members @ numbering.rows_of("branches", "bus_outages") > 0
        drawn = np.append(
            space.every_chain.number, np.arange(space.causes.first_planned, len(self.is_switch))
        )
        self.switches = np.sort(drawn[self.is_switch[drawn]])

        def at_buses(table: str, *columns: Ints) -> sparse.csr_array:
            number = np.tile(numbering.first[table] + np.arange(len(columns[0])), len(columns))
            entries = np.ones(len(number)), (number, np.concatenate(columns))
            return sparse.csr_array(entries, shape=(len(numbering.ids), len(case.buses)))

        ends = at_buses("branches", case.branches.from_bus, case.branches.to_bus)
        self._near = sparse.csr_array(ends.T @ ends) + sparse.eye_array(len(case.buses))
        self._buses_of = system.members @ (
            ends + at_buses("bus_outages", case.bus_outages.bus) @ self._near
        )
        self._forced = self.switches[self.switches < space.causes.first_planned]
        self._forced_at = sparse.csr_array(self._buses_of[self._forced].T)
        can_fail = np.isin(np.arange(len(self.is_switch)), space.every_chain.number)
        units_at = system.members @ at_buses("generators", case.generators.bus)
        self._units_at = sparse.csr_array((units_at * (can_fail & ~self.is_switch)[:, None]).T)

    def drawn(self, sampler: AnchorSampler, count: int, needs: Ints) -> Probes:
        """From the mixture. A probe has only the switches that its place `needs`."""
        own, weight = [], []
        for part in slices(count, 4 * sampler.mixture.n_places + len(self.is_switch) // 10):
            states, _, (ptr, _, change, _) = sampler.moments(part.start, part.stop)
            number = change >> STATE_BITS
            entries = (change & STATE_MASK) * ~self.is_switch[number], number, ptr
            own.append(sparse.csr_array(entries, shape=(len(states), len(self.is_switch))))
            weight.append(states.weight)
        anchors = sampler.anchors(np.arange(count))
        switches = needs[sampler.mixture.place[anchors.cell]]
        return Probes(sparse.vstack(own, "csr"), switches, anchors.step, np.concatenate(weight))

    def around_switches(self, probes: Probes) -> Probes:
        """Each switch in turn, with up to two that are near it, and with many nearby units out."""
        n, random = len(probes), self._random
        switches = np.full((n, MOST_SWITCHES), NO_SWITCH)
        switches[:, 0] = self.switches[np.arange(n) % len(self.switches)]
        chance = random.random(n)
        for k, share in ((1, _SECOND), (2, _THIRD)) * (len(self._forced) > 0):
            bus = self._pick(self._buses_of, switches[:, 0])
            bus = np.where(random.random(n) < 0.3, self._pick(self._near, bus), bus)
            other = np.append(self._forced, NO_SWITCH)[self._pick(self._forced_at, bus)]
            is_new = (other[:, None] != switches).all(axis=1)
            switches[:, k] = np.where(is_new & (chance < share), other, NO_SWITCH)
        nearby = sparse.csr_array(
            self._matrix(switches) @ self._buses_of @ self._near @ self._units_at
        )
        nearby.data = DOWN * (random.random(nearby.nnz) < _NEARBY_OUT)
        step = self._within_windows(switches[:, 0], probes.step)
        return Probes(probes.own.maximum(nearby), switches, step, np.ones(n))

    def _pick(self, matrix: sparse.csr_array, rows: Ints) -> Ints:
        """One column at random from each row's entries; -1 if it has none."""
        first, count = matrix.indptr[rows], np.diff(matrix.indptr)[rows]
        at = first + (self._random.random(len(rows)) * count).astype(np.int64)
        return np.where(count > 0, np.append(matrix.indices, -1)[at], -1)

    def _within_windows(self, switch: Ints, step: Ints) -> Ints:
        space, causes, step = self._system.space, self._system.space.causes, step.copy()
        rows = np.flatnonzero(switch >= causes.first_planned)
        window = switch[rows, None] - causes.first_planned
        shape = len(rows), _STEPS_TRIED
        time_h = self._random.uniform(causes.start_h[window], causes.end_h[window], shape)
        tried = (
            (time_h * (space.n_steps / space.hours)).astype(np.int64).clip(max=space.n_steps - 1)
        )
        tried += (step[rows] - step[rows] % space.n_steps)[:, None]
        step[rows] = tried[np.arange(len(rows)), space.band[tried].argmin(axis=1)]
        return step

    def _matrix(self, switches: Ints) -> sparse.csr_array:
        row, k = np.nonzero(switches != NO_SWITCH)
        entries = np.full(len(row), DOWN), (row, switches[row, k])
        return sparse.csr_array(entries, shape=(len(switches), len(self.is_switch)))

    def _states(self, probes: Probes) -> Segments:
        """Without the stores, whose outages hardly move a place."""
        own = probes.own + self._matrix(probes.switches)
        own.eliminate_zeros()
        changes = (
            own.indptr.astype(np.int64),
            own.indices.astype(np.int64),
            own.data.astype(np.int8),
        )
        ptr, _, out, state = resolve(self._system.space.causes, *changes)
        kept = out < len(self._system.case.component_ids)
        ptr = np.append(0, kept.cumsum())[ptr]
        return Segments.of_states(ptr, out[kept], probes.step, change_state=state[kept])

    def _short(
        self, probes: Probes, judge: Judge, rationed: bool
    ) -> Iterator[tuple[int, Segments, Outcomes, Ints]]:
        """By part: its first probe, its states, their outcomes, and the spans that are short.

        In a large network one optimisation costs a good part of a simulated year. So where they
        are `rationed`, the last probes may be left out.
        """
        case, first, n_buses = self._system.case, 0, len(self._system.case.buses)
        share = np.clip(_SMALL_NETWORK / n_buses, _LEAST_OPTIMISED, 1) if rationed else 1
        left = math.ceil(share * len(probes))
        while first < len(probes) and left > 0:
            size = min(max(left, _FEWEST_AT_ONCE), 1 + _MOST_VALUES // n_buses)
            states = self._states(probes[first : first + size])
            moved = renumbered(case, states.change_component, len(judge.firm_mw))
            found = judge.evaluator.evaluate(replace(states, change_component=moved))
            counters = judge.evaluator.take_counters()
            self.n_states += counters["visited"]
            left -= rationed * counters["optimisations"]
            yield first, states, found, np.flatnonzero(found.total_mw > SHORT_MW)
            first += size

    def _are_short(self, probes: Probes, judge: Judge, rationed: bool = False) -> Flags:
        short = np.zeros(len(probes), np.bool_)
        for first, _, found, spans in self._short(probes, judge, rationed):
            short[first + found.segment[spans]] = True
        return short

    def reduced(self, probes: Probes, judge: Judge) -> Probes:
        """The short ones, with each switch put back that the shortfall does not need."""
        probes = probes[self._are_short(probes, judge, rationed=True)]
        for k in reversed(range(MOST_SWITCHES)):
            rows = np.flatnonzero(probes.switches[:, k] != NO_SWITCH)
            fewer = probes[rows]
            fewer.switches[:, k] = NO_SWITCH
            probes.switches[rows[self._are_short(fewer, judge)], k] = NO_SWITCH
        return probes

    def findings(self, probes: Probes, judge: Judge, rationed: bool) -> list[Finding]:
        """One for each place that a short probe lies in, with the weight of all that do."""
        n_buses, by_key = len(self._system.case.buses), dict[object, Finding]()
        for first, states, found, spans in self._short(probes, judge, rationed):
            prices = found.prices
            assert prices is not None
            by_bus, at_bus = np.zeros((len(found), n_buses)), prices.site < n_buses
            by_bus[prices.span[at_bus], prices.site[at_bus]] = prices.saved[at_bus].clip(0)
            for span in spans.tolist():
                row = first + found.segment[span]
                needs = tuple(sorted(set(probes.switches[row].tolist()) - {NO_SWITCH}))
                key, weight = Place.key_of(needs, by_bus[span]), float(probes.weight[row])
                if before := by_key.get(key):
                    by_key[key] = before._replace(weight=before.weight + weight)
                else:
                    state = ShortState(needs, states, found, span, judge.firm_mw)
                    by_key[key] = Finding(key, weight, state)
        return sorted(by_key.values(), key=lambda finding: -finding.weight)
