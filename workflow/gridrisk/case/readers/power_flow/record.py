"""One record of a file, whose fields are read by name and checked as they are read."""

import math
from collections.abc import Mapping
from typing import Any

from gridrisk.case.formats.limits import MAX_LINE_CHARACTERS, too_many
from gridrisk.errors import InputError

_MAX_WHOLE = 2**53


class Record:
    """A field that is absent or empty has its default. Without a default it is required."""

    __slots__ = ("fields", "place")

    def __init__(self, place: str, fields: Mapping[str, Any]) -> None:
        self.place, self.fields = place, fields

    def has(self, name: str) -> bool:
        return self.fields.get(name) not in (None, "")

    def text(self, name: str, default: str = "") -> str:
        text = str(self.fields[name]) if self.has(name) else ""
        if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
            text = text[1:-1]
        return text.strip() or default

    def number(self, name: str, default: float | None = None) -> float:
        value = self.fields.get(name)
        number = as_number(value)
        if number is not None:
            return number
        if not (text := self.text(name)):
            if default is None:
                raise InputError(f"{self.place}: {name.upper()} is missing. Add it.")
            return default
        if (number := as_number(text)) is None:
            raise self.error(name, "a number")
        return number

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def whole(self, name: str, default: int | None = None) -> int:
        number = self.number(name, default)
        if number != int(number) or abs(number) > _MAX_WHOLE:
            raise self.error(name, "a whole number")
        return int(number)

    def code(self, name: str, default: int, last: int, first: int = 0) -> int:
        if not first <= (code := self.whole(name, default)) <= last:
            raise self.error(name, f"from {first} to {last}")
        return code

    def bus(self, name: str, default: int | None = None) -> str:
        """A minus before the number only marks the metered end."""
        if self.text(name) and as_number(self.text(name)) is None:
            raise self.error(name, "a bus number")
        return str(abs(self.whole(name, default)))

    def error(self, name: str, expected: str) -> InputError:
        return InputError(
            f'{self.place}: {name.upper()} is "{self.text(name)[:40]}", but must be {expected}. '
            "Correct it, or look for a lost or extra field before it."
        )


def as_number(value: Any) -> float | None:
    """None for all but a finite number. Fortran may write its exponent with a D."""
    try:
        number = float(value)
    except ValueError:
        return as_number(value.upper().replace("D", "E")) if {"d", "D"} & set(value) else None
    except (TypeError, OverflowError):
        return None
    return number if math.isfinite(number) and "_" not in str(value) else None


def split_lines(text: str, label: str) -> list[str]:
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_CHARACTERS:
        raise too_many(label, "characters in a line", MAX_LINE_CHARACTERS)
    return lines
