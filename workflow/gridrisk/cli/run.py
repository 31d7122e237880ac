"""`gridrisk run`: check everything, run what is not yet done, print the results."""

import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from gridrisk.case.sources import downloads_that_mend
from gridrisk.cli.launch import launch, launch_downloads
from gridrisk.errors import InputError
from gridrisk.report.table import result_table
from gridrisk.resources import ROOT
from gridrisk.stages.report import write_report
from gridrisk.study import result_files
from gridrisk.study.result import read_result
from gridrisk.study.run import Run
from gridrisk.study.study_file import Layer, Study, load_study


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

    def is_current(run: Run) -> bool:
        return result_files.is_current(out / run.folder, run.key, run.settings.state_log)

    runs = study.runs()
    pending = [run for run in runs if not is_current(run)]
    trouble = launch(study, pending, out, arguments.cores) if pending else ""
    finished = [out / run.folder for run in runs if is_current(run)]
    if finished:
        print("\n\n".join(result_table(read_result(folder), folder) for folder in finished))
        print(f"\nThe report is {write_report(out)}")
    if len(finished) < len(runs):
        print(trouble or "A case or the code changed during the run. Run again.", file=sys.stderr)
        return 1
    return 0


def _checked_study(arguments: Namespace, out: Path) -> tuple[Study, list[str]]:
    """The study, and every fault in it and in the options."""
    faults: list[str] = []
    options = Layer(_options(arguments, faults))
    try:
        study = load_study([_subject(arguments.case), options])
    except InputError as error:
        faults += error.faults
        study = Study()
    _check_cores(arguments.cores, faults)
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


def _options(arguments: Namespace, faults: list[str]) -> dict[str, Any]:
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


def _check_cores(typed: str, faults: list[str]) -> None:
    if typed != "all" and not (typed.isdecimal() and int(typed) > 0):
        faults.append(f'--cores cannot be "{typed}". Give a whole number of at least 1, or all.')


def _check_out(out: Path, study: Study, faults: list[str]) -> None:
    folders = [out / case / method for case, method in study.planned]
    for folder in folders or [out]:
        nearest = next(p for p in [folder, *folder.absolute().parents] if os.path.lexists(p))
        if not nearest.is_dir():
            faults.append(f'"{nearest}" is not a folder. Give another place with --out.')
            return
