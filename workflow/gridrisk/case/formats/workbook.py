"""An .xlsx workbook to a Sheet: which of its sheets, how large it may be, and its layout."""

import warnings
from bisect import bisect_left
from collections.abc import Iterator
from typing import IO, NamedTuple
from zipfile import ZipFile

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet

from gridrisk.case.formats import limits
from gridrisk.case.formats.limits import MAX_WORKBOOK_CELLS, MB, too_many
from gridrisk.case.formats.sheet import (
    MAX_TITLE_LINES,
    Request,
    Sheet,
    add_columns,
    column_name,
    filled_rows,
    find_header,
    width_of,
)
from gridrisk.case.formats.workbook_cells import CellParser
from gridrisk.errors import InputError

_Rows = dict[int, list[str]]  # those that hold a value, by their number in the spreadsheet


class _Tab(NamedTuple):
    name: str
    part: str  # its file in the archive
    visible: bool


def read_workbook(request: Request) -> Sheet:
    try:
        with request.path.open("rb") as file, warnings.catch_warnings():
            # They speak of features that would be lost on saving, and nothing is saved.
            warnings.filterwarnings("ignore", module="openpyxl")
            rows, parser = _read_cells(file, request)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip, XML or its own classes raise
        raise InputError(
            f"{request.label}: is damaged, or is no .xlsx workbook ({error!s:.100}). "
            'Open it in a spreadsheet, and save it as "Excel Workbook" or as CSV.'
        ) from error

    numbers = sorted(rows)
    # A table may start in any column, and its first is the one that may hold a comment mark.
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows.values()), default=0)
    start, _ = find_header(({"": rows[number]} for number in numbers), request)
    top, body = numbers[start], numbers[start + 1 :]
    header = rows[top][margin:]
    width = width_of(header)
    request.check_extent(len(body), width, MAX_WORKBOOK_CELLS)
    _spread_merged(rows, top, body, parser.merged_ranges(), request)
    if hidden := [number for number in body if parser.is_hidden(number)]:
        request.found.notes.append(
            f"{request.label}, row {hidden[0] - top}: hidden rows ({len(hidden)} in all) were read "
            "like the others. Delete those that are not meant to count."
        )
    # A number that stayed text was typed in an unknown country, as in a file with semicolons.
    sheet = Sheet(request.label, ";", {}, {}, [], set())
    numbered = ((number - top, rows.pop(number)[margin:]) for number in body)
    filled = list(filled_rows(sheet, numbered, width, request.found))
    add_columns(sheet, header, ([row[i] for row in filled] for i in range(width)), request)
    return sheet


def _read_cells(file: IO[bytes], request: Request) -> tuple[_Rows, CellParser]:
    # The steps of load_workbook, one at a time: it would trust the dimension tag, and read
    # charts and shared strings before the sheet's size is known.
    reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    _check_unpacked_size(reader.archive, request.label)
    reader.read_manifest()
    reader.read_workbook()
    tabs = [
        _Tab(sheet.name, link.target, sheet.state == "visible")
        for sheet, link in reader.parser.find_sheets()
        if "chartsheet" not in link.Type
    ]
    if not tabs:
        raise ValueError("it has no sheet")
    tab = _choose_tab(tabs, reader.archive, request)
    for n_rows, n_values in _running_counts(reader.archive, tab):
        request.check_extent(n_rows - MAX_TITLE_LINES, 0)
        if n_values > MAX_WORKBOOK_CELLS:
            raise too_many(request.label, "cells", MAX_WORKBOOK_CELLS)
    reader.read_strings()
    apply_stylesheet(reader.archive, reader.wb)
    with reader.archive.open(tab.part) as source:
        parser = CellParser(source, reader)
        return _rows_of(parser, request.label), parser


def _check_unpacked_size(archive: ZipFile, label: str) -> None:
    """The sizes are the archive's own word, but zipfile unpacks no more than they say."""
    parts = archive.infolist()
    # Sheets are streamed, and these others never opened. The rest is held in memory as a tree.
    light = ("/worksheets/", "/media/", "/pivotCache/", "/externalLinks/", "/calcChain")
    held = [part for part in parts if not any(name in part.filename for name in light)]
    for some, what, limit_bytes in (
        (parts, "it unpacks", limits.MAX_UNPACKED_BYTES),
        (held, "its shared text and styles unpack", limits.MAX_SHARED_BYTES),
    ):
        if (size_bytes := sum(part.file_size for part in some)) > limit_bytes:
            raise InputError(
                f"{label}: {what} to {size_bytes / MB:,.0f} MB, and the limit is "
                f"{limit_bytes / MB:,g} MB. Save the table as CSV or Parquet."
            )


def _choose_tab(tabs: list[_Tab], archive: ZipFile, request: Request) -> _Tab:
    table = column_name(request.path.stem)
    named = [tab for tab in tabs if column_name(tab.name) in (table, f"{table}_csv")]
    if len(named) == 1:
        return named[0]
    parts = {tab.part: tab for tab in tabs}
    with_data = {
        part for part, tab in parts.items() if any(map(any, _running_counts(archive, tab)))
    }
    filled = [tab for tab in tabs if tab.part in with_data]
    shown = [tab for tab in filled if tab.visible] or filled or tabs[:1]
    if len(shown) > 1:
        names = ", ".join(f'"{tab.name}"' for tab in shown)
        raise InputError(
            f"{request.label}: has several sheets with data ({names}). "
            f'Name the one to be read "{table}".'
        )
    if len(filled) > 1:
        request.found.notes.append(
            f'{request.label}: only the sheet "{shown[0].name}" was read, not the hidden ones.'
        )
    return shown[0]


def _running_counts(archive: ZipFile, tab: _Tab) -> Iterator[tuple[int, int]]:
    """Count the rows that hold values, and the values, far faster than parsing them."""
    rows = values = 0
    with archive.open(tab.part) as source:
        while block := source.read(MB):
            values += block.count(b"</v>") + block.count(b"</is>")
            # Without "</", so that tags with a namespace prefix are found too.
            pieces = block.split(b"row>")
            pieces = pieces[:-1] or pieces
            rows += sum(b"v>" in row or b"is>" in row or b"f>" in row for row in pieces)
            yield rows, values


def _rows_of(parser: CellParser, label: str) -> _Rows:
    rows: _Rows = {}
    n_cells = n_characters = 0
    for number, column, text in parser.texts():
        if not (0 < number <= limits.MAX_SHEET_ROWS and column <= limits.MAX_SHEET_COLUMNS):
            raise InputError(
                f"{label}: has a cell in row {number:,} and column {column:,}, but a sheet ends at "
                f"row {limits.MAX_SHEET_ROWS:,} and column {limits.MAX_SHEET_COLUMNS:,}. "
                "Save the table as CSV or Parquet."
            )
        row = rows.setdefault(number, [])
        if (gap := column - len(row)) > 0:
            n_cells += gap
            row += [""] * gap
        elif row[column - 1]:
            raise ValueError(f"two cells stand in row {number} and column {column}")
        row[column - 1] = text
        n_characters += len(text)  # a shared string is stored once, however often it is used
        if n_cells > MAX_WORKBOOK_CELLS:
            raise too_many(label, "cells", MAX_WORKBOOK_CELLS)
        if n_characters > limits.MAX_UNPACKED_BYTES:
            raise too_many(label, "characters", limits.MAX_UNPACKED_BYTES)
    return rows


def _spread_merged(
    rows: _Rows, top: int, body: list[int], ranges: list[tuple[int, ...]], request: Request
) -> None:
    """Give a merged cell's value to all that it covers under the header, as the eye does."""
    header = rows[top]
    covered, spread = 0, []
    for left, first, right, last in ranges:
        if first <= top or not any(rows.get(first, [])[left - 1 : left]):
            continue
        value = rows[first][left - 1]
        numbers = body[bisect_left(body, first) : bisect_left(body, last + 1)]
        columns = range(left - 1, min(right, len(header)))
        covered += len(numbers) * max(len(columns), 1)
        if covered > MAX_WORKBOOK_CELLS:  # only ranges that overlap get here
            raise too_many(request.label, "merged cells", MAX_WORKBOOK_CELLS)
        named = [i for i in columns if header[i]]
        if len(numbers) * len(named) > 1:
            spread.append(first - top)
        for number in numbers:
            row = rows[number]
            row += [""] * (columns.stop - len(row))
            for i in named:
                row[i] = value
    if spread:
        request.found.notes.append(
            f"{request.label}, row {min(spread)}: merged cells ({len(spread)} in all) give their "
            "whole value to each row and column that they cover. Unmerge any that hold a sum."
        )
