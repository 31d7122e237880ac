"""One profile as a file gives it: its values in the order of time, and where each came from."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.folder.year.times.timeline import Timeline
from gridrisk.case.formats.cells import BadCell, Notation, parse_number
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
