"""What a PSS/E file holds, as tables whose names and fields are those of the RAWX form."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from gridrisk.case.readers.power_flow.record import Record


@dataclass
class Table:
    count: int
    records: Iterable[Record]  # made as they are taken, so that few are in memory at a time


@dataclass
class Content:
    label: str
    header: Record
    tables: dict[str, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def take(self, name: str) -> Iterable[Record]:
        """A table can be taken once. Whatever no one takes is named to the user."""
        return self.tables.pop(name).records if name in self.tables else ()
