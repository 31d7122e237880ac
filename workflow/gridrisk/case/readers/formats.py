"""A network file to its reader, by its ending."""

import os
from pathlib import Path

from gridrisk.case.formats.limits import check_file_size
from gridrisk.case.readers import power_flow
from gridrisk.case.readers.rows import NetworkFile
from gridrisk.errors import InputError

_PRAS, _NETCDF = ".pras", ".nc"


def is_pypsa(path: Path) -> bool:
    # The os.path functions, unlike Path's, do not raise on a name that no file can have.
    is_folder = os.path.isdir(path) and path.suffix.casefold() not in (*power_flow.PROGRAMS, _PRAS)  # noqa: PTH112
    return is_folder or path.suffix.casefold() == _NETCDF


def has_series(path: Path) -> bool:
    """Whether files of this kind bring stores and time series."""
    return path.suffix.casefold() == _PRAS or is_pypsa(path)


def read_network(path: Path, label: str, period: str | None = None) -> NetworkFile:
    """Raises InputError. The values are not yet checked against their columns' ranges."""
    if is_pypsa(path):
        from gridrisk.case.readers.pypsa import read_pypsa

        return read_pypsa(path, label, period)
    if period:
        raise InputError(
            f"{label}: is no PyPSA network, and has no periods. Remove the key period."
        )
    if path.suffix.casefold() in power_flow.PROGRAMS:
        return power_flow.read_power_flow_file(path, label)
    check_file_size(path, label)
    if has_series(path):
        from gridrisk.case.readers.pras import read_pras  # h5py takes a while to import

        return read_pras(path, label)
    programs = {**power_flow.PROGRAMS, _PRAS: "PRAS", _NETCDF: "PyPSA, or its folder of CSV files"}
    kinds = ", ".join(f"{end} ({name})" for end, name in programs.items())
    raise InputError(f"{label}: is not a network file by its ending. These are: {kinds}.")
