"""Tallies that take more than a batch's own outcomes."""

import numpy as np

from gridrisk.case.model import Case
from gridrisk.indices.elements import COST, area_elements
from gridrisk.indices.summary import SYSTEM
from gridrisk.indices.tallies import AnyTallier, Tallier, Tallies
from gridrisk.sampling.neighbours import neighbours
from gridrisk.sampling.outage_sets import OutageSets
from gridrisk.sampling.space import StateSpace
from gridrisk.states import Evaluator, Outcomes, Segments

_BATCH_SHED_VALUES = 1_000_000


class CostTallier:
    """Adds the value of the energy not supplied, at each bus's own price."""

    def __init__(self, case: Case, inner: AnyTallier) -> None:
        self._inner, self._area = inner, area_elements(case)
        self._voll_per_mwh = np.nan_to_num(case.buses.voll_per_mwh)

    def tally(self, segments: Segments, outcomes: Outcomes) -> Tallies:
        tallies = self._inner.tally(segments, outcomes)
        bus = tallies.element - (tallies.n_elements - len(self._area))
        at, cost = np.flatnonzero(bus >= 0), np.zeros(len(bus))
        cost[at] = tallies.column("unserved_mwh")[at] * self._voll_per_mwh[bus[at]]
        # Wherever a bus has an entry, so have the system and the bus's area.
        wider, first_key = np.flatnonzero(bus < 0), tallies.row * tallies.n_elements
        keys = first_key[wider] + tallies.element[wider]
        order = keys.argsort()
        for element in (np.full(len(at), SYSTEM), self._area[bus[at]]):
            has = element >= 0
            entry = np.searchsorted(keys[order], first_key[at[has]] + element[has])
            cost[wider[order]] += np.bincount(entry, cost[at[has]], len(wider))
        return tallies.with_columns(**{COST: cost})


class FrequencyTallier:
    """Adds events to independent draws: time short, times the rate of the transitions that end it.

    Each neighbour of a short state is evaluated. Σμ - Σλ would spare that, but it holds only where
    no failure ever ends a shortfall, which networks and single buses do not promise.
    """

    def __init__(
        self, case: Case, space: StateSpace, evaluator: Evaluator, inner: AnyTallier
    ) -> None:
        self._space, self._evaluator, self._inner = space, evaluator, inner
        # A neighbour lasts an hour and is weighted by its rate, so its hours short are that rate.
        self._rates = Tallier(area_elements(case), case.step_edges_h, ("short_h",))
        self._at_once = max(1, _BATCH_SHED_VALUES // ((len(space) + 1) * len(case.buses.id)))

    def tally(self, segments: Segments, outcomes: Outcomes) -> Tallies:
        tallies = self._inner.tally(segments, outcomes)
        short = np.flatnonzero(np.diff(tallies.ptr))
        ending_per_h = np.zeros(len(tallies.element))
        for start in range(0, len(short), self._at_once):
            chosen = short[start : start + self._at_once]
            near = neighbours(self._space, segments, chosen)
            staying = self._rates.tally(near, self._evaluator.evaluate(near))
            leaving = near.weight.reshape(len(chosen), -1).sum(axis=1, keepdims=True)
            ending = np.repeat(leaving, tallies.n_elements, axis=1)
            ending[staying.row, staying.element] -= staying.column("short_h")
            ending[ending < 1e-12 * leaving] = 0.0
            entries = slice(tallies.ptr[chosen[0]], tallies.ptr[chosen[-1] + 1])
            row = np.repeat(np.arange(len(chosen)), tallies.ptr[chosen + 1] - tallies.ptr[chosen])
            ending_per_h[entries] = ending[row, tallies.element[entries]]
        return tallies.with_columns(events=tallies.column("short_h") * ending_per_h)


class IncrementTallier:
    """Weights each state's impact as the sum of increments does, and keeps the plain sum beside."""

    def __init__(self, sets: OutageSets, inner: AnyTallier) -> None:
        self._sets, self._inner = sets, inner

    def tally(self, segments: Segments, outcomes: Outcomes) -> Tallies:
        tallies = self._inner.tally(segments, outcomes)
        groups = self._sets.between(tallies.first, tallies.first + len(tallies))
        weight = np.concatenate([self._sets.increment_weights(members) for members in groups])
        factor = (weight / segments.weight)[tallies.row]
        plain = {name: tallies.column(name) for name in tallies.quantities}
        return tallies.with_columns(
            **{name: factor * values for name, values in plain.items()},
            **{f"plain_{name}": values for name, values in plain.items()},
        )
