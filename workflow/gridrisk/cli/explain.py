"""`gridrisk explain`: a result's worst events, and the story of one."""

import sys
from contextlib import suppress
from pathlib import Path

import polars as pl

from gridrisk.case import Case, case_hash, load_case, open_case
from gridrisk.case.folder.extends import locate_case
from gridrisk.case.load import load_by_row
from gridrisk.errors import InputError
from gridrisk.report.events import event_list, event_story
from gridrisk.stages.files.workspace import WORK, StageError, Workspace, read_json
from gridrisk.study.analysis.replay import Replay
from gridrisk.study.results import files as result_files
from gridrisk.study.results.damage import damage
from gridrisk.study.results.result import Result, read_result, table_path
from gridrisk.study.spec.scenarios import recorded_changes

_LISTED = 10
_MOST_EVENTS = 100


def explain(typed_folder: str, typed_event: str, typed_case: str | None) -> int:
    if not (typed_event.isdecimal() and 1 <= int(typed_event) <= _MOST_EVENTS):
        raise InputError([f'--event cannot be "{typed_event}". Give 1 to {_MOST_EVENTS}.'])
    folder, number = Path(typed_folder), int(typed_event)
    result = read_result(folder)
    replay = Replay(result, _case_of(result, folder, typed_case))
    try:
        with table_path(result, result_files.SAMPLES).open("rb") as file:
            events = replay.worst_events(pl.scan_parquet(file), max(number, _LISTED))
    except (OSError, pl.exceptions.PolarsError):
        raise InputError(
            [f"{folder / result_files.SAMPLES}: is missing or damaged. Run the study again."]
        ) from None
    for name, problem in damage(folder, quick=True).items():
        print(f"Warning: {folder / name} {problem}. The replay does without it.", file=sys.stderr)
    title = f"{result.run['case']['name']} by {replay.method.name}"
    if not events:
        print(f"{title} saw no shortfall.")
        return 0
    if number > len(events):
        raise InputError([f"--event cannot be {number}: {title} saw {len(events)} in all."])
    print(f"The events that add most to the EENS of {title}:\n")
    print("\n".join(event_list(replay, events)))
    print(f"\nEvent {number}, replayed from seed {replay.settings.seed}:\n")
    print("\n".join(event_story(replay, events[number - 1])))
    return 0


def _with_hash(name: str, wanted: str) -> Case | None:
    """A result that was stored without a calendar is replayed without one."""
    refusal = None
    try:
        if case_hash(case := load_case(name)) == wanted:
            return case
    except InputError as error:  # such as for a gap, which a case without a calendar may have
        refusal = error
    with suppress(InputError):
        if case_hash(case := load_by_row(name)) == wanted:
            return case
    if refusal:
        raise refusal
    return None


def _made_from(name: str, result: Result, folder: Path) -> Case | None:
    """The case of that name or, for the result of a scenario, what its changes make of it."""
    wanted = result.run["case"]["hash"]
    if (case := _with_hash(name, wanted)) or "scenario" not in result.run:
        return case
    # The record holds no paths, so a scenario's files are sought where studies tend to lie.
    base = load_case(name)
    for start in (Path(), folder.resolve().parents[1].parent, locate_case(name).parent):
        with suppress(InputError):
            case = base
            for change in recorded_changes(result.run["scenario"], start):
                case = change.applied(case)
            if case_hash(case) == wanted:
                return case
    return None


def _case_of(result: Result, folder: Path, typed: str | None) -> Case:
    """As given; or else the run's own copy, or the case of that name."""
    name, wanted = result.run["case"]["name"], result.run["case"]["hash"]
    advice = ""
    if "scenario" in result.run:
        name = result.run["scenario"]["base"]
        advice = " If the scenario reads files, run explain in the folder of its study."
    if typed is not None:
        if (case := _made_from(typed, result, folder)) is None:
            raise InputError([f'"{typed}" differs from the case that {folder} was run on.{advice}'])
        return case
    for work in map(Workspace, (folder.resolve().parent.parent / WORK).glob("*/")):
        # A copy may be damaged, or be that of another version.
        with suppress(OSError, StageError, ValueError, KeyError):
            if read_json(work.model)["case"]["hash"] == wanted:
                return open_case(work.case)
    with suppress(InputError):
        if (case := _made_from(name, result, folder)) is not None:
            return case
    raise InputError(
        f'The case "{name}", as {folder} was run on it, was not found. Name it with --case.{advice}'
    )
