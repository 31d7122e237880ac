"""Flows after outages against the susceptance matrix of the lines that are left."""

import numpy as np
import pytest
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from gridrisk.evaluation.dc.network.ptdf import Network, power_flow, ptdf_row
from gridrisk.evaluation.dc.network.topology import set_topology
from gridrisk.states import DOWN, UP
from random_studies import random_study


@pytest.mark.parametrize("seed", range(20))
def test_lodfs_give_the_flows_of_the_network_without_the_lines(seed):
    """So many lines are out that most topologies have several islands."""
    rng, case = np.random.default_rng(seed), random_study(seed, "meshed", most_buses=25)
    lines, n_buses = case.branches, len(case.buses.id)
    network = Network.of(case, copper=False, islands="count")
    for key in range(2, 8):
        closed = rng.random(len(lines.id)) < 0.75
        state = np.append([UP] * len(case.generators.id), np.where(closed, UP, DOWN))
        set_topology(network, state.astype(np.int8), np.uint64(key))

        incidence = (np.eye(n_buses)[lines.from_bus] - np.eye(n_buses)[lines.to_bus])[closed]
        susceptance = 1 / lines.x_pu[closed]
        matrix = incidence.T @ (susceptance[:, None] * incidence)
        ptdf = susceptance[:, None] * incidence @ linalg.pinvh(matrix, atol=1e-9)
        shift_mw = -susceptance * np.radians(lines.shift_deg[closed]) * case.base_mva
        count, island = connected_components(matrix != 0)
        injection_mw = rng.normal(0, 50, n_buses)
        injection_mw -= (np.bincount(island, injection_mw) / np.bincount(island))[island]

        assert not network.singular and network.islands.count == count
        assert network.islands.of_bus.tolist() == island.tolist()
        network.injection_mw[:] = injection_mw
        power_flow(network, network.flow_mw)
        loop_mw = shift_mw - ptdf @ incidence.T @ shift_mw
        np.testing.assert_allclose(network.flow_mw[closed], ptdf @ injection_mw, atol=1e-8)
        np.testing.assert_allclose(network.loop_mw[closed], loop_mw, atol=1e-8)
        for line, flow_mw in zip(np.flatnonzero(closed), ptdf @ injection_mw, strict=True):
            ptdf_row(network, line, row := np.empty(n_buses))
            assert row @ injection_mw == pytest.approx(flow_mw, abs=1e-8)
