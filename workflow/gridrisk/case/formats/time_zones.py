"""Offsets from UTC: as stamps write them, and as a named time zone has them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from gridrisk.arrays import Ints
from gridrisk.case.calendar import DAY_S, EPOCH, HOUR_S
from gridrisk.case.formats.cells import BadCell
from gridrisk.errors import did_you_mean

_ABBREVIATED_H = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2},
    **{"eet": 2, "eest": 3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_IN_DIGITS = re.compile(r"(?:utc|gmt)? ?([-+−])(\d\d?)(?::?([0-5]\d))?")
_YEAR_S = 365 * DAY_S
_KNOWN_S = (-1900 * _YEAR_S, 8000 * _YEAR_S)  # within the years that `datetime` can hold


def parse_offset_s(text: str) -> int | None:
    """Of "+02:00", "-0800", "UTC+1", "Z" or "EST". None for any other text."""
    text = text.casefold()
    if text in _ABBREVIATED_H:
        return _ABBREVIATED_H[text] * HOUR_S
    if not (match := _IN_DIGITS.fullmatch(text)) or int(match[2]) > 15:
        return None
    return (1 if match[1] == "+" else -1) * (int(match[2]) * HOUR_S + int(match[3] or 0) * 60)


def offset_text(offset_s: int) -> str:
    minutes = abs(offset_s) // 60
    return (
        f"UTC{'-' if offset_s < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" * bool(offset_s)
        or "UTC"
    )


@cache
def time_zone(name: str) -> tzinfo:
    """By its IANA name or as a fixed offset. Raises BadCell."""
    # An abbreviation such as CET or PST is often meant to include the summer, and is no offset.
    offset_s = parse_offset_s(name)
    if offset_s is not None and (name.casefold() in ("utc", "gmt", "z") or not name.isalpha()):
        return timezone(timedelta(seconds=offset_s), offset_text(offset_s))
    # Only listed names are opened, since ZoneInfo takes its argument for a path.
    names = {known.casefold(): known for known in available_timezones() - {"localtime"}}
    key = name.casefold().replace(" ", "_")
    if key in names:
        return ZoneInfo(names[key])
    cities = sorted(known for folded, known in names.items() if folded.endswith(f"/{key}"))
    guess = f' Did you mean "{cities[0]}"?' if cities else did_you_mean(name, names.values())
    raise BadCell(
        "is no time zone."
        + (guess or ' Write a name such as America/Phoenix, or an offset such as "UTC-07:00".')
    )


def offsets_s(zone: tzinfo, utc_s: Ints) -> Ints:
    """The zone's offset at each of these instants."""
    days, day_of = np.unique(utc_s // DAY_S, return_inverse=True)
    at_start, at_end = (
        np.array([_offset_s(zone, day * DAY_S + into_s) for day in days.tolist()], np.int64)
        for into_s in (0, DAY_S - 1)
    )
    found = at_start[day_of]
    changing = np.flatnonzero((at_start != at_end)[day_of])
    found[changing] = [_offset_s(zone, instant_s) for instant_s in utc_s[changing].tolist()]
    return found


def standard_offset_s(zone: tzinfo, utc_s: int) -> int:
    """The zone's offset without daylight saving, in the year around this instant."""
    return min(_offset_s(zone, utc_s + months * _YEAR_S // 12) for months in (-3, 0, 3, 6))


def _offset_s(zone: tzinfo, utc_s: int) -> int:
    instant = EPOCH.replace(tzinfo=UTC) + timedelta(
        seconds=min(max(utc_s, _KNOWN_S[0]), _KNOWN_S[1])
    )
    return round((instant.astimezone(zone).utcoffset() or timedelta()).total_seconds())
