"""One entry of `outage_defaults`: the data of a class or a category, by size."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from gridrisk.case.columns import OUTAGE_COLUMNS, UP_TO_INF, Column
from gridrisk.case.findings import Findings
from gridrisk.case.folder.outages import read_outages
from gridrisk.case.folder.tables import Row
from gridrisk.case.model import TABLES

PLANNED, UP_TO = "planned_outage_rate", "up_to_mw"
COLUMNS = {
    **OUTAGE_COLUMNS,
    PLANNED: TABLES["generators"][PLANNED],
    UP_TO: Column(UP_TO, "The largest p_max_mw that takes these data", "MW", UP_TO_INF),
}


@dataclass(eq=False)
class Entry:
    name: str  # as typed
    place: str
    sizes: list[Row] = field(default_factory=list)  # the smallest first, once it is checked
    is_from_table: bool = False
    is_borrowed: bool = False  # whether another entry names it
    lender: str = ""  # the key of the category that it names, whose sizes it takes in the end

    def check(self, found: Findings) -> None:
        self.sizes.sort(key=limit_mw)
        read_outages(self.sizes, found)
        found.faults.extend(
            f'{row.place(*row)}: "{self.name}" has data for the same sizes already. '
            f"Give each its own {UP_TO}, or delete one."
            for before, row in pairwise(self.sizes)
            if limit_mw(before) == limit_mw(row) and not (row[UP_TO].faulty or before[UP_TO].faulty)
        )

    def for_size(self, size_mw: float) -> Row:
        """One that is larger than every limit takes the data of the largest."""
        return next((row for row in self.sizes if size_mw <= limit_mw(row)), self.sizes[-1])

    def describe(self, row: Row) -> str:
        if limit_mw(row) < math.inf:
            return f"{self.name} up to {limit_mw(row):g} MW"
        return f"{self.name} above {limit_mw(self.sizes[-2]):g} MW" if self.sizes[1:] else self.name


def limit_mw(row: Row) -> float:
    return math.inf if row[UP_TO].value is None else float(row[UP_TO].value)
