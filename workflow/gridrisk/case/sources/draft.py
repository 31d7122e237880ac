"""Reading a case that a builder holds only as text."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from gridrisk.case.load import load_case
from gridrisk.case.model import Case


def case_of(files: Mapping[str, str]) -> Case:
    with TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_bytes(text.encode())
        return load_case(folder)
