"""A network file to its reader, by its ending."""

from pathlib import Path

from gridrisk.case.formats.limits import check_file_size
from gridrisk.case.readers import power_flow
from gridrisk.case.readers.rows import NetworkFile
from gridrisk.errors import InputError

_PRAS = ".pras"


def has_series(path: Path) -> bool:
    """Whether files of this kind bring stores and time series."""
    return path.suffix.casefold() == _PRAS


def read_network(path: Path, label: str) -> NetworkFile:
    """Raises InputError. The values are not yet checked against their columns' ranges."""
    if path.suffix.casefold() in power_flow.PROGRAMS:
        return power_flow.read_power_flow_file(path, label)
    check_file_size(path, label)
    if has_series(path):
        from gridrisk.case.readers.pras import read_pras  # h5py takes a while to import

        return read_pras(path, label)
    programs = {**power_flow.PROGRAMS, _PRAS: "PRAS"}
    kinds = ", ".join(f"{end} ({name})" for end, name in programs.items())
    raise InputError(f"{label}: is not a network file by its ending. These are: {kinds}.")
