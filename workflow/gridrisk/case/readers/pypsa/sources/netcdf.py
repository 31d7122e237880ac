"""What PyPSA's export_to_netcdf writes: an HDF5 file with one variable for each attribute.

`lines_i` has the names of the lines, `lines_x` an attribute, `lines_t_s_max_pu` a series by
snapshot and line, and `lines_t_s_max_pu_i` the names of its columns.
"""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Floats
from gridrisk.case.formats import limits
from gridrisk.case.readers.hdf5 import Dataset, Group, open_hdf5
from gridrisk.case.readers.isolated import progress
from gridrisk.case.readers.pypsa.layout import ATTRIBUTES, OTHER_PARTS
from gridrisk.case.readers.pypsa.sources import Series
from gridrisk.errors import InputError

_AGAIN = "Write the file again with PyPSA's export_to_netcdf."
_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1} | {
    f"{prefix}seconds": 1000.0**-power for power, prefix in enumerate(("milli", "micro", "nano"), 1)
}


@contextmanager
def open_netcdf(path: Path, label: str) -> Iterator["NetCdf"]:
    with open_hdf5(path, label) as root:
        yield NetCdf(root, label)


class NetCdfTable:
    def __init__(self, root: Group, label: str, kind: str, variables: dict[str, str]) -> None:
        self.label, self._root, self._variables = f"{label}, {kind}", root, variables
        self.attributes = variables.keys() - {"i"}
        index = root.dataset(variables["i"])
        most = limits.MAX_PROFILE_ROWS if kind == "snapshots" else limits.MAX_ASSETS
        self._n_rows = index.shape[0] if index.shape else 0
        if self._n_rows > most:
            raise limits.too_many(index.place, "entries", most)
        self.names = self.texts("i")

    def place(self, row: int) -> str:
        return f"{self.label}, entry {row + 1}"

    def texts(self, attribute: str) -> list[str]:
        return _texts(self._column(attribute))

    def numbers(self, attribute: str) -> Floats:
        column = self._column(attribute)
        if column.dtype.kind in "iuf":
            return _numbers(column, column.read())
        # A column of flags that has gaps is written as text.
        words = {"": "nan", "true": "1", "false": "0"}
        try:
            return np.array([float(words.get(t.casefold(), t)) for t in column.texts()])
        except ValueError:
            raise InputError(f"{column.place}: does not hold numbers. {_AGAIN}") from None

    def _column(self, attribute: str) -> Dataset:
        column = self._root.dataset(self._variables[attribute])
        _check_shape(column, (self._n_rows,))
        return column


class NetCdf:
    def __init__(self, root: Group, label: str) -> None:
        self.label, self._root, self._names = label, root, root.names()
        self.notes: list[str] = []
        if "scenario" in self._names:
            raise InputError(
                f"{label}: is a stochastic network, with several scenarios. Export one of them, "
                'as in n.get_scenario("name").export_to_netcdf(...).'
            )

    def table(self, kind: str) -> NetCdfTable | None:
        variables = {k: name for k, name in self._under(f"{kind}_").items() if k[:2] != "t_"}
        if kind == "snapshots" and kind in self._names:
            variables["i"] = kind
        if variables and "i" not in variables:
            raise InputError(f"{self.label}, {kind}_i: is missing. {_AGAIN}")
        return NetCdfTable(self._root, self.label, kind, variables) if variables else None

    def varying(self, kind: str) -> list[str]:
        return [name for name in self._under(f"{kind}_t_") if not name.endswith("_i")]

    def series(self, kind: str, attribute: str, names: Collection[str]) -> Series:
        values, index = (self._root.dataset(f"{kind}_t_{attribute}{end}") for end in ("", "_i"))
        n_rows = values.shape[0] if values.shape else 0
        _check_shape(index, (min([*index.shape, 0][0], len(names)),))
        _check_shape(values, (n_rows, index.shape[0]))
        if values.dtype.kind not in "iuf":
            raise InputError(f"{values.place}: does not hold numbers. {_AGAIN}")
        if n_rows * index.shape[0] > limits.MAX_CELLS:
            raise limits.too_many(values.place, "values", limits.MAX_CELLS)
        return Series(values.place, n_rows, [], _columns(values, _texts(index)))

    def unknown_parts(self) -> list[str]:
        known = (*ATTRIBUTES, *OTHER_PARTS)
        return [name for name in self._names if not name.startswith(known)]

    def _under(self, prefix: str) -> dict[str, str]:
        return {name.removeprefix(prefix): name for name in self._names if name.startswith(prefix)}


def _check_shape(dataset: Dataset, wanted: tuple[int, ...]) -> None:
    if dataset.shape != wanted:
        raise InputError(
            f"{dataset.place}: has the shape {dataset.shape}, but the names that it belongs to "
            f"call for {wanted}. {_AGAIN}"
        )


def _columns(values: Dataset, names: list[str]) -> Iterator[tuple[str, Floats]]:
    matrix = np.empty(values.shape, order="F")
    for top, left, block in values.blocks():
        matrix[top : top + len(block), left : left + block.shape[1]] = _numbers(values, block)
    yield from zip(names, matrix.T, strict=True)


def _numbers(dataset: Dataset, stored: NDArray[Any]) -> Floats:
    """By the conventions of netCDF for missing and packed values."""
    with np.errstate(all="ignore"):  # what does not convert is out of range
        numbers = stored.astype(float)
        numbers[stored == dataset.attribute("_FillValue")] = np.nan
        scale, offset = (dataset.attribute(name) for name in ("scale_factor", "add_offset"))
        return numbers * float(scale or 1) + float(offset or 0)


def _texts(dataset: Dataset) -> list[str]:
    """Times become stamps. pandas writes a column of text that is all empty as NaN."""
    if dataset.dtype.kind not in "iuf":
        return dataset.texts()
    numbers = _numbers(dataset, dataset.read()).tolist()
    since = re.fullmatch(r"(\w+) since (.+)", str(dataset.attribute("units")))
    if not since:
        return ["" if math.isnan(number) else f"{number:.15g}" for number in numbers]
    try:
        origin, unit_s, stamps = datetime.fromisoformat(since[2]), _SECONDS[since[1]], []
        for number in numbers:
            progress()
            stamps.append(str(origin + timedelta(seconds=round(number * unit_s))))
    except (ValueError, KeyError, OverflowError):
        raise InputError(f'{dataset.place}: holds no times in "{since[0]:.60}". {_AGAIN}') from None
    return stamps
