"""A case as one internal file, which jobs open instead of reading the tables again; its hash."""

import hashlib
import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from gridrisk.case import model
from gridrisk.case.model import Case

_PARTS = {
    "buses": model.Buses,
    "generators": model.Generators,
    "branches": model.Branches,
    "links": model.Links,
    "storage": model.Storage,
    "groups": model.Groups,
    "maintenance": model.Maintenance,
}
_BLOCK_ROWS = 8192  # so that hashing many weather years makes no copy of them all
_WITHOUT_EFFECT = ("name", "source", "notes")


def case_hash(case: Case) -> str:
    """Return a hex digest of all that can affect results or their labels."""
    digest = hashlib.sha256()
    for key, value in _flatten(case).items():
        if isinstance(value, np.ndarray):
            digest.update(json.dumps([key, value.shape]).encode())
            for start in range(0, len(value), _BLOCK_ROWS):
                block = value[start : start + _BLOCK_ROWS]
                # Equal numbers must give equal bytes, but NaN and zero have several forms.
                numbers = np.where(np.isnan(block), np.nan, block + 0.0).astype("<f8")
                digest.update(numbers.tobytes())
        elif key not in _WITHOUT_EFFECT:
            plain = value if isinstance(value, tuple | str) else float(value)
            digest.update(json.dumps([key, plain]).encode())
    return digest.hexdigest()


def save_case(case: Case, path: str | os.PathLike[str]) -> None:
    """Write the case to `path`, atomically. Only this version's `open_case` is sure to read it."""
    flat = _flatten(case)
    arrays: dict[str, Any] = {k: v for k, v in flat.items() if isinstance(v, np.ndarray)}
    rest = json.dumps({key: value for key, value in flat.items() if key not in arrays})
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            np.savez(file, json=np.frombuffer(rest.encode(), np.uint8), **arrays)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def open_case(path: str | os.PathLike[str]) -> Case:
    """Read what `save_case` wrote."""
    with np.load(path, allow_pickle=False) as file:
        flat = {key: file[key] for key in file.files}
    rest = json.loads(flat.pop("json").tobytes())
    for array in flat.values():
        array.flags.writeable = False
    flat |= {key: tuple(v) if isinstance(v, list) else v for key, v in rest.items()}
    for name, part in _PARTS.items():
        flat[name] = part(**{f.name: flat.pop(f"{name}.{f.name}") for f in fields(part)})
    return Case(**flat)


def _flatten(case: Case) -> dict[str, Any]:
    flat = {field.name: getattr(case, field.name) for field in fields(case)}
    for name in _PARTS:
        part = flat.pop(name)
        flat |= {f"{name}.{field.name}": getattr(part, field.name) for field in fields(part)}
    return flat
