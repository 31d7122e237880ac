"""The AC equations and limits, written out from a case and nothing else."""

import numpy as np

from gridrisk.evaluation.ac.grid import AcRules, Grid, connect, set_load_and_limits
from gridrisk.evaluation.ac.power_flow.tensor import PowerFlow

SLACK_MW = 2e-4


def check_point(case, point, out, level, shed_mw, rules):
    """Assert that `point` serves the load at `level`, less `shed_mw` by bus, within all limits."""
    buses, units, lines, links, base = (
        case.buses,
        case.generators,
        case.branches,
        case.links,
        case.base_mva,
    )
    voltage = np.array(list(point.voltage_pu.values()))
    live = voltage != 0
    leaving = np.zeros(len(voltage), complex)
    for k, id in enumerate(lines.id):
        if id in out or not lines.in_service[k]:
            continue
        i, j = lines.from_bus[k], lines.to_bus[k]
        behind_tap = voltage[i] / (lines.tap[k] * np.exp(1j * np.radians(lines.shift_deg[k])))
        series = (behind_tap - voltage[j]) / (lines.r_pu[k] + 1j * lines.x_pu[k])
        for at, own, current in ((i, behind_tap, series), (j, voltage[j], -series)):
            power = base * own * np.conj(current + 0.5j * np.nan_to_num(lines.b_pu[k]) * own)
            leaving[at] += power
            per_volt = abs(voltage[at]) if rules.branch_limit == "current" else 1
            assert abs(power) <= lines.rating_mva[k] * per_volt + SLACK_MW
    for k, id in enumerate(links.id):
        sent = point.link_mw[id]
        assert -links.reverse_rating_mw[k] - SLACK_MW <= sent <= links.rating_mw[k] + SLACK_MW
        assert id not in out or sent == 0
        leaving[links.from_bus[k]] += sent
        leaving[links.to_bus[k]] -= sent
    running = np.array([id not in out and id not in point.switched_off for id in units.id])
    for b, id in enumerate(buses.id):
        demand, served = level * complex(buses.load_mw[b], buses.load_mvar[b]), point.load_mva[id]
        if demand.real > 0:
            assert abs(demand.real - shed_mw[b] - served.real) <= 0.002
        if not live[b]:
            assert served == point.output_mva[id] == leaving[b] == 0
            continue
        shares = served.real / demand.real, served.imag / demand.imag
        assert all(-1e-9 <= share <= 1 + 1e-9 for share in shares)
        assert rules.reactive_shedding == "free" or abs(shares[0] - shares[1]) < 1e-9
        share = point.shunt_share.get(id, 0)
        assert 0 <= share <= 1 and (rules.shunts != "fixed" or share in (0, 1))
        shunt = share * complex(buses.shunt_mw[b], -buses.shunt_mvar[b]) * abs(voltage[b]) ** 2
        output, own = point.output_mva[id], running & (units.bus == b)
        assert abs(output - served - shunt - leaving[b]) <= SLACK_MW
        least_mw = units.p_min_mw[own].sum() if rules.min_output == "respect" else 0
        assert least_mw - SLACK_MW <= output.real <= units.p_max_mw[own].sum() + SLACK_MW
        assert units.q_min_mvar[own].sum() - SLACK_MW <= output.imag
        assert output.imag <= units.q_max_mvar[own].sum() + SLACK_MW
        assert buses.v_min_pu[b] - 1e-6 <= abs(voltage[b]) <= buses.v_max_pu[b] + 1e-6


def flow_of_ppc(case, ppc):
    """Our equations, with the injections, set points and reference of a case of PYPOWER's."""
    grid, state = Grid.of(case, AcRules()), np.zeros(len(case.component_ids), np.int8)
    connect(grid, state)
    set_load_and_limits(grid, state, np.ones(len(case.generators.id), bool), np.ones(1))
    flow, at = PowerFlow.of(grid), case.generators.bus
    grid.reference[:] = np.flatnonzero(ppc["bus"][:, 1] == 3)[0]
    flow.injection[:] = (
        np.bincount(at, ppc["gen"][:, 1], len(grid.load)) / case.base_mva - grid.load
    )
    flow.is_pv[at], flow.v_set[at] = True, ppc["gen"][:, 5]
    return grid, flow
