"""Names for the array types that the layers exchange."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bytes = NDArray[np.int8]
Keys = NDArray[np.uint64]
Flags = NDArray[np.bool_]
