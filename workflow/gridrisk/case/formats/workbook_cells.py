"""The cells of a worksheet as text. A formula gives its stored value, and is never evaluated."""

import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import IO, Any

from openpyxl.styles.numbers import (
    BUILTIN_FORMATS,
    BUILTIN_FORMATS_MAX_SIZE,
    STRIP_RE,
    is_date_format,
)
from openpyxl.utils.datetime import from_excel
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from gridrisk.case.formats.cells import (
    SPREADSHEET_ERROR,
    StoredNumber,
    StoredShare,
    StoredTime,
    Unusable,
)

_DAY_S = 86400
_NOT_COMPUTED = (
    "is a formula without a stored value. Open the workbook in a spreadsheet, recalculate it "
    "and save it."
)


class CellParser(WorkSheetParser):
    """openpyxl's public readers show a formula or its value, so take a lacking one for empty.

    The streaming one also hides merged cells and hidden rows. This is the parser under both.
    """

    def __init__(self, source: IO[bytes], reader: Any) -> None:
        super().__init__(source, [text.strip() for text in reader.shared_strings], data_only=True)
        book = reader.wb
        self._epoch = book.epoch
        formats = BUILTIN_FORMATS | dict(enumerate(book._number_formats, BUILTIN_FORMATS_MAX_SIZE))
        codes = [formats.get(style.numFmtId, "").partition(";")[0] for style in book._cell_styles]
        self._digits = {i: len(code) for i, code in enumerate(codes) if re.fullmatch("00+", code)}
        # A % in quotes or after a backslash is shown, but does not multiply by 100.
        self._shares = {i for i, c in enumerate(codes) if "%" in re.sub(r'".*?"|[\\_*].', "", c)}
        dates = {i: STRIP_RE.sub("", c).lower() for i, c in enumerate(codes) if is_date_format(c)}
        self._is_clock = {i: "h" in c and not {"d", "y"} & set(c) for i, c in dates.items()}
        # Libraries that cannot calculate store 0 for each formula, and set this flag.
        settings = reader.archive.read(reader.parser.workbook_part_name)
        self._zero_is_placeholder = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))

    def texts(self) -> Iterator[tuple[int, int, str]]:
        """Row, column and text of each cell that is not empty."""
        for _, cells in self.parse():
            yield from (
                (cell["row"], cell["column"], cell["text"]) for cell in cells if cell["text"]
            )

    def merged_ranges(self) -> list[tuple[int, ...]]:
        """First column and row, and last column and row, of each. Known after `texts`."""
        return [cell.bounds for cell in self.merged_cells.mergeCell] if self.merged_cells else []

    def is_hidden(self, row: int) -> bool:
        return self.row_dimensions.get(str(row), {}).get("hidden") in ("1", "true")

    def parse_cell(self, element: Any) -> Any:
        cell: Any = super().parse_cell(element)
        value, formula = cell["value"], element.find(FORMULA_TAG)
        if formula is not None and self._lacks_value(value, element.get("t", "n")):
            cell["text"] = Unusable.of(f"={formula.text or '...'}", _NOT_COMPUTED)
        elif cell["data_type"] == "e":
            cell["text"] = Unusable.of(value or "#N/A", SPREADSHEET_ERROR)
        else:
            cell["text"] = self._text(value, cell["style_id"])
        return cell

    def _lacks_value(self, value: Any, kind: str) -> bool:
        if value is None:
            return kind != "str"  # a formula may well give "", as in =IF(A1>0,A1,"")
        return self._zero_is_placeholder and kind == "n" and value == 0

    def _text(self, value: Any, style: int) -> str:
        if isinstance(value, bool):
            return str(value).upper()
        if not isinstance(value, int | float):
            text = "" if value is None else str(value).strip()
            return text if isinstance(value, str | None) else StoredTime(text)
        if style in self._is_clock:
            return self._time(value, self._is_clock[style])
        text = (StoredShare if style in self._shares else StoredNumber).of(value)
        if style in self._digits and text.isdigit():  # the format 00000 shows 4290 as 04290
            return StoredNumber(text.zfill(self._digits[style]))
        return text

    def _time(self, days: float, is_clock: bool) -> str:
        """Days are binary fractions, so 01:00 may be stored as 00:59:59.9997."""
        try:
            seconds = round(days * _DAY_S)
            if is_clock:
                return StoredTime((datetime.min + timedelta(seconds=seconds % _DAY_S)).time())
            moment: datetime | time = from_excel(seconds / _DAY_S, self._epoch)
        except (OverflowError, ValueError):
            return Unusable.of(str(days), "is formatted as a date, but is none. Correct the cell.")
        return StoredTime(moment)
