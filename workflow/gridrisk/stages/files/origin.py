"""Which folder a result's case came from, told without putting a path into the result.

A case's folder is known by several addresses, of which a move leaves some true. run.json holds
only their hashes. The addresses themselves stay among the working files.
"""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gridrisk.resources import ROOT
from gridrisk.stages.files.workspace import WORK, atomic


def origin_of(case_folder: Path, out: Path) -> dict[str, str]:
    """The folder's addresses, by their hashes."""
    folder = case_folder.resolve()
    # The first outlasts a move of both folders, and the second one of the output folder alone.
    addresses = {_hashed(a): a for a in (os.path.relpath(folder, out.resolve()), str(folder))}
    if folder.parent == (ROOT / "cases").resolve():
        addresses[_hashed("bundled")] = str(folder)  # wherever gridrisk is installed
    return addresses


def record_origin(case_folder: Path, out: Path) -> list[str]:
    """Keep the addresses for `folders_of`, and return the hashes."""
    origin = origin_of(case_folder, out)
    for hashed, address in origin.items():
        with atomic(_file(out, hashed)) as draft:
            draft.write_bytes(os.fsencode(address))
    return list(origin)


def folders_of(hashes: Iterable[str], out: Path) -> list[Path]:
    """Where these lead today. Nowhere, if the working files were deleted."""
    found = []
    for hashed in hashes:
        with suppress(OSError, ValueError):
            found.append((out / os.fsdecode(_file(out, hashed).read_bytes())).resolve())
    return found


def _hashed(address: str) -> str:
    return hashlib.sha256(os.fsencode(address)).hexdigest()[:16]


def _file(out: Path, hashed: str) -> Path:
    return out / WORK / "origins" / hashed
