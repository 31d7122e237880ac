import pytest

from gridrisk.case import case_hash, load_case
from pypsa_files import write_folder, write_netcdf


@pytest.fixture
def pypsa(write, monkeypatch):
    """Write a case around a network. A netCDF file is read in this process, to save time."""
    monkeypatch.setattr(
        "gridrisk.case.readers.pypsa.read_isolated", lambda read, *arguments: read(*arguments)
    )

    def pypsa(name="net", keys="", **content):
        folder = write(case=f"network_file: {name}\n{keys}")
        (write_netcdf if name.endswith(".nc") else write_folder)(folder / name, **content)
        return folder

    return pypsa


@pytest.fixture
def both(pypsa):
    """The case, which both forms must give alike."""

    def both(keys="", **content):
        case, other = (load_case(pypsa(name, keys, **content)) for name in ("net", "net.nc"))
        assert (case_hash(case), vars(case.calendar)) == (case_hash(other), vars(other.calendar))
        assert [note.replace("net.nc", "net") for note in other.notes] == list(case.notes)
        return case

    return both
