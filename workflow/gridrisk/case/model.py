"""The immutable model of a power system, with `extends` resolved and every scale applied.

Arrays are read-only and have one entry per row, in the order of the user's tables. A number that
was not given and has no default is NaN.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints

NO_PROFILE = -1


@dataclass(frozen=True, eq=False)
class Buses:
    id: tuple[str, ...]
    area: tuple[str, ...]  # "" for a bus in no area
    load_mw: Floats
    load_mvar: Floats
    load_profile: Ints  # column of Case.profiles, or NO_PROFILE
    load_std_mw: Floats
    shed_cost: Floats  # above 0
    shunt_mw: Floats
    shunt_mvar: Floats
    base_kv: Floats
    v_min_pu: Floats
    v_max_pu: Floats


@dataclass(frozen=True, eq=False)
class Components:
    """Two-state components. One that never fails has an unavailability of 0."""

    id: tuple[str, ...]
    in_service: Flags
    unavailability: Floats  # in [0, 1)
    mttr_h: Floats  # NaN where only the unavailability was given


@dataclass(frozen=True, eq=False)
class Generators(Components):
    bus: Ints  # row of Buses
    p_max_mw: Floats
    profile: Ints  # column of Case.profiles, or NO_PROFILE
    p_std_mw: Floats
    p_min_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    v_set_pu: Floats


@dataclass(frozen=True, eq=False)
class Branches(Components):
    from_bus: Ints
    to_bus: Ints
    x_pu: Floats  # never 0
    r_pu: Floats
    b_pu: Floats
    tap: Floats  # 1 for a line
    shift_deg: Floats
    rating_mva: Floats  # inf for no limit


@dataclass(frozen=True, eq=False)
class Links(Components):
    """Lossless connections whose flow is chosen freely within their limits."""

    from_bus: Ints
    to_bus: Ints
    rating_mw: Floats  # from `from_bus` to `to_bus`; 0 for no flow that way, inf for no limit
    reverse_rating_mw: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A power system. Components are numbered generators first, then branches, then links."""

    name: str
    source: str
    base_mva: float
    hours: float  # the length of the year
    profile_names: tuple[str, ...]
    # Steps by profiles, at least 0. Only profiles that some row follows are kept; without any,
    # the year is one step and the shape is (1, 0).
    profiles: Floats
    buses: Buses
    generators: Generators
    branches: Branches
    links: Links
    notes: tuple[str, ...] = ()  # what the reader accepted but the user should know

    def __repr__(self) -> str:
        sizes = (len(table.id) for table in (self.buses, self.generators, self.branches))
        return "<Case {}: {} buses, {} generators, {} branches>".format(self.name, *sizes)

    @property
    def components(self) -> dict[str, Components]:
        """Each kind of component, in the order in which they are numbered."""
        return {"generator": self.generators, "branch": self.branches, "link": self.links}

    @property
    def component_ids(self) -> tuple[str, ...]:
        """The id of each numbered component. Components of different kinds may share one."""
        return tuple(id_ for parts in self.components.values() for id_ in parts.id)

    @property
    def n_steps(self) -> int:
        return len(self.profiles)

    @property
    def step_h(self) -> float:
        return self.hours / self.n_steps

    @property
    def step_edges_h(self) -> Floats:
        return np.linspace(0.0, self.hours, self.n_steps + 1)

    @property
    def is_gaussian(self) -> bool:
        """Whether any capacity or load has a standard deviation."""
        return bool((self.generators.p_std_mw > 0).any() or (self.buses.load_std_mw > 0).any())

    @property
    def areas(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(area for area in self.buses.area if area))
