"""The tables of a case, each with its columns."""
# ruff: noqa: RUF009 (`column` makes a dataclass field, and no shared default)

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.columns import (
    ABOVE_0_TO_1,
    BELOW_ONE,
    CAPACITY,
    EMERGENCY_COLUMNS,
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
from gridrisk.case.model.rows import NO_PROFILE, Components, Connections, Kind, Rows, Tier, frozen


def _profile(multiplied: str, **more: Any) -> Any:
    meaning = f"Column of profiles.csv that multiplies {multiplied}"
    return column(meaning, type="profile", fill=NO_PROFILE, **more)


def _category() -> Any:
    return column("Such as `solar`. See [Categories](#categories)", type="text", fill="")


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
    voll_per_mwh: Floats = column(
        "Value of lost load; if empty, that of case.yaml", range=NOT_NEGATIVE, fill=np.nan
    )
    name: tuple[str, ...] = column("Shown beside the id in results", type="text", fill="")

    def with_loads_times(self, factor: float | Floats) -> Self:
        return replace(self, load_mw=factor * self.load_mw, load_mvar=factor * self.load_mvar)

    def with_forecast_error(self, factor: float) -> Self:
        """A negative load is an injection, and no part of the load forecast."""
        return self.with_loads_times(np.where(self.load_mw < 0, 1.0, factor))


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
class Branches(Connections):
    kind = Kind(
        "branch",
        "branches",
        Tier.NETWORK,
        sizes=("rating_mva",),
        outage_classes=("lines", "transformers"),
    )
    other_columns = (
        *Connections.other_columns,
        *(
            Column(name, f"Taken by `emergency_rating: {letter}`", "MVA", UP_TO_INF, scale=RATING)
            for letter, name in EMERGENCY_COLUMNS.items()
        ),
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
