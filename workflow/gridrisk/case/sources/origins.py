"""Where a data set's files come from: gridrisk itself, another package, or a download."""

import hashlib
import os
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Protocol

from gridrisk.case.sources import cache
from gridrisk.errors import CaseError
from gridrisk.resources import ROOT

MIRROR_VARIABLE = "GRIDRISK_MIRROR"


class Origin(Protocol):
    @property
    def command(self) -> str:
        """What the user types to get the file."""

    def is_at_hand(self) -> bool: ...

    def read(self) -> bytes:
        """The content, or a CaseError that says how to get it. It never goes online."""


@dataclass(frozen=True)
class Bundled:
    """A file below cases/."""

    file: str
    command = "reinstall gridrisk"

    def is_at_hand(self) -> bool:
        return (ROOT / "cases" / self.file).is_file()

    def read(self) -> bytes:
        return (ROOT / "cases" / self.file).read_bytes()


@dataclass(frozen=True)
class Packaged:
    """A file of an installed package. The package is found, but not imported."""

    package: str  # as pip knows it
    module: str
    file: str

    @property
    def command(self) -> str:
        return f"pip install {self.package}"

    def is_at_hand(self) -> bool:
        return self._path() is not None

    def read(self) -> bytes:
        if path := self._path():
            return path.read_bytes()
        raise CaseError(
            f"The case is built from the package {self.package}, which is not installed or lacks "
            f'a file. Run "{self.command}".'
        )

    def _path(self) -> Path | None:
        spec = find_spec(self.module)
        folders = (spec and spec.submodule_search_locations) or []
        return next(filter(Path.is_file, (Path(folder, self.file) for folder in folders)), None)


@dataclass(frozen=True)
class Download:
    """A file of known content, which the workflow downloads into the cache."""

    case: str
    site: str  # the address of its folder
    file: str
    size_bytes: int
    sha256: str

    @property
    def address(self) -> str:
        return f"{(os.environ.get(MIRROR_VARIABLE) or self.site).rstrip('/')}/{self.file}"

    @property
    def path(self) -> Path:
        return cache.downloads_folder() / f"{self.sha256[:16]}-{self.file}"

    @property
    def command(self) -> str:
        return f"gridrisk fetch {self.case}"

    @property
    def copy_advice(self) -> str:
        return (
            f'make a folder whose case.yaml has the lines "extends: {self.case}" and '
            '"source_file: PATH"'
        )

    @property
    def absence(self) -> str:
        return (
            f'The data of "{self.case}" are not downloaded yet. Run "{self.command}". '
            f"With your own copy of {self.file}, {self.copy_advice}."
        )

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256

    def is_at_hand(self) -> bool:
        try:
            return bool(self.read())
        except CaseError:
            return False

    def read(self) -> bytes:
        try:
            return self.read_copy(self.path)
        except CaseError:
            raise CaseError(self.absence) from None

    def read_copy(self, path: Path) -> bytes:
        place = f'case.yaml: source_file "{path}"'
        # Opening a pipe would wait for ever. This test, unlike Path's, takes any name.
        if not os.path.isfile(path):  # noqa: PTH113
            raise CaseError(f"{place} is not a file. Give the path from the folder of case.yaml.")
        try:
            with path.open("rb") as file:
                # Git on Windows changes the line ends, which at most doubles the size.
                content = file.read(2 * self.size_bytes + 1)
        except OSError as error:
            raise CaseError(f"{place} cannot be read ({error.strerror}).") from None
        for candidate in (content, content.replace(b"\r\n", b"\n")):
            if self.matches(candidate):
                return candidate
        raise CaseError(
            f"{place} is not the published file, whose SHA-256 is {self.sha256}. "
            f"Get it from {self.address}, and put any changes in tables beside case.yaml."
        )
