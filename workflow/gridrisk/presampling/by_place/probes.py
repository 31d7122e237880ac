"""The states with which the search looks for places, and the places that short ones lie in.

A *contingency* here is an outage that changes the topology: that of a branch or a bus, or a group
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
from gridrisk.presampling.cut_sets.candidates import NOTHING, Outages, candidates
from gridrisk.presampling.trials import slices
from gridrisk.sampling.causes import resolve
from gridrisk.sampling.chains import STATE_BITS, STATE_MASK
from gridrisk.sampling.tilted.anchors import AnchorSampler
from gridrisk.states import DOWN, SHORT_MW, Evaluator, Outcomes, Segments

NO_CONTINGENCY = -1
MOST_CONTINGENCIES = 3  # in one probe
_SECOND, _THIRD = 0.6, 0.15  # how often a probe has so many
_NEXT_BUS = 0.3  # how often they meet at a neighbour of the first one's bus
_TRIES_PER_SUSPECT, _SURVEYED_YEARS = 3, 100_000
_NEARBY_OUT = 0.35  # the chance for each unit within one branch of them
_SMALL_NETWORK, _LEAST_OPTIMISED = 25, 0.04  # buses, and a share of the probes
_FEWEST_AT_ONCE, _MOST_VALUES = 100, 2_000_000
_STEPS_TRIED = 4  # in a window of maintenance, of which the most stressed is taken


@dataclass(frozen=True, eq=False)
class Probes:
    own: sparse.csr_array  # by probe and the number of a component or cause: its state
    contingencies: Ints  # by probe: numbers, or NO_CONTINGENCY
    step: Ints
    weight: Floats

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, rows: slice | Flags | Ints) -> "Probes":
        return Probes(self.own[rows], self.contingencies[rows], self.step[rows], self.weight[rows])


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
        self.is_contingency = system.members @ numbering.rows_of("branches", "bus_outages") > 0
        drawn = np.append(
            space.every_chain.number,
            np.arange(space.causes.first_planned, len(self.is_contingency)),
        )
        self.contingencies = np.sort(drawn[self.is_contingency[drawn]])

        def at_buses(table: str, *columns: Ints) -> sparse.csr_array:
            number = np.tile(numbering.first[table] + np.arange(len(columns[0])), len(columns))
            entries = np.ones(len(number)), (number, np.concatenate(columns))
            return sparse.csr_array(entries, shape=(len(numbering.ids), len(case.buses)))

        ends = at_buses("branches", case.branches.from_bus, case.branches.to_bus)
        self._near = sparse.csr_array(ends.T @ ends) + sparse.eye_array(len(case.buses))
        self._buses_of = system.members @ (
            ends + at_buses("bus_outages", case.bus_outages.bus) @ self._near
        )
        self._forced = self.contingencies[self.contingencies < space.causes.first_planned]
        self._forced_at = sparse.csr_array(self._buses_of[self._forced].T)
        can_fail = np.isin(np.arange(len(self.is_contingency)), space.every_chain.number)
        units_at = system.members @ at_buses("generators", case.generators.bus)
        self._units_at = sparse.csr_array((units_at * (can_fail & ~self.is_contingency)[:, None]).T)

    def drawn(self, sampler: AnchorSampler, count: int, needs: Ints) -> Probes:
        """From the mixture. A probe has only the contingencies that its place `needs`."""
        own, weight = [], []
        for part in slices(count, 4 * sampler.mixture.n_places + len(self.is_contingency) // 10):
            states, _, (ptr, _, change, _) = sampler.moments(part.start, part.stop)
            number = change >> STATE_BITS
            entries = (change & STATE_MASK) * ~self.is_contingency[number], number, ptr
            own.append(sparse.csr_array(entries, shape=(len(states), len(self.is_contingency))))
            weight.append(states.weight)
        anchors = sampler.anchors(np.arange(count))
        contingencies = needs[sampler.mixture.place[anchors.cell]]
        return Probes(
            sparse.vstack(own, "csr"), contingencies, anchors.step, np.concatenate(weight)
        )

    def around_contingencies(self, probes: Probes) -> Probes:
        """Each contingency in turn, with up to two near it, and with many nearby units out."""
        n, random = len(probes), self._random
        contingencies = np.full((n, MOST_CONTINGENCIES), NO_CONTINGENCY)
        contingencies[:, 0] = self.contingencies[np.arange(n) % len(self.contingencies)]
        chance = random.random(n)
        bus = self._pick(self._buses_of, contingencies[:, 0])
        bus = np.where(random.random(n) < _NEXT_BUS, self._pick(self._near, bus), bus)
        for k, share in ((1, _SECOND), (2, _THIRD)) * (len(self._forced) > 0):
            other = np.append(self._forced, NO_CONTINGENCY)[self._pick(self._forced_at, bus)]
            is_new = (other[:, None] != contingencies).all(axis=1)
            contingencies[:, k] = np.where(is_new & (chance < share), other, NO_CONTINGENCY)
        suspects = np.tile(self._suspects(n // (2 * _TRIES_PER_SUSPECT)), (_TRIES_PER_SUSPECT, 1))
        contingencies = np.vstack([suspects, contingencies])[:n]
        nearby = sparse.csr_array(
            self._matrix(contingencies) @ self._buses_of @ self._near @ self._units_at
        )
        nearby.data = DOWN * (random.random(nearby.nnz) < _NEARBY_OUT)
        step = self._within_windows(contingencies[:, 0], probes.step)
        return Probes(probes.own.maximum(nearby), contingencies, step, np.ones(n))

    def _suspects(self, count: int) -> Ints:
        """The survey's likeliest cut sets of several contingencies, which chance might miss."""
        case, causes = self._system.case, self._system.space.causes
        outages = Outages.of(case, ["branches", "bus_outages"], 1, case.hours)
        sets, n_components = candidates(outages, _SURVEYED_YEARS, count), outages.members.shape[1]
        sets = sets[(sets < outages.first_planned).all(axis=1) & (sets[:, -2] != NOTHING)]
        number = np.where(sets > n_components, sets + causes.first - n_components, sets) - 1
        return number[np.isin(number, [NO_CONTINGENCY, *self.contingencies]).all(axis=1), ::-1]

    def _pick(self, matrix: sparse.csr_array, rows: Ints) -> Ints:
        """One column at random from each row's entries; -1 if it has none."""
        first, count = matrix.indptr[rows], np.diff(matrix.indptr)[rows]
        at = first + (self._random.random(len(rows)) * count).astype(np.int64)
        return np.where(count > 0, np.append(matrix.indices, -1)[at], -1)

    def _within_windows(self, contingency: Ints, step: Ints) -> Ints:
        space, causes, step = self._system.space, self._system.space.causes, step.copy()
        rows = np.flatnonzero(contingency >= causes.first_planned)
        window = contingency[rows, None] - causes.first_planned
        shape = len(rows), _STEPS_TRIED
        time_h = self._random.uniform(causes.start_h[window], causes.end_h[window], shape)
        tried = (
            (time_h * (space.n_steps / space.hours)).astype(np.int64).clip(max=space.n_steps - 1)
        )
        tried += (step[rows] - step[rows] % space.n_steps)[:, None]
        step[rows] = tried[np.arange(len(rows)), space.band[tried].argmin(axis=1)]
        return step

    def _matrix(self, contingencies: Ints) -> sparse.csr_array:
        row, k = np.nonzero(contingencies != NO_CONTINGENCY)
        entries = np.full(len(row), DOWN), (row, contingencies[row, k])
        return sparse.csr_array(entries, shape=(len(contingencies), len(self.is_contingency)))

    def _states(self, probes: Probes) -> Segments:
        """Without the stores, whose outages hardly move a place."""
        own = probes.own + self._matrix(probes.contingencies)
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
        """The short ones, with each contingency put back that the shortfall does not need."""
        probes = probes[self._are_short(probes, judge, rationed=True)]
        for k in reversed(range(MOST_CONTINGENCIES)):
            rows = np.flatnonzero(probes.contingencies[:, k] != NO_CONTINGENCY)
            fewer = probes[rows]
            fewer.contingencies[:, k] = NO_CONTINGENCY
            probes.contingencies[rows[self._are_short(fewer, judge)], k] = NO_CONTINGENCY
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
                needs = tuple(sorted(set(probes.contingencies[row].tolist()) - {NO_CONTINGENCY}))
                key, weight = Place.key_of(needs, by_bus[span]), float(probes.weight[row])
                if before := by_key.get(key):
                    by_key[key] = before._replace(weight=before.weight + weight)
                else:
                    state = ShortState(needs, states, found, span, judge.firm_mw)
                    by_key[key] = Finding(key, weight, state)
        return sorted(by_key.values(), key=lambda finding: -finding.weight)
