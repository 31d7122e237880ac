"""One number for each component, whose sum over a state's outages can prove it served all year.

At one level of load L, with capacity C whose flows are G, the proportional dispatch holds a limit r
if ±(L·G - C·D) ≤ C·r, where D is the load's flow. That, like C ≥ L, is linear in the units that
are up. A unit's strain is the largest share that its outage takes of any of these margins.
A derating takes a part of each share, so the same strain bounds it.
"""

import numpy as np

from gridrisk.evaluation.dc.model import Model
from gridrisk.evaluation.dc.network import column_of
from gridrisk.evaluation.dc.screen import Screen

WHOLE = 1 << 30  # strains are whole numbers, rounded up, so that their sums are exact
NOTHING_BEARABLE = -1


def set_strains(model: Model, screen: Screen) -> int:
    """Fill the walk's strains, and return the sum that is bearable."""
    nodal, network, timeline = model.nodal, model.network, model.timeline
    if not screen.usable or len(nodal.level) > 2:
        return NOTHING_BEARABLE
    limited, shares = np.isfinite(network.rating_mw), np.zeros(nodal.n_generators)
    for level in (timeline.year_high, timeline.year_low)[: 2 - screen.scales]:
        load_mw = screen.fixed_load_mw + level[0] * screen.load_mw[0]
        load_flow = screen.fixed_load_flow + level[0] * screen.load_flow[0] - network.intact_loop_mw

        def margins(mw: float, flow_mw: np.ndarray) -> np.ndarray:
            push = (load_mw * flow_mw - mw * load_flow)[limited]  # noqa: B023
            room = mw * network.rating_mw[limited]
            return np.concatenate([[mw], room - push, room + push])

        whole = margins(
            screen.whole_mw + level[0] * screen.supply_mw[0],
            screen.whole_flow + level[0] * screen.supply_flow[0],
        )
        whole[0] -= load_mw
        if not (whole > 0).all():
            return NOTHING_BEARABLE
        for unit in range(len(shares)):
            mw = nodal.source_mw[unit] * level[nodal.source_profile[unit]]
            column = network.columns[column_of(network, int(nodal.source_bus[unit]))]
            shares[unit] = max(shares[unit], (margins(mw, mw * column) / whole).max())
    model.walk.strain[:] = 0 if network.always_copper else WHOLE
    model.walk.strain[: len(shares)] = np.ceil(WHOLE * np.minimum(shares, 1))
    return WHOLE - 1
