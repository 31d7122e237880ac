"""The network with nothing out: its buses' loads and capacities by step, and its islands."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case
from gridrisk.case.ratings import RatingTable
from gridrisk.years import Years


@dataclass(frozen=True, eq=False)
class Shortfalls:
    """The steps that shed load or have no solution. Stores may cut a step into several rows."""

    step: Ints  # as `years` numbers them
    hours: Floats
    shed_mw: Floats  # the least possible; NaN without a solution
    store_mw: Floats  # [row, store]: what each gives. It has no columns if stores are left out
    checked: Flags  # by step. Of any other step, a row gives only a lower bound
    work: float = 0.0  # that the kernels did to find them


class Point(NamedTuple):
    load_mw: Floats  # by bus
    reserve_mw: Floats  # the part of it that is reserve
    capacity_mw: Floats
    rating_factor: Floats  # [along or back, row of the rating table]: the level of its profile


class IntactNetwork:
    """Its loads include the operating reserve."""

    def __init__(self, case: Case, copper: bool) -> None:
        self.case, self.copper, self.years = case, copper, Years.of(case)
        buses, units = case.buses, case.generators
        self.n_buses, every_bus = len(buses), np.arange(len(buses))
        self.ratings = RatingTable.of(case, copper)
        self.lines, self.links = self.ratings.lines, self.ratings.links
        load_mw = buses.load_mw.clip(0) * (1 + case.reserve_share)
        self._load_mw = self._by_profile(every_bus, buses.load_profile, load_mw)
        self._capacity_mw = self._by_profile(
            np.append(units.bus, every_bus),
            np.append(units.profile, buses.load_profile),
            np.append(units.p_max_mw * units.in_service, (-buses.load_mw).clip(0)),
        )

    def _by_profile(self, bus: Ints, profile: Ints, mw: Floats) -> sparse.csr_array:
        """Buses by profiles, with a last column for what follows none."""
        n_profiles = len(self.case.profile_names)
        column = np.where(profile == NO_PROFILE, n_profiles, profile)
        return sparse.csr_array((mw, (bus, column)), shape=(self.n_buses, n_profiles + 1))

    @property
    def size(self) -> int:
        return self.n_buses + len(self.ratings.rating_mw)

    @property
    def has_limits(self) -> bool:
        """Whether anything but an island's capacity can make it shed."""
        return bool(len(self.links) or np.isfinite(self.ratings.rating_mw).any())

    @cached_property
    def island(self) -> Ints:
        """By bus. Links join buses too."""
        if self.copper:
            return np.zeros(self.n_buses, np.int64)
        ends = np.array(self.case.connected_pairs, np.int64).reshape(-1, 2).T
        joined = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(self.n_buses,) * 2)
        return np.asarray(connected_components(joined, directed=False)[1], np.int64)

    def at_level(self, level: Floats, load_factor: float) -> Point:
        """Given a value for each profile."""
        level = np.append(level, 1.0)
        load_mw, fixed_mw = load_factor * (self._load_mw @ level), self.case.buses.reserve_mw
        reserve_mw = load_mw * self.case.reserve_share / (1 + self.case.reserve_share) + fixed_mw
        capacity_mw, rating_factor = self._capacity_mw @ level, level[self.ratings.profile.T]
        return Point(load_mw + fixed_mw, reserve_mw, capacity_mw, rating_factor)

    def at_step(self, step: int) -> Point:
        error, row = divmod(step, self.years.n_rows)
        return self.at_level(self.case.profiles[row], self.years.load_factor[error])

    def net_load_mw(self, of_load: Floats | Flags, of_capacity: Floats | Flags) -> Floats:
        """For every step, Σ of_load·load − Σ of_capacity·capacity over the buses."""
        by_profile = np.array([of_load @ self._load_mw, of_capacity @ self._capacity_mw], float)
        used = np.flatnonzero(by_profile[:, :-1].any(axis=0))
        # A small island follows few of the profiles, and there may be many such islands.
        columns = used if 8 * len(used) < by_profile.shape[1] else slice(by_profile.shape[1] - 1)
        load_mw, capacity_mw = by_profile[:, columns] @ self.case.profiles[:, columns].T
        load_mw, capacity_mw = load_mw + by_profile[0, -1], capacity_mw + by_profile[1, -1]
        capacity_mw -= of_load @ self.case.buses.reserve_mw
        return np.ravel(self.years.load_factor[:, None] * load_mw - capacity_mw)

    def rated_mw(self, weight: Floats) -> Floats:
        """For every step, Σ weight·limit over those that vary. Shaped like `rating_factor`."""
        table = self.ratings
        varies = table.profile < table.n_profiles
        terms_mw = weight.T[varies] * table.rating_mw[varies]
        by_profile_mw = np.bincount(table.profile[varies], terms_mw, table.n_profiles)
        return np.tile(self.case.profiles @ by_profile_mw, len(self.years.load_factor))

    def loaded_islands(self) -> list[Flags]:
        """The buses of each island that has load."""
        return [self.island == i for i in np.unique(self.island[self.case.buses.load_mw > 0])]

    def _sheddable_mw(self, buses: Flags) -> Floats:
        """For every step, their load without the reserve."""
        mw = self.net_load_mw(buses, np.zeros(self.n_buses)) - buses @ self.case.buses.reserve_mw
        return np.asarray(mw.clip(0) / (1 + self.case.reserve_share))

    def lack_mw(self) -> Floats:
        """For every step, what the islands would shed if no rating bound."""
        lack_mw = np.zeros(self.years.all_steps)
        for buses in self.loaded_islands():
            most_mw = self._sheddable_mw(buses) if self.case.has_reserve else np.inf
            lack_mw += self.net_load_mw(buses, buses).clip(0, most_mw)
        return lack_mw
