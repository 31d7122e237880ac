import itertools

import pytest

from gridrisk.case import load_case
from gridrisk.errors import CaseError
from network_texts import TRIANGLE
from pras_files import write_pras

SMALL = {
    "buses": "id,load_mw\nA,0\nB,80\n",
    "generators": "id,bus,p_max_mw,mttf_h,mttr_h\nG1,A,100,980,20\n",
    "branches": "id,from_bus,to_bus,x_pu\nL1,A,B,0.1\n",
}


@pytest.fixture
def write(tmp_path):
    """Write a folder of just these files: `case` is case.yaml, the others are tables."""
    numbers = itertools.count()

    def write(folder=None, **files):
        path = tmp_path / (folder or f"case{next(numbers)}")
        path.mkdir(parents=True)
        for name, content in files.items():
            if content is not None:
                file = path / ("case.yaml" if name == "case" else f"{name}.csv")
                file.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def small(write):
    """Write a two-bus case, with some files replaced, added or (None) left out."""
    return lambda folder=None, **files: write(folder, **(SMALL | files))


@pytest.fixture
def grid(write):
    """Write a folder around a network file."""

    def grid(text=TRIANGLE, name="grid.m", case="", **tables):
        folder = write(case=f"network_file: {name}\n{case}", **tables)
        (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return folder

    return grid


@pytest.fixture
def faults():
    def faults(folder):
        with pytest.raises(CaseError) as caught:
            load_case(folder)
        return caught.value.faults

    return faults


@pytest.fixture
def fault(faults):
    """The fault of a folder that must have exactly one."""

    def fault(folder):
        (only,) = faults(folder)
        return only

    return fault


@pytest.fixture
def pras(write, monkeypatch):
    """Write a folder around a .pras file, which is read in this process to save time."""
    monkeypatch.setattr(
        "gridrisk.case.readers.pras.read_isolated", lambda read, *arguments: read(*arguments)
    )

    def pras(keys="", tables=None, **content):
        folder = write(case=f"network_file: x.pras\n{keys}", **(tables or {}))
        write_pras(folder / "x.pras", **content)
        return folder

    return pras
