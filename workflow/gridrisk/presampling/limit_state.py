"""How far a point of the Gaussian model is from failing: less than 0 exactly where it is short.

See docs/algorithms/cross-entropy.md.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.presampling.trials import Verdicts, judge, slices
from gridrisk.sampling.gaussian import NodalNormals
from gridrisk.sampling.places import Places
from gridrisk.states import Evaluator

_MOST_STRETCH = 8.0
_HALVINGS = 5
_TYPICAL_DISTANCE = 4.0  # of the nearest failure, in standard deviations
_LEAST_CLEARANCE = 0.01


@dataclass(frozen=True, eq=False)
class LimitState:
    """`balance` is (10) of the ECE-IS paper: spare capacity, or less than 0 by what is shed.

    That does not see a line fill up, and leads past rare failures of the network. `distance` is
    1 - 1/s, where stretching the point's deviations from the mean s times first sheds load. It
    treats all ways of failing alike, by their distance in standard deviations. Where the `places`
    of failure are known, it is the distance to the nearest, and needs no stretching.
    """

    normals: NodalNormals
    evaluator: Evaluator
    measure: str
    places: Places | None = None

    def judge(self, z: Floats) -> Verdicts:
        parts = slices(len(z), 2 * self.normals.n_buses)
        return judge(self.evaluator, lambda part: self.normals.trials(z[part]), parts)

    def __call__(self, z: Floats) -> Floats:
        verdicts = self.judge(z)
        if self.measure == "balance":
            return verdicts.balance_mw
        if self.places:
            # The evaluator has the last word on the sign.
            sign = np.where(verdicts.short, -1, 1)
            return sign * np.maximum(sign * self.places.clearance(z).min(axis=1), _LEAST_CLEARANCE)
        scale_mw = _TYPICAL_DISTANCE * max(self.normals.total_std_mw, 1e-3)
        margin = -verdicts.shed_mw / scale_mw
        served = np.flatnonzero(~verdicts.short)
        far = self.judge(_MOST_STRETCH * z[served])
        margin[served] = 1 - 1 / _MOST_STRETCH
        near = served[far.short]
        margin[near] = 1 - 1 / self._first_failure(z[near], far.shed_mw[far.short])
        return margin

    def _first_failure(self, z: Floats, shed_mw: Floats) -> Floats:
        """Bisect, and end with a secant through the last two points that shed."""
        low, high = np.ones(len(z)), np.full(len(z), _MOST_STRETCH)
        slope_mw = np.zeros(len(z))
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            found = self.judge(middle[:, None] * z)
            short = found.short
            slope_mw = np.where(short, (shed_mw - found.shed_mw) / (high - middle), slope_mw)
            shed_mw[short] = found.shed_mw[short]
            low, high = np.where(short, low, middle), np.where(short, middle, high)
        root = high - shed_mw / np.maximum(slope_mw, 1e-12)
        return np.where(root > low, root, np.sqrt(low * high))
