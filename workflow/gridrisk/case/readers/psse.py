"""The VSC DC lines of a PSS/E RAW file, which powerio reports but does not read."""

import re
from typing import Any

_SECTION = re.compile(
    r"^ *0 */[^\n]*BEGIN (?:VOLTAGE SOURCE CONVERTER|VSC DC LINE)[^\n]*\n(.*?)^ *(?:0 *(?:/|$)|Q)",
    re.MULTILINE | re.DOTALL | re.IGNORECASE,
)
_FIELD = re.compile(r"""'[^']*'|"[^"]*"|/.*|[^\s,/]+|(?<=,)(?=\s*,)""")
_BUS, _TYPE, _DCSET, _SMAX = 0, 1, 3, 8  # fields of a converter's record
_OUT_OF_SERVICE, _POWER_CONTROL = 0, 2  # values of its type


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
