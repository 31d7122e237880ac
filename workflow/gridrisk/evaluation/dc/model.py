"""The parts that every DC shortcut works with, and the compiled way to settle one state."""

from dataclasses import dataclass

from gridrisk.case.model import Case
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import dispatch
from gridrisk.evaluation.dc.active_set.area_passes import AreaStages, serve_own_first
from gridrisk.evaluation.dc.active_set.cache import Store, recall, remember
from gridrisk.evaluation.dc.active_set.dual import FAILED, Stepper, start_cold, step_to_optimum
from gridrisk.evaluation.dc.active_set.problem import pose
from gridrisk.evaluation.dc.network.losses import Losses
from gridrisk.evaluation.dc.network.ptdf import Network, worst_overload
from gridrisk.evaluation.dc.network.topology import set_topology
from gridrisk.evaluation.nodal import TOLERANCE_MW, Nodal, set_point
from gridrisk.evaluation.timeline import Timeline, level_at
from gridrisk.evaluation.walk import Count, Walk
from gridrisk.records import Record
from gridrisk.states import SettledBy
from gridrisk.years import with_load_factors

UNSETTLED = -1


@dataclass(eq=False)
class Model(Record):
    walk: Walk
    timeline: Timeline
    nodal: Nodal
    network: Network
    stepper: Stepper
    stages: AreaStages
    store: Store
    losses: Losses

    @classmethod
    def of(cls, case: Case, copper: bool, shedding: str, islands: str, losses: bool) -> "Model":
        case, factor = with_load_factors(case)
        nodal = Nodal.of(case, shedding)
        network = Network.of(case, copper, islands)
        stepper = Stepper.of(nodal, network)
        return cls(
            walk=Walk.of(len(case.buses.id), len(case.generators.id), len(case.component_ids)),
            timeline=Timeline.of(case, factor),
            nodal=nodal,
            network=network,
            stepper=stepper,
            stages=AreaStages.of(nodal, network, stepper),
            store=Store.of(stepper.ws),
            losses=Losses.of(case, network, losses),
        )


@inline_kernel
def enter_topology(model: Model) -> None:
    walk = model.walk
    set_topology(model.network, walk.state, walk.keys[2])


@kernel
def enter_step(model: Model, step: int) -> None:
    walk, nodal = model.walk, model.nodal
    level_at(model.timeline, step, nodal.level)
    if len(walk.drawn_mw) == 0:
        set_point(nodal, walk.state)
        return
    for bus in range(len(nodal.load_mw)):
        nodal.capacity_mw[bus] = walk.drawn_mw[walk.segment, 0, bus]
        nodal.load_mw[bus] = walk.drawn_mw[walk.segment, 1, bus]


@inline_kernel
def is_pointwise(model: Model) -> bool:
    """Whether nothing carries over from one served point to another."""
    return model.losses.counted or len(model.walk.drawn_mw) > 0


@inline_kernel
def simple_dispatch_holds(model: Model) -> bool:
    """Whether the copper-plate dispatch, now in `nodal`, is the optimum."""
    network = model.network
    could_import = dispatch(model.nodal, network.plates) > 0 and network.linked
    if network.singular or could_import or not network.plates.follows_rule:
        return False
    return worst_overload(network, model.nodal) < 0


@kernel
def optimise(model: Model) -> int:
    """Go on from the copper-plate dispatch to the optimum. Returns how, or UNSETTLED."""
    network, nodal, stepper = model.network, model.nodal, model.stepper
    ws = stepper.ws
    if network.singular:
        return UNSETTLED
    pose(ws, network, nodal)
    steps = FAILED
    if recall(model.store, ws, network, nodal, not model.losses.counted):
        steps = step_to_optimum(stepper, network, nodal)
    stored = steps == 0
    if steps == FAILED and start_cold(ws):
        steps = step_to_optimum(stepper, network, nodal)
    if steps == FAILED or (
        nodal.own_first and not serve_own_first(model.stages, ws, network, nodal)
    ):
        return UNSETTLED
    shed_mw, load_mw = nodal.shed_mw, nodal.load_mw
    for bus in range(len(shed_mw)):
        shed_mw[bus] = (
            min(shed_mw[bus], load_mw[bus]) if shed_mw[bus] > 0.01 * TOLERANCE_MW else 0.0
        )
    if stored:
        return SettledBy.STORED_ACTIVE_SET.value
    remember(model.store, ws, network.key)
    return SettledBy.ACTIVE_SET_STEPS.value


@inline_kernel
def settle(model: Model) -> int:
    """Steps 2 and 3 of the ladder, for the point in `nodal`. Returns how, or UNSETTLED."""
    counts = model.walk.counts
    counts[Count.POWER_FLOWS.value] += 1
    if simple_dispatch_holds(model):
        counts[Count.POWER_FLOW_SUCCESSES.value] += 1
        return SettledBy.COPPER_PLATE.value if model.network.copper else SettledBy.POWER_FLOW.value
    how = optimise(model)
    stored = how == SettledBy.STORED_ACTIVE_SET
    counts[Count.STORED_ACTIVE_SETS.value if stored else Count.OPTIMISATIONS.value] += 1
    return how
