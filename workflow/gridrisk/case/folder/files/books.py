"""The workbooks of a folder, and which table each of their sheets is named for."""

from pathlib import Path

from gridrisk.case.columns import KEYS
from gridrisk.case.folder.files.folder import (
    FILES,
    KEYS_FILE,
    PROFILES_PART,
    Folder,
    entries,
    is_workbook,
)
from gridrisk.case.formats.limits import MAX_WORKBOOKS_SEARCHED
from gridrisk.case.formats.sheet import column_name
from gridrisk.case.formats.tab import Glimpse, Tab
from gridrisk.case.formats.table_file import sheets_of
from gridrisk.errors import InputError

_SIGNS_OF_KEYS = {"key", "extends", *(key for key in KEYS if "_" in key)}


class Books:
    """Each is opened once, and only when it is asked for."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        inside = [folder.path] if folder.is_workbook else entries(folder.path)
        self.paths = [path for path in inside if is_workbook(path)][:MAX_WORKBOOKS_SEARCHED]
        self._sheets: dict[Path, dict[Tab, Glimpse]] = {}
        self.faults: dict[Path, list[str]] = {}  # of those that could not be opened

    def sheets(self, path: Path) -> dict[Tab, Glimpse]:
        """Those with data, unless a name that starts with "#" sets them aside as a comment."""
        if path not in self._sheets:
            try:
                found = sheets_of(path, self._folder.label_of(path))
            except InputError as error:
                found, self.faults[path] = {}, error.faults
            self._sheets[path] = {
                tab: start for tab, start in found.items() if not tab.title.startswith("#")
            }
        return self._sheets[path]

    def named_sheets(self, path: Path) -> dict[Tab, str]:
        """Those that are named for a file of a case, with its proper name."""
        names = {tab: _proper_name(tab, start) for tab, start in self.sheets(path).items()}
        return {tab: name for tab, name in names.items() if name}


def _proper_name(tab: Tab, start: Glimpse) -> str | None:
    # A spreadsheet names the sheet after the file that it imports.
    title = column_name(tab.title).removesuffix("_csv").removesuffix("_yaml")
    for name in FILES:
        if name.partition(".")[0] in (title, f"{title}s", f"{title}es"):
            # A cover sheet may well be called "Case".
            words = {column_name(cell) for row in start.rows for cell in row[:2]}
            is_cover = name == KEYS_FILE and words.isdisjoint(_SIGNS_OF_KEYS)
            return None if is_cover else name
    if title.startswith(("profiles_", "profile_")):
        return PROFILES_PART + tab.name
    return None
