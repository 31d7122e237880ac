"""`gridrisk schedule`."""

import json
import os
import shutil
from itertools import count
from pathlib import Path

from gridrisk.case import bundled_cases, load_case
from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import locate_case, open_folder
from gridrisk.case.folder.files.folder import Folder, entries
from gridrisk.case.wording import figure
from gridrisk.case.writers.maintenance_file import with_windows
from gridrisk.case.writers.schedule import plan_windows
from gridrisk.errors import InputError
from gridrisk.resources import ROOT

_FILE = "maintenance.csv"


def schedule(reference: str, out: str | None) -> int:
    case, source = load_case(reference), locate_case(reference)
    units = case.generators
    rated = units.in_service & (units.planned_outage_rate > 0)
    if not rated.any():
        raise InputError(
            f"{reference}: no unit in service has a planned_outage_rate. Give it in "
            "generators.csv, or in the outage_defaults of case.yaml."
        )
    windows = plan_windows(case)
    if not windows:
        print("Every unit with a planned_outage_rate has maintenance already. Nothing was written.")
        return 0
    try:
        if out:
            path = _extending_folder(Path(out), source, reference) / _FILE
        else:
            path = _own_file(source, reference)
        copy = _replace(path, with_windows(case, windows, path if path.exists() else None))
    except OSError as error:
        raise InputError(
            f"{out or reference}: cannot be written ({error.strerror}). Name a folder with --out."
        ) from None
    size_mw = figure(units.p_max_mw[case.unscheduled].sum())
    added = f"{len(windows):,} window{'s' * (len(windows) > 1)}, for {size_mw} MW"
    print(f"Added {added}, to {Path(out or reference, path.name)}.")
    if kept := int(rated.sum()) - len(windows):
        print(f"Units that had windows already keep them, and got no more: {kept:,}.")
    if copy:
        print(f"Its rows are kept, but its layout has changed. The old file is now {copy.name}.")
    return 0


def _own_file(source: Path, reference: str) -> Path:
    folder = Folder(source, "")
    open_folder(folder, Findings())
    path = folder.files.get(_FILE, source / _FILE)
    if source.is_relative_to(ROOT / "cases"):
        problem = "is a bundled case"
    elif folder.is_workbook:
        problem = "is a workbook"
    elif not isinstance(path, Path) or path.suffix.casefold() != ".csv":
        problem = f"has its maintenance in {folder.label(_FILE)}"
    else:
        return path
    raise InputError(
        f"{reference}: {problem}, which is not changed. Add --out DIR, to get a case that "
        "extends it and holds the new windows."
    )


def _extending_folder(folder: Path, source: Path, reference: str) -> Path:
    if entries(folder):
        raise InputError(f"{folder}: is not empty. Name a new folder with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    is_bundled = reference in bundled_cases() and source.is_relative_to(ROOT / "cases")
    base = reference if is_bundled else os.path.relpath(source.resolve(), folder.resolve())
    text = f"extends: {json.dumps(base, ensure_ascii=False)}\n"
    (folder / "case.yaml").write_text(text, encoding="utf-8")
    return folder


def _replace(path: Path, text: str) -> Path | None:
    """Return the copy of the old file, which is made unless the new one only adds lines."""
    old, new, copy = path.read_bytes() if path.exists() else b"", text.encode(), None
    if b"\r\n" in old:
        new = new.replace(b"\n", b"\r\n")
    if not new.startswith(old):
        names = (path.with_name(f"{path.name}.bak{number or ''}") for number in count())
        copy = next(name for name in names if not os.path.lexists(name))
        shutil.copyfile(path, copy)
    # An interruption must leave the old file or the new one.
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        partial.write_bytes(new)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return copy
