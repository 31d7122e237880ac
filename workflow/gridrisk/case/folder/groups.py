"""The rows of groups.csv to common-mode outages."""

from itertools import accumulate, chain

import numpy as np

from gridrisk.case.findings import Findings
from gridrisk.case.folder.numbering import Numbering
from gridrisk.case.folder.outages import read_outage
from gridrisk.case.folder.tables import Cell, Table
from gridrisk.case.model import Groups, frozen


def read_groups(table: Table, numbering: Numbering, found: Findings) -> Groups:
    ids, members, outages = [], [], []
    for row in table.all_rows():
        numbers, outage = _members(row["members"], numbering, found), read_outage(row, found)
        if table.value(row, "in_service"):
            ids.append(row["id"].value)
            members.append(numbers)
            outages.append(outage)
    return Groups(
        id=tuple(ids),
        in_service=frozen([True] * len(ids), np.bool_),
        unavailability=frozen([unavailability for unavailability, _ in outages]),
        mttr_h=frozen([mttr_h for _, mttr_h in outages]),
        member_ptr=frozen([*accumulate(map(len, members), initial=0)], np.int64),
        member=frozen([*chain.from_iterable(members)], np.int64),
    )


def _members(cell: Cell, numbering: Numbering, found: Findings) -> list[int]:
    if cell.value is None:
        return []
    names = _split(cell.text, ";,\n", numbering)
    if not names:
        found.faults.append(
            f'{cell.place}: members "{cell.text}" names no component. List ids, as in L1;L2.'
        )
    numbers: set[int] = set()
    for name in names:
        number = numbering.number(name, f"{cell.place}: member", found)
        if number in numbers:
            found.faults.append(
                f'{cell.place}: member "{name}" is listed twice. Correct or delete one of the two.'
            )
        elif number is not None:
            numbers.add(number)
    return sorted(numbers)


def _split(text: str, marks: str, numbering: Numbering) -> list[str]:
    """Split at each mark in turn, but leave whole an id that holds one, such as "Nord, 2"."""
    # "1,0" names two components, although as one id it would be a spreadsheet's form of 1.
    is_id = not text.replace(",", "").isdigit() and numbering.matches(text)
    if is_id or not marks:
        return [text]
    pieces = filter(None, map(str.strip, text.split(marks[0])))
    return [name for piece in pieces for name in _split(piece, marks[1:], numbering)]
