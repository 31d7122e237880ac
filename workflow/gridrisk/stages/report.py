"""Keep DIR/report.html, its workbook, tables and figures true to the results in DIR."""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from gridrisk import report
from gridrisk.stages.files.aside import clear_damaged, set_aside
from gridrisk.stages.files.workspace import atomic
from gridrisk.study.results import damage
from gridrisk.study.results import files as result_files
from gridrisk.study.results.answers import ANSWERS
from gridrisk.study.results.checksums import sealed, text_fingerprint

PAGE = "report.html"
FILES = "report-files"
WORKBOOK = "results.xlsx"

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
    html, files, workbook = build_page(out, failures, command)
    contents = {f"{FILES}/{name}": content for name, content in files.items()}
    contents |= {WORKBOOK: workbook} if workbook else {}
    contents[PAGE] = html.encode(errors="replace")
    listed = {name: text_fingerprint(content) for name, content in contents.items()}
    record = sealed({"stamp": stamp, result_files.LISTED: listed})
    # The page comes last, and so vouches for the rest.
    for name, content in {f"{FILES}/{_CONTENTS}": record, **contents}.items():
        with atomic(out / name) as draft:
            draft.write_bytes(content)
    return out / PAGE


def clear_report(out: Path) -> list[str]:
    """Withdraw a report of which any file is damaged, and return what to tell the user."""
    return withdraw_report(out) if _damage(out) else []


def withdraw_report(out: Path) -> list[str]:
    """Remove the page and its files, but set aside those that were edited. Tells of any damage."""
    problems, record = _damage(out), out / FILES / _CONTENTS
    if record in problems:
        if not (
            place := set_aside(out, [out / PAGE, out / WORKBOOK, *(out / FILES).glob("[!.]*")])
        ):
            return []
        return [
            f"{record} {problems[record]}, so the report cannot be checked, and is written again. "
            f"The report as it was is now in {place}"
        ]
    told = clear_damaged(out, problems)
    for name in damage.read_sealed(record)[0].get(result_files.LISTED, ()):
        path = out / WORKBOOK if name == WORKBOOK else out / FILES / Path(name).name
        path.unlink(missing_ok=True)
    for path in (out / PAGE, record):
        path.unlink(missing_ok=True)
    return told


def is_current(out: Path, failures: Mapping[str, str] = {}) -> bool:
    contents, _ = damage.read_sealed(out / FILES / _CONTENTS)
    is_whole = damage.has_checksums(contents) and not _damage(out)
    return is_whole and contents["stamp"] == _stamp(out, failures)


def _damage(out: Path) -> dict[Path, str]:
    record = out / FILES / _CONTENTS
    contents, problem = damage.read_sealed(record)
    is_withdrawn = problem == damage.MISSING and not (out / PAGE).exists()
    if problem and not is_withdrawn:
        return {record: problem}
    listed = contents[result_files.LISTED] if damage.has_checksums(contents) else {}
    found = {out / name: damage.problem_of(out / name, written) for name, written in listed.items()}
    if WORKBOOK not in listed and os.path.lexists(out / WORKBOOK):  # a user's own
        found[out / WORKBOOK] = damage.FOREIGN
    return {path: problem for path, problem in found.items() if problem}


def _stamp(out: Path, failures: Mapping[str, str]) -> str:
    """A hash of all that the page is made from: results, answers, failures and its own code."""
    found = {}
    for folder in result_files.folders_in(out):
        answers = sorted((folder / ANSWERS).glob("[!.]*"))
        for path in (*(folder / name for name in result_files.ALL), *answers):
            with suppress(OSError):
                found[path.relative_to(out).as_posix()] = damage.present_fingerprint(path)
    digest = hashlib.sha256(json.dumps([found, sorted(failures.items())]).encode())
    for path in sorted(Path(report.__file__).parent.rglob("[!.]*.*")):
        with suppress(OSError):
            digest.update(b"" if path.suffix == ".pyc" else path.read_bytes())
    return digest.hexdigest()
