"""The text of one cell to a number, a flag or an id, however a spreadsheet spelt it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from gridrisk.case.columns import Column

_PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
# 1,250 and 1.250: decimals in one country, thousands in another.
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)[.,]0+")
_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "on"), True) | dict.fromkeys(
    ("0", "false", "no", "n", "off"), False
)


class BadCell(ValueError):
    """The message completes 'p_max_mw "x" ...' and ends with the remedy."""


@dataclass(frozen=True)
class Notation:
    """Which marks can be trusted to be decimal marks in a file's numbers like 1,250 and 1.250."""

    point: bool = True
    comma: bool = False

    @classmethod
    def of(cls, numbers: Iterable[str], delimiter: str) -> "Notation":
        """Judge by the file's numbers that have only one reading, such as 0,02."""
        text = "\n".join(numbers)
        point, comma = (_shows_decimals(text, mark) for mark in ".,")
        # Semicolons are the habit of countries that write a thousand as 1.000.
        return cls(point=not comma and (point or delimiter != ";"), comma=comma and not point)


def _shows_decimals(text: str, mark: str) -> bool:
    if mark not in text:
        return False
    decimals = rf"^[-+]?(0?[{mark}]\d+|\d{{4,}}[{mark}]\d+|.*\d[{mark}](\d\d?|\d{{4,}})( ?%)?)$"
    return re.search(rf"{decimals}|\d[{mark}]\d+[eE]", text, re.MULTILINE) is not None


def parse_cell(text: str, column: Column, notation: Notation) -> float | str:
    """Return the value of a cell that is not empty, or raise BadCell."""
    if column.type == "flag":
        flag = _FLAGS.get(parse_id(text).casefold())
        if flag is None:
            raise BadCell("is neither yes nor no. Write 1 or 0.")
        return flag
    if not column.is_numeric:
        return parse_id(text)
    number = parse_number(text, notation, percent=column.type == "share")
    if number not in column.range:
        raise BadCell(f"must be {column.range.words}. {_remedy(number, text, column)}")
    return number


def _remedy(number: float, text: str, column: Column) -> str:
    if column.type == "share" and 1 <= number < 100 and "%" not in text:
        return f"If it means {number:g}%, write {number / 100:g} or {number:g}%."
    return column.if_zero if number == 0 and column.if_zero else "Correct the value."


def parse_id(text: str) -> str:
    """Keep an id as typed, but undo a spreadsheet's turning 7 into 7.0."""
    if whole := _WHOLE_WITH_DECIMALS.fullmatch(text):
        return whole[1]
    return unicodedata.normalize("NFC", text)


def parse_number(text: str, notation: Notation, *, percent: bool = False) -> float:
    # NFKC turns no-break and thin spaces into plain ones.
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if percent and text.endswith("%"):
        return parse_number(text[:-1].rstrip(), notation) / 100
    if _TWO_READINGS.fullmatch(text):
        if not (notation.comma if "," in text else notation.point):
            whole, rest = re.split("[.,]", text)
            mark = "," if notation.comma else "."
            raise BadCell(
                f"is ambiguous. Write {whole}{rest} if the mark separates thousands, "
                f"or {whole}{mark}{rest}0 if it starts the decimals."
            )
    elif grouped := _GROUPED.fullmatch(text):
        text = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        raise BadCell("is not a number. Write a plain number, without a unit.")
    return float(text)
