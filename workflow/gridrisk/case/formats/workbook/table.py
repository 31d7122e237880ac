"""An .xlsx workbook to a Sheet: which of its sheets, how large it may be, and its layout."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gridrisk.case.columns import is_free_text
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
from gridrisk.case.formats.tab import Glimpse, Tab
from gridrisk.case.formats.workbook.archive import PartCut, Workbook, open_workbook
from gridrisk.case.formats.workbook.cells import CellParser
from gridrisk.errors import InputError

_Rows = dict[int, list[str]]  # those that hold a value, by their number in the spreadsheet

# What a glimpse of all sheets may unpack, so that it takes no longer for a large workbook.
_GLIMPSE_BYTES, _GLIMPSE_TEXT_BYTES = 2 * MB, MB


def read_workbook(request: Request, tab: Tab | None = None) -> Sheet:
    """Read that sheet, or else the one that the file's name stands for."""
    with open_workbook(request.path, request.label) as book:
        rows, parser = _read_cells(book, tab or _choose_tab(book, request), request)
    numbers = sorted(rows)
    # A table may start in any column, and its first is the one that may hold a comment mark.
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows.values()), default=0)
    start, _ = find_header(({"": rows[number]} for number in numbers), request)
    top, body = numbers[start], numbers[start + 1 :]
    header = rows[top][margin:]
    width = width_of(header)
    request.check_extent(len(body), width, MAX_WORKBOOK_CELLS)
    request.found.notes.extend(_format_warnings(parser, rows[top], top, request.label))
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


def glimpses(path: Path, label: str) -> dict[Tab, Glimpse]:
    """The start of each sheet that is not empty."""
    with open_workbook(path, label) as book:
        # A text beyond these is only known to be there.
        texts: dict[int, str] = defaultdict(lambda: "...")
        with suppress(PartCut):
            texts.update(enumerate(book.shared_texts(_GLIMPSE_TEXT_BYTES)))
        return {tab: _glimpse(book, tab, texts) for tab in book.tabs if book.has_data(tab)}


def _glimpse(book: Workbook, tab: Tab, texts: dict[int, str]) -> Glimpse:
    rows: _Rows = defaultdict(list)
    most_bytes = _GLIMPSE_BYTES // max(len(book.tabs), 10)
    with book.archive.open(tab.part, most_bytes=most_bytes) as source:
        try:
            for number, _, text in CellParser(source, book, texts, []).texts():
                rows[number].append(text)
                if len(rows) > MAX_TITLE_LINES + 1:
                    break
        except Exception:  # also damage, which matters only if this sheet is read
            return Glimpse(list(rows.values()), is_cut=True)
    return Glimpse(list(rows.values()))


def _read_cells(book: Workbook, tab: Tab, request: Request) -> tuple[_Rows, CellParser]:
    for n_rows, n_values in book.running_counts(tab):
        request.check_extent(n_rows - MAX_TITLE_LINES, 0)
        if n_values > MAX_WORKBOOK_CELLS:
            raise too_many(request.label, "cells", MAX_WORKBOOK_CELLS)
    texts, formats = list(book.shared_texts()), book.formats()

    def read(zero_is_placeholder: bool) -> tuple[_Rows, CellParser]:
        with book.archive.open(tab.part) as source:
            parser = CellParser(source, book, texts, formats, zero_is_placeholder)
            return _rows_of(parser, request.label), parser

    # Libraries that cannot calculate store 0 for each formula, and ask for it to be calculated.
    rows, parser = read(book.asks_to_be_calculated)
    # In manual mode they do not ask, so only the other formulas can tell.
    if book.is_manual and parser.has_zero_formula and not parser.has_other_formula:
        rows.clear()
        return read(zero_is_placeholder=True)
    if book.may_be_out_of_date and (parser.has_zero_formula or parser.has_other_formula):
        request.found.notes.append(
            f"{request.label}: was saved without being calculated, so its formulas may hold old "
            "values. Set calculation to automatic, recalculate it and save it."
        )
    return rows, parser


def _format_warnings(parser: CellParser, header: list[str], top: int, label: str) -> Iterator[str]:
    """Of numbers that a format shows as other numbers."""
    for (column, problem), (last_row, example) in parser.misleading.items():
        name = "".join(header[column - 1 : column])
        if name and last_row > top and not is_free_text(column_name(name)):
            yield f"{label}, row {last_row - top}: {name} {problem.format(example)}"


def _choose_tab(book: Workbook, request: Request) -> Tab:
    tabs = book.tabs
    table = column_name(request.path.stem)
    named = [tab for tab in tabs if column_name(tab.title) in (table, f"{table}_csv")]
    if len(named) == 1:
        return named[0]
    filled = [tab for tab in tabs if book.has_data(tab)]
    filled = [tab for tab in filled if not tab.title.startswith("#")] or filled
    shown = [tab for tab in filled if tab.visible] or filled or tabs[:1]
    if len(shown) > 1:
        names = ", ".join(f'"{tab.title}"' for tab in shown)
        raise InputError(
            f"{request.label}: has several sheets with data ({names}). "
            f'Name the one to be read "{table}".'
        )
    if len(filled) > 1:
        request.found.notes.append(
            f'{request.label}: only the sheet "{shown[0].title}" was read, not the hidden ones.'
        )
    return shown[0]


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
