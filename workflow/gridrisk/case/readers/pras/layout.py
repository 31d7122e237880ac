"""The groups and datasets of a .pras file, after PRAS's SystemModel_HDF5_spec.md."""

import math
from dataclasses import dataclass

from gridrisk.case.columns import NOT_NEGATIVE, UP_TO_ONE, Range

OLDEST_VERSION, NEWEST_VERSION = (0, 5), (0, 8)

# By attribute: each unit in hours, MW or MWh.
UNITS = {
    "timestep_unit": {"sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0},
    "power_unit": {"kW": 1e-3, "MW": 1.0, "GW": 1e3, "TW": 1e6},
    "energy_unit": {"kWh": 1e-3, "MWh": 1.0, "GWh": 1e3, "TWh": 1e6},
}


@dataclass(frozen=True)
class Property:
    """A dataset of steps by assets."""

    range: Range
    unit: str = ""  # the attribute that gives it
    default: float | None = None  # for one that a file may lack


@dataclass(frozen=True)
class Kind:
    """A group of the file."""

    word: str  # for one of its assets
    fields: tuple[str, ...]  # of its dataset _core
    properties: dict[str, Property]


# PRAS holds these as 64-bit integers. The bound also keeps sums of them finite.
_AMOUNT = Range("at least 0 and below 2^64", low=0, high=2.0**64)
_POWER, _ENERGY = Property(_AMOUNT, "power_unit"), Property(_AMOUNT, "energy_unit")
_SHARE = Property(UP_TO_ONE)
_OUTAGES = {"failureprobability": _SHARE, "repairprobability": _SHARE}
_LIMITS = {"forwardcapacity": _POWER, "backwardcapacity": _POWER}
_STORE = {
    **dict.fromkeys(("chargecapacity", "dischargecapacity"), _POWER),
    **dict.fromkeys(("chargeefficiency", "dischargeefficiency", "carryoverefficiency"), _SHARE),
    "energycapacity": _ENERGY,
    **_OUTAGES,
}
_CONNECTION = dict.fromkeys(("inflow", "gridwithdrawalcapacity", "gridinjectioncapacity"), _POWER)
_DEMAND_RESPONSE = {
    **dict.fromkeys(("borrowcapacity", "paybackcapacity"), _POWER),
    **dict.fromkeys(("borrowefficiency", "paybackefficiency"), Property(UP_TO_ONE, default=1.0)),
    "energycapacity": _ENERGY,
    "borrowedenergyinterest": Property(Range("finite and at least -1", low=-1, high=math.inf)),
    "allowablepaybackperiod": Property(NOT_NEGATIVE),
    **_OUTAGES,
}
_RESOURCE, _ENDS = ("name", "category", "region"), ("region_from", "region_to")

KINDS = {
    "regions": Kind("region", ("name",), {"load": _POWER}),
    "generators": Kind("generator", _RESOURCE, {"capacity": _POWER, **_OUTAGES}),
    "storages": Kind("storage", _RESOURCE, _STORE),
    "generatorstorages": Kind("generatorstorage", _RESOURCE, _STORE | _CONNECTION),
    "demandresponses": Kind("demandresponse", _RESOURCE, _DEMAND_RESPONSE),
    "interfaces": Kind("interface", _ENDS, _LIMITS),
    "lines": Kind("line", ("name", "category", *_ENDS), _LIMITS | _OUTAGES),
}

# What versions of the specification call the fields and datasets that PRAS itself writes.
OTHER_NAMES = {
    "region_from": "region1",
    "region_to": "region2",
    "borrowedenergyinterest": "borrowed_energy_interest",
}
