"""How far a point of the Gaussian model is from failing: less than 0 exactly where it is short.

See docs/algorithms/cross-entropy.md.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.presampling.trials import Verdicts, judge, slices
from gridrisk.sampling.gaussian import NodalNormals
from gridrisk.states import Evaluator

NOWHERE = -2  # in place of a bus, for a point that is served however far it is stretched

_MOST_STRETCH = 8.0
_HALVINGS = 5
_TYPICAL_DISTANCE = 4.0  # of the nearest failure, in standard deviations


@dataclass(frozen=True, eq=False)
class LimitState:
    """`balance` is (10) of the ECE-IS paper: spare capacity, or less than 0 by what is shed.

    That does not see a line fill up, and leads past rare failures of the network. `distance` is
    1 - 1/s, where stretching the point's deviations from the mean s times first sheds load. It
    treats all ways of failing alike, by their distance in standard deviations.
    """

    normals: NodalNormals
    evaluator: Evaluator
    measure: str

    def judge(self, z: Floats) -> Verdicts:
        parts = slices(len(z), 2 * self.normals.n_buses)
        return judge(self.evaluator, lambda part: self.normals.trials(z[part]), parts)

    def __call__(self, z: Floats) -> tuple[Floats, Ints]:
        """The margins, and the bus at which each point sheds most, or would first."""
        verdicts = self.judge(z)
        if self.measure == "balance":
            return verdicts.balance_mw, verdicts.worst_bus
        scale_mw = _TYPICAL_DISTANCE * max(self.normals.total_std_mw, 1e-3)
        margin, bus = -verdicts.shed_mw / scale_mw, verdicts.worst_bus
        served = np.flatnonzero(~verdicts.short)
        far = self.judge(_MOST_STRETCH * z[served])
        margin[served], bus[served] = 1 - 1 / _MOST_STRETCH, NOWHERE
        near = served[far.short]
        at_far = far.shed_mw[far.short], far.worst_bus[far.short]
        stretch, bus[near] = self._first_failure(z[near], *at_far)
        margin[near] = 1 - 1 / stretch
        return margin, bus

    def _first_failure(self, z: Floats, shed_mw: Floats, bus: Ints) -> tuple[Floats, Ints]:
        """Bisect, and end with a secant through the last two points that shed."""
        low, high = np.ones(len(z)), np.full(len(z), _MOST_STRETCH)
        slope_mw = np.zeros(len(z))
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            found = self.judge(middle[:, None] * z)
            short = found.short
            slope_mw = np.where(short, (shed_mw - found.shed_mw) / (high - middle), slope_mw)
            shed_mw[short], bus[short] = found.shed_mw[short], found.worst_bus[short]
            low, high = np.where(short, low, middle), np.where(short, middle, high)
        root = high - shed_mw / np.maximum(slope_mw, 1e-12)
        return np.where(root > low, root, np.sqrt(low * high)), bus
