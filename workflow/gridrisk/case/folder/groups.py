"""The rows of groups.csv to common-mode outages."""

from itertools import accumulate

import numpy as np

from gridrisk.case.findings import Findings
from gridrisk.case.folder.names import Names
from gridrisk.case.folder.outages import read_outages
from gridrisk.case.folder.tables import Cell, Table
from gridrisk.case.model import Groups, frozen


def read_groups(table: Table, known: Names, found: Findings) -> Groups:
    rows = table.all_rows()
    members = [_members(row["members"], known, found) for row in rows]
    outages = read_outages(rows, found)
    kept = [i for i, row in enumerate(rows) if table.value(row, "in_service")]
    return Groups(
        id=tuple(rows[i]["id"].value for i in kept),
        in_service=frozen([True] * len(kept), np.bool_),
        **{name: frozen(values[kept]) for name, values in outages.items()},
        member_ptr=frozen([*accumulate((len(members[i]) for i in kept), initial=0)], np.int64),
        member=frozen([number for i in kept for number in members[i]], np.int64),
    )


def _members(cell: Cell, known: Names, found: Findings) -> list[int]:
    if cell.value is None:
        return []
    names = split_names(cell.text, known)
    if not names:
        found.faults.append(
            f'{cell.place}: members "{cell.text}" names no component. List ids, as in L1;L2.'
        )
    numbers: set[int] = set()
    by_category = {name: known.in_category(name) for name in names}
    for name in (name for name in names if not by_category[name]):
        number = known.number(name, f"{cell.place}: member", found)
        if number in numbers:
            found.faults.append(
                f'{cell.place}: member "{name}" is listed twice. Correct or delete one of the two.'
            )
        elif number is not None:
            numbers.add(number)
    return sorted(numbers.union(*by_category.values()))


def split_names(text: str, known: Names, marks: str = ";,\n") -> list[str]:
    """Split at each mark in turn, but leave whole an id that holds one, such as "Nord, 2"."""
    # "1,0" names two components, although as one id it would be a spreadsheet's form of 1.
    is_id = not text.replace(",", "").isdigit() and (known.matches(text) or known.in_category(text))
    if is_id or not marks:
        return [text]
    pieces = filter(None, map(str.strip, text.split(marks[0])))
    return [name for piece in pieces for name in split_names(piece, known, marks[1:])]
