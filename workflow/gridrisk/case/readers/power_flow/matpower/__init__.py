"""MATPOWER's case files."""

from gridrisk.case.readers.power_flow.grid import Grid
from gridrisk.case.readers.power_flow.matpower.network import to_grid
from gridrisk.case.readers.power_flow.matpower.program import final_tables


def read_matpower(text: str, label: str) -> Grid:
    return to_grid(final_tables(text, label), label)
