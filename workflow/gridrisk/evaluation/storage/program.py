"""HiGHS, for a point with stores that the kernels pass on."""

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.evaluation.dc.highs.own_thread import in_own_thread
from gridrisk.evaluation.dc.highs.programs import CurtailmentProgram
from gridrisk.evaluation.nodal import TOLERANCE_MW


class DispatchProgram(CurtailmentProgram):
    @in_own_thread
    def settle(self, link_mw: Floats) -> bool:
        """Write the shedding and a dispatch that goes with it; false if there is no solution."""
        nodal, least_cost = self._nodal, self.least_cost()
        if least_cost is None:
            return False
        shed_mw = np.zeros(len(nodal.shed_mw))
        if least_cost > TOLERANCE_MW:
            if not self.share_shedding():
                return False
            shed_mw[nodal.load_bus] = nodal.shed_mw[nodal.load_bus]
            # Sharing out the shedding leaves no dispatch, so one is found for the load left.
            if not self._solve(nodal.load_mw - shed_mw, np.zeros(len(nodal.load_bus))):
                return False
        self.write_dispatch()
        nodal.shed_mw[:] = shed_mw
        link_mw[:] = np.array(self._highs.getSolution().col_value)[self._links]
        return True
