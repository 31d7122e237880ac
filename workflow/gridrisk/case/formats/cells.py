"""The text of one cell to a number, a flag or an id, however a spreadsheet spelt it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from gridrisk.case.columns import Column

_PLAIN = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
# 1,250 and 1.250: decimals in one country, thousands in another.
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_WHOLE_WITH_DECIMALS = re.compile(r"(?![1-9]\d{0,2},000$)(-?\d+)[.,]0+")  # but 1,000 is not 1
_YES = ("1", "true", "yes", "y", "on", "in", "in service", "active", "online")
_NO = ("0", "false", "no", "n", "off", "out", "out of service", "inactive", "offline")
_FLAGS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_ERROR = re.compile(r"#(N/A|NV|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!)")
KEEP = "(keep)"  # a cell that leaves a row's inherited value as it is
SPREADSHEET_ERROR = "is a spreadsheet's error. Correct its formula, or type the value."


class BadCell(ValueError):
    """The message completes 'p_max_mw "x" ...' and ends with the remedy."""


class NotANumber(BadCell):
    pass


class StoredNumber(str):
    """The text of a cell that the file holds as a number, so that it has only one reading."""

    __slots__ = ()

    @classmethod
    def of(cls, number: float) -> "StoredNumber":
        return cls(repr(number).removesuffix(".0"))


class StoredShare(StoredNumber):
    """A stored number that is shown in per cent, so that 0.05 is 5% under any header."""

    __slots__ = ()


class StoredTime(str):
    """The text of a cell that the file holds as a date or a time."""

    __slots__ = ()


class Unusable(str):
    """A cell without a value. That is a fault only in a column that is read."""

    problem: str  # as in BadCell

    @classmethod
    def of(cls, text: str, problem: str) -> "Unusable":
        cell = cls(text)
        cell.problem = problem
        return cell


@dataclass(frozen=True)
class Notation:
    """Which marks can be trusted to be decimal marks in a file's numbers like 1,250 and 1.250."""

    point: bool = True
    comma: bool = False

    @classmethod
    def of(cls, numbers: Iterable[str], delimiter: str) -> "Notation":
        """Judge by the file's numbers that have only one reading, such as 0,02."""
        point = comma = False
        cells = iter(numbers)
        while block := list(islice(cells, 100_000)):
            text = "\n".join([cell for cell in block if type(cell) is str])  # the typed ones
            point, comma = point or _shows_decimals(text, "."), comma or _shows_decimals(text, ",")
        # Countries that write a thousand as 1.000 use semicolons, and also tabs or a lone column.
        is_trusted = point or delimiter not in (";", "\t")
        return cls(point=is_trusted and not comma, comma=comma and not point)


def _shows_decimals(text: str, mark: str) -> bool:
    if mark not in text:
        return False
    decimals = rf"^[-+]?(0?[{mark}]\d+|\d{{4,}}[{mark}]\d+|.*\d[{mark}](\d\d?|\d{{4,}})( ?%)?)$"
    return re.search(rf"{decimals}|\d[{mark}]\d+[eE]", text, re.MULTILINE) is not None


def parse_cell(text: str, column: Column, notation: Notation) -> float | str:
    """Return the value of a cell that is not empty, or raise BadCell."""
    if column.type == "date" and isinstance(text, StoredTime):
        return text
    _check_usable(text)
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


def _check_usable(text: str) -> None:
    if isinstance(text, Unusable):
        raise BadCell(text.problem)
    if isinstance(text, StoredTime):  # what a spreadsheet makes of the id 1-2, or the number 1.5
        raise BadCell("is stored as a date or time. Format the cell as text, and type it again.")
    if _ERROR.fullmatch(text):
        raise BadCell(SPREADSHEET_ERROR)


def _remedy(number: float, text: str, column: Column) -> str:
    if column.remedy:
        return column.remedy
    if column.type == "share" and 1 <= number < 100 and "%" not in text:
        return f"If it means {number:g}%, write {number / 100:g} or {number:g}%."
    return column.if_zero if number == 0 and column.if_zero else "Correct the value."


def parse_id(text: str) -> str:
    """Keep an id as typed, but undo a spreadsheet's turning 7 into 7.0."""
    if whole := _WHOLE_WITH_DECIMALS.fullmatch(text):
        return whole[1]
    return unicodedata.normalize("NFC", str(text))


def profile_key(name: str) -> str:
    """Profile names are headers, so letter case and stray spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", parse_id(name)).casefold().split())


def parse_number(text: str, notation: Notation, *, percent: bool = False) -> float:
    if isinstance(text, StoredNumber):
        return float(text)
    _check_usable(text)
    # NFKC turns no-break and thin spaces into plain ones, but also 400¹ and 10³ into 4001 and 103.
    if not text.isascii() and "No" not in map(unicodedata.category, text):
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
        raise NotANumber("is not a number. Write a plain number, in the unit that is asked for.")
    return float(text)
