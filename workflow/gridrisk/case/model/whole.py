"""A case as a whole, and the lists of its tables and kinds."""

import math
import os
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.case.calendar import HOUR_S, Calendar, time_text
from gridrisk.case.model.rows import NO_PROFILE, Components, Connections, Kind, Rows, Tier, frozen
from gridrisk.case.model.tables import (
    Branches,
    Buses,
    BusOutages,
    Generators,
    Groups,
    Interfaces,
    Links,
    Maintenance,
    Storage,
)


def _module(name: str) -> Any:
    """Reading, saving and describing lie above the model. Case only hands its calls on to them."""
    return import_module(f"gridrisk.case.{name}")


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A power system. Each of its tables is read from the file with that field's name."""

    # What it was read from (load.py) is no field, so `dataclasses.replace` does not pass that on.
    __slots__ = ("__dict__", "__weakref__", "_recipe")

    name: str
    source: str
    base_mva: float
    hours: float  # the length of one year
    profile_names: tuple[str, ...]
    # Steps by profiles, at least 0, with the weather years one below the other. Only profiles that
    # a load, a capacity or a limit follows are kept. Without any there are no columns, and the year
    # is one step unless failure profiles divide it.
    profiles: Floats
    buses: Buses
    generators: Generators
    branches: Branches
    links: Links
    notes: tuple[str, ...] = ()  # what the reader accepted but the user should know
    storage: Storage = field(default_factory=Storage.none)
    groups: Groups = field(default_factory=Groups.none)
    maintenance: Maintenance = field(default_factory=Maintenance.none)
    weather_years: tuple[str, ...] = ()  # in the order of the rows of `profiles`
    load_uncertainty: float = 0.0  # the load forecast's standard deviation as a share, up to 1/3
    failure_profile_names: tuple[str, ...] = ()
    # Factors on failure rates, at least 0. If it has columns, its rows are those of `profiles`.
    failure_profiles: Floats = field(default_factory=lambda: frozen([[]]))
    readings: tuple[str, ...] = ()  # how the reader understood headers, units and times
    calendar: Calendar = field(default_factory=Calendar)
    interfaces: Interfaces = field(default_factory=Interfaces.none)
    reserve_share: float = 0.0  # of each bus's load in the step, before shedding
    bus_outages: BusOutages = field(default_factory=BusOutages.none)
    # Each folder's own key, the case's last, or none if all are 1. They are applied already, and
    # are kept so that advice can give a value as it must be typed.
    rating_scales: tuple[float, ...] = ()
    capacity_scales: tuple[float, ...] = ()

    def __setstate__(self, state: Any) -> None:
        """Pickle cannot fill the slot of a frozen class by itself."""
        for part in state if isinstance(state, tuple) else [state]:
            for name, value in part.items():
                object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return _module("changes.display").as_text(self)

    def _repr_html_(self) -> str:
        return _module("changes.display").as_html(self)

    def modified(self, *, name: str | None = None, **changes: Any) -> "Case":
        """A new case, as a folder with `extends` would give it. Raises CaseError.

        A keyword is a key of case.yaml, such as `load_scale=1.1`, or a table as in `make_case`.
        Scales multiply. A row with a known id changes that row, and any other is added.
        """
        name = self.name.removesuffix("+modified") + "+modified" if name is None else name
        return _module("changes.layers").changed_case(self, changes, name=name)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the case as a new folder that holds all it needs, and return that folder."""
        return _module("changes.saving").save_folder(self, folder)

    @property
    def components(self) -> dict[str, Components]:
        """The kinds that evaluators see, by noun and in the order of their numbers: no stores."""
        return {kind.noun: getattr(self, name) for name, kind in kinds_up_to(Tier.NETWORK).items()}

    @property
    def component_ids(self) -> tuple[str, ...]:
        """The id of each of those components. Components of different kinds may share one."""
        return tuple(id_ for table in self.components.values() for id_ in table.id)

    @property
    def connected_pairs(self) -> list[list[int]]:
        """The two buses of each connection that is in service."""
        joining = (table for table in self.components.values() if isinstance(table, Connections))
        ends = [np.column_stack([t.from_bus, t.to_bus])[t.in_service] for t in joining]
        return np.vstack(ends).tolist()

    @property
    def has_emergency_ratings(self) -> bool:
        branches = self.branches
        return bool(
            (branches.in_service & (branches.emergency_rating_mva > branches.rating_mva)).any()
        )

    @property
    def store_peak_mw(self) -> Floats:
        """The most that each store can ever give."""
        stores = self.storage
        peaks = [1.0 if p == NO_PROFILE else self.profiles[:, p].max() for p in stores.profile]
        return stores.p_max_mw * stores.in_service * np.array(peaks)

    @property
    def store_usual_mw(self) -> Floats:
        """What each store can give while it holds anything, at the means of the profiles."""
        stores, buses, mean = self.storage, self.buses, np.append(self.profiles.mean(axis=0), 1.0)
        level, inflow_mw = mean[stores.profile], stores.inflow_mw * mean[stores.inflow_profile]
        mw = np.minimum(stores.p_max_mw * level, stores.most_discharge_mw * level + inflow_mw)
        load_mw = (buses.load_mw.clip(0) * mean[buses.load_profile])[stores.bus]
        return np.where(stores.limited_by_load, np.minimum(mw, load_mw), mw) * stores.in_service

    @property
    def unscheduled(self) -> Flags:
        """The units in service that have a planned outage rate, but no maintenance."""
        units = self.generators
        has_window = np.isin(np.arange(len(units)), self.maintenance.component)
        return units.in_service & (units.planned_outage_rate > 0) & ~has_window

    @property
    def has_reserve(self) -> bool:
        return bool(self.reserve_share or self.buses.reserve_mw.any())

    @property
    def has_steps(self) -> bool:
        """Whether any profile divides the year."""
        return bool(self.profile_names or self.failure_profile_names)

    @property
    def n_steps(self) -> int:
        """The steps of one year."""
        return len(self.profiles) // max(len(self.weather_years), 1)

    @property
    def step_h(self) -> float:
        return self.hours / self.n_steps

    @property
    def step_edges_h(self) -> Floats:
        return np.linspace(0.0, self.hours, self.n_steps + 1)

    @property
    def day_shift_h(self) -> Floats:
        """By row of `profiles`: a time t hours into the year lies in day ⌊(t + shift) / 24⌋."""
        return self.calendar.day_shift_h(np.arange(len(self.profiles)), self.n_steps, self.step_h)

    @property
    def n_days(self) -> int:
        """The most days that a year touches."""
        last_h = self.hours + self.day_shift_h[self.n_steps - 1 :: self.n_steps].max()
        return math.ceil(last_h / 24)

    def time_text(self, row: int, time_h: float | None = None) -> str:
        """The clock at the start of a row of `profiles`, or at a time of the year within it."""
        clock_s = self.calendar.clock_s(np.array([row]), self.n_steps, self.step_h)[0]
        later_h = 0 if time_h is None else time_h - row % self.n_steps * self.step_h
        return time_text(clock_s + later_h * HOUR_S, self.calendar.detail)

    @property
    def is_gaussian(self) -> bool:
        """Whether any capacity or load has a standard deviation."""
        return bool((self.generators.p_std_mw > 0).any() or (self.buses.load_std_mw > 0).any())

    @property
    def areas(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(area for area in self.buses.area if area))


TABLE_TYPES: dict[str, type[Rows]] = {
    name: hint for name, hint in get_type_hints(Case).items() if hasattr(hint, "other_columns")
}
TABLES = {name: rows.columns() for name, rows in TABLE_TYPES.items() if rows is not BusOutages}
NETWORK_TABLES = ("buses", "generators", "branches", "links")  # a network file can supply these


def kinds_up_to(last: Tier) -> dict[str, Kind]:
    """By the names of their tables, in the order of their numbers: by tier, and then as in Case."""
    kinds = [(name, t.kind) for name, t in TABLE_TYPES.items() if issubclass(t, Components)]
    return {name: kind for tier in range(last + 1) for name, kind in kinds if kind.tier == tier}


# All that a user can name as a component, by the table that lists them.
KINDS = {kind.file or name: kind for name, kind in kinds_up_to(Tier.STORAGE).items()}
