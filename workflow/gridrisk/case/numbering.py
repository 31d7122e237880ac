"""The components of all kinds as one numbered list (docs/algorithms/components.md)."""

from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Flags
from gridrisk.case.model import Case, Components, Tier, kinds_up_to


class Numbering:
    """The components up to the tier `last`. A component's number does not depend on that choice."""

    def __init__(self, case: Case, last: Tier = Tier.STORAGE) -> None:
        self.tables: dict[str, Components] = {n: getattr(case, n) for n in kinds_up_to(last)}
        firsts = accumulate(map(len, self.tables.values()), initial=0)
        self.first = dict(zip(self.tables, firsts, strict=False))  # the first number in each table
        self.ids = [id_ for table in self.tables.values() for id_ in table.id]
        self.nouns = [table.kind.noun for table in self.tables.values() for _ in table.id]
        self.tiers = [table.kind.tier for table in self.tables.values() for _ in table.id]

    @property
    def names(self) -> list[str]:
        """Such as "generator:G1". Unlike ids they are unique, so they key the random streams."""
        return [f"{noun}:{id_}" for noun, id_ in zip(self.nouns, self.ids, strict=True)]

    @property
    def categories(self) -> list[str]:
        """Empty for a component that has none."""
        return [c for t in self.tables.values() for c in getattr(t, "category", ("",) * len(t))]

    @property
    def labels(self) -> list[str]:
        """The ids, but "bus:7" for a bus, which its id alone never names."""
        triples = zip(self.nouns, self.names, self.ids, strict=True)
        return [name if noun == "bus" else id_ for noun, name, id_ in triples]

    def rows_of(self, *tables: str) -> Flags:
        """By component: whether it is a row of one of these."""
        return np.repeat([n in tables for n in self.tables], [*map(len, self.tables.values())])

    def column(self, name: str) -> NDArray[Any]:
        """A field of the tables. It is 0 for the kinds that lack it."""
        return np.concatenate([getattr(t, name, np.zeros(len(t))) for t in self.tables.values()])
