"""Finding a case's folder, the folders that it extends, and the keys of each."""

import math
import os
import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridrisk.case.columns import DEFAULTS_TABLE, KEYS, PEAK, POSITIVE, Column
from gridrisk.case.findings import Findings
from gridrisk.case.folder.files.books import Books
from gridrisk.case.folder.files.folder import FILES, FORMS, Folder, case_files, entries, is_workbook
from gridrisk.case.folder.files.key_sheet import read_key_sheet
from gridrisk.case.folder.files.layer import Layer
from gridrisk.case.folder.files.listing import BASES, add_files, add_profiles_folder, add_sheets
from gridrisk.case.folder.files.unread import name_unread
from gridrisk.case.formats.cells import BadCell, Notation, parse_number
from gridrisk.case.formats.tab import Tab, sheet_label
from gridrisk.case.formats.table_file import WORKBOOKS
from gridrisk.case.formats.yaml_file import number_text, read_mapping
from gridrisk.case.hints import meant
from gridrisk.case.wording import listed
from gridrisk.errors import CaseError, InputError, did_you_mean
from gridrisk.resources import ROOT

BUNDLED = ROOT / "cases"
_OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")

# From `built_from` and `source_file` to a folder with that data set's tables.
BuildSource = Callable[[str, Path | None], Path]


@dataclass(frozen=True)
class Chain:
    """A case's folders: the one that extends no other first, the case's own last.

    A value's depth is its folder's position here, and the deepest value has the last word. A
    network file lies half a step before the tables of its folder.
    """

    folders: list[Folder]
    # Whether time columns are left unread, as they were for results stored before the calendar.
    by_row: bool = False

    def doubts(self, key_or_file: str) -> bool:
        """Whether a reported fault may hide it, so that its absence is no further fault."""
        return any({key_or_file, *BASES} & folder.doubtful for folder in self.folders)

    def called(self, file: str) -> str:
        """What faults call a table that no folder gives."""
        if isinstance(self.folders[-1], Layer):
            return f"the table {Path(file).stem}"
        workbook = self.folders[-1].workbook
        return sheet_label(workbook.name, Path(file).stem) if workbook else file

    def naming_unread(self, faults: list[str]) -> list[str]:
        """Warnings are not shown with faults, but a table that is missed may be one left unread."""
        unread = [label for folder in self.folders for label in folder.unread]
        absent = [file for file in FILES[1:] if file not in self.folders[-1].files]
        names = (*absent, *map(self.called, absent))
        for i, fault in enumerate(faults if unread else ()):
            if any(f"{name} is missing" in fault or f"in {name}" in fault for name in names):
                hint = f" Not read under the present name: {listed(unread)}."
                return [*faults[:i], fault + hint, *faults[i + 1 :]]
        return faults

    def get(self, key: str) -> Any:
        given = [folder.keys[key] for folder in self.folders if key in folder.keys]
        return given[-1] if given else KEYS[key].default

    def own_scales(self, key: str) -> tuple[float, ...]:
        """Each folder's value of a key such as `rating_scale`. Empty if all are 1."""
        scales = tuple(float(folder.keys.get(key, 1.0)) for folder in self.folders)
        return scales if set(scales) != {1.0} else ()

    def scales(self, columns: dict[str, Column], depth: int) -> dict[str, float]:
        """The factors on one folder's columns: its own, times those of all that extend it."""
        return {
            name: math.prod(folder.keys.get(column.scale, 1.0) for folder in self.folders[depth:])
            for name, column in columns.items()
            if column.scale
        }


def bundled_cases() -> list[str]:
    """Return the names of the cases that come with gridrisk."""
    return sorted(path.parent.name for path in BUNDLED.glob("*/case.yaml"))


def locate_case(name_or_folder: str) -> Path:
    try:
        return _locate(name_or_folder, Path())
    except BadCell as error:
        raise CaseError(f'The case "{name_or_folder}" {error}') from None


def read_chain(name_or_folder: str, found: Findings, build: BuildSource | None) -> Chain:
    return chain_from(locate_case(name_or_folder), "", found, build)


def chain_from(path: Path, prefix: str, found: Findings, build: BuildSource | None) -> Chain:
    """`prefix` is as in Folder."""
    folders = [Folder(path, prefix)]
    while True:
        folder = folders[-1]
        open_folder(folder, found)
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
            "For a MATPOWER, PSS/E, PRAS or PyPSA file, write network_file."
            for folder in folders
            if "source_file" in folder.keys
        )
    return chain


def open_folder(folder: Folder, found: Findings) -> None:
    """Find its files, and read its keys."""
    books = Books(folder)
    add_files(folder, found)
    # Whether a workbook is needed depends on case.yaml, but a sheet may stand in for that too.
    has_keys = "case.yaml" in folder.files
    _read_keys(folder, found)
    add_sheets(folder, books, found)
    if not has_keys:
        _read_keys(folder, found)
    add_profiles_folder(folder, books, found)
    name_unread(folder, books, found)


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
    path = _locate(name, folder.directory)
    if any(path.samefile(earlier.path) for earlier in folders):
        cycle = " -> ".join([*(earlier.path.name for earlier in folders), path.name])
        raise BadCell(f"closes a cycle: {cycle}. Remove one of these extends.")
    name = str(Path(name).parent) if is_workbook(path) else name
    return Folder(path, name if path.parent == BUNDLED else str(Path(folder.prefix, name)))


def _locate(name: str, start: Path) -> Path:
    # The os.path functions, unlike Path's, do not raise on a name that no file can have.
    path = start / os.path.expanduser(name)  # noqa: PTH111
    is_folder = bool(name) and os.path.isdir(path)  # noqa: PTH112
    is_bundled = name in bundled_cases()
    if is_folder and _is_pypsa_export(path):
        raise BadCell(
            "is a PyPSA network. Make a case from it with: "
            f"gridrisk init {shlex.quote(name)} --out DIR"
        )
    if is_folder and (
        case_files(path) or (not is_bundled and any(map(is_workbook, entries(path))))
    ):
        return path.resolve() if path.name in ("", "..") else path.absolute()
    if is_bundled:
        return BUNDLED / name
    # A result calls its case by the workbook's name without the suffix.
    for file in (path, *(Path(f"{path}{suffix}") for suffix in WORKBOOKS)):
        if is_workbook(file) and os.path.isfile(file):  # noqa: PTH113
            return file.absolute()
    spreadsheets = [e for e in (path, *entries(path)) if e.suffix.casefold() in _OTHER_SPREADSHEETS]
    if spreadsheets and os.path.exists(path):  # noqa: PTH110
        verb = f"holds {spreadsheets[0].name}," if is_folder else "is"
        raise BadCell(f"{verb} a workbook in a format that is not read. Save it as .xlsx.")
    if is_folder:
        raise BadCell(
            f"is a folder with none of {', '.join(FILES)}, and no workbook. "
            "Name a folder with these."
        )
    if os.path.isfile(path):  # noqa: PTH113
        raise BadCell(
            "is a file. Name the folder that holds the case's tables. "
            f"From a network file, make one with: gridrisk init {shlex.quote(name)} --out DIR"
        )
    cases = [e for e in entries(path.parent) if not e.suffix or is_workbook(e)]
    beside = [str(Path(name).parent / e.name) for e in cases]
    raise BadCell(
        f"is neither a folder nor a bundled case ({', '.join(bundled_cases())})."
        + did_you_mean(name, [*beside, *bundled_cases()])
    )


def _is_pypsa_export(path: Path) -> bool:
    names = {entry.name for entry in entries(path)}
    return {"network.csv", "snapshots.csv"} <= names and "case.yaml" not in names


def _read_keys(folder: Folder, found: Findings) -> None:
    if "case.yaml" not in folder.files:
        return
    source, label = folder.files["case.yaml"], folder.label("case.yaml")
    assert isinstance(source, Path | Tab)
    try:
        if isinstance(source, Tab):
            given = read_key_sheet(source, label, found)
        else:
            given = read_mapping(source, label, found.notes)
    except InputError as error:
        found.faults.extend(error.faults)
        folder.doubtful.add("extends")
        return
    set_keys(folder, given, found)


def set_keys(folder: Folder, given: dict[str, Any], found: Findings) -> None:
    """Enter the valid ones among keys and values as `read_mapping` gives them."""
    label = folder.label("case.yaml")
    for key, value in given.items():
        if key not in KEYS:
            guess = meant(key, KEYS)
            remedy = guess or f" The keys are {', '.join(KEYS)}."
            found.faults.append(f'{label}: unknown key "{key}".{remedy}')
            folder.doubtful.update(name for name in KEYS if f'"{name}"' in guess)
        elif value is not None:
            try:
                folder.keys[key] = parse_key(value, KEYS[key])
            except BadCell as error:
                shown = "" if isinstance(value, list | dict) else f' "{value}"'
                found.faults.append(f"{label}: {key}{shown} {error}")
                folder.doubtful.add(key)


def _parse_fraction(text: str, *, percent: bool) -> float:
    """A number, or one such as 1/12."""
    above, slash, below = text.partition("/")
    if slash and (divisor := parse_number(below.strip(), Notation())):
        return parse_number(above.strip(), Notation()) / divisor
    return parse_number(text, Notation(), percent=percent)


def _parse_in_mw(value: object) -> dict[str, float | str]:
    """By name, the MW at which a profile stands at 1, or PEAK."""
    names = list(value) if isinstance(value, list | dict) else [value]
    if any(name is None or isinstance(name, bool | list | dict) for name in names):
        raise BadCell("must be a list of headers, such as [load], or give MW, as {wind: 100} does.")
    bases: dict[str, float | str] = {}
    for name in names:
        text = str(value[name] if isinstance(value, dict) else PEAK).strip().casefold()
        with suppress(BadCell):
            if text == PEAK or parse_number(text, Notation()) in POSITIVE:
                bases[str(name).strip()] = text if text == PEAK else parse_number(text, Notation())
                continue
        raise BadCell(f'must give "{name}" a number of MW above 0, or the word {PEAK}.')
    return bases


def parse_key(value: object, key: Column) -> Any:
    if key.type == "mapping":
        if isinstance(value, str) and Path(value).suffix.casefold() in (*FORMS, ".tsv", ".txt"):
            return {DEFAULTS_TABLE: value}
        if not isinstance(value, dict):
            raise BadCell('must hold indented lines such as "lines: {mttf_h: 9000, mttr_h: 10}".')
        return value
    if key.type == "list":
        return _parse_in_mw(value)
    if isinstance(value, list | dict):
        raise BadCell("must be a single value. Put text that holds a colon in quotes.")
    text = str(value).strip()
    if key.is_numeric:
        number = _parse_fraction(number_text(text), percent=key.type == "share")
        if number not in key.range:
            raise BadCell(f"must be {key.range.words}. {key.remedy or 'Correct the value.'}")
        return number
    choices = {choice.casefold(): choice for choice in key.choices}
    if choices and text.casefold() not in choices:
        raise BadCell(f"must be {' or '.join(key.choices)}.{did_you_mean(text, key.choices)}")
    return choices.get(text.casefold(), text)
