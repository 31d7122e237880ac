"""Sparse LU of a matrix with a 2 by 2 block for each bus and each end of a line.

The pattern is the intact network's, so the ordering and every step of the elimination are worked
out once, and serve all states. Pivoting stays within a bus's own block.
See docs/algorithms/ac-power-flow.md.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Complexes, Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.linalg.minimum_degree import minimum_degree
from gridrisk.records import Record

_LEAST_DETERMINANT = 1e-14


@dataclass(eq=False)
class BlockLU(Record):
    value: Floats  # [block, row, column]; a bus's diagonal block has the bus's number
    of_line: Ints  # [line, end]: the block in that end's row and the other end's column
    order: Ints  # the pivots
    neighbour_ptr: Ints  # by pivot, in order
    neighbour: Ints  # the buses that a pivot is joined to when it is eliminated
    below: Ints  # for each of those: the block in its row and the pivot's column
    right: Ints  # and the block in the pivot's row and its column
    updated: Ints  # for each pivot and pair of its neighbours: their block

    @classmethod
    def of(cls, n_buses: int, ends: Ints) -> "BlockLU":
        number = {(bus, bus): bus for bus in range(n_buses)}

        def blocks(cells: list[tuple[int, int]]) -> Ints:
            return np.array([number.setdefault(cell, len(number)) for cell in cells], np.int64)

        of_line = blocks([cell for a, b in ends.tolist() for cell in ((a, b), (b, a))])
        order, neighbours = zip(*minimum_degree(n_buses, ends), strict=True)
        edges = [(pivot, bus) for k, pivot in enumerate(order) for bus in neighbours[k]]
        return cls(
            of_line=of_line.reshape(-1, 2),
            order=np.array(order),
            neighbour_ptr=np.cumsum([0, *map(len, neighbours)]),
            neighbour=np.array([bus for _, bus in edges], np.int64),
            below=blocks([(bus, pivot) for pivot, bus in edges]),
            right=blocks(edges),
            updated=blocks([(i, j) for near in neighbours for i in near for j in near]),
            value=np.zeros((len(number), 2, 2)),  # last, when the fill-in has been numbered
        )


@kernel
def _product(value: Floats, left: int, right: int) -> tuple[float, float, float, float]:
    a, b, c, d = value[left, 0, 0], value[left, 0, 1], value[left, 1, 0], value[left, 1, 1]
    p, q, r, s = value[right, 0, 0], value[right, 0, 1], value[right, 1, 0], value[right, 1, 1]
    return a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s


@kernel
def factor(lu: BlockLU) -> bool:
    """Gaussian elimination in place, leaving each pivot inverted. False if one is singular.

    For each pivot p in order, and all its neighbours i and j:
        L[i, p] = A[i, p] · A[p, p]⁻¹,    A[i, j] −= L[i, p] · A[p, j]
    """
    value, at = lu.value, 0
    for k, pivot in enumerate(lu.order):
        a, b, c, d = value[pivot, 0, 0], value[pivot, 0, 1], value[pivot, 1, 0], value[pivot, 1, 1]
        if not abs(a * d - b * c) > _LEAST_DETERMINANT:
            return False
        scale = 1 / (a * d - b * c)
        value[pivot, 0, 0], value[pivot, 0, 1] = d * scale, -b * scale
        value[pivot, 1, 0], value[pivot, 1, 1] = -c * scale, a * scale
        for i in range(lu.neighbour_ptr[k], lu.neighbour_ptr[k + 1]):
            below = lu.below[i]
            a, b, c, d = _product(value, below, pivot)
            value[below, 0, 0], value[below, 0, 1] = a, b
            value[below, 1, 0], value[below, 1, 1] = c, d
            for j in range(lu.neighbour_ptr[k], lu.neighbour_ptr[k + 1]):
                a, b, c, d = _product(value, below, lu.right[j])
                value[lu.updated[at], 0, 0] -= a
                value[lu.updated[at], 0, 1] -= b
                value[lu.updated[at], 1, 0] -= c
                value[lu.updated[at], 1, 1] -= d
                at += 1
    return True


@kernel
def _times(value: Floats, block: int, pair: complex) -> complex:
    return complex(
        value[block, 0, 0] * pair.real + value[block, 0, 1] * pair.imag,
        value[block, 1, 0] * pair.real + value[block, 1, 1] * pair.imag,
    )


@kernel
def solve(lu: BlockLU, pairs: Complexes) -> None:
    """Turn b into the x of L·U·x = b. Each bus's two numbers travel as one complex number."""
    for k, pivot in enumerate(lu.order):
        for i in range(lu.neighbour_ptr[k], lu.neighbour_ptr[k + 1]):
            pairs[lu.neighbour[i]] -= _times(lu.value, lu.below[i], pairs[pivot])
    for k in range(len(lu.order) - 1, -1, -1):
        rest = pairs[lu.order[k]]
        for i in range(lu.neighbour_ptr[k], lu.neighbour_ptr[k + 1]):
            rest -= _times(lu.value, lu.right[i], pairs[lu.neighbour[i]])
        pairs[lu.order[k]] = _times(lu.value, lu.order[k], rest)
