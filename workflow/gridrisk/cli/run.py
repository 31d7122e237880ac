"""`gridrisk run`: check everything, run what is not yet done, print the results."""

import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from gridrisk.case.sources.catalogue import downloads_that_mend
from gridrisk.cli.execution import Execution
from gridrisk.cli.intact import warn_of_intact
from gridrisk.cli.launch import LOG, last_words, launch, launch_downloads
from gridrisk.errors import InputError
from gridrisk.report.table import table_of
from gridrisk.resources import ROOT
from gridrisk.stages.report import clear_report, write_report
from gridrisk.stages.runtime.earlier import check_owner, make_way, others_damaged
from gridrisk.stages.runtime.failures import SILENT, UNEXPLAINED, failures
from gridrisk.stages.runtime.lock import locked
from gridrisk.study.results.damage import is_current
from gridrisk.study.spec.study_file import Layer, Study, load_study

_RESUME = "The same command carries on from the finished chunks."


def run(arguments: Namespace) -> int:
    out = _path(arguments.out)
    study, faults = _checked_study(arguments, out)
    if files := downloads_that_mend(faults):
        if trouble := launch_downloads(files):
            print(trouble, file=sys.stderr)
            return 1
        study, faults = _checked_study(arguments, out)
    if faults:
        raise InputError(faults)
    _warn(study.notes)

    with locked(out):
        try:
            return _run_study(study, out, _execution(arguments))
        except OSError as error:
            if isinstance(error, BrokenPipeError):
                raise
            print(f'Cannot write in "{out}": {error.strerror or error}. {_RESUME}', file=sys.stderr)
            return 1


def _run_study(study: Study, out: Path, execution: Execution) -> int:
    runs = study.runs()
    pending = [run for run in runs if not is_current(out / run.folder, run.key)]
    check_owner(out, {run: study.case_folder(run) for run in pending})
    _warn(clear_report(out))
    for run in pending:
        _warn(make_way(out, run, study.case_folder(run)))
    if pending:
        warn_of_intact(pending, out)
        launch(study, pending, out, execution)
    failed = failures(out, pending)
    finished = [out / run.folder for run in runs if run.folder.as_posix() not in failed]
    if finished:
        print("\n\n".join(table_of(folder, folder) for folder in finished))
    _warn(others_damaged(out, runs))
    if failed:
        _tell_failures(failed, out)
    print(f"\nThe report is {write_report(out, failed)}")
    return 1 if failed else 0


def _warn(sentences: list[str]) -> None:
    for sentence in sentences:
        print(f"Warning: {sentence}", file=sys.stderr)


def _tell_failures(failed: dict[str, str], out: Path) -> None:
    lines = [f"{name} failed: {reason}" for name, reason in failed.items()]
    if {SILENT, UNEXPLAINED} & set(failed.values()):
        lines.insert(0, last_words(out))
    lines.append(f"Earlier results are untouched. {_RESUME} See {out / LOG}")
    print("\n".join(lines), file=sys.stderr)


def _execution(arguments: Namespace) -> Execution:
    return Execution(arguments.cores, arguments.profile or (), arguments.cache)


def _checked_study(arguments: Namespace, out: Path) -> tuple[Study, list[str]]:
    """The study, and every fault in it and in the options."""
    faults: list[str] = []
    options = Layer(typed_options(arguments, faults))
    try:
        study = load_study([_subject(arguments.case), options])
    except InputError as error:
        faults += error.faults
        study = Study()
    faults += _execution(arguments).faults(out)
    _check_out(out, study, faults)
    return study, faults


def _path(typed: str) -> Path:
    # Path.expanduser raises on a name such as ~grid, which is no user's.
    return Path(os.path.expanduser(typed))  # noqa: PTH111


def _subject(typed: str) -> Layer:
    path = _path(typed)
    if path.name == "case.yaml":
        return Layer({"cases": [str(path.parent.absolute())]})
    if path.suffix.lower() in (".yaml", ".yml") and not path.is_dir():
        bundled = ROOT / "config" / "studies" / path.name
        is_bundled = typed == path.name and not path.exists() and bundled.exists()
        return Layer.from_file(bundled if is_bundled else path)
    return Layer({"cases": [typed]})


def typed_options(arguments: Namespace, faults: list[str]) -> dict[str, Any]:
    options = {"methods": arguments.method} if arguments.method else {}
    for name in ("cov", "samples", "seed"):
        if getattr(arguments, name) is not None:
            options[name] = getattr(arguments, name)
    for pair in arguments.set:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or not key:
            faults.append(f'--set "{pair}" is not KEY=VALUE. Write it as in --set islands=ignore.')
        elif key in ("cases", "methods"):
            faults.append(f'--set: "{key}" is not a setting. Use CASE and --method.')
        elif options.setdefault(key, value) != value:
            faults.append(f'setting "{key}" is given as {options[key]} and as {value}. Keep one.')
    return options


def _check_out(out: Path, study: Study, faults: list[str]) -> None:
    folders = [out / case / method for case, method in study.planned]
    for folder in folders or [out]:
        nearest = next(p for p in [folder, *folder.absolute().parents] if os.path.lexists(p))
        if not nearest.is_dir():
            faults.append(f'"{nearest}" is not a folder. Give another place with --out.')
            return
