"""A DC system that knows of stores: as buses that can supply, and components that can be out."""

from dataclasses import replace

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.evaluation.dc.active_set.area_passes import AreaPasses
from gridrisk.evaluation.dc.active_set.cache import ActiveSetCache
from gridrisk.evaluation.dc.active_set.dual import DualActiveSet
from gridrisk.evaluation.dc.system import DcSystem, enter_step
from gridrisk.evaluation.walk import next_segment
from gridrisk.states import Segments


def inject_at(system: DcSystem, store_bus: Ints) -> None:
    """Fit a new system for capacity at these buses, and for one more component at each."""
    walk, more = system.walk, (0, len(store_bus))
    system.nodal.supply_bus = np.union1d(system.nodal.supply_bus, store_bus)
    system.solver = DualActiveSet.of(system.nodal, system.network)
    system.passes = AreaPasses.of(system.nodal, system.network, system.solver)
    system.cache = ActiveSetCache.of(system.solver.ws)
    walk.state, walk.strain = np.pad(walk.state, more), np.pad(walk.strain, more)
    walk.zobrist = np.pad(walk.zobrist, (more, (0, 0)))


def with_capacity(system: DcSystem, state: Segments, store_bus: Ints, store_mw: Floats) -> Segments:
    """One state with more capacity at these buses, for which the new `system` is fitted."""
    inject_at(system, store_bus)
    state = system.begin(state)
    next_segment(system.walk, state)
    enter_step(system, system.walk.step)
    nodal = system.nodal
    capacity_mw = nodal.capacity_mw + np.bincount(store_bus, store_mw, len(nodal.load_mw))
    return replace(state, drawn_mw=np.array([[capacity_mw, nodal.sheddable_mw]]))


def without_stores(segments: Segments, n_components: int) -> Segments:
    """The same segments, for an evaluator that knows only the components before the stores."""
    kept = segments.change_component < n_components
    if kept.all():
        return segments
    return replace(
        segments,
        change_ptr=np.append(0, kept.cumsum())[segments.change_ptr],
        change_component=segments.change_component[kept],
        change_state=segments.change_state[kept],
    )
