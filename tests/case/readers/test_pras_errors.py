"""Files that are cut, foreign, damaged or oversized, or that point to other files."""

import tracemalloc
import zlib

import h5py
import numpy as np
import pytest

from gridrisk.case import load_case
from gridrisk.case.formats import limits
from pras_files import write_pras

LOAD = "regions/load"


@pytest.fixture
def edited(pras):
    """A folder whose file lacks `name`, until `edit` has had its way with it."""

    def edited(name, edit):
        folder = pras()
        with h5py.File(folder / "x.pras", "r+") as file:
            del file[name]
            edit(file, name)
        return folder

    return edited


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ({"pras_dataversion": None}, "x.pras: is an HDF5 file, but not a PRAS system"),
        ({"pras_dataversion": "v0.2.1"}, "the format v0.2, which is too old"),
        ({"power_unit": "hp"}, "power_unit is 'hp'. Set it to one of kW, MW, GW, TW."),
        ({"timestep_length": 0}, "timestep_length is 0"),
        ({"timestep_count": [4, 4]}, "timestep_count is missing, or is no single value"),
        ({"timestep_count": 10**12}, "more than 5,000,000 steps"),
        ({"timestep_count": 5}, "regions/load: has the shape (4, 2), but timestep_count"),
        ({"regions": []}, "x.pras, regions: is missing"),
        ({"generators": [{"capacity": [1, 1, np.nan]}]}, "capacity, step 3 (X): the value nan"),
        ({"generators": [{"capacity": -1}]}, "generators/capacity, step 1 (X): the value -1"),
        (
            {"storages": [{}, {"name": "Y", "repairprobability": [1, 1.5]}]},
            "storages/repairprobability, step 2 (Y): the value 1.5 must be at least 0",
        ),
        ({"generators": [{"region": "C"}]}, 'entry 1 (X): region "C" is not in regions/_core'),
        ({"generators": [{}, {}]}, "generators/_core, entry 2 (X): the name is already that of"),
        ({"generators": [{"name": " "}]}, "generators/_core, entry 1: the name is empty"),
        ({"lines": [{"region_to": "A"}]}, 'entry 1 (L): both ends are region "A"'),
        ({"interfaces": [{}, {"region_from": "B", "region_to": "A"}]}, "the same regions"),
        ({"stored_as": {"compression": "lzf"}}, "compressed in a way that is not read"),
    ],
)
def test_bad_content(pras, fault, content, expected):
    # Tables that rest on the file must add no faults of their own.
    tables = {"storage": "id,initial_soc\nX,1\n", "buses": "id,load_profile\nB,load_a\n"}
    assert expected in fault(pras(tables=tables, **content))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda data: data[: len(data) // 2], "is cut short"),
        (lambda data: b"id,load_mw\n" * 100, "is not an HDF5 file"),
        (lambda data: b"", "is not an HDF5 file"),
        (lambda data: data.replace(b"HEAP", b"HELP"), "is damaged"),
    ],
)
def test_bad_bytes(pras, fault, change, expected):
    path = pras() / "x.pras"
    path.write_bytes(change(path.read_bytes()))
    assert fault(path.parent).startswith(f"x.pras: {expected}")


def test_a_file_that_would_hang_the_library(write, fault, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STALL_S", 0.1)
    path = write_pras(write(case="network_file: x.pras") / "x.pras")
    data = bytearray(path.read_bytes())
    # The heap of texts now starts with an entry of no length, which HDF5 never gets past.
    start = data.index(b"GCOL") + 16
    data[start : start + 16] = bytes(16)
    path.write_bytes(data)
    assert "damaged" in fault(path.parent)


def external_link(file, name, other):
    file[name] = h5py.ExternalLink(other, name)


def soft_link_through_an_external_one(file, name, other):
    file["door"] = h5py.ExternalLink(other, "/")
    file[name] = h5py.SoftLink(f"/door/{name}")


def external_storage(file, name, other):
    file.create_dataset(name, (4, 2), "u1", external=[(other, 0, 8)])


def virtual_dataset(file, name, other):
    layout = h5py.VirtualLayout((4, 2), "i8")
    layout[:] = h5py.VirtualSource(other, name, (4, 2))
    file.create_virtual_dataset(name, layout)


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("regions", external_link),
        (LOAD, external_link),
        (LOAD, soft_link_through_an_external_one),
        (LOAD, external_storage),
        (LOAD, virtual_dataset),
    ],
)
def test_no_other_file_is_read(edited, fault, tmp_path, name, point):
    other = str(write_pras(tmp_path / "other.pras"))
    message = fault(edited(name, lambda *where: point(*where, other)))
    assert message.startswith(f"x.pras, {name}: ")
    assert "Only what lies in the file itself is read" in message


@pytest.mark.parametrize(
    ("name", "dataset", "expected"),
    [
        (LOAD, {"shape": (4, 2), "dtype": "f8"}, "never written"),
        (LOAD, {"shape": (4, 2), "dtype": "f8", "chunks": (2, 2)}, "never written"),
        (LOAD, {"shape": (4, 2), "dtype": "S8"}, "does not hold numbers"),
        (LOAD, {"shape": (10**9, 10**6), "dtype": "f8", "chunks": (9, 9)}, "has the shape"),
        (
            LOAD,
            {"shape": (4, 2), "dtype": "f8", "chunks": (10**8, 2), "maxshape": (None, 2)},
            "chunks of 1,600 MB",
        ),
        (
            LOAD,
            {"shape": (4, 2), "dtype": "f8", "compression": 32001, "allow_unknown_filter": True},
            "HDF5 filters [32001]",
        ),
        ("lines/_core", {"shape": (1,), "dtype": "f8"}, "the fields name, category, region_from"),
        ("regions/_core", {"shape": (10**9,), "dtype": [("name", "S9")]}, "100,000 assets"),
        ("regions/_core", {"shape": (2,), "dtype": [("name", "S900000")]}, "1,024 characters"),
    ],
)
def test_datasets_are_judged_before_they_are_read(edited, fault, name, dataset, expected):
    assert expected in fault(edited(name, lambda file, _: file.create_dataset(name, **dataset)))


@pytest.mark.parametrize("unpacked_bytes", [8, 65, 1_000_000, 20_000_000])
def test_a_chunk_must_unpack_to_its_declared_size(edited, fault, unpacked_bytes):
    def edit(file, name):
        dataset = file.create_dataset(name, (4, 2), "f8", chunks=(4, 2), compression="gzip")
        dataset.id.write_direct_chunk((0, 0), zlib.compress(bytes(unpacked_bytes)))

    folder = edited(LOAD, edit)
    tracemalloc.start()
    message = fault(folder)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "does not unpack to the 64 bytes" in message
    assert peak_bytes < 500_000


@pytest.mark.parametrize(
    ("limit", "expected"), [("MAX_HDF5_VALUES", "3 values in all"), ("MAX_CELLS", "that vary")]
)
def test_limits_on_the_whole_file(pras, fault, monkeypatch, limit, expected):
    monkeypatch.setattr(limits, limit, 3)
    assert expected in fault(pras())


def test_the_first_stamp_gives_the_dates(pras):
    stamp = "2030-01-01T06:00:00-07:00"
    assert load_case(pras(start_timestamp=stamp)).time_text(0) == "2030-01-01 06:00"
    eastern = pras("time_zone: America/New_York", start_timestamp=stamp)
    assert load_case(eastern).time_text(0) == "2030-01-01 08:00"
    assert "is no time, so the case has no dates" in load_case(pras(start_timestamp="x")).notes[0]


def test_what_is_not_known_is_named(pras):
    folder = pras(pras_dataversion="v0.9.0")
    with h5py.File(folder / "x.pras", "r+") as file:
        file["generators/ramp"] = file["reserves"] = 1
    version, unread = load_case(folder).notes
    assert "is read as v0.8" in version
    assert "were not read: 'reserves', 'generators/ramp'." in unread
