"""A least-norm problem solved by LPs alone, since HiGHS's QP solver cycles on degenerate states.

This is Wolfe's method: keep a few vertices, move to the point of their hull that is nearest to the
origin, and ask for the vertex that lies furthest towards the origin from there.
"""

from collections.abc import Callable

import numpy as np

from gridrisk.arrays import Floats

_MOST_LPS = 1000


def nearest_to_origin(lowest_along: Callable[[Floats], Floats | None], size: int) -> Floats | None:
    """`lowest_along(d)` is the polytope's point of least d·x. None if that fails or drags on."""
    from scipy.optimize import nnls  # slow to import, and rarely needed

    point = lowest_along(np.ones(size))
    if point is None:
        return None
    vertices, length = point[:, None], np.linalg.norm(point)
    for _ in range(_MOST_LPS):
        vertex = lowest_along(point)
        if vertex is None:
            return None
        if point @ (point - vertex) <= 1e-13 * (point @ point):
            return point
        vertices = np.column_stack([vertices, vertex])
        # Weights that are only drawn towards a sum of 1 are in the same proportions as exact ones.
        system = np.vstack([vertices / length, np.ones(vertices.shape[1])])
        weights = nnls(system, np.append(np.zeros(size), 1.0), maxiter=30 * len(system))[0]
        if weights[-1] == 0:  # the newcomer was better by rounding only
            return point
        vertices, point = vertices[:, weights > 0], vertices @ weights / weights.sum()
    return None
