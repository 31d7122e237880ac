"""What planners call each column, and which headers look like one but mean something else.

Names are separated by commas. `(a|b)` is one of these words, and `[a|b]` one or none. Letter case,
spaces and punctuation do not count, and the unit is no part of a name. A column's own name needs
no entry. docs/reference/headers.md is generated from these lists.
"""

import re
from collections.abc import Iterator
from itertools import product
from typing import Literal, NamedTuple


class Usual(NamedTuple):
    column: str
    names: str
    # How its numbers become the column's: 1 − x, 8760 h / x, or days and weeks counted from 1.
    how: Literal["", "complement", "reciprocal", "ordinal"] = ""
    # "with unit": only the unit tells what it is. "if missing": the table would else lack a column
    # that it needs, so a file that has that column keeps this one as a remark.
    when: Literal["", "with unit", "if missing"] = ""


def _ids(nouns: str) -> str:
    return (
        f"({nouns}) (id|uid|number|no|num|code), ({nouns}), ({nouns}) name, uid, identifier, name"
    )


_NODE = "bus|node|busbar|substation"
_ZONE = "zone|area|region"
_UNIT = "unit|generator|gen|generating unit|resource|asset|plant|station"
_LINE = "branch|line|circuit|transformer"
_LINK = "link|interface|interconnector|tie|tie line|line|path"
_STORE = "store|storage|storage unit|battery|unit|resource|asset|plant"
_MOST = "max|maximum|net|net max|net maximum|installed|rated|nominal|nameplate"
_P_MAX = f"p (max|nom), max p, [{_MOST}] power, (max|maximum|rated) output, power (capacity|rating)"

# By table; those under "" hold for each table that has the column. Where two headers could give
# the same text column, the one that is named first here does.
USUAL: dict[str, tuple[Usual, ...]] = {
    "buses": (
        Usual("id", f"{_ids(_NODE)}, bus i, number, no, ({_ZONE}) [id|name]", when="if missing"),
        Usual("area", f"({_ZONE}) [id|number|no|num]"),
        Usual("load_mw", "[peak|max|maximum|active] (load|demand), peak, pd, p load, load p"),
        Usual("load_mvar", "reactive (load|demand), qd, q load, load q"),
        Usual("load_mvar", "[peak|max|maximum] (load|demand), q", when="with unit"),
        Usual("load_profile", "[load|demand] (profile|shape|curve)"),
        Usual("shunt_mw", "gs, shunt g"),
        Usual("shunt_mvar", "bs, shunt b"),
        Usual("base_kv", "(base|nominal|rated) voltage, voltage level, v nom, vn"),
        Usual("base_kv", "voltage, nominal, nom", when="with unit"),
        Usual("v_min_pu", "v min, min vm, (min|minimum) voltage"),
        Usual("v_max_pu", "v max, max vm, (max|maximum) voltage"),
    ),
    "generators": (
        Usual("id", _ids(_UNIT), when="if missing"),
        Usual("p_max_mw", f"[{_MOST}|unit] capacity, {_P_MAX}, nameplate, icap"),
        Usual("p_max_mw", "[net] (summer|winter|dependable) (capacity|rating)"),
        Usual("p_max_mw", "[unit] (size|rating), cap, max cap, max, maximum", when="with unit"),
        Usual("p_min_mw", "p min, min p, (min|minimum) (power|output|load|stable level)"),
        Usual("q_min_mvar", "q min, min q, (min|minimum) reactive power"),
        Usual("q_max_mvar", "q max, max q, (max|maximum) reactive power"),
        Usual("v_set_pu", "(v|voltage) (set|set point), vg"),
        Usual("profile", "(capacity|output|generation|availability) profile"),
        Usual("derated_by_mw", "derated by, (capacity lost|lost capacity)"),
        Usual("derated_probability", "(derating|derate|partial outage) probability"),
        Usual("derated_mttr_h", "(derating|derate|partial outage) (mttr|duration)"),
    ),
    "branches": (
        Usual("id", _ids(_LINE), when="if missing"),
        Usual("x_pu", "x, [series] reactance, br x"),
        Usual("r_pu", "r, [series] resistance, br r"),
        Usual("b_pu", "b, [charging] susceptance, [line] charging, br b"),
        Usual("tap", "(tap|turns|tr) ratio, ratio"),
        Usual("shift_deg", "[phase] shift, (phase shift|shift) angle"),
        Usual("rating_mva", "[normal|continuous|cont|thermal|line] rating, rate a, s (nom|max)"),
        Usual("rating_mva", "[thermal|flow] limit, capacity, rating a", when="with unit"),
    ),
    "links": (
        Usual("id", _ids(_LINK), when="if missing"),
        Usual(
            "rating_mw",
            "[forward|transfer] (rating|capacity|limit|capability), p (max|nom), ntc, max flow",
        ),
        Usual("reverse_rating_mw", "(reverse|backward) [transfer] (rating|capacity|limit)"),
    ),
    "storage": (
        Usual("id", _ids(_STORE), when="if missing"),
        Usual("p_max_mw", _P_MAX),
        Usual("p_max_mw", f"[{_MOST}|storage] capacity, size, rating", when="with unit"),
        Usual("energy_mwh", "[max|maximum|usable|storage] energy [capacity], e (max|nom)"),
        Usual("energy_mwh", f"[{_MOST}|storage] capacity, size, storage", when="with unit"),
        Usual("efficiency", "[storage] (round trip|cycle) (efficiency|eff), rte"),
        Usual("initial_soc", "(initial|start|starting) (soc|state of charge), soc (initial|init)"),
        Usual("daily_limit_mwh", "daily [energy] limit"),
    ),
    "groups": (
        Usual("id", _ids("group"), when="if missing"),
        Usual("members", "components, elements, member ids"),
    ),
    "maintenance": (
        Usual(
            "component",
            _ids(f"component|element|equipment|{_UNIT}|branch|line") + ", id",
            when="if missing",
        ),
        Usual("start", "[outage] (start|begin|from) [date|time], first day, date from"),
        Usual("end", "[outage] (end|finish|to|until) [date|time], last day, date to"),
        Usual(
            "start_h", "[outage] (start|starting|begin) [time], first, from", "ordinal", "with unit"
        ),
        Usual("duration_h", "[outage|maintenance] (duration|length)"),
        Usual("duration_h", "(number|no) of", when="with unit"),
    ),
    "": (
        Usual("bus", f"[connection|gen] ({_NODE}) [id|number|no|num]"),
        Usual("bus", f"({_NODE}) name, ({_ZONE}) [id|name]", when="if missing"),
        Usual(
            "from_bus",
            f"from [{_NODE}|{_ZONE}] [id|number|no], ({_NODE}|{_ZONE}) from, f bus, bus 0, "
            "sending (bus|end)",
        ),
        Usual("from_bus", f"from [{_NODE}|{_ZONE}] name, source", when="if missing"),
        Usual(
            "to_bus",
            f"to [{_NODE}|{_ZONE}] [id|number|no], ({_NODE}|{_ZONE}) to, t bus, "
            "receiving (bus|end)",
        ),
        Usual("to_bus", f"to [{_NODE}|{_ZONE}] name, sink, target, bus 1", when="if missing"),
        Usual(
            "unavailability",
            "for, ford, efor, eford, [equivalent] [demand] forced outage rate, "
            "forced unavailability, [forced] outage probability",
        ),
        Usual("unavailability", "outage rate", when="with unit"),
        Usual("unavailability", "availability", "complement"),
        Usual(
            "mttr_h", "mttr, [mean] time to repair, [mean|average] (repair time|outage duration)"
        ),
        Usual("mttr_h", "r", when="with unit"),
        Usual("mttr_h", "repair rate, mu, μ", "reciprocal"),
        Usual("mttf_h", "mttf, [mean] time to (failure|fail)"),
        Usual("failure_rate_per_yr", "(failure|outage) (rate|frequency), lambda, λ"),
        Usual("failure_rate_per_yr", "failures, [forced] outages", when="with unit"),
        Usual("planned_outage_rate", "por, (planned|scheduled) outage (rate|factor)"),
        Usual("category", "(unit|generator|resource) category, technology [type], tech, carrier"),
        Usual("in_service", "[gen|br] status, in operation, active, online, enabled"),
        Usual("in_service", "out of service", "complement"),
    ),
}

_PLANNED = (
    "is about planned outages, which are no part of unavailability. Give each as a row of "
    "maintenance.csv, or a unit's share of the year as planned_outage_rate, and delete this column."
)
_ONE_WAY = (
    "is for one direction. Multiply the efficiencies of charging and of discharging, and give the "
    "product as efficiency."
)
# Headers that are near a column in meaning, so that renaming them would give a wrong answer:
# by the column, their names and what to do. The advice completes 'column "x" ...'.
MISLEADING: tuple[tuple[str, str, str], ...] = (
    (
        "mttf_h",
        "mtbf, mean time between failures",
        "may include the repair. Subtract the time to repair if it does, and give the hours in "
        "operation as mttf_h.",
    ),
    (
        "unavailability",
        "por, mor, (planned|scheduled) outage [rate|factor], "
        "[planned|scheduled] (maintenance|maint) [rate]",
        _PLANNED,
    ),
    (
        "unavailability",
        "eaf, [equivalent] availability factor",
        "counts planned outages too. Give the forced outage rate alone as unavailability, and "
        "planned outages in maintenance.csv.",
    ),
    (
        "id",
        "units, count, quantity, qty, (number of|no of|num|n) (units|circuits), unit count, "
        "circuits, num parallel",
        "counts components, but each fails on its own. Give each its own row and id, and delete "
        "this column.",
    ),
    (
        "derated_by_mw",
        "derated (capacity|output|power|to)",
        "is the capacity that remains. Subtract it from p_max_mw, and give the MW that are lost "
        "as derated_by_mw.",
    ),
    (
        "energy_mwh",
        "[storage|discharge] duration, max hours, (hours of storage|storage hours)",
        "is a time. Multiply its hours by p_max_mw, and give the product as energy_mwh.",
    ),
    (
        "efficiency",
        "(charge|charging|discharge|discharging|one way) efficiency, efficiency (store|dispatch)",
        _ONE_WAY,
    ),
    (
        "voll_per_mwh",
        "voll per kwh",
        "is per kWh. Multiply it by 1000, and give the product as voll_per_mwh.",
    ),
    (
        "duration_h",
        "[outage] (end|ending|finish|stop) [time], last, to, until",
        "may or may not be part of the outage. Give the outage's length instead, as "
        '"duration (h)", "duration (days)" or "duration (weeks)".',
    ),
)

# How to convert by hand, by what a header measures and what its column does.
BY_HAND = {
    ("impedance", "per unit"): "Multiply the ohms by base_mva / base_kv²",
    ("admittance", "per unit"): "Multiply the value in siemens by base_kv² / base_mva",
    ("per cent", "per unit"): "Divide by 100 (and bring an impedance to the case's base_mva)",
    ("voltage", "per unit"): "Divide the voltage in kV by the bus's base_kv",
    ("current", "apparent power"): "Multiply the current in kA by √3 and by the voltage in kV",
    ("apparent power", "power"): "Multiply the value in MVA by the power factor",
}

# A column of numbers with one of these words in its header is known to have no bearing on a case.
NO_BEARING = re.compile(
    r"\b(owner|operator|company|technology|tech|category|class|carrier|type|code|zip|county|country"
    r"|(de)?commission\w*|cod|built|build|vintage|age|installation|lifetime|retirement|elevation"
    r"|lat|latitude|lon|lng|long|longitude|x|y|easting|northing|length|km|miles"
    r"|costs?|price|capex|opex|vom|fom|heat|emissions?|co2|nox|so2|ramp|inertia|startup)\b"
)
# Unless it has one of these too, as "Failures per km" has.
BEARING = re.compile(
    r"fail|outage|repair|avail|mtt|\be?ford?\b|lambda|λ|capacity|rating|load|demand|per km"
)


def spelt_out(names: str) -> Iterator[str]:
    """Each name that a list stands for, in order."""
    for name in names.split(", "):
        parts = re.findall(r"\((.*?)\)|\[(.*?)\]|(\S+)", name)
        choices = [
            ["", *optional.split("|")] if optional else (one_of or word).split("|")
            for one_of, optional, word in parts
        ]
        yield from (" ".join(filter(None, chosen)) for chosen in product(*choices))
