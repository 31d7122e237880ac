"""The cells of a worksheet as text. A formula gives its stored value, and is never evaluated."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import IO, Any

from openpyxl.utils.datetime import from_excel, to_excel
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from gridrisk.case.formats.cells import (
    SPREADSHEET_ERROR,
    StoredNumber,
    StoredShare,
    StoredTime,
    Unusable,
)
from gridrisk.case.formats.workbook.archive import Workbook, cell_text
from gridrisk.case.formats.workbook.number_formats import NumberFormat

_DAY_S = 86400
_NOT_COMPUTED = (
    "is a formula without a stored value. Open the workbook in a spreadsheet, {}recalculate it "
    "and save it."
)
_APPENDED_PER_CENT = (
    'holds {0} in a format that only adds a "%" to it. Such cells were read as they are shown, '
    "this one as {0}%. To confirm that, give them the format Percentage and type them again."
)
_IN_THOUSANDS = (
    "holds {0}, which its format shows in thousands or millions. Such cells were read as they are "
    "stored. Check their unit."
)
_GENERAL = NumberFormat()


class CellParser(WorkSheetParser):
    """openpyxl's public readers show a formula or its value, so take a lacking one for empty.

    The streaming one also hides merged cells and hidden rows. This is the parser under both.
    """

    def __init__(
        self,
        source: IO[bytes],
        book: Workbook,
        shared_texts: list[str] | dict[int, str],
        formats: list[NumberFormat],
        zero_is_placeholder: bool = False,
    ) -> None:
        super().__init__(source, shared_texts, data_only=True)
        self._book, self._formats = book, dict(enumerate(formats))
        self._zero_is_placeholder = zero_is_placeholder
        # Whether some formula has a stored value of 0, and whether some has another.
        self.has_zero_formula = self.has_other_formula = False
        # By column and warning: the last row that draws it, and its value.
        self.misleading: dict[tuple[int, str], tuple[int, str]] = {}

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
        kind = element.get("t", "n")
        if cell["data_type"] == "e":
            cell["text"] = Unusable.of(cell["value"] or "#N/A", SPREADSHEET_ERROR)
        else:
            cell["text"] = self._text(cell, kind)
        if (formula := element.find(FORMULA_TAG)) is not None:
            self._judge_formula(cell, f"={formula.text or '...'}", kind)
        return cell

    def _judge_formula(self, cell: dict[str, Any], formula: str, kind: str) -> None:
        is_zero = kind == "n" and cell["value"] == 0
        # A formula may well give "", as in =IF(A1>0,A1,"").
        is_lacking = cell["value"] is None and kind != "str"
        if is_lacking or (is_zero and self._zero_is_placeholder):
            advice = "set calculation to automatic, " * self._book.is_manual
            cell["text"] = Unusable.of(formula, _NOT_COMPUTED.format(advice))
        elif is_zero:
            self.has_zero_formula = True
        else:
            self.has_other_formula = True

    def _text(self, cell: dict[str, Any], kind: str) -> str:
        value = "" if cell["value"] is None else cell["value"]
        shown = self._formats.get(cell["style_id"], _GENERAL)
        if isinstance(value, str):
            return value if kind == "s" else cell_text(value)  # shared text is unescaped already
        if isinstance(value, bool):
            return str(value).upper()
        if not isinstance(value, int | float):  # a strict workbook writes its dates out
            return self._time(to_excel(value, self._book.epoch), shown)
        if shown.is_time:
            return self._time(value, shown)
        text = StoredNumber.of(value)
        if value and (shown.appends_per_cent or shown.in_thousands):
            problem = _APPENDED_PER_CENT if shown.appends_per_cent else _IN_THOUSANDS
            self.misleading[cell["column"], problem] = cell["row"], text
        if shown.is_share or shown.appends_per_cent:
            return StoredShare.of(value if shown.is_share else value / 100)
        return StoredNumber(text.zfill(shown.digits)) if shown.digits and text.isdigit() else text

    def _time(self, days: float, shown: NumberFormat) -> str:
        """Days are binary fractions, so 01:00 may be stored as 00:59:59.9997."""
        try:
            seconds = round(days * _DAY_S)
            if shown.counts_hours and seconds == _DAY_S:  # the end of the day that stands beside it
                return StoredTime("24:00:00")
            if shown.is_clock:
                return StoredTime((datetime.min + timedelta(seconds=seconds % _DAY_S)).time())
            moment: datetime | time = from_excel(seconds / _DAY_S, self._book.epoch)
        except (OverflowError, ValueError):
            return Unusable.of(str(days), "is formatted as a date, but is none. Correct the cell.")
        return StoredTime(moment)
