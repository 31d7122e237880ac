"""Exact indices of generation alone, from the distribution of the capacity that is up.

The recursion for frequencies is that of the frequency and duration method. It is exact here because
without a network a repair never starts a shortfall.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.states import SHORT_MW

_MOST_LEVELS = 400_000


class Outages(NamedTuple):
    """One way to fail, by unit."""

    left: Ints  # the capacity that remains, in grid steps
    probability: Floats
    mttr_h: Floats


class CapacityTable(NamedTuple):
    """Sums over all states with less than k grid steps of capacity, by k."""

    grid_mw: float
    probability: Floats
    capacity_mw: Floats  # weighted by probability
    exits_per_h: Floats

    @classmethod
    def of(cls, grid_mw: float, sizes: Ints, outages: Sequence[Outages]) -> "CapacityTable":
        """`sizes` are in grid steps. A unit enters each outage from up, and returns there."""
        table, top = np.zeros((2, sizes.sum() + 1)), 1
        table[0, 0] = 1.0  # the probability of each capacity, and its net frequency upwards
        for unit, size in enumerate(sizes):
            before = table[:, :top].copy()
            table[:, :top] = 0.0
            table[:, size : size + top] = (1 - sum(o.probability[unit] for o in outages)) * before
            for left, u, repair_h in ([column[unit] for column in kind] for kind in outages):
                if u:
                    repairs = before[0] * (u / repair_h)  # as frequent as failures
                    table[:, left : left + top] += u * before
                    table[1, left : left + top] += repairs
                    table[1, size : size + top] -= repairs
            top += size
        terms = table[0], table[0] * grid_mw * np.arange(top), table[1]
        return cls(grid_mw, *(np.append(0, term.cumsum()) for term in terms))

    def indices(self, load_mw: Floats, step_h: float) -> dict[str, float]:
        """A periodic year's means, by the names of the tallies."""
        enough = np.ceil((load_mw - SHORT_MW) / self.grid_mw)
        k = np.clip(enough, 0, len(self.probability) - 1).astype(np.int64)
        short = self.probability[k]
        ended_by_load = np.maximum(short - np.roll(short, -1), 0).sum()
        return {
            "short_h": step_h * float(short.sum()),
            "unserved_mwh": step_h * float((load_mw * short - self.capacity_mw[k]).sum()),
            "events": float(step_h * self.exits_per_h[k].sum() + ended_by_load),
        }


def capacity_grid_mw(p_max_mw: Floats, derated_mw: Floats) -> float:
    """The coarsest power of ten that holds every capacity, or else the finest affordable."""
    grid_mw = 10.0 ** np.ceil(np.log10(max(p_max_mw.max(initial=0), 1.0)))
    all_mw = np.append(p_max_mw, derated_mw)
    while p_max_mw.sum() * 10 / grid_mw <= _MOST_LEVELS:
        if np.allclose(np.round(all_mw / grid_mw) * grid_mw, all_mw, rtol=1e-12, atol=0):
            break
        grid_mw /= 10
    return float(grid_mw)
