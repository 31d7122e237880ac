"""A unit's third state, in which it has lost a part of its capacity."""

from collections.abc import Iterator

from gridrisk.arrays import Floats
from gridrisk.case.findings import Findings
from gridrisk.case.folder.tables import Row, Table
from gridrisk.case.model import frozen

_COLUMNS = ("derated_by_mw", "derated_probability", "derated_mttr_h")


def read_derating(table: Table, outages: dict[str, Floats], found: Findings) -> dict[str, Floats]:
    """`outages` has each row's `unavailability` and `mttr_h`."""
    rows = table.all_rows()
    for row, unavailability in zip(rows, outages["unavailability"], strict=True):
        found.faults.extend(_faults(row, unavailability))
    with_mttr = zip(rows, outages["mttr_h"], strict=True)
    return {
        "derated_by_mw": frozen([_lost_mw(row) for row in rows]),
        "derated_probability": frozen([row["derated_probability"].value or 0 for row in rows]),
        "derated_mttr_h": frozen([row["derated_mttr_h"].value or h for row, h in with_mttr]),
    }


def _lost_mw(row: Row) -> float:
    # Scales from different folders may leave it above the capacity by a rounding error.
    return min(row["derated_by_mw"].value or 0.0, row["p_max_mw"].value or 0.0)


def _faults(row: Row, unavailability: float) -> Iterator[str]:
    lost, share, mttr = (row[name] for name in _COLUMNS)
    if lost.faulty or share.faulty:
        return
    if share.value is None:
        for name in ("derated_by_mw", "derated_mttr_h"):
            # An extending file takes the state away by emptying derated_probability alone.
            if row[name].value and row[name].depth >= share.depth:
                yield (
                    f'{row[name].place}: {name} "{row[name].text}" needs a derated_probability. '
                    "Give the share of time that the unit is derated, or leave both empty."
                )
                return
    if not share.value:
        return
    given = f'derated_probability "{share.text}"'
    capacity_mw = row["p_max_mw"].value
    if not lost.value:
        yield (
            f"{row.place(*_COLUMNS)}: {given} needs a derated_by_mw above 0. "
            "Give the capacity that is lost, or leave both empty."
        )
    elif capacity_mw is not None and lost.value > capacity_mw * (1 + 1e-12):
        yield (
            f"{row.place('derated_by_mw', 'p_max_mw')}: derated_by_mw ({lost.value:g}) is above "
            f"p_max_mw ({capacity_mw:g}). Correct one of them."
        )
    if mttr.value == 0:
        yield (
            f"{row.place(*_COLUMNS)}: derated_mttr_h is 0 beside {given}. "
            "Give the mean length of a derating, or leave it empty to use mttr_h."
        )
    if unavailability + share.value >= 1 - 1e-12:
        yield (
            f"{row.place('derated_probability', 'unavailability')}: {given} and unavailability "
            f"({unavailability:g}) leave no time at full capacity. Make their sum less than 1."
        )
