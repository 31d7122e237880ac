"""The text of maintenance.csv with more windows, in the columns and units that it already has."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from gridrisk.case.findings import Findings
from gridrisk.case.folder.headers.layout import Layout, read_layout
from gridrisk.case.folder.headers.meaning import vocabulary
from gridrisk.case.formats.cells import parse_id
from gridrisk.case.formats.sheet import Sheet, column_name
from gridrisk.case.formats.table_file import read_sheet
from gridrisk.case.model import TABLES, Case
from gridrisk.case.numbering import Numbering
from gridrisk.case.writers.schedule import Window
from gridrisk.errors import InputError


def with_windows(case: Case, windows: Sequence[Window], path: Path | None) -> str:
    """`path` is the file that is there already. Each of its cells is kept as typed."""
    sheet, layout = _read(path) if path else (Sheet("", ",", {}, {}, [], set()), Layout())
    headers, keys = dict(sheet.headers), {}
    for name in ("component", "start_h", "duration_h"):
        cells = layout.sources[name].cells if name in layout.sources else None
        keys[name] = next((key for key, own in sheet.columns.items() if own is cells), name)
        headers.setdefault(keys[name], name)
    rows = [headers, *[sheet.units] * any(sheet.units.values())]
    rows += [
        {key: cells[i] for key, cells in sheet.columns.items()}
        for i in range(len(sheet.row_numbers))
    ]
    uses = Counter(Numbering(case).labels)
    for unit, start_h, duration_h in windows:
        id_ = case.generators.id[unit]
        # A spreadsheet would take some ids for a formula.
        is_plain = uses[id_] == 1 and not id_.startswith(("=", "+", "-", "@"))
        rows.append(
            {
                keys["component"]: id_ if is_plain and parse_id(id_) == id_ else f"generator:{id_}",
                keys["start_h"]: _time(start_h, "start_h", layout),
                keys["duration_h"]: _time(duration_h, "duration_h", layout),
            }
        )
    text = io.StringIO()
    writer = csv.DictWriter(text, [*headers], delimiter=sheet.delimiter, lineterminator="\n")
    writer.writerows(rows)
    # Without the byte-order mark, spreadsheets misread letters beyond ASCII.
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()


def _read(path: Path) -> tuple[Sheet, Layout]:
    found, known = Findings(), vocabulary("maintenance")
    columns, holds_numbers = TABLES["maintenance"], known.holds_numbers
    sheet = read_sheet(path, path.name, columns, column_name, found, holds_numbers=holds_numbers)
    if sheet is None:
        raise InputError(found.faults)
    return sheet, read_layout(sheet, known, ["component"], found)


def _time(hours: float, name: str, layout: Layout) -> str:
    number = hours
    if name in layout.sources and (unit := (meaning := layout.sources[name].meaning).unit):
        number = hours / unit.size + (meaning.usual.how == "ordinal" and unit.size > 1)
    text = f"{number:.12g}"
    text += "0" * (len(text.partition(".")[2]) == 3)  # 1.250 could be a thousand and more
    return text.replace(".", ",") if layout.notation.comma else text
