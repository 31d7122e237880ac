"""One profile as a file gives it: its values in the order of time, and where each came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.folder.year.times.timeline import Timeline
from gridrisk.case.formats.cells import BadCell, Notation, StoredNumber, parse_number
from gridrisk.case.formats.packed import Numbers
from gridrisk.case.formats.sheet import Sheet
from gridrisk.case.formats.units import Unit


@dataclass(frozen=True, eq=False)
class Axis:
    """The steps of a file, or of one zone in it."""

    label: str
    depth: float  # as in Chain
    cells: Ints  # for each step of each year: its position in a profile's columns, laid end to end
    years: tuple[str, ...] = ()  # without labels, all steps are one year
    timelines: tuple[Timeline, ...] = ()  # one for each year, or none
    # These are told only if a row follows one of its profiles.
    faults: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    readings: tuple[str, ...] = ()

    @property
    def n_steps(self) -> int:
        return len(self.cells) // max(len(self.years), 1)

    @property
    def has_dates(self) -> bool:
        return bool(self.timelines) and self.timelines[0].detail != "clock"


@dataclass(frozen=True)
class Profile:
    name: str  # as typed
    sheet: Sheet
    columns: tuple[str, ...]
    axis: Axis
    values: Floats  # NaN in a faulty cell; empty if no row can follow it
    notation: Notation = Notation()  # noqa: RUF009 (it is frozen)
    unit: Unit | None = None
    zone: str = ""  # in a long table

    def cell(self, step: int) -> tuple[str, str]:
        """Such as "profiles.csv, row 7: load", and the text there."""
        column, row = divmod(int(self.axis.cells[step]), len(self.sheet.row_numbers))
        name = self.columns[column]
        header = self.sheet.headers[name]
        what = header if self.name.casefold() in name else f"{self.name} in column {header}"
        place = f"{self.sheet.label}, row {self.sheet.row_numbers[row]}"
        return f"{place}: {what}", self.sheet.columns[name][row]

    def quoted(self, step: int) -> str:
        return '{} "{}"'.format(*self.cell(step))

    def cell_fault(self) -> str | None:
        """One message for all cells that hold no number."""
        bad = np.flatnonzero(np.isnan(self.values))
        if not bad.size or self.sheet.misaligned:
            return None
        place, text = self.cell(bad[0])
        if not text and bad[0] + len(bad) == len(self.values) and len(bad) > 1:
            return (
                f"{place} is empty from here on, with {bad[0]} of {len(self.values)} steps. "
                "Give all profiles the same length."
            )
        more = f" {len(bad) - 1:,} more of its cells hold no number." * (len(bad) > 1)
        try:
            parse_number(text, self.notation, percent=True)
        except BadCell as error:
            problem = f'"{text}" {error}' if text else "is empty. Fill it in."
        return f"{place} {problem}{more}"


def parse_column(cells: Sequence[str], notation: Notation) -> Floats:
    """NaN where a cell holds no number."""
    if isinstance(cells, Numbers):
        values = cells.values.astype(float, copy=False)
        return np.where(cells.empty, np.nan, values) if cells.empty.any() else values
    texts = list(cells)
    if (values := _parse_at_once(texts, notation)) is not None:
        return values
    return np.fromiter((_parse(text, notation) for text in texts), float, len(texts))


def _parse(text: str, notation: Notation) -> float:
    try:
        return parse_number(text, notation, percent=True) if text else np.nan
    except BadCell:
        return np.nan


def _parse_at_once(cells: list[str], notation: Notation) -> Floats | None:
    """Convert a column of plain numbers, or return None if some cell needs a closer look."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        text = "\0".join(cells)
        if "_" in text or ("." in text and not notation.point):
            return None
        cells = text.replace(",", ".").split("\0") if notation.comma else cells
    elif kinds != {StoredNumber}:
        return None
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
