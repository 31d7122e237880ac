"""PSS/E's power flow data. Both of its forms become the same tables of records."""

from gridrisk.case.readers.power_flow.grid import Grid
from gridrisk.case.readers.power_flow.psse.network import to_grid
from gridrisk.case.readers.power_flow.psse.raw import raw_content
from gridrisk.case.readers.power_flow.psse.rawx import rawx_content


def read_raw(text: str, label: str) -> Grid:
    return to_grid(raw_content(text, label))


def read_rawx(text: str, label: str) -> Grid:
    return to_grid(rawx_content(text, label))
