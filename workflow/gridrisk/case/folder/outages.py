"""A row's outage data, in any of its forms, to an unavailability and a time to repair."""

import math
import re
from collections.abc import Sequence

from gridrisk.arrays import Floats
from gridrisk.case.columns import FAILURE_COLUMNS, OUTAGE_COLUMNS
from gridrisk.case.findings import Findings
from gridrisk.case.folder.tables import Cell, Row
from gridrisk.case.model import frozen

RATE_YEAR_H = 8760.0  # for failure rates only; a case's year may have any length
_NEVER = "For a component that never fails, leave all its outage data empty or 0."


class _Inconsistent(ValueError):
    pass


def read_outages(rows: Sequence[Row], found: Findings) -> dict[str, Floats]:
    """The fields `unavailability` and `mttr_h` of these rows."""
    unavailability = [0.0] * len(rows)
    for i, row in enumerate(rows):
        try:
            if not any(row[name].faulty for name in OUTAGE_COLUMNS):
                unavailability[i] = _unavailability(row)
        except _Inconsistent as error:
            found.faults.append(f"{row.place(*OUTAGE_COLUMNS)}: {error}")
    mttr_h = [row["mttr_h"].value or math.nan for row in rows]
    return {"unavailability": frozen(unavailability), "mttr_h": frozen(mttr_h)}


def lacks_outage_data(row: Row) -> bool:
    """Whether the row says nothing. A 0 says that the component never fails."""
    columns = FAILURE_COLUMNS if _is_cleared(row) else OUTAGE_COLUMNS
    return all(row[name].value is None and not row[name].faulty for name in columns)


def _is_cleared(row: Row) -> bool:
    """Whether a later file than that of mttr_h had the word on how often the component fails."""
    return any(row[name].depth > row["mttr_h"].depth for name in FAILURE_COLUMNS)


def _unavailability(row: Row) -> float:
    mttr, stated, derated = row["mttr_h"], row["unavailability"], row["derated_probability"]
    mttf_h = _mttf_h(row)
    if mttf_h is None:
        if stated.value and mttr.value == 0:
            raise _Inconsistent(
                f'mttr_h is 0 beside unavailability "{stated.text}". '
                "Give the time to repair, or leave mttr_h empty."
            )
        if stated.value is None and mttr.value and not _is_cleared(row):
            raise _Inconsistent(
                f'mttr_h "{mttr.text}" needs one of {", ".join(FAILURE_COLUMNS)}. {_NEVER}'
            )
        return stated.value or 0.0
    name = "mttf_h" if row["mttf_h"].value else "failure_rate_per_yr"
    given = f'{name} "{row[name].text}"'
    if mttf_h == math.inf:
        implied = 0.0
    elif mttr.value:
        # A derated unit does not fail, so mttf_h counts only the time at full capacity.
        implied = (1 - (derated.value or 0)) * mttr.value / (mttf_h + mttr.value)
        given += f' with mttr_h "{mttr.text}"'
        given += f' and derated_probability "{derated.text}"' if derated.value else ""
    else:
        raise _Inconsistent(f"{given} needs an mttr_h above 0. {_NEVER}")
    if implied >= 1 - (derated.value or 0):
        raise _Inconsistent(f"{given} means that it is always out. Set in_service to 0 instead.")
    comparable = stated.value is not None and not derated.faulty
    if comparable and not _agrees(stated, implied, coarsest=0.01):
        raise _Inconsistent(
            f'unavailability is "{stated.text}", but {given} gives {implied:.4g}. '
            "Correct one, or leave one empty."
        )
    return implied


def _mttf_h(row: Row) -> float | None:
    """None if neither it nor a rate is given; inf for a component that never fails."""
    mttf, rate = row["mttf_h"], row["failure_rate_per_yr"]
    if not mttf.value:
        if rate.value is not None:
            return RATE_YEAR_H / rate.value if rate.value else math.inf
        if mttf.value == 0 and row["mttr_h"].value and row["unavailability"].value is None:
            raise _Inconsistent(
                f'mttf_h is 0 beside mttr_h "{row["mttr_h"].text}", so it would never run. {_NEVER}'
            )
        return None
    implied = RATE_YEAR_H / mttf.value
    if rate.value is not None and not _agrees(rate, implied, coarsest=0.1):
        raise _Inconsistent(
            f'failure_rate_per_yr is "{rate.text}", but mttf_h "{mttf.text}" gives {implied:.4g}. '
            "Correct one, or leave one empty."
        )
    return mttf.value


def _agrees(cell: Cell, implied: float, coarsest: float) -> bool:
    """Whether `implied` rounds to the cell, whose last digit is worth at most `coarsest`."""
    if cell.value == 0 or implied == 0:
        return cell.value == implied
    decimals = re.search(r"[.,](\d+)", cell.text)
    exponent = re.search(r"[eE]([-+]?\d+)", cell.text)
    places: float = len(decimals[1]) if decimals else 0
    places += 2 * cell.text.endswith("%") - (float(exponent[1]) if exponent else 0)
    # Spreadsheets drop trailing zeros, so 0.1 stands for 0.10. The 1% allows for rounded times.
    last_digit = min(10.0 ** -max(places, 0), coarsest)
    return abs(cell.value - implied) <= last_digit / 2 + 0.01 * implied
