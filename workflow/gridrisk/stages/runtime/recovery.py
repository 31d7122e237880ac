"""Before a run starts: clear away what a crash left, and the working files of old models.

Snakemake takes any file that exists for finished, so what is damaged has to go before it looks.
"""

import os
import shutil
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

from gridrisk.stages.files.workspace import (
    DRAFTS,
    PROGRESS,
    WORK,
    Extent,
    StageError,
    Workspace,
    read_json,
    remove_damaged,
)
from gridrisk.study.results import files as result_files
from gridrisk.study.results.damage import is_current
from gridrisk.study.spec.run import Run

_OLD_MODELS_KEPT = 2
_PARQUET_END = b"PAR1"


def recover(out: Path, run: Run) -> None:
    """Call it with the folder locked."""
    works, public = [Workspace.of(out, key) for key in run.model_keys], out / run.folder
    for path in (works[0].question(run.key), works[0].choice(run.key)):
        if not _is_json(path):
            path.unlink(missing_ok=True)
    plans = [plan for work in works for plan in work.plans(run.key).glob("round-*.json")]
    if is_current(public, run.key) and all(map(_is_json, plans)):
        return
    for path in [*public.glob(DRAFTS), aggregation_log(out, run.folder)]:
        path.unlink(missing_ok=True)
    for work in works:
        _clear(work, run.key)
    _prune(out, run)


def _clear(work: Workspace, key: str) -> None:
    # A new plan costs one job. It fits the chunks that are there now, and today's cores.
    shutil.rmtree(work.plans(key), ignore_errors=True)
    for path in [*work.folder.rglob(DRAFTS), *work.folder.rglob(f"*{PROGRESS}"), *work.logs()]:
        path.unlink(missing_ok=True)
    if not (_is_json(work.model) and is_zipfile(work.case)):
        work.model.unlink(missing_ok=True)
        work.case.unlink(missing_ok=True)
    if not _is_json(work.presampling):
        remove_damaged(work.presampling)
    for extent in work.started_extents():
        _check_chunk(work, extent)


def aggregation_log(out: Path, folder: Path) -> Path:
    return out / WORK / "logs" / folder.parent / f"{folder.name}.log"


def _check_chunk(work: Workspace, extent: Extent) -> None:
    record, *tables = files = work.chunk_files(extent)
    if not all(map(Path.exists, files)):
        for path in files:
            path.unlink(missing_ok=True)
    elif not (_is_json(record) and all(map(_ends_as_parquet, tables))):
        remove_damaged(*files)


def _is_json(path: Path) -> bool:
    try:
        read_json(path)
    except (StageError, OSError):
        return False
    return True


def _ends_as_parquet(path: Path) -> bool:
    """Enough to tell a cut file. Aggregation checks its checksum."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - len(_PARQUET_END), 0))
        # A file begins with the same bytes.
        return size > len(_PARQUET_END) and file.read() == _PARQUET_END


def _prune(out: Path, run: Run) -> None:
    """Of this case and method's other models, keep the published one and the last few used."""
    published, own = result_files.published_key(out / run.folder), run.model_keys
    others = [
        work
        for path in (out / WORK).glob("*/model.json")
        if (work := Workspace(path.parent)).folder.name not in own
        and _is_json(path)
        and _names(read_json(path)) == _names(run.model)
    ]
    others.sort(key=lambda work: work.folder.stat().st_mtime_ns, reverse=True)
    for work in others[_OLD_MODELS_KEPT * len(own) :]:
        if not (published and (work.plans(published).exists() or work.choice(published).exists())):
            shutil.rmtree(work.folder, ignore_errors=True)


def _names(model: dict[str, Any]) -> tuple[str, str]:
    return model["case"]["name"], model["method"]["name"]
