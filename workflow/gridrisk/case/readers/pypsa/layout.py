"""The components and attributes of a PyPSA network that are read, with PyPSA's defaults."""

import math
import re
from dataclasses import dataclass

from gridrisk.case.columns import UP_TO_INF, UP_TO_ONE, Range

UNLIMITED = 1e9  # a size that PyPSA's users write for "no limit"; larger ones are cut to it

# The bounds keep products of several values finite.
_ANY = Range("a number between -1e15 and 1e15", low=-1e15, high=1e15)
_AMOUNT = Range("at least 0 and at most 1e15", low=0, high=1e15)
_POSITIVE = Range("at least 1e-9 and at most 1e15", low=1e-9, high=1e15)
_UNBOUNDED = Range("a number", without=())


@dataclass(frozen=True)
class Attribute:
    default: float | str
    range: Range = _ANY
    is_applied: bool = True  # if not, a value other than the default is named in a warning


_TEXT, _ZERO, _ONE = Attribute(""), Attribute(0), Attribute(1)
_NO, _YES = Attribute(0, UP_TO_ONE), Attribute(1, UP_TO_ONE)
_NO_AMOUNT = Attribute(0, _AMOUNT)


def _sized(nominal: str) -> dict[str, Attribute]:
    return {
        **dict.fromkeys(
            (nominal, f"{nominal}_opt"), Attribute(0, Range("at least 0", -1e-3, without=()))
        ),
        f"{nominal}_extendable": _NO,
        "carrier": _TEXT,
        "active": _YES,
        "build_year": _ZERO,
        "lifetime": Attribute(math.inf, UP_TO_INF),
    }


def _unapplied(**defaults: float) -> dict[str, Attribute]:
    return {name: Attribute(value, _UNBOUNDED, False) for name, value in defaults.items()}


_NONE = math.nan
_OPERATION = _unapplied(
    p_set=_NONE, committable=0, maintainable=0, ramp_limit_up=_NONE, ramp_limit_down=_NONE
)
_BRANCH = {
    **dict.fromkeys(("bus0", "bus1", "type"), _TEXT),
    **dict.fromkeys(("x", "r", "b"), _ZERO),
    **_sized("s_nom"),
    "s_max_pu": Attribute(1, _AMOUNT),
    "num_parallel": Attribute(1, _AMOUNT),
    **_unapplied(g=0, v_ang_min=-math.inf, v_ang_max=math.inf),
}
_CONVERTER = {
    **dict.fromkeys(("bus0", "bus1"), _TEXT),
    **_sized("p_nom"),
    "p_max_pu": _ONE,
    "p_min_pu": _ZERO,
    **_OPERATION,
}
_STORING = {"bus": _TEXT, "sign": Attribute(1, _POSITIVE), "standing_loss": _NO}

ATTRIBUTES: dict[str, dict[str, Attribute]] = {
    "buses": {
        **dict.fromkeys(("carrier", "country"), _TEXT),
        **dict.fromkeys(("v_nom", "v_mag_pu_set"), Attribute(1, _POSITIVE)),
        "v_mag_pu_min": _NO_AMOUNT,
        "v_mag_pu_max": Attribute(math.inf, UP_TO_INF),
    },
    "loads": {"bus": _TEXT, "p_set": _ZERO, "q_set": _ZERO, "sign": Attribute(-1), "active": _YES},
    "shunt_impedances": {
        "bus": _TEXT,
        "g": _ZERO,
        "b": _ZERO,
        "sign": Attribute(-1),
        "active": _YES,
    },
    "generators": {
        "bus": _TEXT,
        **_sized("p_nom"),
        "p_max_pu": _ONE,
        "sign": _ONE,
        **_OPERATION,
        **_unapplied(p_min_pu=0, e_sum_min=-math.inf, e_sum_max=math.inf),
    },
    "storage_units": {
        **_STORING,
        **_sized("p_nom"),
        "p_max_pu": _ONE,
        "p_min_pu": Attribute(-1),
        "max_hours": Attribute(1, UP_TO_INF),
        **dict.fromkeys(("efficiency_store", "efficiency_dispatch"), _YES),
        **dict.fromkeys(("inflow", "state_of_charge_initial"), _NO_AMOUNT),
        "cyclic_state_of_charge": _NO,
        **_unapplied(
            p_set=_NONE, p_dispatch_set=_NONE, p_store_set=_NONE, state_of_charge_set=_NONE
        ),
    },
    "stores": {
        **_STORING,
        **_sized("e_nom"),
        "e_max_pu": _ONE,
        "e_min_pu": _ZERO,
        "e_initial": Attribute(0, _UNBOUNDED),
        "e_cyclic": _NO,
        **_unapplied(p_set=_NONE, e_set=_NONE),
    },
    "lines": _BRANCH | {"length": _NO_AMOUNT},
    "transformers": {
        **_BRANCH,
        "tap_ratio": Attribute(1, _AMOUNT),
        "tap_side": _NO,
        "tap_position": _ZERO,
        "phase_shift": _ZERO,
    },
    "links": _CONVERTER | {"efficiency": _ONE} | _unapplied(delay=0),
    "processes": _CONVERTER | {"rate0": Attribute(-1), "rate1": _ONE},
    "line_types": {
        **dict.fromkeys(("r_per_length", "x_per_length", "c_per_length"), _ZERO),
        "f_nom": Attribute(50),
    },
    "transformer_types": {
        "s_nom": Attribute(0.1, _POSITIVE),
        **dict.fromkeys(("vsc", "vscr", "pfe", "i0", "phase_shift"), _ZERO),
        **dict.fromkeys(("tap_side", "tap_neutral", "tap_step"), _ZERO),
    },
    "global_constraints": {},
}
# Files, or groups of variables, that hold nothing about adequacy or are read apart.
OTHER_PARTS = ("carriers", "shapes", "sub_networks", "network", "snapshots", "investment_periods")


def attribute(kind: str, name: str) -> Attribute | None:
    """Links and processes may have any number of further ports."""
    if name in ATTRIBUTES[kind] or kind not in ("links", "processes"):
        return ATTRIBUTES[kind].get(name)
    port = re.fullmatch(r"(bus|efficiency|rate)[1-9]\d?", name)
    return port and (_TEXT if port[1] == "bus" else _ONE)
