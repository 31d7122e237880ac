"""A network file's content in the terms of the column dictionary."""

from dataclasses import dataclass, field
from typing import Any

from gridrisk.case.columns import NETWORK_TABLES


@dataclass
class FileRow:
    values: dict[str, Any]  # by column; None is "not given"
    name: str = ""  # what the file calls it
    kind: str = ""  # "transformer" or "switch", where the values alone may not show it
    # Why a value is not the file's own, by column. It is told unless a table replaces the value.
    assumed: dict[str, str] = field(default_factory=dict)

    def assume(self, column: str, value: Any, reason: str) -> None:
        self.values[column] = value
        self.assumed[column] = reason


@dataclass
class NetworkFile:
    label: str
    base_mva: float
    tables: dict[str, dict[str, FileRow]] = field(
        default_factory=lambda: {t: {} for t in NETWORK_TABLES}
    )
    notes: list[str] = field(default_factory=list)
