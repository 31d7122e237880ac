"""One table of a case: its files along the chain of `extends`, parsed and merged by id."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridrisk.case.columns import FAILURE_COLUMNS, Column, is_free_text
from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import Chain
from gridrisk.case.formats.cells import BadCell, Notation, parse_cell, parse_id
from gridrisk.case.formats.sheet import Sheet, column_name, unnamed_column_fault
from gridrisk.case.formats.table_file import read_sheet
from gridrisk.case.model import TABLES
from gridrisk.case.wording import listed
from gridrisk.errors import did_you_mean

MAX_GUESSES = 50  # each guess searches all ids, so a wholly wrong column must not get one per row


class Cell(NamedTuple):
    value: Any  # scaled; None if the cell is empty or faulty
    text: str = ""
    place: str = ""  # "generators.csv, row 7 (G7)"
    depth: float = -1  # as in Chain
    faulty: bool = False  # already reported, so that no other check should speak of it


_ABSENT = Cell(None)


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

    def all_rows(self) -> list[Row]:
        return [*self.rows.values(), *self.strays]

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
    for depth, folder in enumerate(chain.folders):
        if file not in folder.files:
            continue
        table.exists = True
        path, label = folder.files[file], folder.label(file)
        table.file = f"{base.origin} or {path.name}" if base else path.name
        sheet = read_sheet(path, label, table.columns, column_name, found)
        if sheet is None:
            table.complete = False
            continue
        doubtful = _check_header(sheet, table, found)
        rows = _parse_rows(sheet, table, depth, chain.scales(table.columns, depth), found)
        for row in rows:
            row.update(dict.fromkeys(doubtful, Cell(None, faulty=True)))
        if "id" in table.columns:
            _merge(sheet, rows, table, found)
        else:
            numbered = zip(sheet.row_numbers, rows, strict=True)
            table.rows.update((f"{depth}:{number}", row) for number, row in numbered)
    return table


def _check_header(sheet: Sheet, table: Table, found: Findings) -> set[str]:
    """Report unknown and missing columns, and return the absent ones that are thereby in doubt."""
    absent = [name for name in table.columns if name not in sheet.columns]
    guessed: set[str] = set()
    doubtful: set[str] = set()
    for name, header in sheet.headers.items():
        if name in table.columns and _has_bare_per_cent(header, sheet.columns[name]):
            found.faults.append(
                f'{sheet.label}: column "{header}" is headed as per cent, but its numbers would be '
                'read as they stand. Take "%" out of the header; write a share as 0.005 or 0.5%.'
            )
            doubtful.add(name)
        if name in table.columns or is_free_text(name):
            continue
        if not header:
            found.faults.append(unnamed_column_fault(sheet, name))
            continue
        guess = did_you_mean(name, absent) or did_you_mean(name, table.columns)
        remedy = guess or (
            f" The columns are {', '.join(table.columns)}. "
            f'To keep it as a remark, call it "note_{name}".'
        )
        found.faults.append(f'{sheet.label}: unknown column "{header}".{remedy}')
        guessed.update(column for column in absent if f'"{column}"' in guess)
        # A guess may be wrong, so this column could be any of those that are absent.
        doubtful.update(absent)
    adds_all_rows = "id" not in table.columns or (table.complete and not table.rows)
    for name in absent:
        if name == "id" or (table.columns[name].required and adds_all_rows):
            doubtful.add(name)
            if name not in guessed:
                found.faults.append(f'{sheet.label}: the column "{name}" is missing. Add it.')
    return doubtful


def _has_bare_per_cent(header: str, cells: Iterable[str]) -> bool:
    """A workbook stores 8% as 0.08 under such a header too, so dividing by 100 would be a guess."""
    return "%" in header and any(cell.strip("0.,") and "%" not in cell for cell in cells)


def _parse_rows(
    sheet: Sheet, table: Table, depth: int, scales: dict[str, float], found: Findings
) -> list[Row]:
    columns = [table.columns[name] for name in sheet.columns if name in table.columns]
    numbers = (text for c in columns if c.is_numeric for text in sheet.columns[c.name])
    notation = Notation.of(numbers, sheet.delimiter)
    ids = sheet.columns.get(next(iter(table.columns)))  # or what the row is about
    rows = []
    for i, number in enumerate(sheet.row_numbers):
        place = f"{sheet.label}, row {number}" + (
            f" ({parse_id(ids[i])})" if ids and ids[i] else ""
        )
        row = Row()
        for column in columns:
            name, text = column.name, sheet.columns[column.name][i]
            value: Any = None
            faulty = number in sheet.misaligned and name != "id"
            if text and not faulty:
                try:
                    value = parse_cell(text, column, notation)
                except BadCell as error:
                    found.faults.append(f'{place}: {name} "{text}" {error}')
                    faulty = True
            elif column.required and not faulty:
                found.faults.append(f"{place}: {name} is empty. Fill it in.")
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
    return rows


def _merge(sheet: Sheet, rows: list[Row], table: Table, found: Findings) -> None:
    inherited = list(table.rows)
    first_use: dict[str, int] = {}
    guesses = 0
    erased: dict[str, list[str]] = defaultdict(list)
    for number, row in zip(sheet.row_numbers, rows, strict=True):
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
            if any(name in sheet.columns for name in FAILURE_COLUMNS):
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
                    + (did_you_mean(id_, inherited) if guesses <= MAX_GUESSES else "")
                )
    # Whoever adds a column to change one row easily takes its empty cells for "as before".
    found.notes.extend(
        f"{sheet.label}: empty cells erase the {name} that {table.origin} gives for {listed(ids)}. "
        "To keep a value, type it in."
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
