"""What powerio leaves undone in a PSS/E RAW file: its header, its sections, and VSC DC lines."""

import re
from collections.abc import Iterator
from typing import Any

from gridrisk.errors import InputError

_SECTION_END = re.compile(r"^[ \t]*0[ \t,]*(?:/|END\b|$)", re.MULTILINE | re.IGNORECASE)
_DATA_END = re.compile(r"^[ \t]*Q[ \t]*(?:/|$)", re.MULTILINE | re.IGNORECASE)
_FEWEST_SECTIONS = 16  # up to the switched shunts, in any revision
_HEADER = re.compile(r"(?:[ \t]*@!.*\n)*+(.*)\n?.*\n?.*\n?")  # its first line, and two of titles
_METERED_END = re.compile(r"^([ \t]*\d+[ \t,]+)-")
_VSC_SECTION = re.compile(r"BEGIN VSC DC LINE DATA\n(.*?)^ *(?:0 /|Q *$)", re.MULTILINE | re.DOTALL)
# In the order of the file. Revision 34 brought the first, the seventh and the last.
_SECTIONS = (
    "SYSTEM-WIDE",
    "BUS",
    "LOAD",
    "FIXED SHUNT",
    "GENERATOR",
    "BRANCH",
    "SYSTEM SWITCHING DEVICE",
    "TRANSFORMER",
    "AREA",
    "TWO-TERMINAL DC",
    "VSC DC LINE",
    "IMPEDANCE CORRECTION",
    "MULTI-TERMINAL DC",
    "MULTI-SECTION LINE",
    "ZONE",
    "INTER-AREA TRANSFER",
    "OWNER",
    "FACTS DEVICE",
    "SWITCHED SHUNT",
    "GNE DEVICE",
    "INDUCTION MACHINE",
    "SUBSTATION",
)
_OTHER_NAMES = {"VOLTAGE SOURCE CONVERTER": "VSC DC LINE", "FACTS CONTROL DEVICE": "FACTS DEVICE"}
_FIELD = re.compile(r"""'[^']*'|"[^"]*"|/.*|[^\s,/]+|(?<=,)(?=\s*,)""")
_BUS, _TYPE, _DCSET, _SMAX = 0, 1, 3, 8  # fields of a converter's record
_OUT_OF_SERVICE, _POWER_CONTROL = 0, 2  # values of its type


def screen(text: str, label: str) -> str:
    """Return the text for powerio, or raise InputError if it is only a part of a network."""
    header = _HEADER.match(text)
    assert header  # every part of it is optional
    fields = _fields(header[1])
    if fields[:1] == ["1"]:
        raise InputError(
            f"{label}, header: IC is 1, so it only changes another case. Export the whole case."
        )
    if not _DATA_END.search(text) and len(_SECTION_END.findall(text)) < _FEWEST_SECTIONS:
        raise InputError(
            f"{label}: lacks its last sections and the closing Q. Is the file cut short?"
        )
    # powerio would assume 33, but it is the older revisions, with other columns, that state none.
    if not (revision := re.fullmatch(r"(\d{1,4})(\.0*)?", "".join(fields[2:3]))):
        raise InputError(
            f"{label}, header: gives no revision as its third number, as in files before "
            "revision 31. Export it again as revision 33."
        )
    lines = text[header.end() :].split("\n")
    return header[0] + "\n".join(_with_named_sections(lines, int(revision[1])))


def _with_named_sections(lines: list[str], revision: int) -> Iterator[str]:
    """PSS/E knows a section by its place. powerio goes by the comment above it, and drops the
    records under one that is missing or worded otherwise. So write these comments anew.
    """
    order = [name for name in _SECTIONS if revision >= 34 or name != "SYSTEM SWITCHING DEVICE"]
    first = next(filter(_is_record, lines), "")
    # System-wide records start with a keyword, and their section may be absent.
    section = "BUS" if revision < 34 or re.match(r"\s*[1-9]", first) else order[0]
    for i, line in enumerate(lines):
        if section == order[-1]:  # its parts end with a 0 of their own
            rest = lines[i:]
            records = filter(_is_record, rest)
            is_empty = all(_SECTION_END.match(r) or _DATA_END.match(r) for r in records)
            yield from [f"0 / END OF {section} DATA", "Q"] if is_empty else rest
            return
        if _SECTION_END.match(line):
            # Some programs leave out empty sections, so a comment that names the next one holds.
            comment = re.search(r"BEGIN (.*?) DATA", line.upper())
            named = _OTHER_NAMES.get(comment[1], comment[1]) if comment else ""
            ended, section = section, named if named in order else order[order.index(section) + 1]
            yield f"0 / END OF {ended} DATA, BEGIN {section} DATA"
        else:
            # A minus before a branch's second bus only marks the metered end.
            yield _METERED_END.sub(r"\1", line) if section == "BRANCH" else line


def _is_record(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("@!")


def _fields(record: str) -> list[str]:
    return [field for field in _FIELD.findall(record) if not field.startswith("/")]


def vsc_lines(text: str) -> list[dict[str, Any]]:
    """The lines of a screened text in the form of powerio's `hvdc`; none unless all can be read."""
    section = _VSC_SECTION.search(text)
    records = (
        [_fields(line) for line in section[1].split("\n") if _is_record(line)] if section else []
    )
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
