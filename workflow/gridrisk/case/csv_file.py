"""A CSV file to a header and rows of text, whatever its delimiter, title and padding."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from gridrisk.case.findings import Findings
from gridrisk.case.text_file import read_text
from gridrisk.errors import InputError

# On a tie the first wins. Only a lone column ties, and its decimal commas must not split it.
_DELIMITERS = "\t;,|"
_MAX_TITLE_LINES = 50
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,eE+%-]*")
_UNNAMED = re.compile(r"(unnamed: \d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    """The text of a table. Columns that are padding, and rows that are empty, are gone."""

    label: str
    delimiter: str
    headers: dict[str, str]  # as typed, by name
    columns: dict[str, list[str]]  # by name
    row_numbers: list[int]  # 1 is the row under the header
    misaligned: set[int]  # numbers of the rows, already reported, whose cells cannot be trusted


def read_sheet(
    path: Path, label: str, known: Collection[str], name_of: Callable[[str], str], found: Findings
) -> Sheet | None:
    """Read a table, or report why not. `name_of` turns a header into a name, as in `known`."""
    try:
        lines = read_text(path, label, found.notes).split("\n")
        start, delimiter = _find_header(lines[:_MAX_TITLE_LINES], label, known, name_of)
        header, *records = _split("\n".join(lines[start:]), delimiter, label)
    except InputError as error:
        found.faults.extend(error.faults)
        return None
    numbers = [n for n, cells in enumerate(records, 1) if not _is_padding(cells)]
    rows = [records[n - 1] for n in numbers]
    width = max(i + 1 for i, text in enumerate(header) if text)
    sheet = Sheet(label, delimiter, {}, {}, numbers, set())
    _check_widths(sheet, rows, width, found)
    for i, text in enumerate(header[:width]):
        cells = [row[i] if i < len(row) else "" for row in rows]
        name = name_of(text)
        if _UNNAMED.fullmatch(text):
            # pandas and R write their row counter as a first column without a name.
            if any(cells) and not (i == 0 and _counts_rows(cells)):
                sheet.headers[f"#{i + 1}"], sheet.columns[f"#{i + 1}"] = "", cells
        elif name in sheet.columns:
            found.faults.append(f'{label}: column "{text}" appears twice. Keep one of the two.')
        else:
            sheet.headers[name], sheet.columns[name] = text, cells
    return sheet


def column_name(header: str) -> str:
    """Turn "Load (MW)" into "load_mw"."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).casefold()))


def unnamed_column_fault(sheet: Sheet, name: str) -> str:
    return f"{sheet.label}: column {name} has values but no header. Name it or delete it."


def _find_header(
    lines: list[str], label: str, known: Collection[str], name_of: Callable[[str], str]
) -> tuple[int, str]:
    """Take the line with most known names; without any, the widest one above the numbers."""
    best, best_score = None, (0, 0, 0)
    above_numbers = True
    for index, line in enumerate(lines):
        splits = {mark: _split_line(line, mark) for mark in _DELIMITERS}
        above_numbers &= not any(_NUMBER.fullmatch(c) for c in max(splits.values(), key=len))
        for delimiter, cells in splits.items():
            hits = len({name_of(cell) for cell in cells}.intersection(known))
            score = (hits, len(cells), -index if hits else index)
            if any(cells) and (hits or above_numbers) and score > best_score:
                best, best_score = (index, delimiter), score
    if best is None:
        problem = "has no header" if any(line.strip() for line in lines) else "is empty"
        raise InputError([f"{label}: {problem}. Start it with a row of column names."])
    return best


def _split_line(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _split(text: str, delimiter: str, label: str) -> list[list[str]]:
    # Strict, or a quote left open would swallow the rows below it. Spaces after one are harmless.
    text = re.sub(rf'" +(?=[{delimiter}\n]|$)', '"', text)
    rows: list[list[str]] = []
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            rows.append([cell.strip() for cell in cells])
    except csv.Error as error:
        place = f"row {len(rows)}" if rows else "header"
        raise InputError(
            [f"{label}, {place}: cannot be split into cells ({error}). Check its quotation marks."]
        ) from None
    return rows


def _is_padding(cells: list[str]) -> bool:
    """Whether a row is empty, a comment or a code fence."""
    text = "".join(cells).strip(_DELIMITERS)  # under a lone column, ",," comes as one cell
    return text in ("", "```") or cells[0] == "#" or cells[0].startswith("# ")


def _counts_rows(cells: list[str]) -> bool:
    return all(cell.isdigit() for cell in cells)


def _check_widths(sheet: Sheet, rows: list[list[str]], width: int, found: Findings) -> None:
    short = []
    for number, row in zip(sheet.row_numbers, rows, strict=True):
        if len(row) < width:
            short.append(number)
        elif any(row[width:]):
            sheet.misaligned.add(number)
            extra = next(cell for cell in row[width:] if cell)
            found.faults.append(
                f'{sheet.label}, row {number}: "{extra}" stands beyond the last column. Add its '
                "header, or put quotes around a cell that holds the delimiter."
            )
    if short:
        more = f" (and {len(short) - 1} more)" if len(short) > 1 else ""
        found.notes.append(
            f"{sheet.label}, row {short[0]}{more}: has fewer cells than the header. "
            "The last columns were read as empty."
        )
