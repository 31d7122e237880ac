"""Exact indices of generation alone, from a capacity outage probability table.

See docs/algorithms/estimation.md. The recursion for frequencies is that of the frequency and
duration method. It is exact here because without a network a repair never starts a shortfall.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.states import SHORT_MW

_MOST_GRID_POINTS = 400_000


class Outages(NamedTuple):
    """One way to fail, by unit."""

    left: Ints  # the capacity that remains, in multiples of `grid_mw`
    probability: Floats
    mttr_h: Floats


class CapacityTable(NamedTuple):
    """Sums over all states with less than k times `grid_mw` of capacity, by k."""

    grid_mw: float
    probability: Floats
    capacity_mw: Floats  # weighted by probability
    exits_per_h: Floats

    @classmethod
    def of(cls, grid_mw: float, sizes: Ints, outages: Sequence[Outages]) -> "CapacityTable":
        """`sizes` are in multiples of `grid_mw`. A unit enters each outage from up, and returns.

        Adding a unit of size s, whose outages leave l with the probability u and repair time r:
            p'(c) = p_up·p(c - s) + Σ u·p(c - l)
            f'(c) = p_up·f(c - s) + Σ u·f(c - l) + Σ (u / r)·(p(c - l) - p(c - s))
        """
        table, top = np.zeros((2, sizes.sum() + 1)), 1
        probability, upwards_per_h = table  # by capacity: p, and the net frequency f
        probability[0] = 1.0
        for unit, size in enumerate(sizes):
            before, p = table[:, :top].copy(), probability[:top].copy()
            table[:, :top] = 0.0
            table[:, size : size + top] = (1 - sum(o.probability[unit] for o in outages)) * before
            for left, u, repair_h in ([column[unit] for column in way] for way in outages):
                if u:
                    repairs = p * (u / repair_h)  # as frequent as failures
                    table[:, left : left + top] += u * before
                    upwards_per_h[left : left + top] += repairs
                    upwards_per_h[size : size + top] -= repairs
            top += size
        terms = probability, probability * grid_mw * np.arange(top), upwards_per_h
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
    while p_max_mw.sum() * 10 / grid_mw <= _MOST_GRID_POINTS:
        if np.allclose(np.round(all_mw / grid_mw) * grid_mw, all_mw, rtol=1e-12, atol=0):
            break
        grid_mw /= 10
    return float(grid_mw)
