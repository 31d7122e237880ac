"""Loading a case: its folder, on top of the data set that the folder may be built from."""

import os
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import BUNDLED, Chain, chain_from, read_chain
from gridrisk.case.folder.files.layer import Layer
from gridrisk.case.folder.files.recipe import Recipe, checksums_of
from gridrisk.case.folder.load import build_case, read_case
from gridrisk.case.model import Case
from gridrisk.case.snapshot import are_alike
from gridrisk.case.wording import listed
from gridrisk.errors import CaseError


def load_case(name_or_folder: str | os.PathLike[str]) -> Case:
    """Read a bundled case or a case folder. Raises CaseError, with all problems at once."""
    found = Findings()
    chain = read_chain(os.fspath(name_or_folder), found, _build_source)
    return read_layers(chain, found, chain.folders[-1].name)


def load_by_row(name_or_folder: str) -> Case:
    """Without a calendar, and with files joined by row: as for a result stored without one."""
    return read_case(name_or_folder, _build_source, by_row=True)


def read_layers(chain: Chain, found: Findings, name: str) -> Case:
    """The case of a chain, which remembers what it was read from."""
    on_disk = [folder.path for folder in chain.folders if not isinstance(folder, Layer)]
    base = on_disk[-1] if on_disk else None
    recipe = Recipe(
        Path(base.name) if base and base.parent == BUNDLED else base,
        tuple(folder for folder in chain.folders if isinstance(folder, Layer)),
        checksums_of(chain.folders),
    )
    case = _built(chain, found, name)
    object.__setattr__(case, "_recipe", recipe)
    return case


def chain_again(case: Case, found: Findings) -> Chain:
    """The chain that gave the case. Raises CaseError if it would not give the same case now."""
    recipe: Recipe | None = getattr(case, "_recipe", None)
    if recipe is None:
        raise CaseError(
            f'The case "{case.name}" was not made by load_case, make_case or modified, or was '
            "changed since by other means, such as dataclasses.replace. Start from the case as it "
            "was loaded, and make every change with modified."
        )
    folders = []
    if recipe.base:
        path = BUNDLED / recipe.base
        if not path.exists():
            raise CaseError(
                f'The case "{case.name}" was read from {path}, which is no longer there. Put it '
                "back, or load the case again from where it is now."
            )
        folders = chain_from(path, path.name * path.is_dir(), found, _build_source).folders
    chain = Chain([*folders, *recipe.layers])
    then, now = recipe.checksums, checksums_of(chain.folders)
    if found.faults or now != then:
        names = listed(sorted({name for name, _ in set(then) ^ set(now)}), empty="its folder")
        raise CaseError(
            f'The files of the case "{case.name}" have changed since it was read ({names}). '
            "Load or make it again, and then repeat your changes."
        )
    if _can_be_edited(case) and not are_alike(case, _built(chain, Findings(), case.name)):
        raise CaseError(
            f'The arrays of the case "{case.name}" were edited in place. Start from the case as '
            "it was loaded, and make every change with modified."
        )
    return chain


def _built(chain: Chain, found: Findings, name: str) -> Case:
    # Reading adds to a folder's keys, and a layer is shared by all cases that build on it.
    copies = [replace(f, keys=dict(f.keys), doubtful=set(f.doubtful)) for f in chain.folders]
    return build_case(Chain(copies), found, name)


def _can_be_edited(part: Any) -> bool:
    """A loaded case's arrays are read-only, but those of a deep copy are not."""
    if is_dataclass(part):
        return any(_can_be_edited(getattr(part, field.name)) for field in fields(part))
    return isinstance(part, np.ndarray) and part.flags.writeable


def _build_source(name: str, source_file: Path | None) -> Path:
    from gridrisk.case.sources.catalogue import built_folder  # most cases need no data set

    return built_folder(name, source_file)
