"""Names for the array types that the layers exchange, and their layout in groups."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Indices = NDArray[np.uint32]  # for hot loops: an unsigned index needs no test for being negative
Bytes = NDArray[np.int8]
Keys = NDArray[np.uint64]
Flags = NDArray[np.bool_]


def grouped(group: Ints, n_groups: int) -> tuple[Ints, Ints]:
    """Positions by their group, and pointers: group `g` has `positions[ptr[g] : ptr[g + 1]]`."""
    ptr = np.append(0, np.bincount(group, minlength=n_groups).cumsum())
    return np.argsort(group, kind="stable"), ptr
