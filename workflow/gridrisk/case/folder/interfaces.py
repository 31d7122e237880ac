"""The members of each row of interfaces.csv, and the factors on their flows."""

import math
import re
from contextlib import suppress
from itertools import accumulate
from typing import Any

import numpy as np

from gridrisk.case.findings import Findings
from gridrisk.case.folder.groups import split_names
from gridrisk.case.folder.names import Names
from gridrisk.case.folder.tables import Cell, Table
from gridrisk.case.formats.cells import BadCell, Notation, parse_number
from gridrisk.case.model import frozen
from gridrisk.case.readers.rows import Members

_KINDS = ("branch", "link")
_MOST_INTERFACES = 5000
_MOST_FACTOR = 1000  # beyond it, the tolerance on a sum would be finer than its rounding
_TERM = re.compile(r"(?:([-+−]? ?[\d.,]{1,30}(?:[eE][-+]?\d+)?) ?\*|([-−]))(.+)", re.DOTALL)


def read_members(table: Table, known: Names, found: Findings) -> dict[str, Any]:
    """The fields of Interfaces that no single column gives."""
    cells = [row["members"] for row in table.all_rows()]
    if len(cells) > _MOST_INTERFACES:
        found.faults.append(
            f"{cells[_MOST_INTERFACES].place}: a case may have {_MOST_INTERFACES:,} interfaces, "
            f"and this has {len(cells):,}. Leave out those that cannot bind."
        )
    sums = [_terms(cell, known, found) for cell in cells]
    return {
        "member_ptr": frozen([*accumulate(map(len, sums), initial=0)], np.int64),
        "member": frozen([number for terms in sums for number in terms], np.int64),
        "factor": frozen([factor for terms in sums for factor in terms.values()]),
    }


def _terms(cell: Cell, known: Names, found: Findings) -> dict[int, float]:
    if cell.value is None:
        return {}
    if isinstance(cell.value, Members):
        given = cell.value.terms
    else:
        # Beside a factor, a comma may be a decimal mark.
        texts = split_names(cell.text, known, ";\n" if "*" in cell.text else ";,\n")
        given = [_factor_and_name(text, known) for text in texts]
    if not given:
        found.faults.append(
            f'{cell.place}: members "{cell.text}" names no branch or link. List ids, as in L1;-L2.'
        )
    terms: dict[int, float] = {}
    for factor, name in given:
        number = known.number(name, f"{cell.place}: member", found, _KINDS)
        if number in terms:
            found.faults.append(
                f'{cell.place}: member "{name}" is listed twice. Correct or delete one of the two.'
            )
        elif abs(factor) > _MOST_FACTOR:
            found.faults.append(
                f'{cell.place}: member "{name}" has the factor {factor:g}, and a factor may be '
                f"from -{_MOST_FACTOR} to {_MOST_FACTOR}. Divide all factors and ratings alike."
            )
        elif number is not None:
            terms[number] = factor
    return dict(sorted(terms.items()))


def _factor_and_name(text: str, known: Names) -> tuple[float, str]:
    """An id as typed goes first, even if it starts like a factor."""
    match = None if known.matches(text) else _TERM.fullmatch(text)
    if match:
        with suppress(BadCell):
            typed = (match[1] or "-1").replace(" ", "").replace(",", ".")
            if math.isfinite(factor := parse_number(typed, Notation())):
                return factor, match[3].strip()
    return 1.0, text
