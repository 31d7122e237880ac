"""What powerio leaves undone in a PSS/E RAW file: a test that it is whole, and VSC DC lines."""

import re
from typing import Any

from gridrisk.errors import InputError

_SECTION_END = re.compile(r"^[ \t]*0[ \t]*(?:/|$)", re.MULTILINE)
_DATA_END = re.compile(r"^[ \t]*Q[ \t]*(?:/|$)", re.MULTILINE | re.IGNORECASE)
_FEWEST_SECTIONS = 16  # up to the switched shunts, in any revision
_METERED_END = re.compile(r"^([ \t]*\d+[ \t]*,[ \t]*)-(?=\d+[ \t]*,[ \t]*['\"])", re.MULTILINE)
_SECTION = re.compile(
    r"^ *0 */[^\n]*BEGIN (?:VOLTAGE SOURCE CONVERTER|VSC DC LINE)[^\n]*\n(.*?)^ *(?:0 *(?:/|$)|Q)",
    re.MULTILINE | re.DOTALL | re.IGNORECASE,
)
_FIELD = re.compile(r"""'[^']*'|"[^"]*"|/.*|[^\s,/]+|(?<=,)(?=\s*,)""")
_BUS, _TYPE, _DCSET, _SMAX = 0, 1, 3, 8  # fields of a converter's record
_OUT_OF_SERVICE, _POWER_CONTROL = 0, 2  # values of its type


def screen(text: str, label: str) -> str:
    """Return the text for powerio, or raise InputError if it is only a part of a network."""
    if re.match(r"(?:@!.*\n)*+[ \t]*1[ \t]*,", text):
        raise InputError(
            [f"{label}, header: IC is 1, so it only changes another case. Export the whole case."]
        )
    if not _DATA_END.search(text) and len(_SECTION_END.findall(text)) < _FEWEST_SECTIONS:
        raise InputError(
            [f"{label}: lacks its last sections and the closing Q. Is the file cut short?"]
        )
    # A minus before a branch's second bus only marks the metered end.
    return _METERED_END.sub(r"\1", text)


def vsc_lines(text: str) -> list[dict[str, Any]]:
    """Return the lines in the form of powerio's `hvdc`; none unless all can be read."""
    section = _SECTION.search(text)
    records = [
        [field for field in _FIELD.findall(line) if not field.startswith("/")]
        for line in (section[1] if section else "").split("\n")
        if line.strip() and not line.lstrip().startswith("@!")
    ]
    try:
        return [_line(*records[i : i + 3]) for i in range(0, len(records), 3)]
    except (ValueError, IndexError, TypeError):
        return []


def _line(head: list[str], *ends: list[str]) -> dict[str, Any]:
    first, second = ends
    types = [int(end[_TYPE]) for end in ends]
    # An SMAX of 0 gives no limit, and then the schedule is all that is known of the line's size.
    ratings_mw = [float(end[_SMAX]) for end in ends if len(end) > _SMAX and float(end[_SMAX] or 0)]
    schedules_mw = [abs(float(end[_DCSET])) for end in ends if int(end[_TYPE]) == _POWER_CONTROL]
    rating_mw = min(ratings_mw) if ratings_mw else max(schedules_mw, default=0.0)
    return {
        "from": int(first[_BUS]),
        "to": int(second[_BUS]),
        "in_service": int(head[1]) != 0 and _OUT_OF_SERVICE not in types,
        "pmax": rating_mw,
        "pmin": -rating_mw,
        "is_schedule": not ratings_mw,
        "extras": {"psse_dc_name": head[0].strip("'\" ")},
    }
