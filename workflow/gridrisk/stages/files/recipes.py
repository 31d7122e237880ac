"""How the case of a scenario is made, written down for the jobs, which read no study."""

from pathlib import Path
from typing import Any

from gridrisk.case import Case, load_case
from gridrisk.stages.files.workspace import WORK, atomic, read_json, write_json
from gridrisk.study.results import files
from gridrisk.study.results.checksums import OWN, sealed
from gridrisk.study.results.damage import has_checksums, read_sealed
from gridrisk.study.spec.scenarios import Change, Variant

_SCENARIO = "scenario"  # its key in run.json


def recipe_file(out: Path, case_name: str) -> Path:
    return out / WORK / "recipes" / f"{case_name}.json"


def write_recipe(path: Path, case_folder: Path, variant: Variant | None) -> None:
    if variant is None:
        path.unlink(missing_ok=True)
        return
    layers = [[one.name, one.of_case, str(one.folder.absolute())] for one in variant.changes]
    write_json(path, {"base": str(case_folder), "layers": layers, _SCENARIO: variant.record()})


def case_from(reference: str) -> Case:
    """A case by its name, its folder or its recipe."""
    if not (reference.endswith(".json") and Path(reference).is_file()):
        return load_case(reference)
    recipe = read_json(Path(reference))
    case = load_case(recipe["base"])
    for name, typed, folder in recipe["layers"]:
        case = Change(name, typed, Path(folder)).applied(case)
    return case


def note_scenario(folder: Path) -> None:
    """Make a result's run.json say what the recipe of its case says.

    That decides no number and is in no key, so a new annual_cost runs nothing again.
    """
    recipe = recipe_file(folder.parent.parent, folder.parent.name)
    scenario: dict[str, Any] | None = read_json(recipe)[_SCENARIO] if recipe.exists() else None
    record, problem = read_sealed(folder / files.RECORD)
    if problem or not has_checksums(record) or record.get(_SCENARIO) == scenario:
        return
    kept = {key: value for key, value in record.items() if key not in (OWN, _SCENARIO)}
    with atomic(folder / files.RECORD) as draft:
        draft.write_bytes(sealed(kept | ({_SCENARIO: scenario} if scenario else {})))
