"""Which columns of a file tell the time, and what part of it each gives."""

import re
from collections.abc import Container, Sequence
from itertools import islice
from typing import Literal

from gridrisk.case.folder.year.times.stamps import looks_like_time
from gridrisk.case.formats.sheet import Sheet, column_name
from gridrisk.case.formats.time_zones import parse_offset_s

Role = Literal[
    "time", "year", "month", "week", "day", "day_of_year", "hour", "minute", "period", "again",
    "offset", "label",
]  # fmt: skip

# Words that say which time a column gives, and not what part of it.
_ENDS = {"end", "ending", "ended", "he", "hourending", "endtime", "intervalendtime"}
_STARTS = {"start", "starting", "begin", "beginning", "hb", "starttime", "intervalstarttime"}
_QUALIFIERS = {
    *("end", "ending", "ended", "start", "starting", "begin", "beginning", "at", "of", "the"),
    *("local", "utc", "gmt", "est", "cst", "mst", "pst", "ept", "cpt", "ppt", "cet", "cest"),
    *("delivery", "settlement", "trading", "trade", "operating", "oper", "opr", "market", "data"),
    *("number", "no", "nr", "num", "index", "id", "calendar"),
}
_NAMES: dict[Role, tuple[str, ...]] = {
    "time": ("time", "timestamp", "time_stamp", "datetime", "date_time", "date", "snapshot", "dt"),
    "year": ("year", "yr"),
    "month": ("month", "mo", "mon", "month_name", "month_year"),
    "week": ("week", "week_year"),
    "day": ("day", "dy", "day_month"),
    "day_of_year": ("day_year", "doy", "julian_day"),
    "hour": ("hour", "hr", "he", "hb", "hourending", "hour_day", "hour_year"),
    "minute": ("minute",),
    "period": ("period", "step", "interval", "time_step", "timestep", "half_hour", "quarter_hour"),
    "again": (
        "dst",
        "dst_flag",
        "dstflag",
        "is_dst",
        "repeated_hour",
        "repeated_hour_flag",
        "fold",
    ),
    "offset": ("time_zone", "timezone", "tz", "offset"),
    "label": ("weekday", "day_week", "dow"),
}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names}
_OFFSET = re.compile(r"(?:utc|gmt)(?: ?[-+−]\d\d?(?::?\d\d)?)?", re.IGNORECASE)
TIME_HEADERS = (*_ROLE_OF, *(name.replace("_", " ") for name in _ROLE_OF), "hour ending")


def time_roles(sheet: Sheet, taken: Container[str]) -> dict[str, Role]:
    """By column. The `taken` ones have another meaning, whatever they are called."""
    roles = {
        name: _role(sheet.headers[name], cells)
        for name, cells in sheet.columns.items()
        if name not in taken
    }
    return {name: role for name, role in roles.items() if role}


def marks_ends(header: str) -> bool | None:
    """None if the header says neither that nor the opposite."""
    words = set(_words(header))
    return True if words & _ENDS else False if words & _STARTS else None


def is_local(header: str) -> bool:
    return "local" in _words(header)


def preference(header: str) -> int:
    """Among columns of stamps, from 0 for the best. Of a start and an end, the start is clearer."""
    ends = marks_ends(header)
    return 0 if ends is False else 2 if ends else 1 if _named_role(header) else 3


def named_offset_s(header: str) -> int | None:
    """Of a header such as "Time (EST)"."""
    offsets_s = [
        parse_offset_s(word) for word in _words(header) if re.fullmatch(r"a?.st|[ce]et", word)
    ]
    return offsets_s[0] if offsets_s else None


def header_offset_s(header: str) -> int | None:
    """Of a header such as "Time (UTC)" or "datetime_utc+1"."""
    match = _OFFSET.search(header)
    return parse_offset_s(match[0]) if match else None


def _words(header: str) -> list[str]:
    return column_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).split("_")


def _named_role(header: str) -> Role | None:
    words = [word for word in _words(_OFFSET.sub(" ", header)) if word not in _QUALIFIERS]
    # "Hour (1-24)" and "Time [h]" are what they are without their brackets.
    bare = [w for w in _words(re.split(r"[(\[]", header)[0]) if w not in _QUALIFIERS]
    return _ROLE_OF.get("_".join(words)) or _ROLE_OF.get("_".join(bare))


def _role(header: str, cells: Sequence[str]) -> Role | None:
    named, words = _named_role(header), _words(header)
    if named is None and {"repeated", "repeat", "duplicate", "dst"} & set(words[:2]):
        named = "again" if len(cells[0]) < 6 and "." not in cells[0] else None
    if looks_like_time(cells[0]) and named != "offset":
        return "hour" if named == "hour" else "time"
    # "MO" and "HE" are also zones, whose profiles no row needs to follow.
    is_spelt_out = len("".join(words)) > 3 and named in ("time", "hour", "period")
    return named if is_spelt_out or not _holds_fractions(cells) else None


def _holds_fractions(cells: Sequence[str]) -> bool:
    return any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in islice(cells, 50))
