"""A table as columns of text, and the steps towards it that all file formats share."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from gridrisk.case.findings import Findings
from gridrisk.case.formats.limits import MAX_CELLS, MAX_COLUMNS, too_many
from gridrisk.case.wording import listed
from gridrisk.errors import InputError

# On a tie the first wins. Only a lone column ties, and its decimal commas must not split it.
DELIMITERS = "\t;,|"
MAX_TITLE_LINES = 50
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,eE+%-]*")
_UNNAMED = re.compile(r"(unnamed: \d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    """The text of a table. Columns that are padding, and rows that are empty, are gone."""

    label: str
    delimiter: str  # or that of the CSV files whose decimal marks are as trustworthy
    headers: dict[str, str]  # as typed, by name
    columns: dict[str, Sequence[str]]  # by name
    row_numbers: list[int]  # 1 is the row under the header
    misaligned: set[int]  # numbers of the rows, already reported, whose cells cannot be trusted


@dataclass(frozen=True)
class Request:
    """The table that a reader is asked for, and where it reports."""

    path: Path
    label: str
    known: Collection[str]
    name_of: Callable[[str], str]
    max_rows: int
    found: Findings

    def check_extent(self, rows: int, columns: int, max_cells: int = MAX_CELLS) -> None:
        for count, things, limit in (
            (rows, "rows", self.max_rows),
            (columns, "columns", MAX_COLUMNS),
            (rows * columns, "cells", max_cells),
        ):
            if count > limit:
                raise too_many(self.label, things, limit)


def column_name(header: str) -> str:
    """Turn "Load (MW)" into "load_mw"."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).casefold()))


def unnamed_column_fault(sheet: Sheet, name: str) -> str:
    return f"{sheet.label}: column {name} has values but no header. Name it or delete it."


def find_header(lines: Iterable[dict[str, list[str]]], request: Request) -> tuple[int, str]:
    """Take the line with most known names; without any, the widest one above the numbers.

    Each line comes as its cells by delimiter. Returns the line's position and the delimiter.
    """
    best, best_score = None, (0, 0, 0)
    above_numbers, empty = True, True
    for index, splits in enumerate(islice(lines, MAX_TITLE_LINES)):
        widest = max(splits.values(), key=len)
        request.check_extent(0, len(widest))
        empty &= not any(widest)
        has_numbers = any(map(_NUMBER.fullmatch, widest))
        # The table has begun. Under a second header, its rows so far would pass for a title.
        if has_numbers and best_score[0] > 1:
            break
        above_numbers &= not has_numbers
        for delimiter, cells in splits.items():
            hits = sum(name in request.known for name in set(map(request.name_of, set(cells))))
            score = (hits, len(cells), -index if hits else index)
            if any(cells) and (hits or above_numbers) and score > best_score:
                best, best_score = (index, delimiter), score
    if best is None:
        problem = "is empty" if empty else "has no header"
        raise InputError(f"{request.label}: {problem}. Start it with a row of column names.")
    return best


def width_of(header: list[str]) -> int:
    return max((i + 1 for i, text in enumerate(header) if text), default=0)


def filled_rows(
    sheet: Sheet, rows: Iterable[tuple[int, list[str]]], width: int, found: Findings
) -> Iterator[list[str]]:
    """Yield the rows that are no padding, `width` cells each, and enter their numbers."""
    beyond, commented = [], []
    for number, cells in rows:
        if _is_padding(cells):
            # Perhaps not meant as a comment, but named "# 2 boiler".
            if any(map(_NUMBER.fullmatch, cells)):
                commented.append(str(number))
            continue
        sheet.row_numbers.append(number)
        if any(cells[width:]):
            sheet.misaligned.add(number)
            beyond.append((number, next(filter(None, cells[width:]))))
        yield cells[:width] + [""] * (width - len(cells))
    if commented:
        found.notes.append(
            f'{sheet.label}: rows that start with "# " were skipped as comments, though they hold '
            f"numbers: {listed(commented)}."
        )
    found.add_faults(
        sheet.label,
        (
            f'{sheet.label}, row {number}: "{extra}" stands beyond the last column. Add its '
            "header; in CSV, put quotes around a cell that holds the delimiter."
            for number, extra in beyond
        ),
    )


def add_columns(
    sheet: Sheet, header: Iterable[str], columns: Iterable[Sequence[str]], request: Request
) -> None:
    for i, (text, cells) in enumerate(zip(header, columns, strict=False)):
        name = request.name_of(text)
        if _UNNAMED.fullmatch(text):
            # pandas and R write their row counter as a first column without a name.
            if any(cells) and not (i == 0 and all(map(str.isdigit, cells))):
                sheet.headers[f"#{i + 1}"], sheet.columns[f"#{i + 1}"] = "", cells
        elif name in sheet.columns:
            request.found.faults.append(
                f'{sheet.label}: column "{text}" appears twice. Keep one of the two.'
            )
        else:
            sheet.headers[name], sheet.columns[name] = text, cells


def _is_padding(cells: list[str]) -> bool:
    """Whether a row is empty, a comment or a code fence."""
    text = "".join(cells).strip(DELIMITERS)  # under a lone column, ",," comes as one cell
    return text in ("", "```") or cells[0] == "#" or cells[0].startswith("# ")
