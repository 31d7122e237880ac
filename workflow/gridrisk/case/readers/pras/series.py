"""A dataset of steps by assets to one series for each asset. Constants take no room."""

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.formats import limits
from gridrisk.case.readers.hdf5 import Dataset
from gridrisk.case.readers.pras.layout import Property
from gridrisk.case.readers.pras.system import Asset

_TINY = 1e-100  # the mean of smaller values could round to 0, and be divided by


class SeriesReader:
    def __init__(self, label: str, units: dict[str, float]) -> None:
        self.faults: list[str] = []  # the first bad value that was met in each dataset
        self._label, self._units = label, units
        self._n_kept = 0

    def columns(
        self, dataset: Dataset | None, meaning: Property, assets: list[Asset]
    ) -> list[Floats]:
        """In MW or MWh. They mean nothing once `faults` has an entry."""
        if dataset is None:
            return [np.array([meaning.default])] * len(assets)
        first = np.zeros(len(assets))
        varying: dict[int, Floats] = {}
        for top, left, stored in dataset.blocks():
            with np.errstate(all="ignore"):  # what does not convert is reported next
                block = stored.astype(float, copy=False)
            if fault := _bad_value(block, meaning, assets[left:], top):
                self.faults.append(f"{dataset.place}, {fault}")
                break
            block[np.abs(block) < _TINY] = 0
            block *= self._units.get(meaning.unit, 1.0)
            own = slice(left, left + block.shape[1])
            if top == 0:
                first[own] = block[0]
            changed = (left + np.flatnonzero((block != first[own]).any(axis=0))).tolist()
            new = [column for column in changed if column not in varying]
            self._reserve(len(new) * dataset.shape[0])
            varying |= {column: np.full(dataset.shape[0], first[column]) for column in new}
            for column in changed:
                varying[column][top : top + len(block)] = block[:, column - left]
        return [varying.get(i, first[i : i + 1]) for i in range(len(assets))]

    def _reserve(self, n_values: int) -> None:
        self._n_kept += n_values
        if self._n_kept > limits.MAX_CELLS:
            raise limits.too_many(self._label, "values in series that vary", limits.MAX_CELLS)


def _bad_value(block: Floats, meaning: Property, assets: list[Asset], top: int) -> str:
    allowed = meaning.range
    if block.min() in allowed and block.max() in allowed:  # NaN would be both
        return ""
    is_good = np.isfinite(block) & (block >= allowed.low) & (block <= allowed.high)
    row, column = np.unravel_index(is_good.argmin(), block.shape)
    return (
        f"step {top + row + 1} ({assets[column].id}): the value {block[row, column]:g} must be "
        f"{allowed.words}. Correct it, and write the file again."
    )
