"""A table as columns of text, and the steps towards it that all file formats share."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from gridrisk.case.columns import is_free_text
from gridrisk.case.findings import Findings
from gridrisk.case.formats.limits import MAX_CELLS, MAX_COLUMNS, too_many
from gridrisk.case.formats.packed import without_first
from gridrisk.case.formats.units import could_be_units, unit_of, unit_text
from gridrisk.case.wording import listed
from gridrisk.errors import InputError

# On a tie the first wins. Only a lone column ties, and its decimal commas must not split it.
DELIMITERS = "\t;,|"
MAX_TITLE_LINES = 50
_MAX_USUAL_HEADERS = 100  # so many cells of a line are searched for them, to find the header
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,eE+%-]*")
_DATE = re.compile(r"\d{1,4}[-./]\w{1,3}[-./]\d{1,4}[ T]\d\d?:")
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
    # By name, from a row of units under the header: as typed but without brackets, or else "".
    units: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    """The table that a reader is asked for, and where it reports."""

    path: Path
    label: str
    known: Collection[str]
    name_of: Callable[[str], str]
    max_rows: int
    found: Findings
    # Whether a header as typed stands for a column of numbers. None: it is no usual header.
    holds_numbers: Callable[[str], bool | None] = lambda _: None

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

    A column's own name counts twice as much as another usual header for it.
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
        is_dated = (
            best is not None and any(map(_DATE.match, widest)) and len(widest) == best_score[1]
        )
        if has_numbers and (best_score[0] > 2 or is_dated):
            break
        above_numbers &= not has_numbers
        for delimiter, cells in splits.items():
            hits = _hits(cells, request)
            if best and not hits and could_be_units(cells):
                continue
            score = (hits, len(cells), -index if hits else index)
            if any(cells) and (hits or above_numbers) and score > best_score:
                best, best_score = (index, delimiter), score
    if best is None:
        problem = "is empty" if empty else "has no header"
        raise InputError(f"{request.label}: {problem}. Start it with a row of column names.")
    return best


def _hits(cells: list[str], request: Request) -> int:
    names = set(map(request.name_of, set(cells)))
    usual = {
        request.name_of(cell)
        for cell in cells[:_MAX_USUAL_HEADERS]
        if request.holds_numbers(cell) is not None
    }
    return sum(2 if name in request.known else name in usual for name in names)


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
    headed = list(zip(header, columns, strict=False))
    units = [""] * len(headed)
    if sheet.row_numbers and _starts_with_units(headed, request):
        units = [unit_text(cells[0]) for _, cells in headed]
        headed = [(text, without_first(cells)) for text, cells in headed]
        request.found.readings.append(
            f"{sheet.label}: row {sheet.row_numbers.pop(0)} gives the units of the columns."
        )
    for i, ((text, cells), unit) in enumerate(zip(headed, units, strict=True)):
        name = request.name_of(text)
        if name in sheet.columns and unit != sheet.units[name]:  # Load in MW, and Load in Mvar
            name = request.name_of(f"{text} ({unit})")
        if _UNNAMED.fullmatch(text):
            # pandas and R write their row counter as a first column without a name.
            if any(cells) and not (i == 0 and all(map(str.isdigit, cells))):
                sheet.headers[f"#{i + 1}"], sheet.columns[f"#{i + 1}"] = "", cells
                sheet.units[f"#{i + 1}"] = unit
        elif name in sheet.columns:
            request.found.faults.append(
                f'{sheet.label}: column "{text}" appears twice. Keep one of the two.'
            )
        else:
            sheet.headers[name], sheet.columns[name], sheet.units[name] = text, cells, unit


def _starts_with_units(headed: list[tuple[str, Sequence[str]]], request: Request) -> bool:
    """A unit must stand where a number belongs, since "MW" and "A" are also names of areas."""
    firsts = [cells[0] for _, cells in headed]
    if (
        firsts[1:]
        and not firsts[0]
        and all(re.fullmatch(r"[(\[]?[-–][)\]]?", f) for f in firsts[1:])
    ):
        return True  # none of the columns has a unit
    if not could_be_units(firsts):
        return False
    for header, cells in headed:
        if header and unit_of(unit_text(cells[0])) and not is_free_text(column_name(header)):
            holds_numbers = request.holds_numbers(header)
            if holds_numbers is None:
                holds_numbers = any(map(_NUMBER.fullmatch, islice(cells, MAX_TITLE_LINES)))
            if holds_numbers:
                return True
    return False


def _is_padding(cells: list[str]) -> bool:
    """Whether a row is empty, a comment or a code fence."""
    text = "".join(cells).strip(DELIMITERS)  # under a lone column, ",," comes as one cell
    return text in ("", "```") or cells[0] == "#" or cells[0].startswith("# ")
