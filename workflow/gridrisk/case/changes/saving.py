"""A case as a folder that needs no other, but for a bundled case that it extends.

Each layer of its chain becomes a folder again. Tables written out from the model would lose what
the case still passes on to one that extends it, such as outage_defaults and the rates B and C.
"""

import csv
import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import yaml

from gridrisk.case.columns import DEFAULTS_TABLE
from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import BUNDLED, Chain
from gridrisk.case.folder.files.folder import (
    FILE_KEYS,
    FORMS,
    KEYS_FILE,
    PROFILES_PART,
    STEMS,
    Folder,
    entries,
    is_workbook,
)
from gridrisk.case.folder.files.layer import Layer
from gridrisk.case.formats.frame import Frame
from gridrisk.case.formats.packed import Numbers
from gridrisk.case.formats.tab import Tab
from gridrisk.case.load import chain_again, load_case
from gridrisk.case.model import Case
from gridrisk.case.snapshot import are_alike
from gridrisk.errors import CaseError

_MOST_CSV_CELLS = 500_000  # a larger table is written as Parquet, which is far quicker to read
_SHEETS = "xl/workbook.xml"


def save_folder(case: Case, folder: str | os.PathLike[str]) -> Path:
    """The folder appears whole or not at all, and only once it has been read back as this case."""
    target = Path(os.path.expanduser(folder))  # noqa: PTH111
    if not str(target).isprintable():
        raise CaseError(f'"{folder}" has a control character. Name another folder.')
    chain = chain_again(case, Findings())
    try:
        if os.path.lexists(target) and (not target.is_dir() or any(target.iterdir())):
            raise CaseError(
                f'"{folder}" is already there, and nothing is overwritten. Name a new folder, or '
                "delete that one first."
            )
        target.absolute().parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".draft-", dir=target.absolute().parent) as private:
            draft = _checked_draft(case, chain, Path(private))
            if target.is_dir():  # it may be the working directory, which must stay where it is
                for entry in draft.iterdir():
                    shutil.move(entry, target)
            else:
                draft.rename(target)
    except OSError as error:
        reason = error.strerror or error
        raise CaseError(f'"{folder}" cannot be written ({reason}). Name another folder.') from None
    return target


def _checked_draft(case: Case, chain: Chain, private: Path) -> Path:
    """CSV cannot hold every table: it takes a row whose id starts with "# " for a comment."""
    for most_csv_cells in (_MOST_CSV_CELLS, -1):
        draft = private / f"case{most_csv_cells}"
        _write_chain(chain, draft, most_csv_cells)
        try:
            if are_alike(case, load_case(draft)):
                return draft
            problem = "Its files would give another case."
        except CaseError as error:
            problem = error.faults[0]
    raise CaseError(
        f'The case "{case.name}" was not saved, as its copy does not read back the same. {problem} '
        "Give the tables that came from files as DataFrames, and save again."
    )


def _write_chain(chain: Chain, draft: Path, most_csv_cells: int) -> None:
    """The last layer is the folder itself. Those below it lie inside, as base-1, base-2 and on."""
    own: list[Folder] = []
    bundled = ""
    for folder in reversed(chain.folders):
        if folder.path.parent == BUNDLED and not isinstance(folder, Layer) and own:
            bundled = folder.name
            break
        own.insert(0, folder)
        if "built_from" in folder.keys:
            break
    for depth, folder in enumerate(own):
        is_last = folder is own[-1]
        place = draft if is_last else draft / f"base-{depth + 1}"
        place.mkdir(parents=True, exist_ok=True)
        _write_tables(folder, place, most_csv_cells)
        below = f"{'' if is_last else '../'}base-{depth}" if depth else bundled
        keys = {"extends": below} if below else {}
        keys |= {key: value for key, value in folder.keys.items() if key != "extends"}
        _write_keys(folder, keys | _copy_named_files(folder, place), place)


def _write_tables(folder: Folder, place: Path, most_csv_cells: int) -> None:
    for name, source in folder.files.items():
        if isinstance(source, Frame):
            _write_frame(source, place, most_csv_cells)
            continue
        path = source.workbook if isinstance(source, Tab) else source
        suffix = ".xlsx" if is_workbook(path) else path.suffix.casefold()
        if path == folder.workbook:
            copy = place / f"case{path.suffix.casefold()}"
        elif name.startswith(PROFILES_PART):
            copy = place / "profiles" / path.name
        else:
            copy = (place / name).with_suffix(suffix if suffix in FORMS else ".csv")
        if name != KEYS_FILE or isinstance(source, Tab):
            _copy(path, copy)
    # The terms of a data set may ask that its notice go with every copy.
    for path in () if isinstance(folder, Layer) else entries(folder.path):
        if path.stem.casefold() in ("license", "licence", "notice") and path.is_file():
            _copy(path, place / path.name)


def _write_frame(frame: Frame, place: Path, most_csv_cells: int) -> None:
    if len(frame) * len(frame.headers) <= most_csv_cells or not len(frame):
        if frame.headers:
            with (place / f"{frame.name}.csv").open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(frame.headers)
                writer.writerows(zip(*frame.columns, strict=True))
        return
    import polars as pl

    columns = {
        header: pl.Series(cells.values, nan_to_null=True)
        if isinstance(cells, Numbers)
        else pl.Series([str(cell) for cell in cells], dtype=pl.String)
        for header, cells in zip(frame.headers, frame.columns, strict=True)
    }
    pl.DataFrame(columns).write_parquet(place / f"{frame.name}.parquet")


def _copy_named_files(folder: Folder, place: Path) -> dict[str, Any]:
    """Return the keys that name them, as they must now stand."""

    def copied(path: Path) -> str:
        # Under a name of the format's own, it would be taken for one of the case's tables.
        stem = path.name.casefold().partition(".")[0]
        is_reserved = {stem, f"{stem}s", f"{stem}es"} & {"case", *STEMS} and (
            path.is_dir() or is_workbook(path) or path.suffix.casefold() in (*FORMS, ".tsv", ".txt")
        )
        is_taken = is_reserved or stem.startswith("base-") or (place / path.name).exists()
        name = f"own-{path.name}" if is_taken else path.name
        if path.is_dir():  # a PyPSA network
            for file in filter(Path.is_file, entries(path)):
                _copy(file, place / name / file.name)
        else:
            _copy(path, place / name)
        return name

    keys: dict[str, Any] = {k: copied(folder.named_path(k)) for k in FILE_KEYS if k in folder.keys}
    if table := folder.defaults_table():
        keys["outage_defaults"] = folder.keys["outage_defaults"] | {DEFAULTS_TABLE: copied(table)}
    return keys


def _write_keys(folder: Folder, keys: dict[str, Any], place: Path) -> None:
    source = folder.files.get(KEYS_FILE)
    if source and keys == folder.keys:  # as it is, with the user's comments
        if isinstance(source, Path):
            _copy(source, place / KEYS_FILE)
        return
    if isinstance(source, Tab):
        _set_aside(source, place / f"case{source.workbook.suffix.casefold()}")
    text = yaml.safe_dump(keys, sort_keys=False, allow_unicode=True) if keys else ""
    (place / KEYS_FILE).write_text(text, encoding="utf-8")


def _set_aside(tab: Tab, copy: Path) -> None:
    """Start the sheet's name with "#". openpyxl would drop the values of every formula."""
    with ZipFile(tab.workbook) as old, ZipFile(copy, "w", ZIP_DEFLATED) as new:
        for part in old.namelist():
            if part == _SHEETS:
                names = (f'name="{mark}{tab.title}"'.encode() for mark in ("", "#"))
                new.writestr(part, old.read(part).replace(next(names), next(names)))
                continue
            with old.open(part) as source, new.open(part, "w") as target:
                shutil.copyfileobj(source, target)


def _copy(path: Path, copy: Path) -> None:
    if not copy.exists():  # a workbook gives several tables
        copy.parent.mkdir(exist_ok=True)
        shutil.copyfile(path, copy)
