"""A table of outage data by category and size, such as those made from NERC's statistics."""

import os
from functools import cache
from pathlib import Path

from gridrisk.case.categories import category_key
from gridrisk.case.columns import Column
from gridrisk.case.findings import Findings
from gridrisk.case.folder.defaults.entry import COLUMNS, UP_TO, Entry
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.files.folder import Folder
from gridrisk.case.folder.headers.layout import read_layout
from gridrisk.case.folder.headers.meaning import Unclear, Vocabulary
from gridrisk.case.folder.headers.values import Source
from gridrisk.case.folder.headers.vocabulary import Usual
from gridrisk.case.folder.outages import lacks_outage_data
from gridrisk.case.folder.tables import Table, parse_rows
from gridrisk.case.formats.cells import Notation
from gridrisk.case.formats.limits import MAX_DEFAULT_ROWS
from gridrisk.case.formats.sheet import Sheet, column_name
from gridrisk.case.formats.table_file import read_sheet
from gridrisk.errors import did_you_mean, in_words

_COLUMNS = {"category": Column("category", "", type="text", required=True), **COLUMNS}
_USUAL = (
    Usual("category", "[unit|generator|fuel] type, fuel, class, name", when="if missing"),
    Usual(UP_TO, "up to, (nameplate|size|capacity|upper) limit, (max|maximum) (size|capacity)"),
)


@cache
def _vocabulary() -> Vocabulary:
    return Vocabulary(_COLUMNS, _USUAL)


def read_entries(path: Path, folder: Folder, found: Findings) -> dict[str, Entry]:
    """By category_key."""
    label, known = folder.label_of(path), _vocabulary()
    if not os.path.lexists(path):
        remedy = did_you_mean(path.name, folder.file_names()) or " Give its path from case.yaml."
        start = f"{folder.label('case.yaml')}, outage_defaults"
        name = label.removeprefix(f"{folder.prefix}, ")  # as a Layer labels it
        found.faults.append(f'{start}: the table "{name}" does not exist.{remedy}')
        return {}
    most, is_numeric = MAX_DEFAULT_ROWS, known.holds_numbers
    sheet = read_sheet(
        path, label, _COLUMNS, column_name, found, max_rows=most, holds_numbers=is_numeric
    )
    if sheet is None:
        return {}
    _assume_units(sheet, known, found)
    # Such a table is someone else's, and its columns of remarks are no cause for a warning.
    own = Findings(found.faults, [], found.readings)
    layout = read_layout(sheet, known, ["category"], own)
    for note in own.notes:
        (found.readings if "were not read" in note else found.notes).append(note)
    rows = parse_rows(sheet, layout, Table(label, _COLUMNS), 0, Chain([]), found)
    if not found.faults and all(
        lacks_outage_data(row) and row["planned_outage_rate"].value is None for row in rows
    ):
        found.faults.append(
            f"{label}: holds no outage data. Give it rows with unavailability and mttr_h."
        )
    entries: dict[str, Entry] = {}
    for row in rows:
        if name := row["category"].value:
            new = Entry(name, label, is_from_table=True)
            entries.setdefault(category_key(name), new).sizes.append(row)
    for entry in entries.values():
        entry.check(found)
    return entries


def _assume_units(sheet: Sheet, known: Vocabulary, found: Findings) -> None:
    """Published tables give rates in per cent and repairs in hours, and often do not say so."""
    bare: dict[str, Source] = {}
    for key, header in sheet.headers.items():
        try:
            meaning = None if sheet.units.get(key) or key in _COLUMNS else known.meaning(header)
        except Unclear:
            continue
        if meaning and meaning.unit is None:
            bare[key] = Source(meaning, header, sheet.columns[key])
    shares = [key for key, source in bare.items() if source.meaning.column.type == "share"]
    either = Notation(point=True, comma=True)
    # No share of time on outage reaches 1, and one table does not mix shares with per cents.
    in_per_cent = any(number > 1 for key in shares for number in bare[key].bare_numbers(either))
    units = dict.fromkeys(shares * in_per_cent, "%") | {
        key: "h"
        for key, source in bare.items()
        if source.meaning.column.unit == "h"
        and not source.meaning.usual.how
        and any(source.bare_numbers(either))
    }
    sheet.units.update(units)
    if units:
        assumed = in_words([f'"{bare[key].label}" in {unit}' for key, unit in units.items()])
        found.notes.append(
            f"{sheet.label}: headers without a unit were read so: {assumed}. Add to each the unit "
            "that its numbers have, in brackets."
        )
