"""A case as one internal file, which jobs open instead of reading the tables again; its hash."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import MISSING, Field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any, get_type_hints
from zipfile import BadZipFile

import numpy as np

from gridrisk.case.calendar import Calendar
from gridrisk.case.model import Case
from gridrisk.errors import CaseError

_BLOCK_ROWS = 8192  # so that hashing many weather years makes no copy of them all
_WITHOUT_EFFECT = ("name", "source", "notes", "readings", "rating_scales", "capacity_scales")
# These are labels, or act only through other fields: outage data, groups, and maintenance.
_COLUMNS_WITHOUT_EFFECT = (".category", ".planned_outage_rate", "buses.name")
# Stored results name their case by its hash, so an unchanged case must keep it in every release.
# An optional field therefore counts only where it differs from its default. These are older than
# that rule and always count. Never add to them, and never rename or reorder the model's fields.
_ALWAYS_HASHED = {
    *(f"{t}.failure_profile" for t in ("generators", "branches", "links", "storage", "groups")),
    "generators.derated_by_mw",
    "generators.derated_probability",
    "generators.derated_mttr_h",
    "storage",
    "groups",
    "maintenance",
    "weather_years",
    "load_uncertainty",
    "failure_profile_names",
    "failure_profiles",
}


def case_hash(case: Case) -> str:
    """Return a hex digest of all that can affect results or their labels."""
    digest = hashlib.sha256()
    # Dates change no number. Days do, where they are not those that count from the first row.
    shift_h = case.day_shift_h
    for key, value in (
        *_flatten(replace(case, calendar=Calendar())),
        *[("day_shift_h", shift_h)] * bool(shift_h.any()),
    ):
        if key.endswith(_COLUMNS_WITHOUT_EFFECT):
            continue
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


def are_alike(one: Case, other: Case) -> bool:
    """Whether two cases have the same numbers, labels and dates, whatever their files' names."""
    ours, theirs = (
        {key: value for key, value in _flatten(case) if key not in _WITHOUT_EFFECT}
        for case in (one, other)
    )
    return ours.keys() == theirs.keys() and all(_are_equal(ours[k], theirs[k]) for k in ours)


def save_case(case: Case, path: str | os.PathLike[str]) -> None:
    """Write the case to `path`, atomically, for `open_case` of this or a later version."""
    flat = dict(_flatten(case))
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
    """Read what `save_case` wrote. Fields that it did not know take their defaults."""
    try:
        with Path(path).open("rb") as source, np.load(source, allow_pickle=False) as file:
            flat = {key: file[key] for key in file.files}
        rest = json.loads(flat.pop("json").tobytes())
        for array in flat.values():
            array.flags.writeable = False
        given: dict[str, Any] = {}
        for key, value in (flat | rest).items():
            part, _, name = key.rpartition(".")
            owner = given.setdefault(part, {}) if part else given
            owner[name] = tuple(value) if isinstance(value, list) else value
        types = get_type_hints(Case)
        return Case(**{k: types[k](**v) if isinstance(v, dict) else v for k, v in given.items()})
    except (BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
        raise CaseError(
            f"{path}: is damaged, or is from another version of gridrisk. Delete it and run again."
        ) from error


def _flatten(whole: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value by a key such as "buses.id", tables last, without new fields at their default."""
    values = {field: getattr(whole, field.name) for field in fields(whole)}
    for field, value in sorted(values.items(), key=lambda pair: is_dataclass(pair[1])):
        key = prefix + field.name
        if key in _ALWAYS_HASHED or not _is_default(value, field):
            yield from _flatten(value, f"{key}.") if is_dataclass(value) else [(key, value)]


def _is_default(value: Any, field: Field[Any]) -> bool:
    if field.metadata.get("fill") == "":
        return not any(value)
    if "fill" in field.metadata:
        return _are_equal(value, np.full(len(value), field.metadata["fill"]))
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return default is not MISSING and _are_equal(value, default)


def _are_equal(one: Any, other: Any) -> bool:
    if is_dataclass(one) and is_dataclass(other):
        return all(_are_equal(getattr(one, f.name), getattr(other, f.name)) for f in fields(one))
    one, other = np.asarray(one), np.asarray(other)
    return np.array_equal(one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f")
