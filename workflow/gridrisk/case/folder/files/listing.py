"""Finding the file or the sheet that gives each table of a folder."""

from pathlib import Path

from gridrisk.case.findings import Findings
from gridrisk.case.folder.files.books import Books
from gridrisk.case.folder.files.folder import (
    FORMS,
    KEYS_FILE,
    PROFILES,
    PROFILES_PART,
    PROPER_NAMES,
    Folder,
    entries,
    is_case_workbook,
    is_workbook,
)
from gridrisk.case.formats.limits import MAX_PROFILE_FILES, too_many
from gridrisk.case.formats.tab import Tab
from gridrisk.case.wording import listed
from gridrisk.errors import in_words

BASES = ("extends", "built_from", "network_file")  # a fault in one of these may hide anything
_NEEDED = {"buses.csv", "generators.csv"}


def add_files(folder: Folder, found: Findings) -> None:
    for entry in entries(folder.path):
        name = PROPER_NAMES.get(entry.name.casefold())
        if name in folder.files:
            found.faults.append(f"{folder.label(name)}: {entry.name} is there too. Keep one.")
        elif name:
            folder.files[name] = entry


def add_sheets(folder: Folder, books: Books, found: Findings) -> None:
    """Take the sheets of the case's workbook, if it has one. Call it once case.yaml is read."""
    candidates = _candidates(folder, books)
    if not candidates:
        return
    path, label = candidates[0], folder.label_of(candidates[0])
    sheets = books.named_sheets(path)
    if len(candidates) > 1:
        names = in_words([folder.label_of(each) for each in candidates])
        _give_up(
            folder, found, f"{names} each hold a case. Name the workbook in place of its folder."
        )
    elif path in books.faults and not folder.files.keys() >= _NEEDED:
        _give_up(folder, found, *books.faults[path])
    elif not sheets and folder.files.keys() <= {KEYS_FILE} and not _has_base(folder):
        titles = listed((tab.title for tab in books.sheets(path)), empty="no data")
        _give_up(
            folder,
            found,
            f"{label}: has no sheet that is named for a table (it has {titles}). "
            'Name its sheets "buses", "generators", "branches" and so on.',
        )
    else:
        # It may be named for one of its tables, as generators.xlsx is.
        others = {name: source for name, source in folder.files.items() if source != path}
        # Where each sheet was saved as a file too, it is only the source of those files.
        if any(_whole(name) not in others for name in sheets.values()):
            folder.workbook, folder.files = path, others
            _take(sheets, folder, found)


def _candidates(folder: Folder, books: Books) -> list[Path]:
    """Under another name than case.xlsx it may be a copy or a source, so it must be needed."""
    if folder.is_workbook:
        return [folder.path]
    if by_name := [path for path in entries(folder.path) if is_case_workbook(path)]:
        return by_name
    lacking = _NEEDED - folder.files.keys()
    if not lacking or _has_base(folder):
        return []
    lacking |= {KEYS_FILE} - folder.files.keys()
    giving = [path for path in books.paths if lacking & {*books.named_sheets(path).values()}]
    return giving or (books.paths if len(books.paths) == 1 and not folder.files else [])


def _has_base(folder: Folder) -> bool:
    return any(key in folder.keys or key in folder.doubtful for key in BASES)


def _give_up(folder: Folder, found: Findings, *faults: str) -> None:
    found.faults.extend(faults)
    folder.doubtful.add("extends")


def _whole(name: str) -> str:
    return PROFILES if name.startswith(PROFILES_PART) else name


def _take(sheets: dict[Tab, str], folder: Folder, found: Findings) -> None:
    # Beside the sheet "profiles", "profiles old" is no part of it.
    has_all_profiles = PROFILES in (*folder.files, *sheets.values())
    taken = []
    for tab, name in sheets.items():
        if name.startswith(PROFILES_PART) and (has_all_profiles or not tab.visible):
            continue
        if name in folder.files:
            found.faults.append(f"{folder.label(name)}: {tab.name} is there too. Keep one.")
            continue
        folder.files[name] = tab
        taken.append(tab.title)
        if not tab.visible:
            found.notes.append(
                f"{folder.label(name)}: is hidden, and was read like the others. "
                "Delete it if it is not meant to count."
            )
    if folder.workbook and taken:
        sheets_read = listed(taken, most=20)
        found.readings.append(f"{folder.label_of(folder.workbook)}: the sheets {sheets_read}.")


def profiles_folder(folder: Folder) -> list[Path]:
    """What lies in its folder `profiles`."""
    inner = [entry for entry in entries(folder.path) if entry.name.casefold() == "profiles"]
    return [entry for path in inner for entry in entries(path)]


def add_profiles_folder(folder: Folder, books: Books, found: Findings) -> None:
    """Its files stand in for profiles.csv. Beside that file they are probably its raw data."""
    if PROFILES in folder.files:
        return
    paths = [p for p in profiles_folder(folder) if p.suffix.casefold() in FORMS or is_workbook(p)]
    sources: list[Path | Tab] = []
    for path in paths:
        if is_workbook(path):
            sheets = books.sheets(path).items()
            sources += [tab for tab, start in sheets if tab.visible and start.looks_like_table]
        else:
            sources.append(path)
        faults = books.faults.get(path)
        if max(len(paths), len(sources)) > MAX_PROFILE_FILES:
            faults = too_many(folder.label("profiles"), "tables", MAX_PROFILE_FILES).faults
        if faults:
            found.faults.extend(faults)
            folder.doubtful.add(PROFILES)
            return
    folder.files.update((PROFILES_PART + source.name, source) for source in sources)
    if sources:
        names = listed(source.name for source in sources)
        found.readings.append(f"{folder.label('profiles')}: the profiles of {names}.")
