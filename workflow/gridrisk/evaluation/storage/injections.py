"""A DC model that knows of stores: as buses that can supply, and as components that can be out."""

from dataclasses import replace

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.evaluation.dc.active_set.area_passes import AreaStages
from gridrisk.evaluation.dc.active_set.cache import Store
from gridrisk.evaluation.dc.active_set.dual import Stepper
from gridrisk.evaluation.dc.model import Model, enter_step
from gridrisk.evaluation.walk import next_segment
from gridrisk.states import Segments


def inject_at(model: Model, store_bus: Ints) -> None:
    """Fit a new model for capacity at these buses, and for one more component at each."""
    walk, more = model.walk, (0, len(store_bus))
    model.nodal.supply_bus = np.union1d(model.nodal.supply_bus, store_bus)
    model.stepper = Stepper.of(model.nodal, model.network)
    model.stages = AreaStages.of(model.nodal, model.network, model.stepper)
    model.store = Store.of(model.stepper.ws)
    walk.state, walk.strain = np.pad(walk.state, more), np.pad(walk.strain, more)
    walk.words = np.pad(walk.words, (more, (0, 0)))


def with_capacity(model: Model, state: Segments, store_bus: Ints, store_mw: Floats) -> Segments:
    """One state with more capacity at these buses, for which the new `model` is fitted."""
    inject_at(model, store_bus)
    model.walk.begin(state)
    next_segment(model.walk, state)
    enter_step(model, model.walk.step)
    nodal = model.nodal
    capacity_mw = nodal.capacity_mw + np.bincount(store_bus, store_mw, len(nodal.load_mw))
    return replace(state, drawn_mw=np.array([[capacity_mw, nodal.load_mw]]))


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
