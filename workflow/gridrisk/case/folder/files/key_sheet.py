"""The sheet that stands in for case.yaml: a row for each key, with its value."""

import re
from typing import Any

from gridrisk.case.columns import KEYS, is_free_text
from gridrisk.case.findings import Findings
from gridrisk.case.formats.cells import Unusable
from gridrisk.case.formats.sheet import column_name
from gridrisk.case.formats.tab import Tab
from gridrisk.case.formats.table_file import read_sheet
from gridrisk.case.formats.yaml_file import parse_yaml
from gridrisk.errors import InputError

_COLUMNS = {"key", "value"}
_MAX_ROWS = 100


def read_key_sheet(tab: Tab, label: str, found: Findings) -> dict[str, Any]:
    """Its keys and values as `read_mapping` would give them. Raises InputError."""
    own = Findings(notes=found.notes)
    # With the keys, so that a sheet without a header is told which one it needs.
    sheet = read_sheet(tab, label, {*_COLUMNS, *KEYS}, column_name, own, max_rows=_MAX_ROWS)
    if sheet is None or own.faults:
        raise InputError(own.faults)
    if {name for name in sheet.columns if not is_free_text(name)} != _COLUMNS:
        raise InputError(f'{label}: must have the columns "key" and "value", and else only notes.')
    given: dict[str, Any] = {}
    rows = zip(sheet.row_numbers, sheet.columns["key"], sheet.columns["value"], strict=True)
    for number, typed, text in rows:
        key, place = column_name(typed), f"{label}, row {number}"
        if isinstance(text, Unusable):
            raise InputError(f'{place}: {typed} "{text}" {text.problem}')
        if key in given:
            raise InputError(f'{place}: "{typed}" is already set. Keep one of the two.')
        if key or text:
            given[key] = _value(key, str(text), place) if text else None
    return given


def _value(key: str, text: str, place: str) -> Any:
    if key not in KEYS or KEYS[key].type not in ("list", "mapping"):
        return text
    if text.startswith(("[", "{")) or re.search(r":\s", text):
        return parse_yaml(text, place)
    return re.split(r"[,;\n]", text)
