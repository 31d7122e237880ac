"""How a column is described, the columns that all components share, and the keys of case.yaml."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal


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
ABOVE_0_TO_1 = Range("above 0 and at most 1", low=0, high=1, without=(0,))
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
    type: Literal[
        "number", "share", "flag", "text", "date", "bus", "profile", "list", "mapping"
    ] = "number"
    required: bool = False
    scale: str = ""  # the key of case.yaml that multiplies it
    if_zero: str = ""  # the remedy, where 0 is out of range
    remedy: str = ""  # for any other value out of range, where the usual one would mislead
    choices: tuple[str, ...] = ()
    default_from: str = ""  # the column whose value serves as its default
    zero_is_empty: bool = False  # as in MATPOWER's taps and ratings
    at_most: str = ""  # the column that it must not exceed

    @property
    def is_numeric(self) -> bool:
        return self.type in ("number", "share")


def column(meaning: str = "", *more: Any, fill: float | str | None = None, **named: Any) -> Any:
    """A field of a table, which is read as the Column of its name with these further arguments.

    A constructor may leave out a field that has a `fill`. Every row then has that value. A field
    without a meaning is read from no column of its own.
    """
    metadata: dict[str, Any] = {"column": Column("", meaning, *more, **named)} if meaning else {}
    if fill is None:
        return field(metadata=metadata)
    return field(default=None, metadata=metadata | {"fill": fill})


LOAD, CAPACITY, RATING = "load_scale", "capacity_scale", "rating_scale"
VOLL = "voll_per_mwh"
# By each choice of the key emergency_rating, the column of branches.csv that it takes.
EMERGENCY_COLUMNS = {"B": "emergency_b_mva", "C": "emergency_c_mva"}

OUTAGE_DATA = (
    Column("mttr_h", "Mean time to repair", "h", NOT_NEGATIVE),
    Column("mttf_h", "Mean time to failure", "h", UP_TO_INF),
    Column("failure_rate_per_yr", "Failures per 8,760 h in operation", "1/yr", NOT_NEGATIVE),
    Column(
        "unavailability", "Forced outage rate: the share of time out", "", BELOW_ONE, type="share"
    ),
)
OUTAGE_COLUMNS = {each.name: each for each in OUTAGE_DATA}
# Three ways to say how often a component fails.
FAILURE_COLUMNS = ("mttf_h", "failure_rate_per_yr", "unavailability")
IN_SERVICE = Column("in_service", "0 keeps it out all year", default=1, type="flag")
FAILURE_PROFILE = Column(
    "failure_profile", "Column of profiles.csv that multiplies the failure rate", type="profile"
)

DEFAULTS_TABLE = "table"  # in outage_defaults, for a file of them
WEATHER_YEAR = "weather_year"  # a column of profiles.csv
PEAK = "peak"  # in profiles_in_mw, for a profile that is divided by its own maximum

# Columns for the user's own remarks, which are not read. `note_fuel` and the like also pass.
FREE_TEXT = ("name", "label", "note", "comment", "remark", "description", "source", "fuel", "type")

# A profile above this is taken to be in MW or per cent; one above the second draws a warning.
MAX_SHARE = 5.0
USUAL_MAX_SHARE = 1.5
MAX_FAILURE_FACTOR = 1_000_000  # turns one failure in a century into one an hour

_KEYS = (
    Column("source", "Where the data come from, and what was assumed", type="text"),
    Column("extends", "A bundled case to build on, or a folder relative to this one", type="text"),
    Column("network_file", "A [network file](#network-files), by its relative path", type="text"),
    Column("period", "The investment period of a [PyPSA network](../guides/pypsa.md)", type="text"),
    Column(
        "emergency_rating",
        "Which [further rating](network-files.md#emergency-ratings) holds in emergencies",
        type="text",
        choices=tuple(EMERGENCY_COLUMNS),
    ),
    Column("built_from", "A published data set that gridrisk converts and extends", type="text"),
    Column("source_file", "Your own copy of that data set's file", type="text"),
    Column("base_mva", "Base of the per-unit values", "MVA", POSITIVE, 100),
    Column("step_h", "Length of one row of profiles.csv", "h", POSITIVE, 1),
    Column("start", "Date and time of the first step, if the profiles give none", type="date"),
    Column(
        "time_zone", "The zone whose dates are the days, such as `America/Phoenix`", type="text"
    ),
    Column("hours", "Length of the year in a case without profiles", "h", POSITIVE, 8760),
    Column(
        "load",
        "`peak` holds every load profile at 1 all year",
        default="profile",
        type="text",
        choices=("profile", "peak"),
    ),
    Column("load_profile", "The profile of every load that names none", type="profile"),
    Column("profiles_in_mw", "[Profiles in MW](time.md#profiles-in-mw), by name", type="list"),
    Column(
        "load_uncertainty",
        "Standard deviation of the [load forecast](#load-forecast-uncertainty), as a share",
        range=Range("at least 0 and at most 1/3", low=0, high=1 / 3),
        default=0,
        type="share",
        remedy="The lowest of its seven steps is three times that below the forecast, and cannot "
        "be a negative load. Write a share, such as 0.02 or 2%.",
    ),
    Column(
        "reserve_share",
        "Operating reserve that is held even by shedding load, as a share of the load",
        range=UP_TO_ONE,
        default=0,
        type="share",
    ),
    Column(
        VOLL,
        "[Value of lost load](#value-of-lost-load), in your currency per MWh",
        range=NOT_NEGATIVE,
    ),
    Column(
        "outage_defaults", "[Outage data by class or category](#outage-defaults)", type="mapping"
    ),
    Column(LOAD, "Multiplies", range=NOT_NEGATIVE, default=1, type="share"),
    Column(CAPACITY, "Multiplies", range=POSITIVE, default=1, type="share"),
    Column(RATING, "Multiplies", range=POSITIVE, default=1, type="share"),
)
KEYS = {key.name: key for key in _KEYS}


def is_free_text(name: str) -> bool:
    words = name.split("_")
    return words[0].removesuffix("s") in FREE_TEXT or words[-1] == "name"
