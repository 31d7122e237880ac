"""What a case was read from, so that it can be read again under one more layer, or be saved."""

import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gridrisk.case.folder.files.folder import Folder, entries
from gridrisk.case.folder.files.layer import Layer
from gridrisk.case.formats.limits import MAX_FILE_BYTES

_BLOCK_BYTES = 65_536

Checksums = list[tuple[str, int | None]]  # each with the name of its file


@dataclass(frozen=True)
class Recipe:
    # An absolute path, or the name of a bundled case. None under a case that was made in Python.
    base: Path | None
    layers: tuple[Layer, ...]
    checksums: Checksums


def checksums_of(folders: list[Folder]) -> Checksums:
    """Of every file that a chain reads. Dates of files would not show every edit."""
    return [
        (file.name, _checksum(file))
        for folder in folders
        for path in folder.paths_read()
        for file in entries(path) or [path]  # a PyPSA network may be a folder
    ]


def _checksum(path: Path) -> int | None:
    """None for what no reader would take."""
    with suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= MAX_FILE_BYTES:
            checksum = 0
            with path.open("rb") as file:
                while block := file.read(_BLOCK_BYTES):
                    checksum = zlib.crc32(block, checksum)
            return checksum
    return None
