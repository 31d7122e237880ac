"""Changes to a case in plain words, for the head of a report."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from gridrisk.case.columns import CAPACITY, KEYS, LOAD, RATING
from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import parse_key
from gridrisk.case.folder.files.folder import STEMS
from gridrisk.case.formats.cells import KEEP, BadCell, Notation, parse_cell
from gridrisk.case.formats.frame import Frame, frame_of
from gridrisk.case.formats.limits import MAX_PROFILE_ROWS
from gridrisk.case.formats.sheet import Request
from gridrisk.case.model import KINDS, TABLES
from gridrisk.case.wording import listed
from gridrisk.errors import InputError, in_words, visible

_MOST_ROWS = 4  # that get a sentence each
_SCALED = {LOAD: "Load is", CAPACITY: "Generating capacity is", RATING: "Ratings are"}
_SHARES = {
    "reserve_share": "The operating reserve is {} of the load.",
    "load_uncertainty": "The load forecast has a standard deviation of {}.",
}
_NOUNS = {name: kind.noun for name, kind in KINDS.items()} | {
    "groups": "group",
    "interfaces": "interface",
}


def describe_changes(changes: Mapping[str, Any]) -> list[str]:
    """A short sentence for each key, and for each row of a small table."""
    sentences: list[str] = []
    for key, value in changes.items():
        if value is not None and key != "source":
            sentences += _of_table(key, value) if key in STEMS else [_of_key(key, value)]
    return [visible(sentence, keep="") for sentence in sentences]


def _of_key(key: str, given: Any) -> str:
    if isinstance(given, Mapping | list | tuple):
        return f"{key} is set for {listed(map(str, given))}."
    try:
        value = parse_key(given, KEYS[key])
    except (BadCell, KeyError):
        return f"{key} is {given}."
    if key in _SCALED:
        size = f"{100 * abs(value - 1):.6g}% {'higher' if value > 1 else 'lower'}"
        return f"{_SCALED[key]} {'unchanged' if value == 1 else size}."
    if key in _SHARES:
        return _SHARES[key].format(f"{100 * value:.6g}%")
    if key == "emergency_rating":
        return f"Branches may use their emergency ratings ({value}) during network outages."
    if key == "voll_per_mwh":
        return f"Lost load is valued at {value:,.10g} per MWh."
    if (key, value) == ("load", "peak"):
        return "Load stays at its peak all year."
    return f"{key} is {given}."


def _of_table(name: str, given: Any) -> list[str]:
    if isinstance(given, str | os.PathLike) and name == "profiles":
        return [f"{Path(given).name} adds profiles, or replaces some."]
    if isinstance(given, str | os.PathLike):
        return [f"{Path(given).name} adds rows to the table {name}, or changes some."]
    request = Request(Path(), name, (), str, MAX_PROFILE_ROWS, Findings())
    try:
        frame = frame_of(given, name, request, keeps=True)
    except InputError:
        return [f"The table {name} is changed."]
    if not len(frame):
        return []
    if name == "profiles":
        return [f"Profiles are added or replaced, from the columns {listed(frame.headers)}."]
    key = "component" if name == "maintenance" else "id"
    if key not in frame.headers:
        return [f"The table {name} has rows added or changed: {len(frame):,} in all."]
    ids = frame.columns[frame.headers.index(key)]
    if name == "maintenance":
        return [f"Maintenance is planned anew for {listed(dict.fromkeys(ids))}."]
    if len(frame) > _MOST_ROWS:
        return [f"{len(frame):,} rows of the table {name} are added or changed: {listed(ids)}."]
    return list(_of_rows(frame))


def _of_rows(frame: Frame) -> Iterator[str]:
    """Without the base it is unknown whether a row is new, so each says what now holds."""
    noun = _NOUNS[frame.name]
    for cells in zip(*frame.columns, strict=True):
        row = {h: cell for h, cell in zip(frame.headers, cells, strict=True) if cell != KEEP}
        subject, parts = f"{noun.capitalize()} {row.pop('id', '')}", []
        if "from_bus" in row and "to_bus" in row:
            parts.append(f"joins buses {row.pop('from_bus')} and {row.pop('to_bus')}")
        if "bus" in row:
            parts.append(f"is at bus {row.pop('bus')}")
        if state := _service(frame.name, row.get("in_service", "")):
            parts.append(state)
            del row["in_service"]
        if values := [f"{h} {cell:.40}" if cell else f"no {h}" for h, cell in row.items()]:
            parts.append(f"has {in_words(values) if len(values) <= 6 else listed(values)}")
        yield f"{subject} {', and '.join(parts) or 'is unchanged'}."


def _service(table: str, cell: str) -> str:
    try:
        is_in = parse_cell(cell, TABLES[table]["in_service"], Notation())
    except (BadCell, KeyError):
        return ""
    return "is in service" if is_in else "is out of service"
