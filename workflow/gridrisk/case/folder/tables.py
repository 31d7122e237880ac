"""One table of a case: its files along the chain of `extends`, parsed and merged by id."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridrisk.case.columns import FAILURE_COLUMNS, Column
from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.headers.layout import Layout, read_layout
from gridrisk.case.folder.headers.meaning import vocabulary
from gridrisk.case.formats.cells import KEEP, BadCell, Unusable, parse_id
from gridrisk.case.formats.packed import Numbers
from gridrisk.case.formats.sheet import Sheet, column_name
from gridrisk.case.formats.table_file import read_sheet
from gridrisk.case.hints import meant
from gridrisk.case.model import TABLES
from gridrisk.case.readers.rows import as_id
from gridrisk.case.wording import listed

MAX_GUESSES = 50  # each guess searches all ids, so a wholly wrong column must not get one per row


class Cell(NamedTuple):
    value: Any  # scaled; None if the cell is empty or faulty
    text: str = ""
    place: str = ""  # "generators.csv, row 7 (G7)"
    depth: float = -1  # as in Chain
    faulty: bool = False  # already reported, so that no other check should speak of it


_ABSENT = Cell(None)


class _Kept(str):
    """An empty cell that does not erase."""

    __slots__ = ()


class Row(dict[str, Cell]):
    branch_type = ""  # as in FileRow
    is_from_file = False  # whether a network file brought it

    def __missing__(self, name: str) -> Cell:
        return _ABSENT

    def place(self, *names: str) -> str:
        """Where a fault between these cells is: in the file that had the last word."""
        return max((self[name] for name in names), key=lambda cell: cell.depth).place


@dataclass
class Table:
    file: str  # what faults call it
    columns: dict[str, Column]
    rows: dict[str, Row] = field(default_factory=dict)  # by id, or by place in a table without ids
    # Rows with a missing or repeated id. They are kept so that their other faults are found too.
    strays: list[Row] = field(default_factory=list)
    exists: bool = False
    complete: bool = True  # False when a reported fault may hide rows
    origin: str = "the extended case"  # of the rows that a file finds already there
    labels: list[str] = field(default_factory=list)  # of its files

    def all_rows(self) -> list[Row]:
        return [*self.rows.values(), *self.strays]

    def needed_columns(self) -> list[str]:
        """Those that the next file must fill. To change earlier rows, their ids suffice."""
        adds_all_rows = "id" not in self.columns or (self.complete and not self.rows)
        return [n for n, c in self.columns.items() if n == "id" or (c.required and adds_all_rows)]

    def value(self, row: Row, name: str) -> Any:
        value, column = row[name].value, self.columns[name]
        if value is not None and not (value == 0 and column.zero_is_empty):
            return value
        return self.value(row, column.default_from) if column.default_from else column.default


def read_table(name: str, chain: Chain, found: Findings, base: Table | None = None) -> Table:
    """Merge the chain's files into `base`, the rows of a network file."""
    file = f"{name}.csv"
    table = base or Table(chain.called(file), TABLES[name])
    table.complete = not chain.doubts(file)
    known = vocabulary(name)
    for depth, folder in enumerate(chain.folders):
        if file not in folder.files:
            continue
        table.exists = True
        path, label = folder.files[file], folder.label(file)
        table.file = f"{base.origin} or {path.name}" if base else path.name
        table.labels.append(label)
        sheet = read_sheet(
            path, label, table.columns, column_name, found, holds_numbers=known.holds_numbers
        )
        if sheet is None:
            table.complete = False
            continue
        _mark_kept(sheet)
        layout = read_layout(sheet, known, table.needed_columns(), found)
        rows = parse_rows(sheet, layout, table, depth, chain, found)
        if "id" in table.columns:
            _merge(sheet, layout, rows, table, found)
        else:
            numbered = zip(sheet.row_numbers, rows, strict=True)
            table.rows.update((f"{depth}:{number}", row) for number, row in numbered)
    return table


def _mark_kept(sheet: Sheet) -> None:
    for key, cells in sheet.columns.items():
        if not isinstance(cells, Numbers) and KEEP in iter(cells):
            sheet.columns[key] = [_Kept() if cell == KEEP else cell for cell in cells]


def parse_rows(
    sheet: Sheet, layout: Layout, table: Table, depth: int, chain: Chain, found: Findings
) -> list[Row]:
    scales, needed = chain.scales(table.columns, depth), table.needed_columns()
    about = layout.sources.get(next(iter(table.columns)))  # the ids, or what the row is about
    rows = []
    for i, number in enumerate(sheet.row_numbers):
        place = f"{sheet.label}, row {number}" + (
            f" ({parse_id(about.cells[i])})" if about and about.cells[i] else ""
        )
        row = Row(dict.fromkeys(layout.doubtful, Cell(None, faulty=True)))
        for name, source in layout.sources.items():
            column, text = table.columns[name], source.cells[i]
            value: Any = None
            faulty = number in sheet.misaligned and name != "id"
            if name == "name":  # only a label, so nothing in it is wrong, and none erases another
                if text and not isinstance(text, Unusable):
                    row[name] = Cell(" ".join(as_id(str(text)).split()), text, place, depth)
                continue
            if isinstance(text, _Kept) and name not in needed:
                continue
            if text and not faulty:
                try:
                    value, text = source.read(text, layout.notation)
                except BadCell as error:
                    found.faults.append(f'{place}: {source.label} "{text}" {error}')
                    faulty = True
            elif column.required and not faulty:
                if name not in needed:
                    continue  # a known id keeps its value, and _merge speaks of a new one
                found.faults.append(f"{place}: {source.label} is empty. Fill it in.")
                faulty = True
            if value is not None and name in scales:
                was_finite, value = math.isfinite(value), value * scales[name]
                if was_finite and not math.isfinite(value):
                    found.faults.append(
                        f'{place}: {name} "{text}" overflows. Lower {column.scale}.'
                    )
                    value, faulty = None, True
            row[name] = Cell(value, text, place, depth, faulty)
        rows.append(row)
    found.readings.extend(
        f'{sheet.label}: cells of "{source.label}" that have a unit of their own are read in it.'
        for source in layout.sources.values()
        if source.has_own_units
    )
    return rows


def _merge(sheet: Sheet, layout: Layout, rows: list[Row], table: Table, found: Findings) -> None:
    inherited = list(table.rows)
    first_use: dict[str, int] = {}
    guesses = 0
    erased: dict[str, list[str]] = defaultdict(list)
    kept: dict[str, list[str]] = defaultdict(list)
    for i, (number, row) in enumerate(zip(sheet.row_numbers, rows, strict=True)):
        id_, place = row["id"].value, row["id"].place
        if id_ is None:
            table.strays.append(row)
            table.complete = False
        elif first_use.setdefault(id_, number) != number:
            table.strays.append(row)
            found.faults.append(
                f'{place}: id "{id_}" is already used in row {first_use[id_]}. '
                "Give each row its own id."
            )
        elif id_ in table.rows:
            for name in _erased(table.rows[id_], row, table):
                erased[name].append(id_)
            for name, source in layout.sources.items():
                if name not in row and name != "name" and not isinstance(source.cells[i], _Kept):
                    kept[name].append(id_)
            if any(name in layout.sources and name in row for name in FAILURE_COLUMNS):
                # They say one thing in three ways, so a new one replaces them all.
                for name in FAILURE_COLUMNS:
                    table.rows[id_].pop(name, None)
            table.rows[id_].update(row)
        else:
            table.rows[id_] = row
            lacking = [n for n, c in table.columns.items() if c.required and n not in row]
            if lacking and table.complete:
                guesses += 1
                found.faults.append(
                    f'{place}: id "{id_}" is not in {table.origin}, and a new row needs '
                    f"{', '.join(lacking)}. Correct the id or add what it needs."
                    + (meant(id_, inherited) if guesses <= MAX_GUESSES else "")
                )
    found.readings.extend(
        f"{sheet.label}: empty cells keep the {name} that {table.origin} gives for {listed(ids)}."
        for name, ids in kept.items()
    )
    # Whoever adds a column to change one row easily takes its empty cells for "as before".
    found.notes.extend(
        f"{sheet.label}: empty cells erase the {name} that {table.origin} gives for {listed(ids)}. "
        f"To keep a value, type it in, or write {KEEP}."
        for name, ids in erased.items()
    )


def _erased(old: Row, new: Row, table: Table) -> Iterator[str]:
    """The columns in which the empty cells of `new` take away a value that has an effect."""
    emptied = [name for name, cell in new.items() if not cell.text]
    if any(name in emptied for name in FAILURE_COLUMNS):
        emptied = [name for name in emptied if name not in FAILURE_COLUMNS]
        if not any(new[name].text for name in FAILURE_COLUMNS):
            emptied += FAILURE_COLUMNS
    for name in emptied:
        if old[name].value is not None and table.value(old, name) != table.columns[name].default:
            yield name
