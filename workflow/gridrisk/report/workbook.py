"""results.xlsx: the page's tables, with numbers as numbers and text as text."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import polars as pl
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from gridrisk.errors import visible
from gridrisk.report.blocks import Table

# Excel's limits.
_MOST_ROWS = 2**20
_LONGEST_TEXT = 2**15 - 1
_LONGEST_NAME = 31
_RESERVED_NAME = "history"

_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_READ_AS_A_CODE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel would show _x0041_ as A
_WIDTHS = (10, 60)
_ROWS_MEASURED = 50
_BOLD = Font(bold=True)


def workbook_bytes(
    findings: Sequence[tuple[str, str]], tables: Sequence[tuple[str, Table]]
) -> bytes:
    """A first sheet with the findings and a list of the others, and then a sheet for each table.

    Both are given with the title of their subject.
    """
    book, taken = Workbook(write_only=True), {_RESERVED_NAME, "contents"}
    contents = [(subject, "", "Finding", sentence) for subject, sentence in findings]
    sheets = {}
    for subject, table in tables:
        for start in range(0, max(len(table.data), 1), _MOST_ROWS - 1):
            name = _sheet_name(table.name, taken)
            sheets[name] = table.data.slice(start, _MOST_ROWS - 1)
            contents.append((subject, name, table.title + ", continued" * (start > 0), table.note))
    header = dict.fromkeys(("case", "sheet", "title", "text"), pl.String)
    rows = [[_text(cell) for cell in row] for row in contents]
    for name, data in {"Contents": pl.DataFrame(rows, header, orient="row"), **sheets}.items():
        _fill(book.create_sheet(name), data)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _sheet_name(file_name: str, taken: set[str]) -> str:
    """A file's name holds no character that a sheet's may not. Its end tells what the table is."""
    for number in range(1, len(taken) + 2):
        count = f" ({number})" * (number > 1)
        room = _LONGEST_NAME - len(count)
        fits = len(file_name) <= room
        name = (file_name if fits else f"{file_name[:12]}…{file_name[13 - room :]}") + count
        if name not in taken:
            break
    taken.add(name)
    return name


def _fill(sheet: Any, data: pl.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    for number, column in enumerate(data.head(_ROWS_MEASURED), 1):
        texts = [column.name, *(value for value in column if isinstance(value, str))]
        width = min(max(*map(len, texts), _WIDTHS[0]), _WIDTHS[1])
        sheet.column_dimensions[get_column_letter(number)].width = width + 2
    header = _cells(sheet, data.columns)
    for cell in header:
        cell.font = _BOLD
    sheet.append(header)
    for row in data.iter_rows():
        sheet.append(_cells(sheet, row))


def _cells(sheet: Any, values: Iterable[Any]) -> list[Any]:
    cells = []
    for value in values:
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else "∞" if value > 0 else "-∞"
        if isinstance(value, str):
            text = _READ_AS_A_CODE.sub("_x005F_", _text(value))
            if len(text) > _LONGEST_TEXT:
                text = f"{text[: _LONGEST_TEXT - 1]}…"
            value = WriteOnlyCell(sheet, text)
            value.data_type = "s"  # openpyxl takes =1+1 for a formula, and #N/A for an error
            value.quotePrefix = True  # and so would Excel, once the cell is edited
        cells.append(value)
    return cells


def _text(text: str) -> str:
    return _NOT_XML.sub(lambda code: ascii(code[0])[1:-1], visible(text))
