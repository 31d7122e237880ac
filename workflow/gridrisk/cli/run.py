"""`gridrisk run`: check everything, run what is not yet done, print the results.

Any command that states a study goes the same way, through `checked_study` and `carry_out`.
"""

import os
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gridrisk.case.sources.catalogue import downloads_that_mend
from gridrisk.cli.execution import Execution
from gridrisk.cli.intact import warn_of_intact
from gridrisk.cli.launch import LOG, last_words, launch, launch_downloads
from gridrisk.errors import InputError
from gridrisk.resources import ROOT
from gridrisk.stages.files.workspace import StageError
from gridrisk.stages.report import clear_report, write_report
from gridrisk.stages.runtime.asked import is_answered, withdraw_unasked
from gridrisk.stages.runtime.earlier import (
    check_owner,
    keep_other_settings,
    others_damaged,
    take_up,
)
from gridrisk.stages.runtime.failures import SILENT, UNEXPLAINED, failures, unanswered
from gridrisk.stages.runtime.lock import locked
from gridrisk.stages.runtime.printout import study_text
from gridrisk.study.results.damage import is_current
from gridrisk.study.spec.study_file import Layer, Study, load_study

# From a command's arguments to its study. It raises faults, or adds them to the list and goes on.
State = Callable[[Namespace, list[str]], Study]
# What a command prints of a study in its output folder, also where some of it failed.
Tell = Callable[[Study, Path], str]

_RESUME = "The same command carries on from the finished chunks."


def run(arguments: Namespace) -> int:
    def tell(study: Study, out: Path) -> str:
        return study_text(study, study.runs(), out, out)

    return carry_out(checked_study(arguments, _study), arguments, tell, is_whole=True)


def _study(arguments: Namespace, faults: list[str]) -> Study:
    options = typed_options(arguments, faults)
    return load_study([subject(arguments.case), Layer(options)])


def checked_study(arguments: Namespace, state: State) -> Study:
    """Download what the study needs. The error lists every fault in it and in the options."""
    study, faults = _with_faults(arguments, state)
    if files := downloads_that_mend(faults):
        if trouble := launch_downloads(files):
            raise StageError(trouble)
        study, faults = _with_faults(arguments, state)
    if faults:
        raise InputError(faults)
    _warn(study.notes)
    return study


def carry_out(study: Study, arguments: Namespace, tell: Tell, is_whole: bool = False) -> int:
    """Lock, launch, print and report. Returns the exit code.

    If the study `is_whole`, earlier verdicts and rankings that it does not ask for are withdrawn.
    If not, it only asks a question, and the results in its way are set aside.
    """
    out = path_of(arguments.out)
    with locked(out):
        try:
            return _run_study(study, out, _execution(arguments), tell, is_whole)
        except OSError as error:
            if isinstance(error, BrokenPipeError):
                raise
            print(f'Cannot write in "{out}": {error.strerror or error}. {_RESUME}', file=sys.stderr)
            return 1


def _run_study(study: Study, out: Path, execution: Execution, tell: Tell, is_whole: bool) -> int:
    runs, questions = study.runs(), study.questions()
    pending = [run for run in runs if not is_current(out / run.folder, run.key)]
    if is_whole:
        check_owner(out, {run: study.case_folder(run) for run in pending})
    _warn(clear_report(out))
    for run in () if is_whole else pending:
        _warn(keep_other_settings(out, run))
    for run in runs:
        _warn(take_up(out, study, run))
        _warn(withdraw_unasked(out, study, run) if is_whole else [])
    if pending or not all(is_answered(out, question) for question in questions):
        warn_of_intact(pending, out)
        launch(study, pending, out, execution)
    failed = failures(out, pending)
    if text := tell(study, out):
        print(text)
    _warn(others_damaged(out, runs))
    if reasons := failed | unanswered(out, questions):
        _tell_failures(reasons, out)
    print(f"\nThe report is {write_report(out, failed)}")
    return 1 if reasons else 0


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


def _with_faults(arguments: Namespace, state: State) -> tuple[Study, list[str]]:
    out = path_of(arguments.out)
    faults: list[str] = []
    try:
        study = state(arguments, faults)
    except InputError as error:
        faults += error.faults
        study = Study()
    faults += _execution(arguments).faults(out)
    _check_out(out, study, faults)
    return study, faults


def path_of(typed: str) -> Path:
    # Path.expanduser raises on a name such as ~grid, which is no user's.
    return Path(os.path.expanduser(typed))  # noqa: PTH111


def case_named(typed: str) -> str:
    path = path_of(typed)
    return str(path.parent.absolute()) if path.name == "case.yaml" else typed


def subject(typed: str) -> Layer:
    """A study file, or the study of one case."""
    path = path_of(typed)
    if path.name != "case.yaml" and path.suffix.lower() in (".yaml", ".yml") and not path.is_dir():
        bundled = ROOT / "config" / "studies" / path.name
        is_bundled = typed == path.name and not path.exists() and bundled.exists()
        return Layer.from_file(bundled if is_bundled else path)
    return Layer({"cases": [case_named(typed)]})


def typed_options(arguments: Namespace, faults: list[str]) -> dict[str, Any]:
    options = {"methods": arguments.method} if arguments.method else {}
    for name in ("cov", "samples", "seed", "target", "area_target"):
        if getattr(arguments, name, None) is not None:
            options[name] = getattr(arguments, name)
    if sweeps := getattr(arguments, "sweep", None):
        options["sweep"] = sweeps[0]
        if len(sweeps) > 1:
            faults.append("--sweep is given twice. Write one as scenarios in a study file.")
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
