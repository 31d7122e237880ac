"""The rule `own_first` in a network, by further passes of the active-set method.

Every pass minimises Σ cost·c first. Its second objective is, in turn: the square of all that the
areas without a deficit shed; Σ (area's shed)² / deficit; and Σ c²/load. The sums that one pass
minimises are unique and can be no lower, so upper bounds hold them in the passes that follow.
See docs/algorithms/active-set.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.active_set.dual import (
    FAILED,
    DualActiveSet,
    start_cold,
    step_to_optimum,
)
from gridrisk.evaluation.dc.active_set.problem import NO_SUM, WorkingSet, write_dispatch
from gridrisk.evaluation.dc.network.ptdf import Network, worst_overload
from gridrisk.evaluation.nodal import TOLERANCE_MW, Nodal, sheddable_at, total
from gridrisk.evaluation.own_first import set_deficits, share_by_area, take_stock_of_areas
from gridrisk.records import Record

_NO_DEFICIT = 0  # the sum over all areas without one; those of single areas follow
_SELF_SUFFICIENT, _BY_DEFICIT, _BY_LOAD = range(3)


@dataclass(eq=False)
class AreaPasses(Record):
    solver: DualActiveSet
    sum_of_area: Ints  # NO_SUM where one bus has all its load, and can stand for it
    deficit_mw: Floats  # by area
    shed_mw: Floats  # by sum
    tied: Ints

    @classmethod
    def of(cls, nodal: Nodal, network: Network, plain: DualActiveSet) -> Self:
        """Under another rule it is never used, and so takes no room of its own."""
        several = np.bincount(nodal.area[nodal.load_bus], minlength=nodal.area.max() + 1) > 1
        n_sums = 1 + int(several.sum())
        return cls(
            solver=DualActiveSet.of(nodal, network, n_sums) if nodal.own_first else plain,
            sum_of_area=np.where(several, several.cumsum(), NO_SUM),
            deficit_mw=np.zeros(len(several)),
            shed_mw=np.zeros(n_sums),
            tied=np.zeros_like(nodal.load_bus),
        )


@kernel
def _share_among_tied(
    passes: AreaPasses, plain: WorkingSet, network: Network, nodal: Nodal
) -> bool:
    """Try the usual case: buses that tie in the least cost can trade shedding as on a copper plate.

    A bound with a price holds at every optimum. If the other buses cost alike, their total is fixed
    too, and the best share of it is the optimum wherever the lines allow it.
    """
    tied, areas, island, n_tied = passes.tied, network.islands.areas, network.islands.of_bus, 0
    for j in range(plain.first_shed, plain.first_sum):
        tied[n_tied] = plain.bus[j]
        n_tied += plain.cost_dual[j] == 0 and plain.upper_mw[j] > 0
    one_area = one_island = one_cost = True
    for bus in tied[:n_tied]:
        one_area &= nodal.area[bus] == nodal.area[tied[0]]
        one_island &= island[bus] == island[tied[0]]
        one_cost &= nodal.cost_rank[bus] == nodal.cost_rank[tied[0]]
    if one_area or not (one_island and one_cost):
        return one_area and one_cost
    take_stock_of_areas(areas, nodal)
    share_by_area(areas, nodal, tied[:n_tied])
    if worst_overload(network, nodal) < 0:
        return True
    write_dispatch(plain, network, nodal)
    return False


@kernel
def _set_pass(passes: AreaPasses, nodal: Nodal, objective: int) -> None:
    """Bounds come from the shedding in `nodal`, which is that of the pass before."""
    ws, sums_mw = passes.solver.ws, passes.shed_mw
    inverse_hessian, upper_mw, first_sum = ws.inverse_hessian, ws.upper_mw, ws.first_sum
    sums_mw[:] = 0.0
    inverse_hessian[:] = 0.0
    for j in range(ws.first_shed, first_sum):
        bus = ws.bus[j]
        deficit_mw, own = passes.deficit_mw[nodal.area[bus]], passes.sum_of_area[nodal.area[bus]]
        own = _NO_DEFICIT if deficit_mw == 0 else own if objective > _SELF_SUFFICIENT else NO_SUM
        ws.sum_of[j], upper_mw[j] = own, sheddable_at(nodal, bus)
        if own != NO_SUM:
            sums_mw[own] += nodal.shed_mw[bus]
        if objective == _BY_LOAD:
            inverse_hessian[j] = sheddable_at(nodal, bus)
            if own == NO_SUM:
                upper_mw[j] = min(upper_mw[j], _bound_mw(nodal.shed_mw[bus]))
        elif objective == _BY_DEFICIT and deficit_mw > 0:
            inverse_hessian[j if own == NO_SUM else first_sum + own] = deficit_mw
    inverse_hessian[first_sum + _NO_DEFICIT] = 1.0 if objective == _SELF_SUFFICIENT else 0.0
    for own, mw in enumerate(sums_mw):
        is_free = inverse_hessian[first_sum + own] > 0
        upper_mw[first_sum + own] = 2 * total(nodal.load_mw) if is_free else _bound_mw(mw)
    for j in range(ws.first_shed, first_sum):
        if ws.sum_of[j] != NO_SUM and upper_mw[first_sum + ws.sum_of[j]] == 0:
            upper_mw[j] = 0.0
    scale = 1 / max(total(inverse_hessian), 1e-300)  # keeps the multipliers in MW
    for j in range(len(inverse_hessian)):
        inverse_hessian[j] *= scale


@kernel
def _bound_mw(shed_mw: float) -> float:
    return shed_mw if shed_mw > 0.01 * TOLERANCE_MW else 0.0


@inline_kernel
def serve_own_first(passes: AreaPasses, plain: WorkingSet, network: Network, nodal: Nodal) -> bool:
    """Go on from the proportional rule's optimum, which `plain` keeps the multipliers of."""
    ws = passes.solver.ws
    if total(nodal.shed_mw) <= TOLERANCE_MW or _share_among_tied(passes, plain, network, nodal):
        return True
    set_deficits(nodal, passes.deficit_mw)
    for j in range(ws.first_shed):
        ws.upper_mw[j] = plain.upper_mw[j]
    for bus in nodal.supply_bus:
        ws.start_mw[bus] = plain.start_mw[bus]
    for objective in (_SELF_SUFFICIENT, _BY_DEFICIT, _BY_LOAD):
        _set_pass(passes, nodal, objective)
        if objective == _SELF_SUFFICIENT and passes.shed_mw[_NO_DEFICIT] <= 0:
            continue
        if not start_cold(ws) or step_to_optimum(passes.solver, network, nodal) == FAILED:
            return False
    for j in range(len(plain.x_mw)):
        plain.x_mw[j] = ws.x_mw[j]
    return True
