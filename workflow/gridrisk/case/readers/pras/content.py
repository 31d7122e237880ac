"""A .pras file to a System. Its structure and size are judged before any series is read."""

import re
from collections.abc import Collection
from pathlib import Path

from gridrisk.case.formats import limits
from gridrisk.case.readers.hdf5 import Dataset, Group, open_hdf5
from gridrisk.case.readers.pras.layout import (
    KINDS,
    NEWEST_VERSION,
    OLDEST_VERSION,
    OTHER_NAMES,
    UNITS,
)
from gridrisk.case.readers.pras.names import name_faults, read_assets
from gridrisk.case.readers.pras.series import SeriesReader
from gridrisk.case.readers.pras.system import Asset, System
from gridrisk.case.wording import listed
from gridrisk.errors import InputError


def read_system(path: Path, label: str) -> System:
    """Raises InputError."""
    with open_hdf5(path, label) as root:
        notes = _check_version(root, label)
        units = {name: _unit(root, name, label) for name in UNITS}
        n_steps = _count(root, "timestep_count", label)
        step_h = _count(root, "timestep_length", label) * units["timestep_unit"]
        if n_steps > limits.MAX_PROFILE_ROWS:
            raise limits.too_many(label, "steps", limits.MAX_PROFILE_ROWS)
        groups = {n: root.group(n) for n in KINDS if n == "regions" or n in root.names()}
        assets: dict[str, list[Asset]] = {name: [] for name in KINDS}
        assets |= {n: read_assets(group.dataset("_core"), KINDS[n]) for n, group in groups.items()}
        datasets = {
            (name, key): _checked(dataset, n_steps, len(assets[name]))
            for name, group in groups.items()
            for key, dataset in _datasets(group, name).items()
        }
        if n_steps * sum(each.shape[1] for each in datasets.values()) > limits.MAX_HDF5_VALUES:
            raise limits.too_many(label, "values in all", limits.MAX_HDF5_VALUES)
        if faults := name_faults(assets, label):
            raise InputError(faults)
        reader = SeriesReader(label, units)
        for name in groups:
            for key, meaning in KINDS[name].properties.items():
                columns = reader.columns(datasets.get((name, key)), meaning, assets[name])
                for asset, values in zip(assets[name], columns, strict=True):
                    asset.series[key] = values
        if reader.faults:
            raise InputError(reader.faults)
        start = str(root.attribute("start_timestamp") or "")
        return System(n_steps, step_h, assets, notes + _unread_notes(root, groups), start)


def _check_version(root: Group, label: str) -> list[str]:
    version = root.attribute("pras_dataversion")
    numbers = re.match(r"v?(\d{1,9})\.(\d{1,9})", str(version))
    if not numbers:
        raise InputError(
            f"{label}: is an HDF5 file, but not a PRAS system, as its attribute pras_dataversion "
            "gives no version. Name a file that PRAS's savemodel wrote."
        )
    release = int(numbers[1]), int(numbers[2])
    if release < OLDEST_VERSION:
        raise InputError(
            f"{label}: has the format {numbers[0]}, which is too old to be read. "
            "Write it again with a current PRAS."
        )
    if release > NEWEST_VERSION:
        known = "v{}.{}".format(*NEWEST_VERSION)
        return [f"has the format {numbers[0]}, and is read as {known}, the newest that is known."]
    return []


def _unit(root: Group, name: str, label: str) -> float:
    unit = root.attribute(name)
    if unit not in UNITS[name]:
        raise _bad_attribute(label, name, unit, f"one of {', '.join(UNITS[name])}")
    return UNITS[name][str(unit)]


def _count(root: Group, name: str, label: str) -> int:
    count = root.attribute(name)
    if not isinstance(count, int | float) or not 1 <= count < 2**63 or count % 1:
        raise _bad_attribute(label, name, count, "a whole number above 0")
    return int(count)


def _bad_attribute(label: str, name: str, value: object, wanted: str) -> InputError:
    given = "is missing, or is no single value" if value is None else f"is {value!r:.40}"
    return InputError(f"{label}: the attribute {name} {given}. Set it to {wanted}.")


def _datasets(group: Group, name: str) -> dict[str, Dataset]:
    present = group.names()
    return {
        key: group.dataset(_stored_name(key, present))
        for key, meaning in KINDS[name].properties.items()
        if key in present or meaning.default is None
    }


def _stored_name(key: str, present: Collection[str]) -> str:
    return OTHER_NAMES[key] if key not in present and OTHER_NAMES.get(key) in present else key


def _checked(dataset: Dataset, n_steps: int, n_assets: int) -> Dataset:
    if dataset.shape != (n_steps, n_assets):
        raise InputError(
            f"{dataset.place}: has the shape {dataset.shape}, but timestep_count and _core call "
            f"for ({n_steps}, {n_assets}). Give it a row for each step and a column for each asset."
        )
    if dataset.dtype.kind not in "iuf":
        raise InputError(f"{dataset.place}: does not hold numbers. Write the file again.")
    return dataset


def _unread_notes(root: Group, groups: dict[str, Group]) -> list[str]:
    unread = [name for name in root.names() if name not in groups]
    for name, group in groups.items():
        present = group.names()
        read = {"_core", *(_stored_name(key, present) for key in KINDS[name].properties)}
        unread += [f"{name}/{key}" for key in present if key not in read]
    shown = listed(f"{name!r:.80}" for name in unread)
    return [f"these parts are not known, and were not read: {shown}."] if unread else []
