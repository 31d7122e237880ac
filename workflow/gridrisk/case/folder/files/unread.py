"""Naming each file and sheet that looks like a table and is not read."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from gridrisk.case.findings import Findings
from gridrisk.case.folder.files.books import Books
from gridrisk.case.folder.files.folder import (
    FILES,
    FORMS,
    KEYS_FILE,
    PROFILES,
    PROFILES_PART,
    PROPER_NAMES,
    STEMS,
    Folder,
    case_files,
    entries,
    is_case_workbook,
    is_workbook,
)
from gridrisk.case.folder.files.listing import profiles_folder
from gridrisk.case.formats.sheet import MAX_TITLE_LINES, column_name
from gridrisk.case.formats.tab import Tab
from gridrisk.case.wording import listed
from gridrisk.errors import did_you_mean

_TABLES = (*FORMS, ".tsv", ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".feather", ".pq")
_TEXTS = (".txt", ".dat", ".tab", ".prn", "")  # only their content can tell
_ARCHIVES = (".gz", ".bz2", ".xz", ".zst", ".zip", ".7z")
_MISNAMED = (*FORMS, ".yaml", ".yml", ".xls", ".xlsm", ".ods", ".tsv", ".txt")
_SERIES = re.compile(r"load|demand|wind|solar|pv|series|hourly|profile", re.IGNORECASE)
_ROW_OF_NUMBERS = re.compile(
    rb"([^,;|\t]{0,40}[,;|\t] *|\S{1,40} +){0,3}[-+]?\d[\d.,eE+%-]*\s*([,;|\t].*)?"
)
_MAX_NAMED = 8  # files, each in a warning of its own


def name_unread(folder: Folder, books: Books, found: Findings) -> None:
    """Call it once the folder's files and keys are known."""
    for path in sorted(filter(is_workbook, folder.own_paths())):
        _name_other_sheets(path, folder, books, found)
    base = folder.named_path("extends") if "extends" in folder.keys else None
    if folder.is_workbook:
        # Beside a workbook that is extended, or that extends its folder, they are read.
        if not folder.prefix and base != folder.directory:
            _name_files_beside(folder, found)
        return
    read = set(folder.paths_read())
    read |= {path for path in books.paths if base in (path, path.with_suffix(""))}
    others = [
        entry
        for entry in entries(folder.path)
        if entry not in read and entry.name.casefold() not in PROPER_NAMES
    ]
    strays = [
        entry
        for entry in others
        if not _refuse_misnamed(entry, folder, found) and _looks_like_table(entry, books)
    ]
    for entry in strays[:_MAX_NAMED]:
        advice = _advice(entry, folder, books)
        found.notes.append(
            f"{folder.label_of(entry)}: is not one of a case's tables, and was not read.{advice}"
        )
    if more := [folder.label_of(entry) for entry in strays[_MAX_NAMED:]]:
        found.notes.append(f"These files were not read either: {listed(more, most=20)}.")
    folder.unread += map(folder.label_of, strays)
    _name_inner_files(others, read, folder, books, found)


def _name(labels: list[str], why: str, folder: Folder, found: Findings) -> None:
    if labels:
        folder.unread += labels
        found.notes.append(f"{listed(labels)}: {'were' if labels[1:] else 'was'} not read{why}")


def _name_other_sheets(path: Path, folder: Folder, books: Books, found: Findings) -> None:
    sheets, named = books.sheets(path), books.named_sheets(path)
    if own := PROPER_NAMES.get(path.name.casefold()) if path in folder.files.values() else None:
        # Where no sheet has the table's name, its reader speaks of the others.
        stem = Path(own).stem
        read = [tab for tab in sheets if column_name(tab.title) in (stem, f"{stem}_csv")] or [
            *sheets
        ]
    else:
        read = [tab for tab in sheets if tab in folder.files.values()]
    unread = [
        tab
        for tab, start in sheets.items()
        if tab not in read and (tab in named or start.looks_like_table)
    ]
    if not unread:
        return
    titles = [tab.title for tab in unread]
    if own and any(tab in named and named[tab] not in folder.files for tab in unread):
        advice = " To have each sheet read as the table of its name, rename the workbook case.xlsx."
    elif path == folder.workbook:
        advice = _sheet_advice([tab for tab in unread if tab not in named], folder)
    else:
        advice = ""
    folder.unread += map(folder.label_of, unread)
    subject = "sheets {} were" if titles[1:] else "sheet {} was"
    found.notes.append(
        f"{folder.label_of(path)}: the {subject.format(listed(titles, most=20))} not read.{advice}"
        ' To leave a sheet out without this warning, start its name with "#".'
    )


def _sheet_advice(tabs: list[Tab], folder: Folder) -> str:
    absent = [stem for stem in STEMS if f"{stem}.csv" not in folder.files]
    for tab in tabs:
        if column_name(tab.title) in ("case", "case_yaml", "settings"):
            return ' The keys of case.yaml go on a sheet "case", under the headers key and value.'
        if _SERIES.search(tab.title) and PROFILES not in folder.files:
            return f' If "{tab.title}" holds profiles, name it "profiles {tab.title}".'
        if guess := did_you_mean(tab.title, absent):
            return guess
    return f" The names that are read are case, {', '.join(STEMS)}." if tabs else ""


def _name_files_beside(folder: Folder, found: Findings) -> None:
    beside = [path for path in case_files(folder.directory).values() if not is_case_workbook(path)]
    beside += [path for path in entries(folder.directory) if path.name.casefold() == "profiles"]
    why = f", since the case is {folder.path.name} alone. To add files, name its folder instead."
    _name([folder.label_of(path) for path in beside if path != folder.path], why, folder, found)


def _name_inner_files(
    others: list[Path], read: set[Path], folder: Folder, books: Books, found: Findings
) -> None:
    unread = [p for p in profiles_folder(folder) if p not in read and _looks_like_table(p, books)]
    why = ". Save each table of profiles as .csv, .xlsx or .parquet."
    if PROFILES in folder.files:
        why = f", since {folder.label(PROFILES)} gives the profiles. Keep all in one place."
    _name([folder.label_of(path) for path in unread], why, folder, found)
    inner = [folder.label_of(path) for path in _misplaced(others, folder) if path not in read]
    _name(inner, ". A table is one file in the case's own folder.", folder, found)


def _misplaced(others: list[Path], folder: Folder) -> Iterator[Path]:
    """Tables that the case lacks, in a folder of its own that is not another case."""
    for entry in others:
        name = entry.name.casefold()
        if name == "profiles":
            continue
        if name in STEMS and f"{name}.csv" not in folder.files:
            yield from (path for path in entries(entry) if path.suffix.casefold() in _TABLES)
        elif not (files := case_files(entry)).keys() & {KEYS_FILE, "case.xlsx", "buses.csv"}:
            yield from (path for name, path in files.items() if name not in folder.files)


def _refuse_misnamed(entry: Path, folder: Folder, found: Findings) -> bool:
    """A misnamed table would otherwise leave the extended case's values in force unnoticed."""
    stem, suffix = entry.name.casefold().partition(".")[0], entry.suffix.casefold()
    meant = [
        name
        for name in FILES
        if name not in folder.files
        and Path(name).stem in (stem, f"{stem}s", f"{stem}es")
        and suffix in ((".yml", ".yaml", ".txt") if name == KEYS_FILE else _MISNAMED)
    ]
    if meant:
        same_form = Path(meant[0]).with_suffix(suffix).name
        better = same_form if same_form in PROPER_NAMES else meant[0]
        found.faults.append(
            f"{folder.label_of(entry)}: is not read under this name. Save it as {better}."
        )
        folder.doubtful.add("extends" if meant[0] == KEYS_FILE else meant[0])
    return bool(meant)


def _looks_like_table(path: Path, books: Books) -> bool:
    name, suffix = path.name.casefold(), path.suffix.casefold()
    if not path.is_file():
        return suffix in FORMS  # a link that leads nowhere, or a Parquet file in parts
    if did_you_mean(name.partition(".")[0], STEMS) and suffix in (
        *_TABLES,
        *_ARCHIVES,
        ".txt",
        ".json",
    ):
        return True
    if path in books.paths:
        starts = books.sheets(path).values()
        has_table = books.named_sheets(path) or any(start.looks_like_table for start in starts)
        return bool(has_table) or path in books.faults
    if suffix in _ARCHIVES:
        return Path(Path(name).stem).suffix in _TABLES
    return suffix in _TABLES or (suffix in _TEXTS and _has_rows_of_numbers(path))


def _has_rows_of_numbers(path: Path) -> bool:
    """Whether at least half of its first lines are. Dropping nulls makes do for UTF-16."""
    try:
        with path.open("rb") as file:
            lines = file.read(20_000).replace(b"\0", b"").splitlines()
    except OSError:
        return False
    first = [line.strip()[:200] for line in islice(filter(bytes.strip, lines), MAX_TITLE_LINES)]
    return len(first) > 1 and 2 * sum(
        bool(_ROW_OF_NUMBERS.fullmatch(line)) for line in first
    ) >= len(first)


def _advice(path: Path, folder: Folder, books: Books) -> str:
    suffix = path.suffix.casefold()
    if path in books.faults and is_case_workbook(path):
        return " It cannot be opened."
    named = books.named_sheets(path).values() if path in books.paths else []
    if is_case_workbook(path) and named:
        return " Each of its sheets that is named for a table has a file too, which was read."
    form = suffix if suffix in FORMS else ".csv"
    absent = [stem for stem in STEMS if f"{stem}.csv" not in folder.files]
    if folder.profile_files():
        absent = [stem for stem in absent if stem != "profiles"]
    # By the stem alone, since a shared suffix makes any two short names look alike.
    if guess := did_you_mean(path.name.partition(".")[0], absent):
        return guess.replace('"?', f'{form}"?')
    if not folder.workbook and any(
        name not in folder.files and not name.startswith(PROFILES_PART) for name in named
    ):
        return " To have each sheet read as the table of its name, rename it case.xlsx."
    if _SERIES.search(path.stem) and suffix in FORMS and PROFILES not in folder.files:
        return ' If it holds profiles, move it into a folder "profiles".'
    if re.search("outage|default", path.stem, re.IGNORECASE):
        return " If it holds outage data by category, name it in the outage_defaults of case.yaml."
    return ""
