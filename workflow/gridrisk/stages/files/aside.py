"""DIR/set-aside/: where a file goes that a run would replace, but that may be a user's work."""

import os
import shutil
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from gridrisk.study.results.damage import EMPTY, MISSING

ASIDE = "set-aside"


def set_aside(out: Path, paths: Iterable[Path]) -> Path | None:
    """Move those that exist to a new folder, at the paths that they had in `out`. Return it."""
    present = [path for path in paths if os.path.lexists(path)]
    if not present:
        return None
    place = next(p for n in count(1) if not os.path.lexists(p := out / ASIDE / str(n)))
    for path in present:
        target = place / path.relative_to(out)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(path, target)
    return place


def clear_damaged(out: Path, problems: Mapping[Path, str]) -> list[str]:
    """Set aside each that still holds something, and tell of all."""
    kept = [path for path, problem in problems.items() if problem not in (MISSING, EMPTY)]
    place = set_aside(out, kept)
    told = []
    for path, problem in problems.items():
        told.append(f"{path} {problem}. The run replaces it.")
        if place and path in kept:
            told[-1] += f" The file as it was is now {place / path.relative_to(out)}"
    return told
