"""Sparse LU of a matrix with a 2 by 2 block for each bus and each end of a line.

The pattern is the intact network's, so the ordering and every step of the elimination are worked
out once, and serve all states. Pivoting stays within a bus's own block.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Complexes, Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.records import Record


@dataclass(eq=False)
class Blocks(Record):
    value: Floats  # [block, row, column]; a bus's own block has its number
    of_line: Ints  # [line, end]: the block in that end's row and the other end's column
    order: Ints
    later_ptr: Ints  # by pivot, in order: its neighbours that are eliminated later
    later: Ints  # for each: the bus, the block below the pivot, and the block to its right
    updated: Ints  # for each pivot and pair of its later neighbours: their block

    @classmethod
    def of(cls, n_buses: int, ends: Ints) -> "Blocks":
        number = {(bus, bus): bus for bus in range(n_buses)}

        def block(row: int, column: int) -> int:
            return number.setdefault((row, column), len(number))

        of_line = [[block(a, b), block(b, a)] for a, b in ends.tolist()]
        order, later, later_ptr, updated = [], [], [0], []
        for pivot, neighbours in least_degree_first(n_buses, ends):
            order.append(pivot)
            later += [[bus, block(bus, pivot), block(pivot, bus)] for bus in neighbours]
            later_ptr.append(len(later))
            updated += [block(row, column) for row in neighbours for column in neighbours]
        return cls(
            value=np.zeros((len(number), 2, 2)),
            of_line=np.array(of_line, np.int64).reshape(-1, 2),
            order=np.array(order, np.int64),
            later_ptr=np.array(later_ptr, np.int64),
            later=np.array(later, np.int64).reshape(-1, 3),
            updated=np.array(updated, np.int64),
        )


def least_degree_first(n_buses: int, ends: Ints) -> list[tuple[int, list[int]]]:
    """Each bus as it is eliminated, with the neighbours that it then has."""
    neighbours: dict[int, set[int]] = {bus: set() for bus in range(n_buses)}
    for a, b in ends.tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    queue, steps = sorted((len(near), bus) for bus, near in neighbours.items()), []
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus in neighbours and degree == len(neighbours[bus]):
            near = neighbours.pop(bus)
            steps.append((bus, sorted(near)))
            for other in near:
                neighbours[other] = (neighbours[other] | near) - {bus, other}
                heapq.heappush(queue, (len(neighbours[other]), other))
    return steps


@kernel
def _product(value: Floats, left: int, right: int) -> tuple[float, float, float, float]:
    a, b, c, d = value[left, 0, 0], value[left, 0, 1], value[left, 1, 0], value[left, 1, 1]
    p, q, r, s = value[right, 0, 0], value[right, 0, 1], value[right, 1, 0], value[right, 1, 1]
    return a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s


@kernel
def factor(blocks: Blocks) -> bool:
    """In place, with each pivot inverted. False if one is singular."""
    value, later, later_ptr, updated = blocks.value, blocks.later, blocks.later_ptr, blocks.updated
    at = 0
    for k in range(len(blocks.order)):
        pivot = blocks.order[k]
        a, b, c, d = value[pivot, 0, 0], value[pivot, 0, 1], value[pivot, 1, 0], value[pivot, 1, 1]
        if not abs(a * d - b * c) > 1e-14:
            return False
        scale = 1 / (a * d - b * c)
        value[pivot, 0, 0], value[pivot, 0, 1] = d * scale, -b * scale
        value[pivot, 1, 0], value[pivot, 1, 1] = -c * scale, a * scale
        for i in range(later_ptr[k], later_ptr[k + 1]):
            below = later[i, 1]
            a, b, c, d = _product(value, below, pivot)
            value[below, 0, 0], value[below, 0, 1] = a, b
            value[below, 1, 0], value[below, 1, 1] = c, d
            for j in range(later_ptr[k], later_ptr[k + 1]):
                a, b, c, d = _product(value, below, later[j, 2])
                value[updated[at], 0, 0] -= a
                value[updated[at], 0, 1] -= b
                value[updated[at], 1, 0] -= c
                value[updated[at], 1, 1] -= d
                at += 1
    return True


@kernel
def _times(value: Floats, block: int, pair: complex) -> complex:
    return complex(
        value[block, 0, 0] * pair.real + value[block, 0, 1] * pair.imag,
        value[block, 1, 0] * pair.real + value[block, 1, 1] * pair.imag,
    )


@kernel
def solve(blocks: Blocks, pairs: Complexes) -> None:
    """In place. Each bus's two numbers travel as one complex number."""
    value, order, later, later_ptr = blocks.value, blocks.order, blocks.later, blocks.later_ptr
    for k in range(len(order)):
        for i in range(later_ptr[k], later_ptr[k + 1]):
            pairs[later[i, 0]] -= _times(value, later[i, 1], pairs[order[k]])
    for k in range(len(order) - 1, -1, -1):
        rest = pairs[order[k]]
        for i in range(later_ptr[k], later_ptr[k + 1]):
            rest -= _times(value, later[i, 2], pairs[later[i, 0]])
        pairs[order[k]] = _times(value, order[k], rest)
