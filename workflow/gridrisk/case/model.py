"""The immutable model of a power system, with `extends` resolved and every scale applied.

Arrays are read-only and have one entry per row, in the order of the user's tables. A number that
was not given and has no default is NaN.

A new field needs a default that changes no result, or for a column a "fill". It then leaves the
hash of every existing case as it is (store.py).
"""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gridrisk.arrays import Flags, Floats, Ints

NO_PROFILE = -1


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


# A constructor may leave out a column with this default. Every row then has the column's "fill".
_LEFT_OUT: Any = None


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
    # The column of Case.failure_profiles that multiplies the failure rate, or NO_PROFILE.
    failure_profile: Ints = field(default=_LEFT_OUT, kw_only=True, metadata={"fill": NO_PROFILE})

    def __post_init__(self) -> None:
        for column in fields(self):
            if getattr(self, column.name) is _LEFT_OUT:
                values = np.full(len(self.id), column.metadata["fill"])
                object.__setattr__(self, column.name, frozen(values, values.dtype))


@dataclass(frozen=True, eq=False)
class Generators(Components):
    """A unit may have a third state. It goes from up to derated and back, and from up to out and
    back. `unavailability` is the probability of the full outage alone.
    """

    bus: Ints  # row of Buses
    p_max_mw: Floats
    profile: Ints  # column of Case.profiles, or NO_PROFILE
    p_std_mw: Floats
    p_min_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    v_set_pu: Floats
    # Lost from p_max_mw, and at most that.
    derated_by_mw: Floats = field(default=_LEFT_OUT, metadata={"fill": 0.0})
    # 0 without the state; below 1 - unavailability.
    derated_probability: Floats = field(default=_LEFT_OUT, metadata={"fill": 0.0})
    # NaN where neither it nor mttr_h was given.
    derated_mttr_h: Floats = field(default=_LEFT_OUT, metadata={"fill": np.nan})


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


@dataclass(frozen=True, eq=False)
class Storage(Components):
    bus: Ints
    p_max_mw: Floats  # at least 0, for charging and discharging alike
    energy_mwh: Floats  # at least 0; inf for demand response that is never paid back
    efficiency: Floats  # of the round trip, in (0, 1]
    initial_soc: Floats  # in [0, 1]; 1 where energy_mwh is inf
    daily_limit_mwh: Floats  # the most it gives in a day; inf for no limit

    @classmethod
    def none(cls) -> Self:
        nothing = frozen([])
        return cls((), frozen([], np.bool_), nothing, nothing, frozen([], np.int64), *[nothing] * 5)


@dataclass(frozen=True, eq=False)
class Groups(Components):
    """Common-mode outages. Each group is one more independent two-state process, and a component
    is out while it or any of its groups is. Groups that are not in service are not kept.
    """

    member_ptr: Ints  # group g has the members member[member_ptr[g] : member_ptr[g + 1]]
    member: Ints  # component numbers, stores after links; distinct within a group

    @classmethod
    def none(cls) -> Self:
        members = frozen([0], np.int64), frozen([], np.int64)
        return cls((), frozen([], np.bool_), frozen([]), frozen([]), *members)


@dataclass(frozen=True, eq=False)
class Maintenance:
    """Planned outages, the same in each year. Those of one component may overlap."""

    component: Ints  # component numbers, stores after links
    start_h: Floats  # in [0, hours)
    duration_h: Floats  # in (0, hours]; a window past the year's end wraps round

    @classmethod
    def none(cls) -> Self:
        return cls(frozen([], np.int64), frozen([]), frozen([]))


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A power system. Components are numbered generators first, then branches, then links.

    Stores are not among `components`. Where they need a number, they follow the links.
    """

    name: str
    source: str
    base_mva: float
    hours: float  # the length of one year
    profile_names: tuple[str, ...]
    # Steps by profiles, at least 0, with the weather years one below the other. Only profiles that
    # a load or a unit's capacity follows are kept. Without any there are no columns, and the year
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
        """The steps of one year."""
        return len(self.profiles) // max(len(self.weather_years), 1)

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
