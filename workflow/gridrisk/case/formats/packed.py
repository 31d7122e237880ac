"""Columns that read like lists of text, without the 60 bytes that each string would cost."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridrisk.case.formats.cells import StoredNumber


class Texts(Sequence[str]):
    """Cells, joined a block at a time. They must not hold a null character."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        self._starts = [0]
        self._open: tuple[int, list[str]] = (-1, [])  # readers go down the rows in order

    def extend(self, cells: Sequence[str]) -> None:
        if cells:
            self._blocks.append("\0".join(cells))
            self._starts.append(len(self) + len(cells))

    def drop_first(self) -> None:
        _, more, rest = self._blocks[0].partition("\0")
        self._blocks[:1] = [rest] if more else []
        self._starts = [0] * bool(more) + [start - 1 for start in self._starts[1:]]
        self._open = (-1, [])

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(block.split("\0") for block in self._blocks)

    def __getitem__(self, row: Any) -> Any:
        row = range(len(self))[row]
        block = bisect_right(self._starts, row) - 1
        if block != self._open[0]:
            self._open = block, self._blocks[block].split("\0")
        return self._open[1][row - self._starts[block]]


class Numbers(Sequence[str]):
    """A column that the file stores as numbers. A cell's text is made when it is asked for."""

    def __init__(self, values: NDArray[Any], empty: NDArray[np.bool_]) -> None:
        self.values, self.empty = values, empty

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: Any) -> Any:
        return "" if self.empty[row] else StoredNumber.of(self.values[row].item())


def without_first(cells: Sequence[str]) -> Sequence[str]:
    """The column from its second row on, packed as it was. `cells` must not be used again."""
    if isinstance(cells, Numbers):
        return Numbers(cells.values[1:], cells.empty[1:])
    if not isinstance(cells, Texts):
        return cells[1:]
    cells.drop_first()
    return cells
