"""A set of small numbers that is changed in constant time, and listed without a scan."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Ints
from gridrisk.compiled import kernel
from gridrisk.records import Record

_ABSENT = -1


@dataclass(eq=False)
class SparseSet(Record):
    count: int
    members: Ints  # the first `count`, in no order
    position: Ints  # by number: where it stands in `members`

    @classmethod
    def below(cls, limit: int) -> Self:
        return cls(0, np.zeros(limit, np.int64), np.full(limit, _ABSENT))


@kernel
def contains(numbers: SparseSet, number: int) -> bool:
    return numbers.position[np.uint64(number)] != _ABSENT


@kernel
def include(numbers: SparseSet, number: int) -> None:
    if numbers.position[number] == _ABSENT:
        numbers.members[numbers.count], numbers.position[number] = number, numbers.count
        numbers.count += 1


@kernel
def exclude(numbers: SparseSet, number: int) -> None:
    """The last member takes its position, so a loop that excludes members must run backwards."""
    position = numbers.position[number]
    if position != _ABSENT:
        numbers.count -= 1
        last = numbers.members[numbers.count]
        numbers.members[position], numbers.position[last] = last, position
        numbers.position[number] = _ABSENT


@kernel
def clear(numbers: SparseSet) -> None:
    for i in range(numbers.count):
        numbers.position[numbers.members[i]] = _ABSENT
    numbers.count = 0
