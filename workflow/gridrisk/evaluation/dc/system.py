"""The parts that every DC shortcut works with, and the compiled way to settle one state.

See docs/algorithms/dc-shortcuts.md.
"""

from dataclasses import dataclass
from typing import Self

from gridrisk.case.model import Case
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import copper_dispatch
from gridrisk.evaluation.dc.active_set.area_passes import AreaPasses, serve_own_first
from gridrisk.evaluation.dc.active_set.cache import ActiveSetCache, recall, remember
from gridrisk.evaluation.dc.active_set.dual import (
    FAILED,
    DualActiveSet,
    start_cold,
    step_to_optimum,
)
from gridrisk.evaluation.dc.active_set.problem import set_bounds
from gridrisk.evaluation.dc.network.losses import Losses
from gridrisk.evaluation.dc.network.ptdf import FROM, TO, Network, worst_overload
from gridrisk.evaluation.dc.network.topology import set_row, set_topology
from gridrisk.evaluation.nodal import (
    TOLERANCE_MW,
    Nodal,
    add_reserve,
    forgo_reserve,
    set_point,
    sheddable_at,
    total,
)
from gridrisk.evaluation.timeline import Timeline, level_at, locate
from gridrisk.evaluation.walk import Count, Walk
from gridrisk.records import Record
from gridrisk.states import DRAWN_CAPACITY, DRAWN_LOAD, Segments, SettledBy
from gridrisk.years import with_load_factors

UNSETTLED = -1
BOUND_ONLY = -3  # in place of how a state was settled: it sheds at least its total, at no known bus


@dataclass(eq=False)
class DcSystem(Record):
    walk: Walk
    timeline: Timeline
    nodal: Nodal
    network: Network
    solver: DualActiveSet
    passes: AreaPasses
    cache: ActiveSetCache
    losses: Losses

    @classmethod
    def of(cls, case: Case, copper: bool, shedding: str, islands: str, losses: bool) -> Self:
        case, factor = with_load_factors(case)
        nodal = Nodal.of(case, shedding)
        network = Network.of(case, copper, islands)
        # To a proof over levels a rating is like a capacity: more of it does no harm.
        nodal.supply_follows_profile |= bool((network.limits.profile == nodal.main_profile).any())
        solver = DualActiveSet.of(nodal, network)
        return cls(
            walk=Walk.of(len(case.buses.id), len(case.generators.id), len(case.component_ids)),
            timeline=Timeline.of(case, factor),
            nodal=nodal,
            network=network,
            solver=solver,
            passes=AreaPasses.of(nodal, network, solver),
            cache=ActiveSetCache.of(solver.ws),
            losses=Losses.of(case, network, losses),
        )

    def begin(self, segments: Segments) -> Segments:
        """Start a batch. The kernels must walk the segments that this returns."""
        self.walk.begin(segments)
        return self.network.substations.with_members(segments)


@inline_kernel
def enter_topology(system: DcSystem) -> None:
    set_topology(system.network, system.walk.state, system.walk.topology_key)


@kernel
def enter_step(system: DcSystem, step: int) -> None:
    walk, nodal = system.walk, system.nodal
    level_at(system.timeline, step, nodal.level)
    set_row(system.network, locate(system.timeline, step)[1])
    if not walk.has_drawn_mw:
        set_point(nodal, walk.state)
        return
    for bus in range(len(nodal.load_mw)):
        nodal.capacity_mw[bus] = walk.drawn_mw[walk.segment, DRAWN_CAPACITY, bus]
        nodal.load_mw[bus] = walk.drawn_mw[walk.segment, DRAWN_LOAD, bus] * (
            1 + nodal.reserve_share
        )
    if nodal.has_reserve:
        add_reserve(nodal)


@inline_kernel
def is_pointwise(system: DcSystem) -> bool:
    """Whether nothing carries over from one served point to another."""
    return system.losses.counted or system.walk.has_drawn_mw


@inline_kernel
def copper_dispatch_holds(system: DcSystem) -> bool:
    """Whether the copper-plate dispatch, now in `nodal`, is the optimum."""
    network = system.network
    network.link_mw[:] = 0.0
    could_import = copper_dispatch(system.nodal, network.islands) > 0 and network.linked
    if network.singular or could_import or not network.islands.follows_rule:
        return False
    return worst_overload(network, system.nodal) < 0


@inline_kernel
def is_copper_dispatch(how: int) -> bool:
    """Whether a state that was settled like this kept its copper-plate dispatch."""
    return how == SettledBy.COPPER_PLATE or how == SettledBy.POWER_FLOW


@kernel
def _ask_for_linked_reserve(network: Network, nodal: Nodal) -> None:
    """What an island cannot meet alone is sure to be unmet only if no link joins it to another."""
    of_bus, unmet_mw = network.islands.of_bus, network.islands.unmet_mw
    for link, ends in enumerate(network.link_bus):
        start, end = of_bus[ends[FROM]], of_bus[ends[TO]]
        if start != end and total(network.link_limit_mw[link]) > 0:
            unmet_mw[start] = unmet_mw[end] = 0.0
    for bus in nodal.load_bus:
        if unmet_mw[of_bus[bus]] == 0:
            forgo_reserve(nodal, bus, -nodal.unmet_mw[bus])


@kernel
def optimise(system: DcSystem) -> int:
    """Go on from the copper-plate dispatch to the optimum. Returns how, or UNSETTLED.

    It holds all reserve but what islands lack, and so fails where a limit keeps more from a bus.
    """
    network, nodal, solver = system.network, system.nodal, system.solver
    ws = solver.ws
    if network.singular:
        return UNSETTLED
    if nodal.lacks_reserve and network.linked:
        _ask_for_linked_reserve(network, nodal)
    set_bounds(ws, network, nodal)
    steps = FAILED
    if recall(system.cache, ws, network, nodal, not system.losses.counted):
        steps = step_to_optimum(solver, network, nodal)
    stored = steps == 0
    if steps == FAILED and start_cold(ws):
        steps = step_to_optimum(solver, network, nodal)
    if steps == FAILED or (
        nodal.own_first and not serve_own_first(system.passes, ws, network, nodal)
    ):
        return UNSETTLED
    shed_mw = nodal.shed_mw
    for bus in range(len(shed_mw)):
        shed_mw[bus] = (
            min(shed_mw[bus], sheddable_at(nodal, bus))
            if shed_mw[bus] > 0.01 * TOLERANCE_MW
            else 0.0
        )
    if stored:
        return SettledBy.STORED_ACTIVE_SET.value
    remember(system.cache, ws, network.key)
    return SettledBy.ACTIVE_SET_STEPS.value


@inline_kernel
def settle(system: DcSystem) -> int:
    """Settle `nodal` by a power flow or else the active-set method. Returns how, or UNSETTLED."""
    counts = system.walk.counts
    counts[Count.POWER_FLOWS.value] += 1
    if copper_dispatch_holds(system):
        counts[Count.POWER_FLOW_SUCCESSES.value] += 1
        return SettledBy.COPPER_PLATE.value if system.network.copper else SettledBy.POWER_FLOW.value
    how = optimise(system)
    stored = how == SettledBy.STORED_ACTIVE_SET
    counts[Count.STORED_ACTIVE_SETS.value if stored else Count.OPTIMISATIONS.value] += 1
    return how
