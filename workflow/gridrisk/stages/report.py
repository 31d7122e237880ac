"""Keep DIR/report.html, and its tables and figures, true to the results in DIR."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridrisk import report
from gridrisk.stages.files.workspace import atomic, write_json
from gridrisk.study.results import files as result_files

PAGE = "report.html"
FILES = "report-files"

_CONTENTS = ".contents.json"


def write_report(out: Path, failures: Mapping[str, str] = {}, command: str = "") -> Path:
    """Write the page unless it is current, and return its path.

    `failures` gives the reason for each "case/method" that failed; `command` is what was typed.
    """
    if is_current(out, failures):
        return out / PAGE
    from gridrisk.report.page import build_page  # matplotlib takes half a second to import

    # Taken first, so that a result which arrives meanwhile leaves the page out of date.
    stamp = _stamp(out, failures)
    withdraw_report(out)
    html, files = build_page(out, failures, command)
    write_json(out / FILES / _CONTENTS, {"stamp": stamp, "files": list(files)})
    for name, content in files.items():
        with atomic(out / FILES / name) as draft:
            draft.write_bytes(content)
    # The page comes last, and so vouches for the rest.
    with atomic(out / PAGE) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")
    return out / PAGE


def withdraw_report(out: Path) -> None:
    """Remove the page and the files that came with it, as a result is about to change."""
    (out / PAGE).unlink(missing_ok=True)
    for name in _contents(out).get("files", []):
        (out / FILES / Path(name).name).unlink(missing_ok=True)


def is_current(out: Path, failures: Mapping[str, str] = {}) -> bool:
    contents = _contents(out)
    paths = [out / PAGE, *(out / FILES / name for name in contents.get("files", []))]
    return contents.get("stamp") == _stamp(out, failures) and all(map(Path.is_file, paths))


def _contents(out: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((out / FILES / _CONTENTS).read_bytes()))
    return {}


def _stamp(out: Path, failures: Mapping[str, str]) -> str:
    """A hash of all that the page is made from: the results, the failures and its own code."""
    folders = result_files.folders_in(out)
    sizes = [
        (path.relative_to(out).as_posix(), path.stat().st_size)
        for folder in folders
        for path in sorted(folder.glob("[!.]*"))
        if path.is_file()
    ]
    digest = hashlib.sha256(json.dumps([sizes, sorted(failures.items())]).encode())
    for path in (
        *(folder / result_files.RECORD for folder in folders),
        *sorted(Path(report.__file__).parent.rglob("[!.]*.*")),
    ):
        with suppress(OSError):
            digest.update(b"" if path.suffix == ".pyc" else path.read_bytes())
    return digest.hexdigest()
