"""Line losses, by (4) and (6) of Abdel Menaem et al., "An efficient framework for adequacy
evaluation through extraction of rare load curtailment events in composite power systems".

An island's losses, Σ r·flow² at 1 pu, are added to its loads in proportion. The state is settled
again until the losses are those of its own flows.
See docs/algorithms/dc-network.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.compiled import kernel
from gridrisk.evaluation.copper import sum_by_island
from gridrisk.evaluation.dc.network.ptdf import Network
from gridrisk.evaluation.nodal import Nodal, ask_for_all_reserve, sheddable_at
from gridrisk.records import Record

MOST_PASSES = 200
_AGREEMENT_MW = 1e-6


@dataclass(eq=False)
class Losses(Record):
    counted: bool
    loss_per_mw: Floats  # by line, per MW of flow squared
    passes: int
    demand_mw: Floats  # by bus: the load without losses or reserve
    island_demand_mw: Floats
    assumed_mw: Floats  # by island
    caused_mw: Floats  # by island

    @classmethod
    def of(cls, case: Case, network: Network, counted: bool) -> Self:
        r_pu = np.nan_to_num(case.branches.r_pu[network.component - len(case.generators.id)])
        return cls(counted, r_pu / case.base_mva, 0, *np.zeros((4, len(case.buses.id))))


@kernel
def start_losses(losses: Losses, nodal: Nodal) -> None:
    losses.passes = 0
    for bus in range(len(nodal.load_mw)):
        losses.demand_mw[bus], losses.assumed_mw[bus] = sheddable_at(nodal, bus), 0.0


@kernel
def losses_agree(losses: Losses, network: Network, nodal: Nodal) -> bool:
    """Whether the flows just found cause the losses assumed. If not, assume theirs."""
    if network.copper:
        return True
    islands, assumed_mw, demand_mw = network.islands, losses.assumed_mw, losses.demand_mw
    caused_mw, island_mw, of_bus = losses.caused_mw, losses.island_demand_mw, islands.of_bus
    caused_mw[: islands.count] = 0.0
    for line in range(len(network.closed)):
        if network.closed[line]:
            loss_mw = losses.loss_per_mw[line] * network.flow_mw[line] ** 2
            caused_mw[of_bus[network.from_bus[line]]] += loss_mw
    agree = True
    # Late passes move half way, which ends a swing between two dispatches.
    damping = 1.0 if losses.passes < 20 else 0.5
    for island in range(islands.count):
        agree &= abs(caused_mw[island] - assumed_mw[island]) <= _AGREEMENT_MW
        assumed_mw[island] += damping * (caused_mw[island] - assumed_mw[island])
    losses.passes += 1
    sum_by_island(islands, demand_mw, island_mw)
    if not agree:
        ask_for_all_reserve(nodal)
    for bus in range(len(demand_mw)):
        if agree:
            nodal.shed_mw[bus] = min(nodal.shed_mw[bus], demand_mw[bus])
        elif demand_mw[bus] > 0:
            island = of_bus[bus]
            nodal.load_mw[bus] = demand_mw[bus] * (1 + assumed_mw[island] / island_mw[island])
            nodal.load_mw[bus] += nodal.reserve_mw[bus]
    return agree
