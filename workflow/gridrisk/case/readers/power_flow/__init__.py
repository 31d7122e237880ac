"""The files of power-flow programs: MATPOWER, PSS/E, PSLF, PowerWorld and three that write JSON.

Each reader goes through all that its file holds, and makes it an element of a `Grid` or tells of
it. `to_rows` then does what is the same for every format.
"""

import contextlib
from pathlib import Path

from gridrisk.case.formats.limits import MAX_ROWS, MB, check_file_size, too_many
from gridrisk.case.formats.text_file import read_text
from gridrisk.case.readers.power_flow.json_networks import read_json_network
from gridrisk.case.readers.power_flow.matpower import read_matpower
from gridrisk.case.readers.power_flow.powerworld import read_powerworld
from gridrisk.case.readers.power_flow.pslf import read_pslf
from gridrisk.case.readers.power_flow.psse import read_raw, read_rawx
from gridrisk.case.readers.power_flow.to_rows import to_rows
from gridrisk.case.readers.rows import NetworkFile
from gridrisk.errors import InputError

# The largest public cases, of 80,000 buses, take a sixth of this.
MAX_NETWORK_BYTES = 200 * MB
_MAX_LINES = 2 * MAX_ROWS

_READERS = {
    ".m": ("MATPOWER", read_matpower),
    ".raw": ("PSS/E", read_raw),
    ".rawx": ("PSS/E", read_rawx),
    ".epc": ("PSLF", read_pslf),
    ".aux": ("PowerWorld", read_powerworld),
    ".json": ("pandapower, Egret or PowerModels", read_json_network),
}
PROGRAMS = {ending: program for ending, (program, _) in _READERS.items()}


def read_power_flow_file(path: Path, label: str) -> NetworkFile:
    ending = path.suffix.casefold()
    check_file_size(path, label, MAX_NETWORK_BYTES)
    text = _text_of(path, label)
    # Indented JSON has a line for each value, and its reader counts those.
    if ending not in (".rawx", ".json") and text.count("\n") > _MAX_LINES:
        raise too_many(label, "lines", _MAX_LINES)
    try:
        return to_rows(_READERS[ending][1](text, label))
    except ArithmeticError:
        raise InputError(
            f"{label}: holds a number too large or too small to compute with. Look for a wrong "
            "exponent, or export the file again."
        ) from None


def _text_of(path: Path, label: str) -> str:
    try:
        return read_text(path, label)
    except InputError:
        # Another code page can garble only comments and names, on which no result depends.
        with contextlib.suppress(OSError):
            if b"\0" not in path.read_bytes():
                return path.read_text(encoding="utf-8-sig", errors="replace")
        raise
