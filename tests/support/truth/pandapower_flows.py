"""DC flows of a network by pandapower, and by gridrisk from the file that pandapower writes."""

import numpy as np
import pandapower as pp

from gridrisk.evaluation.dc.network.ptdf import Network, power_flow
from gridrisk.evaluation.dc.network.topology import set_topology
from gridrisk.states import UP


def flow_gap_mw(net, case, **options):
    """The largest difference between the flows, and the largest flow.

    The loads are the case's own. pandapower supplies only the dispatch, and the power of the shunts
    and stores, which the case's DC model does not hold.
    """
    pp.rundcpp(net, **options)
    network = Network.of(case, copper=False, islands="count")
    set_topology(network, np.full(len(case.component_ids), UP, np.uint8), np.uint64(1))
    network.injection_mw[:] = _injections_mw(net, case)
    power_flow(network, network.flow_mw)
    ids = case.branches.ids_where(case.branches.in_service)
    ours_mw = dict(zip(ids, network.flow_mw + network.loop_mw, strict=True))
    theirs_mw = _flows_mw(net)
    assert {id_ for id_ in ids if id_[0] != "S"} <= theirs_mw.keys()
    gaps_mw = [ours_mw.get(id_, 0.0) - flow_mw for id_, flow_mw in theirs_mw.items()]
    return np.abs(gaps_mw).max(), np.abs([*theirs_mw.values()]).max()


def _injections_mw(net, case):
    row = {id_: n for n, id_ in enumerate(case.buses.id)}
    tables = ("gen", "ext_grid", "sgen", "asymmetric_sgen")
    output_mw = np.nan_to_num(np.concatenate([net[f"res_{name}"].p_mw for name in tables]))
    units = case.generators
    injections_mw = np.bincount(units.bus, output_mw, len(row)) - case.buses.load_mw
    # res_shunt is at the set voltage, while the DC power flow itself takes 1 pu.
    shunts = net.shunt[net.shunt.in_service]
    voltages_pu = net.bus.vn_kv[shunts.bus].to_numpy() / shunts.vn_kv
    for buses, drawn_mw in (
        (shunts.bus, shunts.p_mw * shunts.step * voltages_pu**2),
        (net.storage.bus, net.res_storage.p_mw),
        (net.dcline.from_bus, net.res_dcline.p_from_mw),
        (net.dcline.to_bus, net.res_dcline.p_to_mw),
    ):
        for bus, mw in zip(buses, drawn_mw, strict=True):
            injections_mw[row[str(bus)]] -= np.nan_to_num(mw)
    return injections_mw


def _flows_mw(net):
    """By the case's ids. Between fused buses pandapower has no flow."""
    flows_mw = [*net.res_line.p_from_mw, *net.res_trafo.p_hv_mw, *net.res_impedance.p_from_mw]
    by_id = {f"L{n}": flow_mw for n, flow_mw in enumerate(flows_mw, 1)}
    for winding, side in enumerate(("hv", "mv", "lv"), 1):
        for n, flow_mw in enumerate(net.res_trafo3w[f"p_{side}_mw"], 1):
            by_id[f"T{n}-{winding}"] = flow_mw
    return {id_: np.nan_to_num(flow_mw) for id_, flow_mw in by_id.items()}
