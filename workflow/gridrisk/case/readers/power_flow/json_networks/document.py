"""JSON text to tables of records, whose fields are checked as they are asked for."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from gridrisk.case.formats.limits import MAX_JSON_VALUES, MAX_ROWS, too_many
from gridrisk.errors import InputError

# Within these bounds no formula of a reader overflows or divides by zero.
_LARGEST, _SMALLEST_DIVISOR = 1e30, 1e-12
_FLAGS = {"true": True, "false": False}
_REMEDY = "Correct it, or export the network again."
# A name that is new, or whose braces are still open, takes several times the room of a value.
MAX_NAMES = 1_200_000
_UP_TO_A_BRACE = re.compile(r'(?:[^"{}]++|"(?:[^"\\]++|\\.)*+"?+)*+([{}]?)', re.DOTALL)


def decode(text: str, label: str) -> Any:
    # Counted in the text, because an empty list takes twenty times its room once it is read.
    entries, containers = text.count(":"), text.count("[") + text.count("{")
    texts = max(text.count('"') // 2 - entries, 0)
    if text.count(",") + texts + 5 * containers > MAX_JSON_VALUES:
        raise too_many(label, "values", MAX_JSON_VALUES)
    if entries > MAX_NAMES and _has_too_many_open(text):
        raise too_many(label, "names within one pair of braces", MAX_NAMES)
    names: set[str] = set()

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{label}: has {shown(key)} twice in one place. Rename or delete one.")
        names.update(mapping)
        if len(names) > MAX_NAMES:
            raise too_many(label, "different names", MAX_NAMES)
        return mapping

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"{label}, line {error.lineno}, character {error.colno}"
        if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
            raise InputError(f"{place}: ends too early. Is the file cut short?") from None
        near = shown(text[error.pos : error.pos + 20].partition("\n")[0])
        raise InputError(f"{place}: is not valid JSON at {near}. {_REMEDY}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{label}: is nested too deeply, or has a number of thousands of digits. {_REMEDY}"
        ) from None


def _has_too_many_open(text: str) -> bool:
    """The decoder holds the entries of all open braces before it shows any of them."""
    count, outside = 0, []
    for part in _UP_TO_A_BRACE.finditer(text):
        if (count := count + text.count(":", *part.span())) > MAX_NAMES:
            return True
        if part[1] == "{":
            outside.append(count)
        elif outside:
            count = outside.pop()
        else:
            break
    return False


def as_text(value: Any) -> str:
    """A name. Programs write the whole number 7 as 7, 7.0 or "7"."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is None or isinstance(value, list | dict):
        return ""
    # JSON can hold half a surrogate pair, which could not be printed or stored.
    return str(value).strip().encode(errors="replace").decode()


def shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return f'"{as_text(value)[:40]}"'


def mapping(value: Any, place: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{place}: must be a set of named entries in braces. {_REMEDY}")
    return value


class Record:
    """One element of the file. A field that is absent, null or NaN is empty."""

    __slots__ = ("fields", "in_service", "key", "table")

    def __init__(self, table: "Table", key: str, fields: dict[str, Any]) -> None:
        self.table, self.key, self.fields = table, key, fields
        self.in_service = True
        for name in table.status_fields:
            self.in_service &= self.flag(name, True)

    @property
    def title(self) -> str:
        return f"{self.table.name} {self.key[:40]}".strip()

    @property
    def place(self) -> str:
        return f"{self.table.label}, {self.title}"

    def problem(self, text: str, remedy: str = _REMEDY) -> InputError:
        return InputError(f"{self.place}: {text}. {remedy}")

    def get(self, name: str) -> Any:
        self.table.asked.add(name)
        value = self.fields.get(name)
        return None if value != value else value

    def has(self, name: str) -> bool:
        return self.get(name) is not None

    def text(self, name: str) -> str:
        return as_text(self.get(name))

    def flag(self, name: str, default: bool = False) -> bool:
        value = self.get(name)
        if value is None or isinstance(value, bool):
            return default if value is None else value
        if (word := as_text(value).casefold()) in _FLAGS:
            return _FLAGS[word]
        return self._float(name, value, "true or false") > 0

    def limit(self, name: str, default: float) -> float:
        """A number that may be infinite."""
        value = self.get(name)
        return default if value is None else self._float(name, value, "a number")

    def number(self, name: str, default: float = 0.0) -> float:
        number = self.limit(name, default)
        if abs(number) > _LARGEST:
            raise self.problem(f"{name} {shown(self.get(name))} is too large")
        return number

    def needed(self, name: str, if_out: float = 0.0) -> float:
        """A number that only an element out of service may lack."""
        self.require(name)
        return self.number(name, if_out)

    def require(self, name: str) -> None:
        if self.in_service and not self.has(name):
            raise self.problem(f"has no {name}", "Give it a value.")

    def positive(self, name: str, default: float | None = None) -> float:
        number = self.needed(name, 1.0) if default is None else self.number(name, default)
        if number >= _SMALLEST_DIVISOR:
            return number
        if self.in_service:
            raise self.problem(f"{name} {shown(self.get(name))} must be above 0")
        return default or 1.0

    def _float(self, name: str, value: Any, kind: str) -> float:
        try:
            if not isinstance(value, bool) and not math.isnan(number := float(value)):
                return number
        except (OverflowError, TypeError, ValueError):
            pass
        raise self.problem(f"{name} {shown(value)} must be {kind}")


class Table:
    """The elements of one kind. It remembers which fields were asked for."""

    def __init__(
        self,
        label: str,
        name: str,
        rows: Collection[tuple[Any, Any]] = (),
        status_fields: Iterable[str] = (),
    ) -> None:
        self.label, self.name, self.status_fields = label, as_text(name)[:40], tuple(status_fields)
        if len(rows) > MAX_ROWS:
            raise too_many(label, f"rows of {self.name}", MAX_ROWS)
        self.asked: set[str] = set()
        self.records = []
        for key, fields in rows:
            key = as_text(key)
            place = f"{label}, {self.name} {key[:40]}"
            self.records.append(Record(self, key, mapping(fields, place)))

    def __iter__(self) -> Iterator[Record]:
        return iter(self.records)

    def __len__(self) -> int:
        return len(self.records)

    @property
    def in_service(self) -> list[Record]:
        return [record for record in self if record.in_service]

    def unasked(self) -> list[str]:
        """The fields that hold something, and that no reader looked at."""
        names = {
            name: None
            for record in self
            for name, value in record.fields.items()
            if name not in self.asked and value and value == value
        }
        return [as_text(name) for name in names]


def settings(label: str, name: str, fields: dict[str, Any]) -> Record:
    """The values that hold for the whole network."""
    return Table(label, name, [("", fields)]).records[0]
