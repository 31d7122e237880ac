"""Reading a case that a builder holds only in memory."""

from pathlib import Path
from tempfile import TemporaryDirectory

from gridrisk.case.folder.load import read_case
from gridrisk.case.model import Case
from gridrisk.case.sources.cache import Files


def case_of(files: Files) -> Case:
    with TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data.encode() if isinstance(data, str) else data)
        return read_case(folder)
