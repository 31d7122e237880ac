"""Energy that is not paid back in time, as load that is shed (docs/algorithms/storage.md)."""

import numpy as np
from scipy import sparse

from gridrisk.arrays import Floats, Ints
from gridrisk.states import Outcomes


def spread_over_steps(unpaid_mwh: Floats, sample: Ints, step: Ints, step_h: float) -> Floats:
    """By part and store: the MW that shed it evenly over its step, whose parts are all listed."""
    payback_mw = np.zeros_like(unpaid_mwh)
    number = np.append(0, (np.diff(sample) != 0) | (np.diff(step) != 0)).cumsum()
    for part in np.flatnonzero(unpaid_mwh.any(axis=1)):
        first, stop = np.searchsorted(number, [number[part], number[part] + 1])
        payback_mw[first:stop] += unpaid_mwh[part] / step_h
    return payback_mw


def add_shedding(outcomes: Outcomes, payback_mw: Floats, store_bus: Ints, n_buses: int) -> None:
    shape, (part, store) = (len(outcomes), n_buses), np.nonzero(payback_mw)
    shed_mw = sparse.csr_array((outcomes.shed_mw, outcomes.shed_bus, outcomes.shed_ptr), shape)
    shed_mw += sparse.csr_array((payback_mw[part, store], (part, store_bus[store])), shape)
    outcomes.total_mw = outcomes.total_mw + payback_mw.sum(axis=1)
    outcomes.shed_ptr = shed_mw.indptr.astype(np.int64)
    outcomes.shed_bus, outcomes.shed_mw = shed_mw.indices.astype(np.int64), shed_mw.data
