"""A component's name, as groups.csv and maintenance.csv give it, to its number."""

from collections import defaultdict
from collections.abc import Collection
from functools import cached_property

from gridrisk.case.categories import named_category, selected, unknown_remedy
from gridrisk.case.findings import Findings
from gridrisk.case.folder.tables import MAX_GUESSES, Table
from gridrisk.case.formats.cells import parse_id
from gridrisk.case.hints import meant
from gridrisk.case.model import KINDS
from gridrisk.errors import in_words

# The table's name serves as well as the word for one of its rows.
_PREFIXES = {word: kind.noun for name, kind in KINDS.items() for word in (name, kind.noun)}


class Names:
    def __init__(self, tables: dict[str, Table]) -> None:
        self._tables = {kind.noun: tables[name] for name, kind in KINDS.items()}
        self._guesses = 0

    @cached_property
    def _numbers(self) -> dict[str, dict[str, int]]:
        """By id, then by kind."""
        numbers: dict[str, dict[str, int]] = defaultdict(dict)
        rows = ((kind, id_) for kind, table in self._tables.items() for id_ in table.rows)
        for number, (kind, id_) in enumerate(rows):
            numbers[id_][kind] = number
        return dict(numbers)

    def matches(self, name: str) -> dict[str, int]:
        """The numbers that a name may stand for, by kind. An id as typed goes before a prefix.

        A bus always needs its prefix, since buses, units and branches are often all numbered.
        """
        as_typed = self._numbers.get(parse_id(name), {})
        if as_typed := {kind: number for kind, number in as_typed.items() if kind != "bus"}:
            return as_typed
        prefix, _, id_ = name.partition(":")
        kind = _PREFIXES.get(prefix.strip().casefold())
        return {k: n for k, n in self._numbers.get(parse_id(id_.strip()), {}).items() if k == kind}

    @cached_property
    def _categories(self) -> list[str]:
        """By number."""
        return [
            row["category"].value or "" for t in self._tables.values() for row in t.rows.values()
        ]

    def in_category(self, name: str) -> list[int]:
        """The numbers for a name such as "category:solar", unless that is an id."""
        is_category = named_category(name) is not None and not self.matches(name)
        return selected(name, self._categories) if is_category else []

    def number(
        self, name: str, start: str, found: Findings, among: Collection[str] = ()
    ) -> int | None:
        """The one component of that name, or else a fault that begins with `start`.

        With `among`, it must be of one of these kinds.
        """
        among = among or self._tables
        matches = {kind: number for kind, number in self.matches(name).items() if kind in among}
        if len(matches) == 1:
            return next(iter(matches.values()))
        if matches:
            choices = " or ".join(f"{kind}:{parse_id(name)}" for kind in matches)
            found.faults.append(
                f'{start} "{name}" is the id of a {" and a ".join(matches)}. Write {choices}.'
            )
        elif all(table.complete for table in self._tables.values()):
            is_bus = name.casefold().startswith("bus:")
            kinds = in_words([kind for kind in among if kind != "bus" or is_bus], "or")
            found.faults.append(f'{start} "{name}" is not a {kinds}.{self._remedy(name, among)}')
        return None

    def _remedy(self, name: str, among: Collection[str]) -> str:
        if self.in_category(name):
            return " It is a category. Name one component at a time."
        if (category := named_category(name)) is not None:
            return f" Nor is it a category.{unknown_remedy(category, self._categories)}"
        for id_ in (name.partition(":")[2].strip(), parse_id(name)):
            if kinds := [kind for kind in self._numbers.get(id_, ()) if kind in among]:
                return f' Did you mean "{kinds[0]}:{id_}"?'
        words = name.split()
        if len(words) > 1 and all(map(self.matches, words)):
            return " Name one component at a time; in a group, put ; between them."
        self._guesses += 1
        if name.casefold().startswith("bus:"):
            ids = [f"bus:{id_}" for id_ in self._tables["bus"].rows if "bus" in among]
        else:
            ids = [id_ for id_, kinds in self._numbers.items() if kinds.keys() & {*among} - {"bus"}]
        guess = meant(name, ids) if self._guesses <= MAX_GUESSES else ""
        return guess or " Correct it, or add it to its table."
