"""A schedule that levelises the reserve (docs/guides/outage-rates.md#how-the-weeks-are-chosen)."""

import math
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case

_WEEK_H, _DAY_H = 168, 24
_FEWEST_STARTS, _MOST_STARTS = 4, 520
_MOST_PARTS = 10_000  # into which a long step is divided


class Window(NamedTuple):
    unit: int
    start_h: float
    duration_h: float


def plan_windows(case: Case) -> list[Window]:
    """One for each unit that has a planned outage rate and no window yet, in the units' order."""
    units, year = case.generators, _Year(case)
    area = np.unique(case.buses.area, return_inverse=True)[1]
    system_mw = year.reserve_mw(np.ones(len(area), bool))
    # Ids break ties, so that the order of the rows has no effect.
    waiting = np.flatnonzero(case.unscheduled).tolist()
    waiting.sort(key=lambda unit: (-units.p_max_mw[unit], units.id[unit]))
    by_area_mw: dict[int, Floats] = {}
    windows = []
    for unit in waiting:
        own = area[units.bus[unit]]
        if own not in by_area_mw:
            by_area_mw[own] = year.reserve_mw(area == own)
        capacity_mw, area_mw = year.capacity_mw(unit), by_area_mw[own]
        duration_h = float(units.planned_outage_rate[unit] * case.hours)
        start_h = year.best_start_h(area_mw - capacity_mw, system_mw - capacity_mw, duration_h)
        lost_mw = capacity_mw * year.covered(start_h, duration_h)
        area_mw -= lost_mw
        system_mw -= lost_mw
        windows.append(Window(unit, start_h, duration_h))
    return sorted(windows)


class _Year:
    """The year in cells of at most a day. An array of MW is weather years by cells."""

    def __init__(self, case: Case) -> None:
        self._case = case
        longest_h = min(_DAY_H, case.hours / _DAY_H) if case.n_steps == 1 else _DAY_H
        self._parts = min(math.ceil(round(case.step_h / longest_h, 9)), _MOST_PARTS)
        self._n_cells = case.n_steps * self._parts
        self._cell_h = case.hours / self._n_cells
        # A case too short for weeks is planned by days, or else by cells.
        stride_h = next((h for h in (_WEEK_H, _DAY_H) if case.hours >= _FEWEST_STARTS * h), 0)
        stride = max(round(stride_h / self._cell_h), math.ceil(self._n_cells / _MOST_STARTS))
        self._starts = np.arange(0, self._n_cells, stride)

    def capacity_mw(self, unit: int) -> Floats:
        units = self._case.generators
        return self._total_mw(units.p_max_mw[[unit]], units.profile[[unit]])

    def reserve_mw(self, at_bus: Flags) -> Floats:
        """The capacity at these buses, less their load and the maintenance that is given."""
        buses, units, given = self._case.buses, self._case.generators, self._case.maintenance
        counted = units.in_service & at_bus[units.bus]
        reserve_mw = self._total_mw(units.p_max_mw[counted], units.profile[counted])
        reserve_mw -= self._total_mw(buses.load_mw[at_bus], buses.load_profile[at_bus])
        for unit in np.intersect1d(np.flatnonzero(counted), given.component):
            own = given.component == unit
            windows = map(self.covered, given.start_h[own], given.duration_h[own])
            reserve_mw -= self.capacity_mw(unit) * np.any(list(windows), axis=0)
        return reserve_mw

    def covered(self, start_h: float, duration_h: float) -> Flags:
        """The cells that a window touches. It may wrap round the year's end."""
        first = math.floor(round(start_h / self._cell_h, 6))
        end = math.ceil(round((start_h + duration_h) / self._cell_h, 6))
        return (np.arange(self._n_cells) - first) % self._n_cells < end - first

    def best_start_h(self, area_mw: Floats, system_mw: Floats, duration_h: float) -> float:
        """Where the area's least reserve is greatest. The system's least, and the area's mean,
        break ties.
        """
        length = max(int(self.covered(0, duration_h).sum()), 1)
        edges = np.column_stack([self._starts, self._starts + length]).ravel()
        keys = [
            np.round(reduce.reduceat(np.tile(each_mw.min(axis=0), 2), edges)[::2], 6)
            for reduce, each_mw in (
                (np.add, area_mw),
                (np.minimum, system_mw),
                (np.minimum, area_mw),
            )
        ]
        return float(self._starts[np.lexsort(-np.array(keys))[0]] * self._cell_h)

    def _total_mw(self, size_mw: Floats, profile: Ints) -> Floats:
        case = self._case
        total_mw = np.full(len(case.profiles), size_mw[profile == NO_PROFILE].sum())
        for column in np.setdiff1d(profile, [NO_PROFILE]):
            total_mw += size_mw[profile == column].sum() * case.profiles[:, column]
        return np.repeat(total_mw.reshape(-1, case.n_steps), self._parts, axis=1)
