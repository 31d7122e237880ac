"""A network of PyPSA as a case's rows (docs/guides/pypsa.md)."""

from functools import partial
from pathlib import Path

from gridrisk.case.formats.limits import check_file_size
from gridrisk.case.readers.isolated import read_isolated
from gridrisk.case.readers.pypsa.branches import add_branches
from gridrisk.case.readers.pypsa.buses import add_buses
from gridrisk.case.readers.pypsa.content import read_content, read_opened
from gridrisk.case.readers.pypsa.draft import Draft
from gridrisk.case.readers.pypsa.links import add_links
from gridrisk.case.readers.pypsa.resources import add_resources
from gridrisk.case.readers.pypsa.sources.csv_folder import CsvFolder
from gridrisk.case.readers.rows import NetworkFile


def read_pypsa(path: Path, label: str, period: str | None) -> NetworkFile:
    """A folder of CSV files, or a netCDF file. Raises InputError."""
    if path.is_dir():
        network = read_content(CsvFolder(path, label), period)
    else:
        from gridrisk.case.readers.pypsa.sources.netcdf import open_netcdf  # h5py is slow to import

        check_file_size(path, label)
        network = read_isolated(partial(read_opened, open_netcdf, period), path, label)
    draft = Draft(label, network)
    for add in (add_buses, add_branches, add_resources, add_links):
        add(draft)
    return draft.finished()
