"""A network file's content as rows of a case's tables."""

import unicodedata
from dataclasses import dataclass, field
from typing import Any

from gridrisk.arrays import Floats
from gridrisk.case.formats.cells import parse_id
from gridrisk.case.model import NETWORK_TABLES


def as_id(name: str) -> str:
    """As a table's cell would be read, so that the folder's tables can name it."""
    if not name.isprintable():
        # A control character would break the line of a message, or steer the terminal.
        name = "".join(" " if unicodedata.category(c) == "Cc" else c for c in name)
    return parse_id(name.strip())


class Members(str):
    """The text of an interface's members, with its terms: an id may hold any mark."""

    terms: list[tuple[float, str]]  # each factor, with a name such as "link:7"

    @classmethod
    def of(cls, terms: list[tuple[float, str]]) -> "Members":
        signs = {1.0: "", -1.0: "-"}
        text = cls(";".join(signs.get(factor, f"{factor:g}*") + name for factor, name in terms))
        text.terms = terms
        return text


@dataclass
class FileRow:
    values: dict[str, Any]  # by column; None is "not given"
    name: str = ""  # what the file calls it
    branch_type: str = ""  # "transformer" or "switch", where the values alone may not show it
    category: str = ""  # the file's own, such as "Coal"
    other_ratings_mva: tuple[float, float] = (0.0, 0.0)  # a branch's rates B and C
    # Why a value is not the file's own, by column. It is told unless a table replaces the value.
    assumed: dict[str, str] = field(default_factory=dict)

    def assume(self, column: str, value: Any, reason: str) -> None:
        self.values[column] = value
        self.assumed[column] = reason


@dataclass(frozen=True)
class Steps:
    """The time axis of a file that has one."""

    count: int
    step_h: float
    # Shares or failure factors, by name. Equal series are one and the same array.
    profiles: dict[str, Floats] = field(default_factory=dict)
    start: str = ""  # the stamp of the first step


@dataclass
class NetworkFile:
    label: str
    base_mva: float  # NaN in a file without per-unit values
    tables: dict[str, dict[str, FileRow]] = field(
        default_factory=lambda: {t: {} for t in NETWORK_TABLES}
    )
    notes: list[str] = field(default_factory=list)
    steps: Steps | None = None
    readings: list[str] = field(default_factory=list)
    has_outage_data: bool = True  # of one with steps: whether it runs as it is
