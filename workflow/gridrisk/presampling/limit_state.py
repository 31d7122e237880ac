"""How far a point of the Gaussian model is from failing: less than 0 exactly where it is short."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.presampling.trials import Verdicts, judge, slices
from gridrisk.sampling.gaussian import NodalNormals
from gridrisk.states import Evaluator

NOWHERE = -2  # the place of a point that stays served however far it is stretched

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
    kind: str

    def judge(self, z: Floats) -> Verdicts:
        parts = slices(len(z), 2 * self.normals.n_buses)
        return Verdicts.joined([judge(self.evaluator, self.normals.trials(z[p])) for p in parts])

    def __call__(self, z: Floats) -> tuple[Floats, Ints]:
        """The margins, and where each point is short or would first be."""
        verdicts = self.judge(z)
        if self.kind == "balance":
            return verdicts.balance_mw, verdicts.place
        scale_mw = _TYPICAL_DISTANCE * max(self.normals.total_std_mw, 1e-3)
        margin, place = -verdicts.shed_mw / scale_mw, verdicts.place
        served = np.flatnonzero(~verdicts.short)
        far = self.judge(_MOST_STRETCH * z[served])
        margin[served], place[served] = 1 - 1 / _MOST_STRETCH, NOWHERE
        near = served[far.short]
        stretch, place[near] = self._first_failure(
            z[near], far.shed_mw[far.short], far.place[far.short]
        )
        margin[near] = 1 - 1 / stretch
        return margin, place

    def _first_failure(self, z: Floats, shed_mw: Floats, place: Ints) -> tuple[Floats, Ints]:
        """Bisect, and end on the line through the last two points that shed."""
        low, high = np.ones(len(z)), np.full(len(z), _MOST_STRETCH)
        slope_mw = np.zeros(len(z))
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            found = self.judge(middle[:, None] * z)
            short = found.short
            slope_mw = np.where(short, (shed_mw - found.shed_mw) / (high - middle), slope_mw)
            shed_mw, place = (
                np.where(short, found.shed_mw, shed_mw),
                np.where(short, found.place, place),
            )
            low, high = np.where(short, low, middle), np.where(short, middle, high)
        root = high - shed_mw / np.maximum(slope_mw, 1e-12)
        return np.where(root > low, root, np.sqrt(low * high)), place
