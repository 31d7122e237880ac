"""One folder of a case, or one workbook in place of a folder, and the names of its files."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridrisk.case.columns import DEFAULTS_TABLE
from gridrisk.case.formats.frame import Frame
from gridrisk.case.formats.tab import Tab
from gridrisk.case.formats.table_file import WORKBOOKS
from gridrisk.case.model import TABLES

KEYS_FILE, PROFILES = "case.yaml", "profiles.csv"
STEMS = (*TABLES, "profiles")
FILES = (KEYS_FILE, *(f"{table}.csv" for table in STEMS))
FORMS = (".csv", ".xlsx", ".parquet")
# A table goes by its CSV name, whichever form it has.
PROPER_NAMES = {KEYS_FILE: KEYS_FILE} | {
    f"{table}{suffix}": f"{table}.csv" for table in STEMS for suffix in FORMS
}
FILE_KEYS = ("network_file", "source_file")
PROFILES_PART = "profiles/"  # starts the name of each file or sheet, where there are several


@dataclass
class Folder:
    path: Path  # of the folder, or of the workbook that was named in its place
    prefix: str  # what faults put before the names of its files
    files: dict[str, Path | Tab | Frame] = field(default_factory=dict)  # by their proper name
    keys: dict[str, Any] = field(default_factory=dict)  # the valid ones of its case.yaml
    # Keys and files that it may have been meant to give, but whose fault is already reported.
    doubtful: set[str] = field(default_factory=set)
    workbook: Path | None = None  # the one whose sheets are its tables
    unread: list[str] = field(default_factory=list)  # files and sheets that look like tables

    @property
    def is_workbook(self) -> bool:
        return is_workbook(self.path)

    @property
    def name(self) -> str:
        return self.path.stem if self.is_workbook else self.path.name

    @property
    def directory(self) -> Path:
        return self.path.parent if self.is_workbook else self.path

    def label(self, file: str) -> str:
        """What faults call a file. For a table's proper name, that is the name it really has."""
        return self.label_of(self.files[file] if file in self.files else self.directory / file)

    def label_of(self, source: Path | Tab | Frame) -> str:
        assert not isinstance(source, Frame), "only a Layer has one"
        path = source.workbook if isinstance(source, Tab) else source
        place = os.path.relpath(path.parent, self.directory)
        return os.path.normpath(Path(self.prefix, place, source.name))

    def profile_files(self) -> list[str]:
        """The keys in `files` of all that hold profiles."""
        return [name for name in self.files if name == PROFILES or name.startswith(PROFILES_PART)]

    def file_names(self) -> list[str]:
        return [entry.name for entry in entries(self.directory)]

    def named_path(self, key: str) -> Path:
        """The path that a key of its case.yaml gives, also if that was written on Windows."""
        return self.path_of(self.keys[key])

    def defaults_table(self) -> Path | None:
        name = self.keys.get("outage_defaults", {}).get(DEFAULTS_TABLE)
        return self.path_of(name) if isinstance(name, str) else None

    def own_paths(self) -> set[Path]:
        """The files and workbooks that give its keys and tables."""
        sources = (s.workbook if isinstance(s, Tab) else s for s in self.files.values())
        return {source for source in sources if isinstance(source, Path)}

    def paths_read(self) -> list[Path]:
        """Those, and the files that its keys name."""
        named = [self.named_path(key) for key in FILE_KEYS if key in self.keys]
        return sorted(self.own_paths().union(named, filter(None, [self.defaults_table()])))

    def path_of(self, name: str) -> Path:
        return self.directory / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111


def is_workbook(path: Path) -> bool:
    # The os.path functions, unlike Path's, do not raise on a name that no file can have.
    return path.suffix.casefold() in WORKBOOKS and not os.path.isdir(path)  # noqa: PTH112


def is_case_workbook(path: Path) -> bool:
    return path.stem.casefold() == "case" and is_workbook(path)


def entries(path: Path) -> list[Path]:
    """What lies in a folder, other than hidden files and a spreadsheet's locks."""
    try:
        return sorted(entry for entry in path.iterdir() if not entry.name.startswith((".", "~")))
    except (OSError, ValueError):
        return []


def case_files(path: Path) -> dict[str, Path]:
    """Return the files that make a folder a case, by their proper name."""
    return {
        PROPER_NAMES.get(entry.name.casefold(), "case.xlsx"): entry
        for entry in entries(path)
        if entry.name.casefold() in PROPER_NAMES or is_case_workbook(entry)
    }
