"""Units as people spell them: in a header, in a cell, or in a row under the header."""

import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    name: str  # as messages give it
    measure: str  # units of one measure differ by a factor alone
    size: Fraction = Fraction(1)  # in the unit that the case's columns have for that measure


_TIMES = {
    Unit("min", "time", Fraction(1, 60)): "min mins minute minutes",
    Unit("h", "time"): "h hr hrs hour hours",
    Unit("days", "time", Fraction(24)): "d day days",
    Unit("weeks", "time", Fraction(168)): "wk wks week weeks",
    Unit("years", "time", Fraction(8760)): "a y yr yrs year years annum",
}
_COUNTED = ("", "1", "f", "fl", "fail", "failure", "failures", "occ", "occurrences", "outages")
_COUNTED += ("events", "faults", "r", "rep", "repairs", "times", "no")
_PREFIXES = {"k": Fraction(1, 1000), "M": Fraction(1), "G": Fraction(1000), "T": Fraction(10**6)}
_POWERS = {"W": "power", "VA": "apparent power", "var": "reactive power", "Wh": "energy"}

# Each unit's spellings, as `words` gives them and without spaces. The last entry of a spelling
# wins, so a lone "a" is amperes, though "1/a" is per year.
SPELLINGS: dict[Unit, str] = {
    **{
        Unit(prefix + base, measure, size): (prefix + base).casefold()
        for base, measure in _POWERS.items()
        for prefix, size in _PREFIXES.items()
    },
    Unit("MW", "power"): "mw mwe mwel mwac megawatt megawatts",
    Unit("Mvar", "reactive power"): "mvar mvars",
    **{
        Unit(f"{prefix}Wh/day", "energy a day", size): f"{prefix}whperd {prefix}whperday".casefold()
        for prefix, size in _PREFIXES.items()
    },
    **_TIMES,
    **{
        Unit(f"1/{name}", "rate", 8760 / time.size): " ".join(
            f"{counted}per{spelt}" for counted in _COUNTED for spelt in _TIMES[time].split()
        )
        for name, time in zip(("min", "h", "day", "week", "yr"), _TIMES, strict=True)
    },
    Unit("pu", "per unit"): "pu perunit fraction frac share",
    Unit("%", "per cent", Fraction(1, 100)): "percent percentage pct",
    Unit("h/yr", "time a year", Fraction(1, 8760)): " ".join(
        f"{hours}per{year}" for hours in ("h", "hr", "hrs", "hours") for year in ("a", "yr", "year")
    ),
    Unit("kV", "voltage"): "kv",
    Unit("V", "voltage", Fraction(1, 1000)): "v volt volts",
    Unit("degrees", "angle"): "deg degree degrees",
    Unit("radians", "angle", Fraction("57.29577951308232087680")): "rad radian radians",
    # No column takes these. They are known so that a message can say what to do about them.
    Unit("months", "months"): "month months",
    Unit("ohms", "impedance"): "ω ohm ohms",
    Unit("siemens", "admittance"): "siemens μs",
    Unit("A", "current"): "a amp amps",
    Unit("kA", "current"): "ka",
}
_UNITS = {spelt: unit for unit, spellings in SPELLINGS.items() for spelt in spellings.split()}

MAX_LABEL_CHARACTERS = 100  # no longer text is searched for a unit or for a usual header
_SIGNS = str.maketrans({"%": " percent ", "/": " per ", "°": " deg ", "#": " no "})
_TO_THE_MINUS_ONE = re.compile(r"([^\W\d_]+)\^?[-−]1\b")
_NEW_WORD = re.compile(r"(?<=[a-z])(?=[A-Z])")
_BRACKETED = re.compile(r"[(\[{](.*)[)\]}]", re.DOTALL)
# What stands for a unit under a column that has none.
_NO_UNIT = re.compile(
    r"[-–—#]*|n/?a|none|text|string|name|id|no\.?|number|int(eger)?|float|units?:?|bool(ean)?|flag"
    r"|0 ?(-|–|\.\.+|to|/) ?1|1/0|y(es)?/no?|true/false",
    re.IGNORECASE,
)
_OF_A_TIME = re.compile(r"(utc|gmt)([-+][\d:]+)?|[ymdhst]+([-./: ][ymdhst]+)+", re.IGNORECASE)


def words(text: str) -> list[str]:
    """Turn "ForcedOutageRate [%]" into forced, outage, rate and percent."""
    text = _TO_THE_MINUS_ONE.sub(r"/\1", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W_]+", _NEW_WORD.sub(" ", text).translate(_SIGNS).casefold())


def unit_spelt(spelling: Sequence[str]) -> Unit | None:
    """The unit that these `words` name, as "in", "mw" do."""
    return _UNITS.get("".join(spelling[1:] if spelling and spelling[0] == "in" else spelling))


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    is_plain = len(text) <= MAX_LABEL_CHARACTERS and not re.search(r"[$€£¥]", text)
    return unit_spelt(words(text)) if is_plain else None


def unit_text(cell: str) -> str:
    """A unit as it was typed, without its brackets. It is empty for "-" and the like."""
    text = (inner[1] if (inner := _BRACKETED.fullmatch(cell)) else str(cell)).strip()
    return "" if _NO_UNIT.fullmatch(text) else text


def could_be_units(cells: Sequence[str]) -> bool:
    """Whether a row holds units and no data. It may have some that are unknown, such as $/MWh."""
    known = other = 0
    for cell in cells:
        text = unit_text(cell)
        if unit_of(text):
            known += 1
        elif not text or _OF_A_TIME.fullmatch(text) or _BRACKETED.fullmatch(cell):
            continue
        elif "/" in text and re.search(r"[^\W\d]", text) and not re.search(r"\d/\d", text):
            continue
        elif re.search(r"\d", text):
            return False
        else:
            other += 1
    return known >= max(other, 1)
