"""Which files of a result are no longer as its run wrote them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridrisk.study.results import checksums, files
from gridrisk.study.results.checksums import Fingerprint

# Each goes on from the name of a file.
MISSING = "is missing"
EMPTY = "is empty"
CHANGED = "was cut, edited or damaged after it was written"
FOREIGN = "was not written by the run"


def damage(folder: Path, quick: bool = False) -> dict[str, str]:
    """The problem of each file that has one. `quick` takes a large table by its size alone.

    A damaged run.json vouches for no other file, and one without checksums cannot.
    """
    record, problem = read_sealed(folder / files.RECORD)
    if problem or not has_checksums(record):
        return {files.RECORD: problem} if problem else {}
    listed = record[files.LISTED]
    found = {name: problem_of(folder / name, listed[name], quick=quick) for name in listed}
    found |= {n: FOREIGN for n in files.OPTIONAL if n not in listed and (folder / n).exists()}
    return {name: problem for name, problem in found.items() if problem}


def is_current(folder: Path, key: str) -> bool:
    """Whether the folder holds the run with this key, and all of its files as they were written."""
    record, _ = read_sealed(folder / files.RECORD)
    return record.get("key") == key and has_checksums(record) and not damage(folder)


def read_sealed(path: Path) -> tuple[dict[str, Any], str]:
    """As much of a file that lists checksums as can be read, and its own problem or ''."""
    text = b""
    try:
        text = path.read_bytes()
        content = json.loads(text)
    except (FileNotFoundError, NotADirectoryError):
        return {}, MISSING
    except OSError as error:
        return {}, _unreadable(error)
    except (ValueError, RecursionError):
        content = None
    if not (isinstance(content, dict) and content):
        return {}, CHANGED if text else EMPTY
    is_edited = has_checksums(content) and not checksums.is_sealed(text, content)
    return content, CHANGED if is_edited else ""


def has_checksums(content: Mapping[str, Any]) -> bool:
    """Earlier releases wrote none. Either key tells, as the damage may have hit the other."""
    return checksums.OWN in content or isinstance(content.get(files.LISTED), dict)


def problem_of(path: Path, written: Fingerprint, quick: bool = False, afresh: bool = False) -> str:
    """'' if the file is whole. `afresh` reads it even if it seems untouched since it last was."""
    try:
        size = path.stat().st_size
        if quick and _is_large_table(path):
            is_whole = size == written["bytes"]
        else:
            is_whole = present_fingerprint(path, afresh) == written
    except (FileNotFoundError, NotADirectoryError):
        return MISSING
    except OSError as error:
        return _unreadable(error)
    return "" if is_whole else CHANGED if size else EMPTY


def present_fingerprint(path: Path, afresh: bool = False) -> Fingerprint:
    """Of a file in DIR/<case>/<method>. That of a large table is remembered in DIR's own files."""
    folder = path.parent.resolve()
    work = folder.parent.parent / files.WORK
    if not (_is_large_table(path) and work.is_dir()):
        return checksums.fingerprint(path)
    memo = work / "checksums" / folder.parent.name / folder.name / f"{path.stem}.json"
    return checksums.remembered_fingerprint(path, memo, afresh)


def _is_large_table(path: Path) -> bool:
    return path.suffix == ".parquet" and path.stat().st_size >= checksums.LARGE_BYTES


def _unreadable(error: OSError) -> str:
    return f"cannot be read ({error.strerror})"
