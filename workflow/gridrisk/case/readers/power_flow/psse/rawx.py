"""The JSON of a RAWX file to its tables. Each states its `fields`, and has rows of `data`."""

import json
from collections.abc import Iterator
from typing import Any

from gridrisk.case.formats.limits import MAX_ROWS, too_many
from gridrisk.case.readers.power_flow.psse.content import Content, Table
from gridrisk.case.readers.power_flow.record import Record
from gridrisk.errors import InputError

MAX_VALUES = 15_000_000  # a network of 100,000 buses has some 10 million
_MAX_LISTS = 2 * MAX_ROWS
_OTHER_NAMES = {"iatransfer": "iatrans"}
_REMEDY = "Export it again from PSS/E."


def rawx_content(text: str, label: str) -> Content:
    network = _network(text, label)
    tables = {}
    for name, table in network.items():
        if not table:
            continue
        fields, rows = (
            table.get(key) if isinstance(table, dict) else None for key in ("fields", "data")
        )
        if not isinstance(fields, list) or not isinstance(rows, list):
            rows, fields = [table], None  # such a table is named, or refused if it is needed
        elif rows and not isinstance(rows[0], list):
            rows = [rows]  # a set of parameters
        if len(rows) > MAX_ROWS:
            raise too_many(label, f"rows in {name[:40]}", MAX_ROWS)
        key = _OTHER_NAMES.get(name, name)[:40].casefold()
        tables[key] = Table(len(rows), _records(f"{label}, table {key}", fields, rows))
    content = Content(label, Record(label, {}), tables)
    if not (header := next(iter(content.take("caseid")), None)):
        raise InputError(f"{label}: has no table caseid, which gives the MVA base. {_REMEDY}")
    content.header = header
    return content


def _network(text: str, label: str) -> dict[str, Any]:
    # As Python objects, values take many times their room in the file, and texts the most.
    if text.count(",") + text.count(":") + text.count('"') // 2 > MAX_VALUES:
        raise too_many(label, "values", MAX_VALUES)
    if text.count("[") + text.count("{") > _MAX_LISTS:
        raise too_many(label, "rows", _MAX_LISTS)
    try:
        whole = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{label}, line {error.lineno}: is not valid JSON from column {error.colno} on. "
            "Correct it. Is the file cut short?"
        ) from None
    except (RecursionError, ValueError):
        whole = None
    if not isinstance(whole, dict) or not isinstance(whole.get("network"), dict):
        raise InputError(f'{label}: has no "network", as a RAWX file does. {_REMEDY}')
    network: dict[str, Any] = whole["network"]
    return network


def _records(place: str, fields: list[Any] | None, rows: list[Any]) -> Iterator[Record]:
    if fields is None:
        raise InputError(f'{place}: lacks its list of "fields" or of "data". {_REMEDY}')
    names = [str(name).casefold() for name in fields]
    for number, row in enumerate(rows, 1):
        # Trailing values may be left out. Some programs put three ratings under one last name.
        spare = 2 * (names[-1:] == ["rsetnam"])
        if not isinstance(row, list) or len(row) > len(names) + spare:
            raise InputError(
                f"{place}, row {number}: is not a list of at most {len(names)} values, one for "
                "each field. Correct it."
            )
        yield Record(f"{place}, row {number}", dict(zip(names, row, strict=False)))
