"""What a run does about the result that it finds in its folder, so that none is lost unawares."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gridrisk.errors import InputError
from gridrisk.stages.files.aside import clear_damaged, set_aside
from gridrisk.stages.files.origin import folders_of, origin_of
from gridrisk.stages.files.recipes import note_scenario, recipe_file, write_recipe
from gridrisk.stages.runtime.asked import clear_answers
from gridrisk.study.results import files
from gridrisk.study.results.damage import CHANGED, damage, has_checksums, is_current, read_sealed
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.study import Study


def check_owner(out: Path, case_folders: Mapping[Run, Path]) -> None:
    """Refuse the runs that would replace the result of another case of the same name."""
    faults = []
    for run, case_folder in case_folders.items():
        record, problem = read_sealed(out / run.folder / files.RECORD)
        if problem or not has_checksums(record) or _is_own(record, out, run, case_folder):
            continue
        origin = record["case"].get("origin", ())
        known = folders_of(origin, out)
        rival = next((folder for folder in known if folder.exists()), None)
        # A folder that is gone may be this one, before a move. `make_way` keeps its result.
        if rival or (origin and not known):
            where = f'the case in "{rival}"' if rival else "a case in another folder"
            faults.append(
                f'"{out / run.folder}" holds the result of {where}, and the case in '
                f'"{case_folder}" has the same name but other data. Give another output folder, '
                "or rename one of the cases. To replace that result, delete its folder first."
            )
    if faults:
        raise InputError(faults)


def make_way(out: Path, run: Run, case_folder: Path) -> list[str]:
    """Set aside whatever the run would replace and could not give back. Returns what to tell.

    Call it with the folder locked.
    """
    folder = out / run.folder
    record, problem = read_sealed(folder / files.RECORD)
    if not problem and record.get("key") == run.key and not has_checksums(record):
        problem = CHANGED  # the code that has this key writes them
    if problem:
        why = f"{folder / files.RECORD} {problem}, so the result cannot be checked."
    elif not _is_own(record, out, run, case_folder):
        why = f"{folder} holds a result from other data, which may be another case of that name."
    else:
        return clear_damaged(out, {folder / name: it for name, it in damage(folder).items()})
    place = set_aside(out, (folder / name for name in files.ALL))
    if place is None:
        return []
    return [f"{why} The run replaces it. The result as it was is now in {place / run.folder}"]


def keep_other_settings(out: Path, run: Run) -> list[str]:
    """Set aside a result of the same data with other settings. Returns what to tell.

    It is for a run that only serves a question, and that the user did not ask to have replaced.
    """
    folder = out / run.folder
    record, problem = read_sealed(folder / files.RECORD)
    if problem or record.get("case", {}).get("hash") != run.model["case"]["hash"]:
        return []
    if record.get("settings") == run.settings.model_dump(mode="json"):
        return []
    if (place := set_aside(out, (folder / name for name in files.ALL))) is None:
        return []
    return [
        f"{folder} holds a result with other settings. The run replaces it. The result as it was "
        f"is now in {place / run.folder}. To leave such a result in place, give another --out."
    ]


def take_up(out: Path, study: Study, run: Run) -> list[str]:
    """Make the run's folder fit the study, before any job starts. Returns what to tell.

    Call it with the folder locked, and after `check_owner`.
    """
    name, case_folder = run.folder.parent.name, study.case_folder(run)
    write_recipe(recipe_file(out, name), case_folder, study.variants.get(name))
    if is_current(out / run.folder, run.key):
        note_scenario(out / run.folder)
        told = []
    else:
        told = make_way(out, run, case_folder)
    return told + clear_answers(out, study.questions_of(run))


def others_damaged(out: Path, runs: Iterable[Run]) -> list[str]:
    """A sentence for each damaged file of a result that these runs cannot write again."""
    own = {out / run.folder for run in runs}
    return [
        f"{folder / name} {problem}. To write it again, run that case by that method."
        for folder in files.folders_in(out)
        if folder not in own
        for name, problem in damage(folder).items()
    ]


def _is_own(record: Mapping[str, Any], out: Path, run: Run, case_folder: Path) -> bool:
    """Whether the result is of the same data, or of the same folder before an edit."""
    case = record.get("case")
    if not isinstance(case, dict):
        return False
    origin = case.get("origin", ())
    same_folder = not origin_of(case_folder, out).keys().isdisjoint(origin)
    same_folder |= case_folder.resolve() in folders_of(origin, out)  # moved, and linked to
    return same_folder or case.get("hash") == run.model["case"]["hash"]
