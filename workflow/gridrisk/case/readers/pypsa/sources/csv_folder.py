"""What PyPSA's export_to_csv_folder writes."""

import os
from collections.abc import Callable, Collection, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.findings import Findings
from gridrisk.case.formats.cells import BadCell, Notation, parse_number
from gridrisk.case.formats.limits import MAX_ASSETS, MAX_PROFILE_ROWS
from gridrisk.case.formats.numbers import parse_column
from gridrisk.case.formats.sheet import Sheet, column_name, unnamed_column_fault
from gridrisk.case.formats.table_file import read_sheet
from gridrisk.case.readers.pypsa.layout import ATTRIBUTES, OTHER_PARTS
from gridrisk.case.readers.pypsa.sources import Series
from gridrisk.case.readers.rows import as_id
from gridrisk.errors import InputError

_FLAGS = {"true": "1", "false": "0", "nan": ""}
_STAMPS = ("", "name", "snapshot", "snapshots", "timestep")  # the first header of a series
_SNAPSHOTS = (*_STAMPS[1:], "period", "objective", "stores", "generators", "weightings")


class CsvTable:
    def __init__(self, sheet: Sheet) -> None:
        self.label, self._sheet, self.attributes = sheet.label, sheet, sheet.columns.keys()
        first = next(iter(sheet.columns), "")
        self.names = sheet.columns.get("name", sheet.columns.get(first, []))
        self._notation = Notation.of(chain.from_iterable(sheet.columns.values()), sheet.delimiter)

    def place(self, row: int) -> str:
        return f"{self.label}, row {self._sheet.row_numbers[row]}"

    def texts(self, attribute: str) -> Sequence[str]:
        return self._sheet.columns[attribute]

    def numbers(self, attribute: str) -> Floats:
        cells = self._sheet.columns[attribute]
        numbers = parse_column(cells, self._notation)
        for row in np.flatnonzero(np.isnan(numbers)).tolist():
            if text := _FLAGS.get(cells[row].casefold(), cells[row]):
                try:
                    numbers[row] = parse_number(text, self._notation)
                except BadCell as error:
                    start = f'{self.place(row)}: {attribute} "{cells[row]:.40}"'
                    raise InputError(f"{start} {error}") from None
        return numbers


class CsvFolder:
    def __init__(self, path: Path, label: str) -> None:
        self.label = label
        self.notes: list[str] = []
        try:
            files = sorted(file for file in path.iterdir() if file.suffix.casefold() == ".csv")
        except OSError as error:
            raise InputError(f"{label}: cannot be read ({error.strerror}).") from None
        self._files = {f.stem.casefold(): f for f in files if not f.name.startswith((".", "~"))}

    def table(self, kind: str) -> CsvTable | None:
        if kind not in self._files:
            return None
        if kind == "snapshots":
            return CsvTable(self._sheet(kind, _SNAPSHOTS, column_name, MAX_PROFILE_ROWS))
        sheet = self._sheet(kind, ["name", *ATTRIBUTES[kind]], column_name, MAX_ASSETS)
        first = next(iter(sheet.columns), "")
        # Some versions head the names with the kind, as "Bus" or "StorageUnit", or with nothing.
        is_named = first == "#1" or kind.replace("_", "").startswith(first.replace("_", ""))
        if "name" not in sheet.columns and not (first and is_named):
            raise InputError(f'{sheet.label}: the column "name" is missing. Add it, as the first.')
        return CsvTable(sheet)

    def varying(self, kind: str) -> list[str]:
        return [stem.partition("-")[2] for stem in self._files if stem.startswith(f"{kind}-")]

    def series(self, kind: str, attribute: str, names: Collection[str]) -> Series:
        # A name that is a number could make a row of values pass for the header.
        known = {*_STAMPS, *(name for name in names if not name.replace(".", "").isdigit())}
        sheet = self._sheet(f"{kind}-{attribute}", known, as_id, MAX_PROFILE_ROWS)
        table, headers = CsvTable(sheet), list(sheet.columns)
        stamps: Sequence[str] = []
        if headers and headers[0] not in names and headers[0].casefold() in ("#1", *_STAMPS):
            stamps = sheet.columns[headers.pop(0)]
        if unnamed := [name for name in headers if not sheet.headers[name]]:
            raise InputError(unnamed_column_fault(sheet, unnamed[0]))
        columns = ((name, table.numbers(name)) for name in headers)
        return Series(sheet.label, len(sheet.row_numbers), stamps, columns)

    def unknown_parts(self) -> list[str]:
        known = (*ATTRIBUTES, *OTHER_PARTS)
        return [f.name for stem, f in self._files.items() if stem.partition("-")[0] not in known]

    def _sheet(
        self, stem: str, known: Collection[str], name_of: Callable[[str], str], max_rows: int
    ) -> Sheet:
        path, found = self._files[stem], Findings()
        label = os.path.join(self.label, path.name)  # noqa: PTH118
        sheet = read_sheet(path, label, known, name_of, found, max_rows=max_rows)
        if sheet is None or found.faults:
            raise InputError(found.faults)
        self.notes += [note.removeprefix(self.label + os.sep) for note in found.notes]
        if units := [f"{sheet.headers[k]} in {unit}" for k, unit in sheet.units.items() if unit]:
            raise InputError(
                f"{label}: has a row of units ({units[0]:.60}), which PyPSA's files have not. "
                "Give the values in PyPSA's units, and delete that row."
            )
        return sheet
