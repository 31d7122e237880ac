"""RTS-79 with uncertain load or three-state units, and its published generation-only LOLH."""

from dataclasses import replace

import numpy as np

import gridrisk

RTS79_VARIANTS = {
    "2% load uncertainty": ({"load_uncertainty": 0.02}, 10.0196),
    "5% load uncertainty": ({"load_uncertainty": 0.05}, 13.5523),
    "three-state units": ({"three_states": True}, 5.6659),
}


def rts79_with(load_uncertainty=0.0, three_states=False):
    case = gridrisk.load_case("rts79")
    units = case.generators
    if three_states:
        large = [units.p_max_mw == 400, units.p_max_mw == 350]
        units = replace(
            units,
            unavailability=np.select(large, [0.076923, 0.054687], units.unavailability),
            derated_probability=np.select(large, [0.076923, 0.046875], 0.0),
            derated_by_mw=np.select(large, [200.0, 175.0], 0.0),
            derated_mttr_h=units.mttr_h,
        )
    return replace(case, generators=units, load_uncertainty=load_uncertainty)
