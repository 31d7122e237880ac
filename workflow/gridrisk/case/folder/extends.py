"""Finding a case's folder, the folders that it extends, and the files and keys of each."""

import math
import os
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridrisk.case.columns import KEYS, Column
from gridrisk.case.findings import Findings
from gridrisk.case.formats.cells import BadCell, Notation, parse_number
from gridrisk.case.formats.yaml_file import number_text, read_mapping
from gridrisk.case.model import TABLES
from gridrisk.errors import CaseError, InputError, did_you_mean
from gridrisk.resources import ROOT

_BUNDLED = ROOT / "cases"
_STEMS = (*TABLES, "profiles")
_FILES = ("case.yaml", *(f"{table}.csv" for table in _STEMS))
# A table goes by its CSV name, whichever form it has.
_PROPER_NAMES = {"case.yaml": "case.yaml"} | {
    f"{table}{suffix}": f"{table}.csv"
    for table in _STEMS
    for suffix in (".csv", ".xlsx", ".parquet")
}
_BASES = ("extends", "built_from", "network_file")  # a fault in one of these may hide anything
_OTHER_FORMATS = (".yml", ".xlsx", ".xls", ".xlsm", ".ods", ".parquet", ".tsv", ".txt")

# From `built_from` and `source_file` to a folder with that data set's tables.
BuildSource = Callable[[str, Path | None], Path]


@dataclass
class Folder:
    path: Path
    prefix: str  # what faults put before the names of its files
    files: dict[str, Path] = field(default_factory=dict)  # by their proper name
    keys: dict[str, Any] = field(default_factory=dict)  # the valid ones of its case.yaml
    # Keys and files that it may have been meant to give, but whose fault is already reported.
    doubtful: set[str] = field(default_factory=set)

    def label(self, file: str) -> str:
        """What faults call a file. For a table's proper name, that is the name it really has."""
        name = self.files[file].name if file in self.files else file
        return os.path.normpath(Path(self.prefix, name))

    def file_names(self) -> list[str]:
        return [entry.name for entry in _entries(self.path)]

    def named_path(self, key: str) -> Path:
        """The path that a key of its case.yaml gives, also if that was written on Windows."""
        return self.path / os.path.expanduser(self.keys[key].replace("\\", "/"))  # noqa: PTH111


@dataclass(frozen=True)
class Chain:
    """A case's folders: the one that extends no other first, the case's own last.

    A value's depth is its folder's position here, and the deepest value has the last word. A
    network file lies half a step before the tables of its folder.
    """

    folders: list[Folder]

    def doubts(self, key_or_file: str) -> bool:
        """Whether a reported fault may hide it, so that its absence is no further fault."""
        return any({key_or_file, *_BASES} & folder.doubtful for folder in self.folders)

    def get(self, key: str) -> Any:
        given = [folder.keys[key] for folder in self.folders if key in folder.keys]
        return given[-1] if given else KEYS[key].default

    def scales(self, columns: dict[str, Column], depth: int) -> dict[str, float]:
        """The factors on one folder's columns: its own, times those of all that extend it."""
        return {
            name: math.prod(folder.keys.get(column.scale, 1.0) for folder in self.folders[depth:])
            for name, column in columns.items()
            if column.scale
        }


def bundled_cases() -> list[str]:
    """Return the names of the cases that come with gridrisk."""
    return sorted(path.parent.name for path in _BUNDLED.glob("*/case.yaml"))


def case_files(path: Path) -> dict[str, Path]:
    """Return the files of a case that lie in a folder, by their proper name."""
    folder = Folder(path, "")
    _list_files(folder, Findings())
    return folder.files


def locate_case(name_or_folder: str) -> Path:
    try:
        return _locate(name_or_folder, Path())
    except BadCell as error:
        raise CaseError(f'The case "{name_or_folder}" {error}') from None


def read_chain(name_or_folder: str, found: Findings, build: BuildSource | None) -> Chain:
    folders = [Folder(locate_case(name_or_folder), "")]
    while True:
        folder = folders[-1]
        _list_files(folder, found)
        _read_keys(folder, found)
        key = "built_from" if "built_from" in folder.keys else "extends"
        if key not in folder.keys:
            break
        try:
            is_built = key == "built_from"
            folders.append(_built_base(folders, build) if is_built else _base_of(folders))
            continue
        except BadCell as error:
            found.faults.append(f'{folder.label("case.yaml")}: {key} "{folder.keys[key]}" {error}')
        except CaseError as error:
            found.faults.extend(error.faults)
        folder.doubtful.add("extends")
        break
    chain = Chain(folders[::-1])
    if chain.get("built_from") is None and not chain.doubts("built_from"):
        found.faults.extend(
            f"{folder.label('case.yaml')}: source_file has no effect without built_from. "
            "For a MATPOWER, PSS/E or PRAS file, write network_file."
            for folder in folders
            if "source_file" in folder.keys
        )
    return chain


def _built_base(folders: list[Folder], build: BuildSource | None) -> Folder:
    assert build is not None, "a data set's own draft cannot be built from another"
    name = folders[-1].keys["built_from"]
    if "extends" in folders[-1].keys:
        raise BadCell("stands beside extends, but a case has one base. Keep one of the two.")
    given = (folder.named_path("source_file") for folder in folders if "source_file" in folder.keys)
    return Folder(build(name, next(given, None)), name)


def _base_of(folders: list[Folder]) -> Folder:
    folder = folders[-1]
    name = folder.keys["extends"].replace("\\", "/")
    path = _locate(name, folder.path)
    if any(path.samefile(earlier.path) for earlier in folders):
        cycle = " -> ".join([*(earlier.path.name for earlier in folders), path.name])
        raise BadCell(f"closes a cycle: {cycle}. Remove one of these extends.")
    return Folder(path, name if path.parent == _BUNDLED else str(Path(folder.prefix, name)))


def _locate(name: str, start: Path) -> Path:
    # The os.path functions, unlike Path's, do not raise on a name that no file can have.
    path = start / os.path.expanduser(name)  # noqa: PTH111
    is_folder = bool(name) and os.path.isdir(path)  # noqa: PTH112
    if is_folder and any(entry.name.casefold() in _PROPER_NAMES for entry in _entries(path)):
        return path.resolve() if path.name in ("", "..") else path.absolute()
    if name in bundled_cases():
        return _BUNDLED / name
    if is_folder:
        raise BadCell(f"is a folder with none of {', '.join(_FILES)}. Name a folder with these.")
    if os.path.isfile(path):  # noqa: PTH113
        raise BadCell(
            "is a file. Name the folder that holds the case's tables. "
            f"From a network file, make one with: gridrisk init {shlex.quote(name)} --out DIR"
        )
    beside = [str(Path(name).parent / e.name) for e in _entries(path.parent) if not e.suffix]
    raise BadCell(
        f"is neither a folder nor a bundled case ({', '.join(bundled_cases())})."
        + did_you_mean(name, [*beside, *bundled_cases()])
    )


def _entries(path: Path) -> list[Path]:
    try:
        return sorted(path.iterdir())
    except (OSError, ValueError):
        return []


def _list_files(folder: Folder, found: Findings) -> None:
    entries = [entry for entry in _entries(folder.path) if not entry.name.startswith((".", "~"))]
    for entry in entries:
        name = _PROPER_NAMES.get(entry.name.casefold())
        if name in folder.files:
            found.faults.append(f"{folder.label(name)}: {entry.name} is there too. Keep one.")
        elif name:
            folder.files[name] = entry
    for entry in entries:
        label, suffix = folder.label(entry.name), entry.suffix.casefold()
        is_known = entry.name.casefold() in _PROPER_NAMES
        if is_known or suffix not in (".csv", ".yaml", *_OTHER_FORMATS):
            continue
        stem = entry.name.casefold().partition(".")[0]
        # A misnamed table would otherwise leave the extended case's values in force unnoticed.
        meant = [
            name
            for name in _FILES
            if name not in folder.files
            and Path(name).stem in (stem, f"{stem}s", f"{stem}es")
            and not (name == "case.yaml" and suffix not in (".yml", ".yaml", ".txt"))
        ]
        if meant:
            same_form = Path(meant[0]).with_suffix(suffix).name
            better = same_form if same_form in _PROPER_NAMES else meant[0]
            found.faults.append(f"{label}: is not read under this name. Save it as {better}.")
            folder.doubtful.add("extends" if meant[0] == "case.yaml" else meant[0])
            continue
        # Other files may lie there, but not in silence if they are named much like a table.
        if suffix == ".csv" or (suffix not in (".yaml", ".yml") and did_you_mean(stem, _STEMS)):
            form = suffix if suffix in (".xlsx", ".parquet") else ".csv"
            absent = (f"{name}{form}" for name in _STEMS if f"{name}.csv" not in folder.files)
            guess = did_you_mean(entry.name, absent)
            found.notes.append(f"{label}: is not one of a case's tables, and was not read.{guess}")


def _read_keys(folder: Folder, found: Findings) -> None:
    if "case.yaml" not in folder.files:
        return
    label = folder.label("case.yaml")
    try:
        given = read_mapping(folder.files["case.yaml"], label, found.notes)
    except InputError as error:
        found.faults.extend(error.faults)
        folder.doubtful.add("extends")
        return
    for key, value in given.items():
        if key not in KEYS:
            guess = did_you_mean(key, KEYS)
            remedy = guess or f" The keys are {', '.join(KEYS)}."
            found.faults.append(f'{label}: unknown key "{key}".{remedy}')
            folder.doubtful.update(name for name in KEYS if f'"{name}"' in guess)
        elif value is not None:
            try:
                folder.keys[key] = _parse_key(value, KEYS[key])
            except BadCell as error:
                shown = "" if isinstance(value, list | dict) else f' "{value}"'
                found.faults.append(f"{label}: {key}{shown} {error}")
                folder.doubtful.add(key)


def _parse_key(value: object, key: Column) -> Any:
    if key.type == "mapping":
        if not isinstance(value, dict):
            raise BadCell('must hold indented lines such as "lines: {mttf_h: 9000, mttr_h: 10}".')
        return value
    if key.type == "list":
        names = value if isinstance(value, list) else [value]
        if any(name is None or isinstance(name, list | dict) for name in names):
            raise BadCell('must be a list of headers, such as ["load"].')
        return [str(name).strip() for name in names]
    if isinstance(value, list | dict):
        raise BadCell("must be a single value. Put text that holds a colon in quotes.")
    text = str(value).strip()
    if key.is_numeric:
        number = parse_number(number_text(text), Notation(), percent=key.type == "share")
        if number not in key.range:
            raise BadCell(f"must be {key.range.words}. {key.remedy or 'Correct the value.'}")
        return number
    if key.choices and text.casefold() not in key.choices:
        raise BadCell(f"must be {' or '.join(key.choices)}.{did_you_mean(text, key.choices)}")
    return text.casefold() if key.choices else text
