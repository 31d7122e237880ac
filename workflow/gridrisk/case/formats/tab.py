"""A sheet of a workbook as the place of a table. Nothing here needs a library for workbooks."""

import re
from pathlib import Path
from typing import NamedTuple

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,eE+%-]*")


class Tab(NamedTuple):
    workbook: Path
    title: str
    part: str  # its file in the archive
    visible: bool

    @property
    def name(self) -> str:
        """What messages call it, as they call a file by its name."""
        return sheet_label(self.workbook.name, self.title)


def sheet_label(workbook: str, title: str) -> str:
    return f"{workbook}, sheet {title}"


class Glimpse(NamedTuple):
    """The start of a sheet, or of a file."""

    rows: list[list[str]]  # only those with values, and only their values
    is_cut: bool = False  # whether its next row was too long to be seen, or is damaged

    @property
    def looks_like_table(self) -> bool:
        """As opposed to lines of prose: it has two columns, or numbers under its first row."""
        has_numbers = any(_NUMBER.fullmatch(cell) for row in self.rows[1:] for cell in row)
        is_wide = self.is_cut and all(len(row) > 1 for row in self.rows[-1:])
        return is_wide or has_numbers or sum(len(row) > 1 for row in self.rows) > 1
