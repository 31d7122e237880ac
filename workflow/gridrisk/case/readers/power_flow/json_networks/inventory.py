"""What a file holds, taken from the file itself. Whatever no reader asked for is named."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from gridrisk.case.readers.power_flow.json_networks.document import Record, Table
from gridrisk.case.readers.power_flow.json_networks.draft import Draft
from gridrisk.case.wording import figure, listed
from gridrisk.errors import InputError


@dataclass(frozen=True)
class Unmodelled:
    """A kind of element that is known, and that a case cannot take from the file."""

    what: str
    advice: str = ""
    # By unit, the fields that give an element's size. The largest of them counts.
    sizes: tuple[tuple[str, tuple[str, ...]], ...] = ()


@dataclass(frozen=True)
class Vocabulary:
    """What is known of one format, beyond the elements that are read."""

    program: str
    # These change no flow, capacity or load: results, costs, drawings and labels.
    idle_tables: re.Pattern[str]
    idle_fields: re.Pattern[str]
    power_fields: re.Pattern[str]  # those that give the MW of an unknown kind of element
    unmodelled: dict[str, Unmodelled]


STORAGE_ADVICE = "To count them, list them in storage.csv."
DC_GRID_ADVICE = "Give each connection between two AC buses as a row of links.csv."


class Inventory:
    def __init__(
        self, vocabulary: Vocabulary, names: Iterable[str], open_table: Callable[[str], Table]
    ) -> None:
        """`open_table` gives an empty table for a name that the file lacks."""
        self._vocabulary, self._names, self._open = vocabulary, list(names), open_table
        self._read: dict[str, Table] = {}

    def __getitem__(self, name: str) -> Table:
        if name not in self._read:
            self._read[name] = self._open(name)
        return self._read[name]

    def report(self, draft: Draft, mw_per_unit: float = 1.0) -> None:
        """Call this last, when every table that is applied has been asked for."""
        words = self._vocabulary
        read = [table for table in self._read.values() if table]
        counts = ", ".join(f"{table.name} ({len(table):,})" for table in read)
        draft.accounts.insert(0, f"{words.program}'s format, with the tables {counts}.")
        unused = [
            f"{table.name}.{field[:40]}"
            for table in read
            for field in table.unasked()
            if not words.idle_fields.fullmatch(field)
        ]
        if unused:
            draft.accounts.append(f"these fields are not used: {listed(unused, 30)}.")
        unknown = []
        for name in self._names:
            if name in self._read or words.idle_tables.fullmatch(name):
                continue
            table = self._open(name)
            if not (records := table.in_service):
                continue
            kind = words.unmodelled.get(name) or Unmodelled("", sizes=self._guess_sizes(records))
            sizes = [f"{len(records):,} {'row' if len(records) == 1 else 'rows'}"]
            for unit, fields in kind.sizes:
                if total := sum(_size(record, fields) for record in records):
                    sizes.append(f"{figure(total * mw_per_unit)} {unit}")
            size = ", ".join(sizes)
            if kind.what:
                note = f"{kind.what} are not modelled (table {table.name}: {size}). {kind.advice}"
                draft.notes.append(note.strip())
            else:
                unknown.append(f"{table.name} ({size})")
        if unknown:
            draft.notes.append(
                "these tables are not read, so the case lacks what they hold: "
                f"{listed(unknown, 100)}."
            )

    def _guess_sizes(self, records: list[Record]) -> tuple[tuple[str, tuple[str, ...]], ...]:
        is_power = self._vocabulary.power_fields.fullmatch
        return (("MW", tuple(filter(is_power, records[0].fields))[:10]),)


def _size(record: Record, fields: tuple[str, ...]) -> float:
    size = 0.0
    for field in fields:
        try:
            size = max(size, abs(record.number(field)))
        except InputError:  # no bad value of a table that is not used should refuse the file
            continue
    return size
