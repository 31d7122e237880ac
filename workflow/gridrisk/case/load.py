"""Loading a case: its folder, on top of the data set that the folder may be built from."""

import os
from pathlib import Path

from gridrisk.case.folder.load import read_case
from gridrisk.case.model import Case


def load_case(name_or_folder: str | os.PathLike[str]) -> Case:
    """Read a bundled case or a case folder. Raises CaseError, with all problems at once."""
    return read_case(os.fspath(name_or_folder), _build_source)


def load_by_row(name_or_folder: str) -> Case:
    """Without a calendar, and with files joined by row: as for a result stored without one."""
    return read_case(name_or_folder, _build_source, by_row=True)


def _build_source(name: str, source_file: Path | None) -> Path:
    from gridrisk.case.sources.catalogue import built_folder  # most cases need no data set

    return built_folder(name, source_file)
