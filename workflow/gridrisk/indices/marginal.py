"""Tallies of marginal states, for the system and for each contingency that causes them."""

from dataclasses import replace

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.indices.summary import SYSTEM
from gridrisk.indices.tallies import AnyTallier, Tallier, Tallies
from gridrisk.states import SHORT_MW, Outcomes, Segments, rows_of


class MarginalTallier:
    """Adds `marginal_h`, and with `spells` also `marginal_events`, to another tallier's results.

    Each component of the case becomes an element, after the buses.
    """

    def __init__(
        self, case: Case, inner: AnyTallier, edges_h: Floats, per_year: float, spells: bool
    ) -> None:
        self._inner = inner
        self._names = ("marginal_h", "marginal_events")[: 1 + spells]
        # Time marginal adds up as time short does, with contingencies in place of buses.
        in_no_area = np.full(len(case.component_ids), -1)
        self._as_short = Tallier(in_no_area, edges_h, ("short_h", "events")[: 1 + spells], per_year)

    def tally(self, segments: Segments, outcomes: Outcomes) -> Tallies:
        risk = self._inner.tally(segments, outcomes)
        rows = np.flatnonzero(outcomes.total_mw <= SHORT_MW)
        cause_ptr, entries = rows_of(outcomes.cause_ptr, rows)
        as_short = replace(
            outcomes,
            segment=outcomes.segment[rows],
            step=outcomes.step[rows],
            total_mw=np.ones(len(rows)),
            shed_ptr=cause_ptr,
            shed_bus=outcomes.cause[entries],
            shed_mw=np.ones(len(entries)),
        )
        marginal = self._as_short.tally(segments, as_short)

        n_elements = risk.n_elements + marginal.n_elements - 1
        element = np.where(
            marginal.element == SYSTEM, SYSTEM, marginal.element - 1 + risk.n_elements
        )
        own, added = risk.row * n_elements + risk.element, marginal.row * n_elements + element
        keys, place = np.unique(np.append(own, added), return_inverse=True)
        values = np.zeros((len(keys), len(risk.quantities) + len(self._names)))
        values[place[: len(own)], : len(risk.quantities)] = risk.values
        values[place[len(own) :], len(risk.quantities) :] = marginal.values
        ptr = np.searchsorted(keys, np.arange(len(risk) + 1) * n_elements)
        quantities = risk.quantities + self._names
        return Tallies(risk.first, n_elements, quantities, ptr, keys % n_elements, values)
