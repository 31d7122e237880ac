"""A CSV file to a Sheet, whatever its delimiter, title and padding."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from gridrisk.case.formats.limits import MAX_PROFILE_ROWS, too_many
from gridrisk.case.formats.packed import Texts
from gridrisk.case.formats.sheet import (
    DELIMITERS,
    MAX_TITLE_LINES,
    Request,
    Sheet,
    add_columns,
    filled_rows,
    find_header,
    width_of,
)
from gridrisk.case.formats.text_file import TextFile
from gridrisk.errors import InputError

_BLOCK_CELLS = 200_000


def read_delimited(request: Request) -> Sheet:
    file = TextFile(request.path, request.label, request.found.notes)
    top = [line + "\n" for line in islice(file.lines(), MAX_TITLE_LINES)]
    splits = ({mark: _first_row(top[i:], mark) for mark in DELIMITERS} for i in range(len(top)))
    start, delimiter = find_header(splits, request)
    rows = _split(islice(file.lines(), start, None), delimiter, request.label)
    header = next(rows)
    width = width_of(header)
    _check_extent(islice(file.lines(), start + 1, None), width, request)

    sheet = Sheet(request.label, delimiter, {}, {}, [], set())
    short: list[int] = []

    def numbered() -> Iterator[tuple[int, list[str]]]:
        for number, cells in enumerate(rows, 1):
            yield number, cells
            if len(cells) < width and sheet.row_numbers[-1:] == [number]:
                short.append(number)

    columns = [Texts() for _ in range(width)]
    filled = filled_rows(sheet, numbered(), width, request.found)
    while block := list(islice(filled, _BLOCK_CELLS // (width + 1))):
        for column, cells in zip(columns, zip(*block, strict=True), strict=True):
            column.extend(cells)
    if short:
        more = f" (and {len(short) - 1} more)" if len(short) > 1 else ""
        request.found.notes.append(
            f"{sheet.label}, row {short[0]}{more}: has fewer cells than the header. "
            "The last columns were read as empty."
        )
    add_columns(sheet, header, columns, request)
    return sheet


def _check_extent(lines: Iterable[str], width: int, request: Request) -> None:
    """Count before anything is kept. A spreadsheet may add a million empty rows, which are free."""
    rows = 0
    for count, line in enumerate(lines, 1):
        rows += bool(line.lstrip(DELIMITERS + " "))
        if rows > request.max_rows:
            break
        if count > MAX_PROFILE_ROWS:
            raise too_many(request.label, "lines", MAX_PROFILE_ROWS)
    request.check_extent(rows, width)


def _first_row(lines: list[str], delimiter: str) -> list[str]:
    """It takes several lines if a quoted cell has a line break, as wrapped headers do."""
    try:
        cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _split(lines: Iterable[str], delimiter: str, label: str) -> Iterator[list[str]]:
    # Strict, or a quote left open would swallow the rows below it. Spaces after one are harmless.
    after_quote = re.compile(rf'" +(?=[{delimiter}]|$)')
    tidy = ((after_quote.sub('"', line) if '" ' in line else line) + "\n" for line in lines)
    count = 0
    try:
        for cells in csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True):
            yield list(map(str.strip, cells))
            count += 1
    except csv.Error as error:
        place = f"row {count}" if count else "header"
        raise InputError(
            f"{label}, {place}: cannot be split into cells ({error}). Check its quotation marks."
        ) from None
