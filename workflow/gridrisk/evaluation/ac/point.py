"""The operating point at which an AC evaluator settled its last state, by the case's ids."""

from dataclasses import dataclass

import numpy as np

from gridrisk.case.model import Case
from gridrisk.evaluation.ac.evaluator import AcEvaluator
from gridrisk.evaluation.ac.grid import FROM, MAX, MIN
from gridrisk.evaluation.ac.opf.instance import LINK, SHED, SHUNT, P, Q
from gridrisk.evaluation.ac.power_flow.controls import link_flow, output
from gridrisk.evaluation.walk import Count
from gridrisk.states import DOWN

_BINDS_PU = 1e-5


@dataclass(frozen=True)
class OperatingPoint:
    """Buses that are switched off have a voltage of 0. Complex powers are MW + j·Mvar."""

    voltage_pu: dict[str, complex]
    output_mva: dict[str, complex]  # of each bus's units, with the reserve called on
    load_mva: dict[str, complex]  # as served
    shunt_share: dict[str, float]  # of the buses that have a shunt
    flow_mva: dict[str, tuple[complex, complex]]  # into each closed branch, at its from and to end
    link_mw: dict[str, float]
    switched_off: list[str]  # units that are available, but not committed
    binding: list[tuple[str, str]]  # the limit's column, and the id of its bus, branch or link


def operating_point(case: Case, evaluator: AcEvaluator) -> OperatingPoint | None:
    """After one state. None if that was not solved in AC."""
    controls, walk, solution = evaluator.pc.controls, evaluator.pc.walk, evaluator.last_solution
    grid, buses, ids, base = controls.grid, case.buses.id, case.component_ids, case.base_mva
    if solution is not None:
        problem, x, committed = evaluator.solver.problem, solution.x, solution.committed
        voltage, power = problem.voltage(x), x[problem.at[P]] + 1j * x[problem.at[Q]]
        shunt, sent, shed = (x[problem.at[kind]] for kind in (SHUNT, LINK, SHED))
        load = grid.load - grid.load.real * shed - 1j * grid.load.imag * x[problem.shed_q_at]
    elif walk.counts[Count.POWER_FLOW_SUCCESSES]:
        voltage, shunt, load = controls.flow.voltage, controls.flow.shunt_share, grid.load
        power = np.array([output(controls, bus) for bus in range(len(buses))])
        sent = np.array([link_flow(controls, link) for link in range(len(grid.link_ends))])
        committed = grid.in_service
    else:
        return None
    voltage, power, load = (values * grid.energised for values in (voltage, power, load))
    current = np.einsum("lek,lk->le", grid.admittance, voltage[grid.ends])
    flow = voltage[grid.ends] * current.conj()

    binding = []
    for names, values, limits in (
        (("v_min_pu", "v_max_pu"), abs(voltage), grid.v_limits),
        (("p_min_mw", "p_max_mw"), power.real, grid.p_limits),
        (("q_min_mvar", "q_max_mvar"), power.imag, grid.q_limits),
    ):
        at_limit = abs(values[:, None] - limits) < _BINDS_PU
        at_limit &= (grid.energised & (limits[:, MAX] > limits[:, MIN]))[:, None]
        binding += [(names[side], buses[bus]) for bus, side in np.argwhere(at_limit)]
    loading = abs(current if grid.limits_current else flow).max(axis=1, initial=0)
    full = grid.closed & (loading > grid.rating - _BINDS_PU)
    binding += [("rating_mva", ids[component]) for component in grid.line_component[full]]
    for link, side in np.argwhere(abs(sent[:, None] - grid.link_limits) < _BINDS_PU):
        if grid.link_limits[link].any():
            column = "rating_mw" if side == MAX else "reverse_rating_mw"
            binding.append((column, ids[grid.link_component[link]]))
    members = np.append(flow[:, FROM].real * grid.closed, sent)
    at_limit = abs((grid.interface_factor @ members)[:, None] - grid.interface_limits) < _BINDS_PU
    binding += [("interface", case.interfaces.id[i]) for i in np.flatnonzero(at_limit.any(axis=1))]

    available = grid.in_service & (walk.state[: len(committed)] != DOWN)
    closed = zip(grid.line_component[grid.closed], (base * flow[grid.closed]).tolist(), strict=True)
    return OperatingPoint(
        voltage_pu=dict(zip(buses, voltage.tolist(), strict=True)),
        output_mva=dict(zip(buses, (base * power).tolist(), strict=True)),
        load_mva=dict(zip(buses, (base * load).tolist(), strict=True)),
        shunt_share={buses[bus]: float(shunt[bus]) for bus in np.flatnonzero(grid.shunt)},
        flow_mva={ids[component]: tuple(ends) for component, ends in closed},
        link_mw={ids[c]: float(base * mw) for c, mw in zip(grid.link_component, sent, strict=True)},
        switched_off=[ids[unit] for unit in np.flatnonzero(available & ~committed)],
        binding=binding,
    )
