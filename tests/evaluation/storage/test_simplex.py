"""The stores' simplex method by itself, against a sequence of SciPy's LPs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg
from scipy.optimize import linprog

from gridrisk.evaluation.dc.network.ptdf import Network
from gridrisk.evaluation.dc.network.topology import set_topology
from gridrisk.evaluation.linalg.sparse_set import include
from gridrisk.evaluation.storage.simplex import Simplex, lower_evenly, start, take_lines
from random_studies import random_study

N_STORES = 4


def lexicographic_minimax(share, rows, room_mw, start_mw, upper_mw):
    """Lower the highest output per share, fix the stores that then cannot go lower, and repeat."""
    n, bounds = len(start_mw), [(0, mw) for mw in upper_mw] + [(None, None)]
    balance, free = [np.append(np.ones(n), 0)], list(np.flatnonzero(share))

    def lowest(variable, most_t=None):
        caps = [np.append(np.eye(n)[i], -share[i]) for i in free]
        a_ub, b_ub = [*np.pad(rows, ((0, 0), (0, 1))), *caps], [*room_mw, *[0] * len(caps)]
        own = [*bounds[:n], (None, most_t)]
        return linprog(np.eye(n + 1)[variable], a_ub, b_ub, balance, [start_mw.sum()], own).fun

    while free:
        t = lowest(n) + 1e-10
        for i in [i for i in free if lowest(i, t) > t * share[i] - 1e-6]:
            bounds[i] = (0, t * share[i])
            free.remove(i)
    return np.array([bounds[i][1] for i in np.flatnonzero(share)])


@pytest.mark.parametrize("seed", range(25))
def test_a_group_of_stores_is_lowered_as_evenly_as_the_lines_allow(seed):
    rng, case = np.random.default_rng(seed), random_study(seed, "meshed", most_buses=9)
    lines, n_buses = case.branches, len(case.buses.id)
    store_bus, supply_bus = rng.integers(n_buses, size=N_STORES), np.arange(0, n_buses, 2)
    incidence = np.eye(n_buses)[lines.from_bus] - np.eye(n_buses)[lines.to_bus]
    weighted = incidence / lines.x_pu[:, None]
    ptdf = (weighted @ linalg.pinvh(incidence.T @ weighted))[:, [*store_bus, *supply_bus]]
    start_mw = rng.uniform(5, 30, N_STORES + len(supply_bus))
    upper_mw = start_mw + rng.uniform(0, 20, len(start_mw))
    rating_mw, flow_mw = np.full(len(ptdf), 20.0), rng.uniform(-20, 20, len(ptdf))
    share = rng.uniform(0.2, 1, N_STORES) * (np.arange(N_STORES) >= seed % 2)

    network = Network.of(replace(case, branches=replace(lines, rating_mva=rating_mw)), False, "")
    set_topology(network, np.zeros(len(case.component_ids), np.int8), np.uint64(1))
    network.flow_mw[:] = flow_mw
    lp = Simplex.of(network, store_bus, supply_bus)
    injects = lp.bus >= 0
    lp.x_mw[injects], lp.upper_mw[injects], lp.share[:] = start_mw, upper_mw, share
    for line in range(len(ptdf)):
        include(lp.monitored, line)
    assert take_lines(lp, True) and start(lp, network.islands) and lower_evenly(lp)

    fixed_mw = flow_mw - ptdf @ start_mw
    rows, room_mw = np.vstack([ptdf, -ptdf]), np.append(rating_mw - fixed_mw, rating_mw + fixed_mw)
    expected_mw = lexicographic_minimax(share, rows, room_mw, start_mw, upper_mw)
    np.testing.assert_allclose(lp.x_mw[np.flatnonzero(share)], expected_mw, rtol=0, atol=1e-5)
    assert np.all(rows @ lp.x_mw[injects] <= room_mw + 1e-7)
    assert lp.x_mw[injects].sum() == pytest.approx(start_mw.sum())
