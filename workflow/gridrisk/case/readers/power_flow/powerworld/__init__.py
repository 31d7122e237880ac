"""PowerWorld's auxiliary files."""

from gridrisk.case.readers.power_flow.grid import Grid
from gridrisk.case.readers.power_flow.powerworld.blocks import read_blocks
from gridrisk.case.readers.power_flow.powerworld.network import to_grid


def read_powerworld(text: str, label: str) -> Grid:
    return to_grid(read_blocks(text, label), label)
