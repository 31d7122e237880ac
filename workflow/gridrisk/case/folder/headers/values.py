"""The cells under one header to values in the unit of their column."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from gridrisk.case.folder.headers.meaning import Meaning
from gridrisk.case.formats.cells import (
    BadCell,
    NotANumber,
    Notation,
    StoredShare,
    parse_cell,
    parse_number,
)
from gridrisk.case.formats.units import Unit, unit_of

_WITH_UNIT = re.compile(r"([-+−]?[.,]?\d[\d.,'\s]{0,30}?)\s*(1/\D{1,20}|[^\d\s.,'][^\d]{0,20})")
_YEAR_H = 8760  # of a rate per year


def own_unit(text: str) -> tuple[str, Unit | None]:
    """Turn "2 days" into its number and its unit. A workbook's 5% is stored as 0.05 pu."""
    if isinstance(text, StoredShare):
        return text, unit_of("pu")
    if type(text) is str and not text[-1:].isdigit() and (parts := _WITH_UNIT.fullmatch(text)):
        return (parts[1], unit) if (unit := unit_of(parts[2])) else (text, None)
    return text, None


@dataclass
class Source:
    """A column of a file, with what its header means."""

    meaning: Meaning
    label: str  # what messages call it
    cells: Sequence[str]
    has_own_units: bool = False  # whether a cell had one that its header lacks, once they are read

    def bare_numbers(self, notation: Notation) -> Iterator[float]:
        """The numbers that have no unit of their own."""
        for text in filter(None, self.cells):
            if own_unit(text)[1] is None:
                try:
                    yield parse_number(text, notation)
                except BadCell:
                    continue

    def read(self, text: str, notation: Notation) -> tuple[float | str, str]:
        """The value of a cell that is not empty, and its text with what that leaves unsaid."""
        column, how = self.meaning.column, self.meaning.usual.how
        if not column.is_numeric:
            value = parse_cell(text, column, notation)
            return (not value if how else value), text
        digits, unit = own_unit(text)
        is_share = isinstance(text, StoredShare) or (unit is not None and unit.name == "%")
        if is_share and column.type == "share" and not how:
            return parse_cell(text, column, notation), text
        if unit is None or (isinstance(text, StoredShare) and column.type != "share"):
            unit = self.meaning.unit
            if not how and (unit is None or unit.size == 1):
                return self._plain(text, notation), text
            shown = _with_unit(text, unit, how)
        elif self.meaning.takes(unit) and (how != "ordinal" or unit == self.meaning.unit):
            self.has_own_units |= not is_share
            shown = text
        else:
            raise BadCell(self._not_a_number())
        number = self._number(digits, notation)
        value = _converted(number, unit, how)
        if value not in column.range:
            raise BadCell(self._out_of_range(number, value, unit))
        return value, f"1 - {shown}" if how == "complement" else shown

    def _plain(self, text: str, notation: Notation) -> float | str:
        number, column = self._number(text, notation), self.meaning.column
        if number in column.range:
            return number
        if self._may_be_per_cent(number) and self._has_others:
            raise BadCell(f"must be {column.range.words}. {self._per_cent_remedy(number)}")
        return parse_cell(text, column, notation)

    def _number(self, text: str, notation: Notation) -> float:
        try:
            return parse_number(text, notation)
        except NotANumber:
            raise BadCell(self._not_a_number()) from None

    def _not_a_number(self) -> str:
        if unit := self.meaning.unit:
            return f"is not a number in {unit.name}. Write a plain number, in that unit."
        if self.meaning.column.type == "share":
            return "is not a number. Write a share, such as 0.05 or 5%."
        return "is not a number. Write a plain number."

    def _may_be_per_cent(self, number: float) -> bool:
        return self.meaning.column.type == "share" and 1 <= number <= 100

    @cached_property
    def _has_others(self) -> bool:
        """Whether mending only the cells above 1 would leave a 0.5 that means 0.5% as it is."""
        return sum(map(bool, self.bare_numbers(Notation(point=True, comma=True)))) > 1

    def _per_cent_remedy(self, number: float) -> str:
        header = self.meaning.header(unit_of("%"))
        return (
            f'If the whole column is in per cent, call it "{header}". If only this cell is, '
            f"write {number / 100:g} or {number:g}%."
        )

    def _out_of_range(self, number: float, value: float, unit: Unit | None) -> str:
        column, how = self.meaning.column, self.meaning.usual.how
        if how == "ordinal" and unit and unit.size > 1 and number < 1:
            return (
                f"is below 1, but {unit.name} are counted from 1. If yours are counted from 0, "
                "add 1 in every row."
            )
        if how == "complement" and number == 0:
            return "means that it is always out. Set in_service to 0 instead."
        if how == "complement" and unit is None and self._may_be_per_cent(number):
            return f"must be above 0 and at most 1. {self._per_cent_remedy(number)}"
        return (
            f"gives {value:g} for {column.name}, which must be {column.range.words}. "
            "Correct the value."
        )


def _with_unit(text: str, unit: Unit | None, how: str) -> str:
    if unit is None or unit.name == "pu":
        return text
    if how == "ordinal" and unit.size > 1:
        return f"{unit.name.removesuffix('s')} {text}"
    return f"{text}%" if unit.name == "%" else f"{text} {unit.name}"


def _converted(number: float, unit: Unit | None, how: str) -> float:
    """In decimals, so that 1 - 0.95 is the very number that 0.05 is, and the case is the same."""
    size = unit.size if unit else 1
    value = Decimal(repr(number)) - (how == "ordinal" and size > 1)
    value = value * size.numerator / size.denominator
    if how == "reciprocal":
        return float(_YEAR_H / value) if value else 0.0  # 0 is for one that never fails
    return float(1 - value if how == "complement" else value)
