"""The immutable model of a power system, with `extends` resolved and every scale applied.

Each class here is the one description of a table of a case. Its reading and checks, its part of the
hash, the names and numbers of its rows, and its page of the manual all follow from it
(docs/algorithms/components.md).

Arrays are read-only and have one entry per row, in the order of the user's tables. A number that
was not given and has no default is NaN.

A new field needs a default that changes no result, or for a column a `fill`. It then leaves the
hash of every existing case as it is (snapshot.py).
"""
# ruff: noqa: RUF009 (`column` makes a dataclass field, and no shared default)

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple, Self, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.calendar import HOUR_S, Calendar, time_text
from gridrisk.case.columns import (
    ABOVE_0_TO_1,
    BELOW_ONE,
    CAPACITY,
    FAILURE_PROFILE,
    IN_SERVICE,
    LOAD,
    LOWER_LIMIT,
    NOT_NEGATIVE,
    NOT_ZERO,
    OUTAGE_DATA,
    POSITIVE,
    RATING,
    UP_TO_INF,
    UP_TO_ONE,
    UPPER_LIMIT,
    Column,
    column,
)

NO_PROFILE = -1


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def _profile(multiplied: str, **more: Any) -> Any:
    meaning = f"Column of profiles.csv that multiplies {multiplied}"
    return column(meaning, type="profile", fill=NO_PROFILE, **more)


def _category() -> Any:
    return column("Such as `solar`. See [Categories](#categories)", type="text", fill="")


class Tier(IntEnum):
    """Which runs draw a kind's outages. Components are numbered tier by tier."""

    GENERATION = 0  # all runs
    NETWORK = 1  # all but those on a copper plate
    STORAGE = 2  # those that simulate the stores
    COMMON_MODE = 3  # those that draw a member of the group


class Kind(NamedTuple):
    """What a kind of component is called, and where it stands among the others."""

    noun: str  # as in "branch:7", which is also the name of that branch's random stream
    plural: str  # as in "branches_out", its column of the state log
    tier: Tier
    sizes: tuple[str, ...] = ()  # the largest of these fields starts the search for its credit
    outage_classes: tuple[str, ...] = ()  # its keys of outage_defaults, if not its table's name
    file: str = ""  # the table whose rows describe it, if it has no file of its own


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """A table. A field made by `column` is read from the column of that name in its file.

    There a bus is given by its id, and here by its row of Buses. A profile is given by its name,
    and here by its column of Case.profiles, or NO_PROFILE.
    """

    other_columns: ClassVar[tuple[Column, ...]] = ()  # those that do not become one field each

    def __post_init__(self) -> None:
        for own in fields(self):
            if getattr(self, own.name) is None:
                fill = own.metadata["fill"]
                values = np.full(len(self), fill)
                filled = (fill,) * len(self) if fill == "" else frozen(values, values.dtype)
                object.__setattr__(self, own.name, filled)

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    @classmethod
    def columns(cls) -> dict[str, Column]:
        own = [replace(c, name=f.name) for f in fields(cls) if (c := f.metadata.get("column"))]
        return {each.name: each for each in (*own, *cls.other_columns)}

    @classmethod
    def none(cls) -> Self:
        dtypes: dict[Any, Any] = {Flags: np.bool_, Ints: np.int64, Floats: np.float64}
        types = {own.name: dtypes.get(own.type) for own in fields(cls)}
        return cls(**{name: frozen([], dtype) if dtype else () for name, dtype in types.items()})


@dataclass(frozen=True, eq=False, kw_only=True)
class Buses(Rows):
    other_columns = (*OUTAGE_DATA, FAILURE_PROFILE)  # they go to BusOutages

    id: tuple[str, ...] = column("Unique within the table", type="text", required=True)
    area: tuple[str, ...] = column("Buses of one area are also reported together", type="text")
    load_mw: Floats = column("Load when its profile is 1", "MW", default=0, scale=LOAD)
    load_mvar: Floats = column("Reactive load", "Mvar", default=0, scale=LOAD)
    load_profile: Ints = column("Column of profiles.csv that multiplies the load", type="profile")
    load_std_mw: Floats = column("Standard deviation of the load", "MW", NOT_NEGATIVE, scale=LOAD)
    shed_cost: Floats = column("Relative cost of shedding 1 MW here", range=POSITIVE, default=1)
    shunt_mw: Floats = column("Power that the shunt draws at 1 pu", "MW", default=0)
    shunt_mvar: Floats = column("Injected at 1 pu, so negative for a reactor", "Mvar", default=0)
    base_kv: Floats = column("Base voltage", "kV", NOT_NEGATIVE)
    v_min_pu: Floats = column("Lowest voltage", "pu", NOT_NEGATIVE, 0.95, at_most="v_max_pu")
    v_max_pu: Floats = column("Highest voltage", "pu", UP_TO_INF, 1.05)
    reserve_mw: Floats = column(
        "Operating reserve, besides `reserve_share`", "MW", NOT_NEGATIVE, 0, fill=0.0
    )

    def with_loads_times(self, factor: float | Floats) -> Self:
        return replace(self, load_mw=factor * self.load_mw, load_mvar=factor * self.load_mvar)

    def with_forecast_error(self, factor: float) -> Self:
        """A negative load is an injection, and no part of the load forecast."""
        return self.with_loads_times(np.where(self.load_mw < 0, 1.0, factor))


@dataclass(frozen=True, eq=False, kw_only=True)
class Components(Rows):
    """Two-state components. One that never fails has an unavailability of 0."""

    kind: ClassVar[Kind]
    other_columns: ClassVar[tuple[Column, ...]] = (*OUTAGE_DATA, IN_SERVICE, FAILURE_PROFILE)

    id: tuple[str, ...] = column("Unique within the table", type="text", required=True)
    in_service: Flags
    unavailability: Floats  # in [0, 1)
    mttr_h: Floats  # NaN where only the unavailability was given
    failure_profile: Ints = column(fill=NO_PROFILE)  # a column of Case.failure_profiles

    @property
    def can_fail(self) -> Flags:
        return self.in_service & (self.unavailability > 0)

    @property
    def size_mw(self) -> Floats:
        return np.max([np.zeros(len(self)), *(getattr(self, name) for name in self.kind.sizes)], 0)

    def detail(self, row: int, bus_ids: Sequence[str]) -> str:
        """What `gridrisk explain` says of one, after its id."""
        return f"a {self.kind.noun}"

    def ids_where(self, chosen: Flags) -> list[str]:
        return [self.id[row] for row in np.flatnonzero(chosen)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Generators(Components):
    """A unit may have a third state. It goes from up to derated and back, and from up to out and
    back. `unavailability` is the probability of the full outage alone. Without that state,
    `derated_probability` is 0.
    """

    kind = Kind("generator", "generators", Tier.GENERATION, sizes=("p_max_mw",))

    bus: Ints = column("Where the unit is connected", type="bus", required=True)
    p_max_mw: Floats = column("Capacity", "MW", NOT_NEGATIVE, required=True, scale=CAPACITY)
    profile: Ints = column("Column of profiles.csv that multiplies the capacity", type="profile")
    p_std_mw: Floats = column("Standard deviation of capacity", "MW", NOT_NEGATIVE, scale=CAPACITY)
    p_min_mw: Floats = column(
        "Minimum output, used only in AC", "MW", default=0, scale=CAPACITY, at_most="p_max_mw"
    )
    q_min_mvar: Floats = column(
        "Minimum reactive output", "Mvar", LOWER_LIMIT, scale=CAPACITY, at_most="q_max_mvar"
    )
    q_max_mvar: Floats = column("Maximum reactive output", "Mvar", UPPER_LIMIT, scale=CAPACITY)
    v_set_pu: Floats = column("Voltage set point", "pu", POSITIVE)
    derated_by_mw: Floats = column(
        "Capacity lost while derated", "MW", NOT_NEGATIVE, scale=CAPACITY, fill=0.0
    )
    derated_probability: Floats = column(
        "Share of time derated", range=BELOW_ONE, type="share", fill=0.0
    )
    derated_mttr_h: Floats = column(
        "Mean length of a derating; if empty, `mttr_h`", "h", NOT_NEGATIVE, fill=np.nan
    )
    category: tuple[str, ...] = _category()
    planned_outage_rate: Floats = column(
        "Share of the year in maintenance, for `gridrisk schedule`",
        range=BELOW_ONE,
        default=0,
        type="share",
        fill=0.0,
    )

    @property
    def can_derate(self) -> Flags:
        return self.in_service & (self.derated_probability > 0)

    def detail(self, row: int, bus_ids: Sequence[str]) -> str:
        where = f"{self.p_max_mw[row]:g} MW at {bus_ids[self.bus[row]]}"
        return ", ".join(filter(None, (self.category[row], where)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Connections(Components):
    """Components that join two different buses."""

    from_bus: Ints = column("One end", type="bus", required=True)
    to_bus: Ints = column("The other end", type="bus", required=True)

    def detail(self, row: int, bus_ids: Sequence[str]) -> str:
        return f"{bus_ids[self.from_bus[row]]} to {bus_ids[self.to_bus[row]]}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Branches(Connections):
    kind = Kind(
        "branch",
        "branches",
        Tier.NETWORK,
        sizes=("rating_mva",),
        outage_classes=("lines", "transformers"),
    )

    x_pu: Floats = column(
        "Series reactance, negative for a series capacitor",
        "pu",
        NOT_ZERO,
        required=True,
        if_zero="For a closed switch, merge its two buses or give a small value such as 0.0001.",
    )
    r_pu: Floats = column("Series resistance", "pu")
    b_pu: Floats = column("Total charging susceptance", "pu")
    tap: Floats = column(
        "Off-nominal turns ratio, at `from_bus`", "", NOT_NEGATIVE, 1, zero_is_empty=True
    )
    shift_deg: Floats = column("Phase shift; a positive one delays `to_bus`", "degrees", default=0)
    rating_mva: Floats = column(
        "Limit on the flow",
        "MVA",
        UP_TO_INF,
        math.inf,
        scale=RATING,
        zero_is_empty=True,
        at_most="emergency_rating_mva",
    )
    emergency_rating_mva: Floats = column(
        "Replaces `rating_mva` while any branch, link or bus is on forced outage",
        "MVA",
        UP_TO_INF,
        scale=RATING,
        zero_is_empty=True,
        fill=np.nan,
    )
    rating_profile: Ints = _profile("its ratings")


@dataclass(frozen=True, eq=False, kw_only=True)
class Links(Connections):
    """Lossless connections whose flow is chosen freely within their limits."""

    kind = Kind("link", "links", Tier.NETWORK, sizes=("rating_mw", "reverse_rating_mw"))

    rating_mw: Floats = column(
        "Limit on the flow towards `to_bus`", "MW", UP_TO_INF, required=True, scale=RATING
    )
    reverse_rating_mw: Floats = column(
        "Limit on the flow the other way", "MW", UP_TO_INF, scale=RATING, default_from="rating_mw"
    )
    rating_profile: Ints = _profile("`rating_mw`")
    reverse_rating_profile: Ints = _profile("`reverse_rating_mw`", default_from="rating_profile")


@dataclass(frozen=True, eq=False, kw_only=True)
class BusOutages(Components):
    """The buses that can be out, in their order. One that is out takes all that is connected to it
    along, and its load is shed. Unlike the rest of their tier, they fail on a copper plate too.
    """

    kind = Kind("bus", "buses", Tier.NETWORK, file="buses")

    bus: Ints

    def detail(self, row: int, bus_ids: Sequence[str]) -> str:
        return "with all that is connected to it"


@dataclass(frozen=True, eq=False, kw_only=True)
class Interfaces(Rows):
    """Limits on sums of flows, each flow counted from its `from_bus` to its `to_bus`."""

    other_columns = (
        Column("members", "Branches and links, as in `L1;-L2;0.4*H1`", type="text", required=True),
    )

    id: tuple[str, ...] = column("Unique within the table", type="text", required=True)
    member_ptr: Ints  # as in Groups
    member: Ints  # component numbers, distinct within an interface
    factor: Floats  # by member
    rating_mw: Floats = column("Limit on the sum", "MW", UP_TO_INF, required=True, scale=RATING)
    reverse_rating_mw: Floats = column(
        "Limit on the sum the other way", "MW", UP_TO_INF, scale=RATING, default_from="rating_mw"
    )
    rating_profile: Ints = _profile("`rating_mw`")
    reverse_rating_profile: Ints = _profile("`reverse_rating_mw`", default_from="rating_profile")

    @classmethod
    def none(cls) -> Self:
        return replace(super().none(), member_ptr=frozen([0], np.int64))


@dataclass(frozen=True, eq=False, kw_only=True)
class Storage(Components):
    """Demand response that is never paid back has an energy of inf, and an initial_soc of 1."""

    kind = Kind("store", "stores", Tier.STORAGE, sizes=("p_max_mw",))
    other_columns = (*OUTAGE_DATA, IN_SERVICE)

    bus: Ints = column("Where the store is connected", type="bus", required=True)
    p_max_mw: Floats = column(
        "Most given to the grid, from its charge and its inflow", "MW", NOT_NEGATIVE, required=True
    )
    energy_mwh: Floats = column("Energy that it delivers from full to empty", "MWh", UP_TO_INF)
    efficiency: Floats = column(
        "Round-trip efficiency; the whole loss falls on charging",
        range=ABOVE_0_TO_1,
        default=1,
        type="share",
        remedy="Write the share of the energy that comes back, such as 0.85 or 85%.",
    )
    initial_soc: Floats = column(
        "State of charge at the start of each year, as a share of `energy_mwh`",
        range=UP_TO_ONE,
        default=1,
        type="share",
        remedy="Write it as a share of energy_mwh, such as 0.5 or 50%.",
    )
    daily_limit_mwh: Floats = column("Limit on its output in a day", "MWh", UP_TO_INF, math.inf)
    inflow_mw: Floats = column(
        "Natural inflow, or a hybrid's own plant", "MW", NOT_NEGATIVE, 0, fill=0.0
    )
    inflow_profile: Ints = _profile("the inflow")
    charge_mw: Floats = column(
        "Most taken from the grid; if empty, `p_max_mw`. A reservoir has 0",
        "MW",
        NOT_NEGATIVE,
        fill=np.nan,
    )
    fill_mw: Floats = column(
        "Most put into the store, from grid and inflow", "MW", UP_TO_INF, math.inf, fill=math.inf
    )
    discharge_mw: Floats = column(
        "Most drawn from the store; if empty, `p_max_mw`", "MW", NOT_NEGATIVE, fill=np.nan
    )
    self_discharge_per_h: Floats = column(
        "Share of the charge that is lost in an hour", "", BELOW_ONE, 0, "share", fill=0.0
    )
    profile: Ints = _profile("its limits on power")
    priority: Floats = column("A higher one gives later and refills sooner", default=0, fill=0.0)
    limited_by_load: Flags = column(
        "1 if it gives no more than its bus draws", default=0, type="flag", fill=False
    )
    payback_h: Floats = column(
        "Time from first giving by which it must be full again",
        "h",
        UP_TO_INF,
        math.inf,
        fill=math.inf,
    )
    category: tuple[str, ...] = _category()

    @property
    def is_plain(self) -> Flags:
        """Whether it can give its `p_max_mw` whenever it holds anything, and nothing otherwise."""
        is_steady = (self.profile == NO_PROFILE) & (self.inflow_mw == 0) & ~self.limited_by_load
        return np.asarray(is_steady & (self.most_discharge_mw >= self.p_max_mw))

    @property
    def most_charge_mw(self) -> Floats:
        return np.where(np.isnan(self.charge_mw), self.p_max_mw, self.charge_mw)

    @property
    def most_discharge_mw(self) -> Floats:
        return np.where(np.isnan(self.discharge_mw), self.p_max_mw, self.discharge_mw)


@dataclass(frozen=True, eq=False, kw_only=True)
class Groups(Components):
    """Common-mode outages. Each group is one more independent two-state process, and a component
    is out while it or any of its groups is. Groups that are not in service are not kept.
    """

    kind = Kind("group", "groups", Tier.COMMON_MODE)
    other_columns = (
        Column("members", "Ids of components, separated by `;` or `,`", type="text", required=True),
        *OUTAGE_DATA,
        replace(IN_SERVICE, meaning="0 leaves the group out of the study"),
    )

    member_ptr: Ints  # group g has the members member[member_ptr[g] : member_ptr[g + 1]]
    member: Ints  # component numbers, distinct within a group

    @classmethod
    def none(cls) -> Self:
        return replace(super().none(), member_ptr=frozen([0], np.int64))


@dataclass(frozen=True, eq=False, kw_only=True)
class Maintenance(Rows):
    """Planned outages, the same in each year. Those of one component may overlap.

    `component` is a number here. A window starts within the year and lasts up to a year, so it may
    wrap round the year's end.
    """

    other_columns = (
        Column("start", "Its first day, or the time at which it starts", type="date"),
        Column("end", "Its last day, or the time at which it ends", type="date"),
    )

    component: Ints = column("Id of the component that is out", type="text", required=True)
    start_h: Floats = column("Hours from the start of the year", "h", NOT_NEGATIVE)
    duration_h: Floats = column("Length of the outage", "h", NOT_NEGATIVE)


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A power system. Each of its tables is read from the file with that field's name."""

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

    def __repr__(self) -> str:
        sizes = map(len, (self.buses, self.generators, self.branches))
        return "<Case {}: {} buses, {} generators, {} branches>".format(self.name, *sizes)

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
