"""Printing only the digits that an estimate has earned."""

import math
from collections.abc import Mapping
from typing import Any

_MOST_DIGITS = 7  # for a value whose error is nil, or only rounding noise
_LOWEST_PLAIN_PLACE = -9


def last_place(value: float, error: float) -> int:
    """The power of ten of the last digit to print: the error keeps two."""
    if not math.isfinite(error):
        return _magnitude(value) - 1
    floor = _magnitude(value) - _MOST_DIGITS + 1
    return max(_magnitude(float(f"{error:.1e}")) - 1, floor) if error > 0 else floor


def at_place(number: float, place: int) -> str:
    if not math.isfinite(number):
        return "∞"
    number = round(number, -place)
    if number and place < _LOWEST_PLAIN_PLACE:
        return f"{number:.{max(_magnitude(number) - place, 0)}e}"
    return f"{number:.{max(-place, 0)}f}" if number else "0"


def with_error(value: float, error: float) -> str:
    """As in `1302 ± 13`."""
    place = last_place(value, error)
    if at_place(error, place) == "0":
        return f"{value:.{_MOST_DIGITS}g} ± 0"
    return f"{at_place(value, place)} ± {at_place(error, place)}"


def four_digits(number: float) -> str:
    """For a value that has no sampling error."""
    return at_place(number, _magnitude(number) - 3)


def upper_bound(bound: float) -> str:
    """As in `< 0.031`: two digits, rounded up so that it stays a bound."""
    if not 0 < bound < math.inf:
        return "0" if bound == 0 else "< ∞"
    place = _magnitude(bound) - 1
    return f"< {at_place(math.ceil(bound / 10.0**place - 1e-9) * 10.0**place, place)}"


def estimate(row: Mapping[str, Any], bounded: bool) -> str:
    """The value in a row of indices. A `bounded` one, from an enumeration, has no error."""
    if math.isnan(row["value"]):
        return "unknown"
    if bounded:
        return four_digits(row["value"])
    if row["value"] == 0:
        return upper_bound(row["ci_high"])
    return with_error(row["value"], row["std_error"])


def interval(row: Mapping[str, Any], bounded: bool) -> str:
    """What goes with `estimate`; nothing where that is itself a bound."""
    if math.isnan(row["value"]):
        return ""
    if bounded:
        return f"{four_digits(row['ci_low'])} to {four_digits(row['ci_high'])}"
    if row["value"] == 0:
        return ""
    place = last_place(row["value"], row["std_error"])
    return f"{at_place(row['ci_low'], place)} to {at_place(row['ci_high'], place)}"


def signed(row: Mapping[str, Any]) -> str:
    """A difference, as in `+12.0 ± 1.3`."""
    return "+" * (row["value"] > 0) + searched(row)


def searched(row: Mapping[str, Any]) -> str:
    """A value that may be 0 or negative, and that may be known only by its interval."""
    value, error, low, high = (row[key] for key in ("value", "std_error", "ci_low", "ci_high"))
    if is_finite(value) and is_finite(error):
        return with_error(value, error)
    if is_finite(low) and is_finite(high):
        return f"{four_digits(low)} to {four_digits(high)}"
    if is_finite(low):
        return f"at least {four_digits(low)}"
    return f"at most {four_digits(high)}" if is_finite(high) else "unknown"


def money(row: Mapping[str, Any]) -> str:
    """As in `12,400 ± 1,300`, or `4.12M ± 0.31M`."""
    value, error = row["value"], row["std_error"]
    if not (is_finite(value) and is_finite(error)):
        return searched(row)
    largest = max(abs(value), error)
    size, letter = (1e6, "M") if largest >= 1e6 else (1e3, "k") if largest >= 1e5 else (1.0, "")
    place = last_place(value / size, error / size)
    figures = (round(number / size, -place) + 0.0 for number in (value, error))
    return " ± ".join(f"{number:,.{max(-place, 0)}f}{letter}" for number in figures)


def is_finite(number: float | None) -> bool:
    return number is not None and math.isfinite(number)


def sign(row: Mapping[str, Any]) -> int:
    """1 or -1 if the whole interval lies on that side of 0, and otherwise 0."""
    return int((row["ci_low"] or 0) > 0) - int((row["ci_high"] or 0) < 0)


def unit(row: Mapping[str, Any]) -> str:
    return "" if row["unit"] == "probability" else str(row["unit"])


def with_unit(row: Mapping[str, Any], bounded: bool) -> str:
    return f"{estimate(row, bounded)} {unit(row)}".rstrip()


def two_digits(number: float) -> str:
    """For a time, or a ratio of two."""
    place = _magnitude(float(f"{number:.1e}")) - 1
    return f"{round(number, -place):,.{max(-place, 0)}f}"


def percent(share: float) -> str:
    return f"{round(100 * share, 6):.2g}%" if share < 0.1 else f"{share:.0%}"


def _magnitude(number: float) -> int:
    return math.floor(math.log10(abs(number))) if number and math.isfinite(number) else 0
