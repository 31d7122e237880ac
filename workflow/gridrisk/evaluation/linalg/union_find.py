"""Union-find: disjoint sets, each named by its lowest member."""

from gridrisk.arrays import Ints
from gridrisk.compiled import kernel


@kernel
def separate(root: Ints) -> None:
    for member in range(len(root)):
        root[member] = member


@kernel
def find(root: Ints, member: int) -> int:
    while root[member] != member:
        root[member] = root[root[member]]
        member = root[member]
    return member


@kernel
def join(root: Ints, one: int, other: int) -> bool:
    """Whether the two were apart."""
    a, b = find(root, one), find(root, other)
    root[max(a, b)] = min(a, b)
    return a != b
