"""The rows of maintenance.csv to planned outages."""

import numpy as np

from gridrisk.case.findings import Findings
from gridrisk.case.folder.names import Names
from gridrisk.case.folder.tables import Row, Table
from gridrisk.case.model import Maintenance, frozen


def read_maintenance(table: Table, known: Names, hours: float, found: Findings) -> Maintenance:
    """A file replaces all inherited windows of the components that it names."""
    numbered = [(_component(row, known, found), row) for row in table.all_rows()]
    last_depth = {number: row["component"].depth for number, row in numbered}
    windows = []
    for number, row in numbered:
        if number is not None and row["component"].depth < last_depth[number]:
            continue
        _check_window(row, hours, found)
        if number is not None and row["start_h"].value is not None and row["duration_h"].value:
            windows.append((number, row["start_h"].value, row["duration_h"].value))
    return Maintenance(
        component=frozen([number for number, _, _ in windows], np.int64),
        start_h=frozen([start_h for _, start_h, _ in windows]),
        duration_h=frozen([duration_h for _, _, duration_h in windows]),
    )


def _component(row: Row, known: Names, found: Findings) -> int | None:
    cell = row["component"]
    if cell.value is None:
        return None
    return known.number(cell.value, f"{cell.place}: component", found)


def _check_window(row: Row, hours: float, found: Findings) -> None:
    start, duration = row["start_h"], row["duration_h"]
    if (start.value or 0) >= hours:
        found.faults.append(
            f'{start.place}: start_h "{start.text}" is not within the year of {hours:g} h. '
            "Count the hours from 0 at its start."
        )
    if (duration.value or 0) > hours:
        found.faults.append(
            f'{duration.place}: duration_h "{duration.text}" is longer than the year of '
            f"{hours:g} h. Shorten it, or set the component's in_service to 0."
        )
