"""DC flows of a MATPOWER file by PYPOWER and by gridrisk. Neither reads the file for the other."""

import re
import warnings

import numpy as np
from pypower.api import ppoption, rundcpf

from gridrisk.evaluation.dc.network.ptdf import Network, power_flow
from gridrisk.evaluation.dc.network.topology import set_topology
from gridrisk.states import UP

GS, PG, BR_X, BR_STATUS, PF = 4, 1, 3, 10, 13


def tables_of(path):
    text = re.sub("%.*", "", path.read_text(encoding="latin-1"))
    tables = {"version": "2", "baseMVA": float(re.search(r"baseMVA\s*=\s*([\d.]+)", text)[1])}
    for name in ("bus", "gen", "branch"):
        body = re.search(rf"mpc\.{name}\s*=\s*\[(.*?)\]", text, re.DOTALL)[1]
        tables[name] = np.loadtxt(body.replace(";", "\n").splitlines(), ndmin=2)
    return tables


def flow_gap_mw(path, case):
    """The largest difference between the flows, and the largest flow, in a connected network."""
    tables = tables_of(path)
    tables["bus"][:, GS] = 0  # gridrisk's DC model ignores shunts
    reactance = tables["branch"][:, BR_X]
    reactance[reactance == 0] = 1e-6 * tables["baseMVA"]  # its closed switch
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)  # of numpy.matrix
        solved, success = rundcpf(tables, ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    expected_mw = solved["branch"][tables["branch"][:, BR_STATUS] > 0, PF]

    network = Network.of(case, copper=False, islands="count")
    set_topology(network, np.full(len(case.component_ids), UP, np.uint8), np.uint64(1))
    units = case.generators
    output_mw = np.bincount(units.bus, solved["gen"][:, PG] * units.in_service, len(case.buses.id))
    network.injection_mw[:] = output_mw - case.buses.load_mw
    power_flow(network, network.flow_mw)
    return np.abs(network.flow_mw + network.loop_mw - expected_mw).max(), np.abs(expected_mw).max()
