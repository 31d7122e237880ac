"""The dictionary of table columns and case.yaml keys. It drives the checks and the manual."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Range:
    words: str  # completes "must be ..."
    low: float = -math.inf
    high: float = math.inf
    without: tuple[float, ...] = (-math.inf, math.inf)

    def __contains__(self, number: float) -> bool:
        return self.low <= number <= self.high and number not in self.without


FINITE = Range("finite")
NOT_NEGATIVE = Range("finite and at least 0", low=0)
POSITIVE = Range("finite and above 0", low=0, without=(0, math.inf))
NOT_ZERO = Range("finite and not 0", without=(-math.inf, 0, math.inf))
BELOW_ONE = Range("at least 0 and below 1", low=0, high=1, without=(1,))
UP_TO_ONE = Range("at least 0 and at most 1", low=0, high=1)
UP_TO_INF = Range("at least 0", low=0, without=())
LOWER_LIMIT = Range("finite or -inf", without=(math.inf,))
UPPER_LIMIT = Range("finite or inf", without=(-math.inf,))


@dataclass(frozen=True)
class Column:
    """A column of a table, or a key of case.yaml."""

    name: str
    meaning: str
    unit: str = ""
    range: Range = FINITE
    default: float | str | None = None  # None: stays "not given"
    # "bus" and "profile" are text that names one; a "share" is a number that may be typed as 8%.
    # Only keys of case.yaml are a "list" of names or a "mapping".
    type: Literal["number", "share", "flag", "text", "bus", "profile", "list", "mapping"] = "number"
    required: bool = False
    scale: str = ""  # the key of case.yaml that multiplies it
    if_zero: str = ""  # the remedy, where 0 is out of range
    remedy: str = ""  # for any other value out of range, where the usual one would mislead
    choices: tuple[str, ...] = ()

    @property
    def is_numeric(self) -> bool:
        return self.type in ("number", "share")


def _by_name(*columns: Column) -> dict[str, Column]:
    return {column.name: column for column in columns}


_ID = Column("id", "Unique within the table", type="text", required=True)
_LOAD, _CAPACITY, _RATING = "load_scale", "capacity_scale", "rating_scale"

# Three ways to say how often a component fails.
FAILURE_COLUMNS = ("mttf_h", "failure_rate_per_yr", "unavailability")
OUTAGE_COLUMNS = ("mttr_h", *FAILURE_COLUMNS)
OUTAGE_CLASSES = ("generators", "lines", "transformers", "links", "storage")

_OUTAGE = (
    Column("mttr_h", "Mean time to repair", "h", NOT_NEGATIVE),
    Column("mttf_h", "Mean time to failure", "h", UP_TO_INF),
    Column("failure_rate_per_yr", "Failures per 8,760 h in operation", "1/yr", NOT_NEGATIVE),
    Column("unavailability", "Share of time on forced outage", range=BELOW_ONE, type="share"),
)
_COMPONENT = (*_OUTAGE, Column("in_service", "0 keeps it out all year", default=1, type="flag"))
_FAILURE_PROFILE = Column(
    "failure_profile", "Column of profiles.csv that multiplies the failure rate", type="profile"
)

BUSES = _by_name(
    _ID,
    Column("load_mw", "Load at a profile of 1; negative injects", "MW", default=0, scale=_LOAD),
    Column("load_mvar", "Reactive load", "Mvar", default=0, scale=_LOAD),
    Column("load_profile", "Column of profiles.csv; empty is constant load", type="profile"),
    Column("load_std_mw", "Standard deviation of the load", "MW", NOT_NEGATIVE, scale=_LOAD),
    Column("area", "Buses of one area are also reported together", type="text"),
    Column("shed_cost", "Relative cost of shedding 1 MW here", range=POSITIVE, default=1),
    Column("shunt_mw", "Drawn by the shunt at 1 pu", "MW", default=0),
    Column("shunt_mvar", "Injected by the shunt at 1 pu; a reactor is negative", "Mvar", default=0),
    Column("base_kv", "Base voltage", "kV", NOT_NEGATIVE),
    Column("v_min_pu", "Lowest voltage", "pu", NOT_NEGATIVE, 0.95),
    Column("v_max_pu", "Highest voltage", "pu", UP_TO_INF, 1.05),
)

GENERATORS = _by_name(
    _ID,
    Column("bus", "Where the unit is connected", type="bus", required=True),
    Column("p_max_mw", "Capacity", "MW", NOT_NEGATIVE, required=True, scale=_CAPACITY),
    *_COMPONENT,
    Column("profile", "Column of profiles.csv; empty is constant capacity", type="profile"),
    Column("p_std_mw", "Standard deviation of the capacity", "MW", NOT_NEGATIVE, scale=_CAPACITY),
    Column("p_min_mw", "Least output; DC ignores it", "MW", default=0, scale=_CAPACITY),
    Column("q_min_mvar", "Least reactive output", "Mvar", LOWER_LIMIT, scale=_CAPACITY),
    Column("q_max_mvar", "Greatest reactive output", "Mvar", UPPER_LIMIT, scale=_CAPACITY),
    Column("v_set_pu", "Voltage set point", "pu", POSITIVE),
    Column("derated_by_mw", "Capacity lost while derated", "MW", NOT_NEGATIVE, scale=_CAPACITY),
    Column("derated_probability", "Share of time derated", range=BELOW_ONE, type="share"),
    Column("derated_mttr_h", "Mean length of a derating; empty is `mttr_h`", "h", NOT_NEGATIVE),
    _FAILURE_PROFILE,
)

BRANCHES = _by_name(
    _ID,
    Column("from_bus", "One end; a transformer's tap side", type="bus", required=True),
    Column("to_bus", "The other end", type="bus", required=True),
    Column(
        "x_pu",
        "Series reactance; negative for a series capacitor",
        "pu",
        NOT_ZERO,
        required=True,
        if_zero="For a closed switch, merge its two buses or give a small value such as 0.0001.",
    ),
    *_COMPONENT,
    Column("rating_mva", "Flow limit; empty, 0 or inf is none", "MVA", UP_TO_INF, scale=_RATING),
    Column("r_pu", "Series resistance", "pu"),
    Column("b_pu", "Total charging susceptance", "pu"),
    Column("tap", "Off-nominal turns ratio; 0 means 1", range=NOT_NEGATIVE, default=1),
    Column("shift_deg", "Phase shift; positive delays the to side", "degrees", default=0),
    _FAILURE_PROFILE,
)

LINKS = _by_name(
    _ID,
    Column("from_bus", "One end", type="bus", required=True),
    Column("to_bus", "The other end", type="bus", required=True),
    Column(
        "rating_mw",
        "Most flow from `from_bus` to `to_bus`; 0 allows none",
        "MW",
        UP_TO_INF,
        required=True,
        scale=_RATING,
    ),
    Column(
        "reverse_rating_mw",
        "Most flow the other way; empty is the same, 0 allows none",
        "MW",
        UP_TO_INF,
        scale=_RATING,
    ),
    *_COMPONENT,
    _FAILURE_PROFILE,
)

STORAGE = _by_name(
    _ID,
    Column("bus", "Where the store is connected", type="bus", required=True),
    Column("p_max_mw", "Most power, in or out", "MW", NOT_NEGATIVE, required=True),
    Column("energy_mwh", "What it gives from full to empty", "MWh", UP_TO_INF),
    Column(
        "efficiency",
        "Of the round trip; the loss falls on charging",
        range=Range("above 0 and at most 1", low=0, high=1, without=(0,)),
        default=1,
        type="share",
        remedy="Write the share of the energy that comes back, such as 0.85 or 85%.",
    ),
    Column(
        "initial_soc",
        "Share of `energy_mwh` held at the start of each year",
        range=UP_TO_ONE,
        default=1,
        type="share",
        remedy="Write it as a share of energy_mwh, such as 0.5 or 50%.",
    ),
    Column("daily_limit_mwh", "The most it gives in a day", "MWh", UP_TO_INF, math.inf),
    *_COMPONENT,
)

GROUPS = _by_name(
    _ID,
    Column("members", "Ids of components, split by `;` or `,`", type="text", required=True),
    *_OUTAGE,
    Column("in_service", "0 leaves the group out of the study", default=1, type="flag"),
)

MAINTENANCE = _by_name(
    Column("component", "Id of a generator, branch, link or store", type="text", required=True),
    Column("start_h", "Hours from the start of the year", "h", NOT_NEGATIVE, required=True),
    Column("duration_h", "Length of the outage", "h", NOT_NEGATIVE, required=True),
)

# A network file can stand in for these.
NETWORK_TABLES = {"buses": BUSES, "generators": GENERATORS, "branches": BRANCHES, "links": LINKS}
TABLES = NETWORK_TABLES | {"storage": STORAGE, "groups": GROUPS, "maintenance": MAINTENANCE}
# The tables of components in the order of their numbers, with the word for one of their rows.
KINDS = {"generators": "generator", "branches": "branch", "links": "link", "storage": "store"}

WEATHER_YEAR = "weather_year"  # a column of profiles.csv

# Columns for the user's own remarks, which are not read. `note_fuel` and the like also pass.
FREE_TEXT = ("name", "label", "note", "comment", "remark", "description", "source", "fuel", "type")

# A profile above this is taken to be in MW or per cent; one above the second draws a warning.
MAX_SHARE = 5.0
USUAL_MAX_SHARE = 1.5
MAX_FAILURE_FACTOR = 1_000_000  # turns one failure in a century into one an hour

KEYS = _by_name(
    Column("source", "Where the data come from, and what was assumed", type="text"),
    Column("extends", "A bundled case, or a folder relative to this one", type="text"),
    Column(
        "network_file", "A [network file](#network-files), relative to this folder", type="text"
    ),
    Column("built_from", "A published data set that gridrisk converts and extends", type="text"),
    Column("source_file", "Your own copy of that data set's file", type="text"),
    Column("base_mva", "Base of the per-unit values", "MVA", POSITIVE, 100),
    Column("step_h", "Length of one row of profiles.csv", "h", POSITIVE, 1),
    Column("hours", "Length of the year in a case without profiles", "h", POSITIVE, 8760),
    Column(
        "load",
        "With `peak`, load profiles stand at 1",
        default="profile",
        type="text",
        choices=("profile", "peak"),
    ),
    Column("load_profile", "The profile of every load that names none", type="profile"),
    Column("profiles_in_mw", "Profiles that are to be divided by their own maximum", type="list"),
    Column(
        "load_uncertainty",
        "Standard deviation of the [load forecast](#load-forecast-uncertainty), as a share",
        range=Range("at least 0 and at most 1/3", low=0, high=1 / 3),
        default=0,
        type="share",
        remedy="The lowest of its seven steps is three times that below the forecast, and cannot "
        "be a negative load. Write a share, such as 0.02 or 2%.",
    ),
    Column("outage_defaults", "[Outage data by class](#outage-defaults)", type="mapping"),
    Column(_LOAD, "Multiplies", range=NOT_NEGATIVE, default=1, type="share"),
    Column(_CAPACITY, "Multiplies", range=POSITIVE, default=1, type="share"),
    Column(_RATING, "Multiplies", range=POSITIVE, default=1, type="share"),
)


def is_free_text(name: str) -> bool:
    words = name.split("_")
    return words[0].removesuffix("s") in FREE_TEXT or words[-1] == "name"
