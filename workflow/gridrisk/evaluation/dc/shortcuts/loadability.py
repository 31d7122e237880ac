"""The range of load over which a dispatch that follows the load stays within all limits.

Equation numbers are those of dos Santos, Buss, da Rosa and Issicaba, "Composite reliability
evaluation using sequential Monte Carlo simulation with maximum and minimum loadability analysis".
Ranges are of the main profile's level, where the paper measures ρ from the current load.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import sum_by_plate
from gridrisk.evaluation.dc.model import Model, enter_step, enter_topology
from gridrisk.evaluation.dc.network.ptdf import power_flow, worst_overload
from gridrisk.evaluation.nodal import set_capacity, total
from gridrisk.evaluation.walk import Count, next_segment
from gridrisk.records import Record
from gridrisk.states import Segments

_MOST_FACTOR = 1000.0  # the loadability of a state without load


@dataclass(eq=False)
class Scratch(Record):
    centre_mw: Floats  # by line: the flow with the main profile at 0
    room_mw: Floats  # by line: the limit, less what other profiles can move the flow by
    slope_mw: Floats  # by line: the flow per unit of a profile
    group_mw: Floats  # by bus: the peak load that follows that profile
    spare_mw: Floats  # by island

    @classmethod
    def of(cls, model: Model) -> "Scratch":
        n_lines, n_buses = len(model.network.flow_mw), len(model.nodal.load_mw)
        return cls(*(np.zeros(n) for n in (n_lines, n_lines, n_lines, n_buses, n_buses)))


@kernel
def _follow(model: Model, scratch: Scratch, group_mw: Floats, basis_mw: Floats) -> None:
    """Serve the loads `group_mw` in proportion to `basis_mw`, whose sums are plates.capacity_mw.

    Sets `slope_mw`, and plates.load_mw to those loads' sums.
    """
    network = model.network
    plates, injection_mw = network.plates, network.injection_mw
    of_bus, share, load_mw, basis = plates.of_bus, plates.share, plates.load_mw, plates.capacity_mw
    sum_by_plate(plates, group_mw, load_mw)
    for island in range(plates.count):
        share[island] = load_mw[island] / basis[island] if basis[island] > 0 else 0.0
    if not network.copper:
        for bus in range(len(group_mw)):
            injection_mw[bus] = basis_mw[bus] * share[of_bus[bus]] - group_mw[bus]
        power_flow(network, scratch.slope_mw)


@inline_kernel
def _follow_group(model: Model, scratch: Scratch, group: int, basis_mw: Floats) -> None:
    """The same for the peak loads that follow one profile."""
    group_mw, peak_mw, profile = scratch.group_mw, model.nodal.peak_mw, model.nodal.load_profile
    for bus in range(len(group_mw)):
        group_mw[bus] = peak_mw[bus] if profile[bus] == group else 0.0
    _follow(model, scratch, group_mw, basis_mw)


@kernel
def _within_lines(scratch: Scratch, low: float, high: float) -> tuple[float, float]:
    """Narrow a range by (7), with the sides sorted by the slope's sign as in (11) and (12)."""
    centre_mw, room_mw, slope_mw = scratch.centre_mw, scratch.room_mw, scratch.slope_mw
    holding = 0  # counted first, in vector registers: mostly all do
    for line in range(len(room_mw)):
        centre, slope = centre_mw[line], slope_mw[line]
        holding += max(abs(centre + slope * low), abs(centre + slope * high)) <= room_mw[line]
    for line in range(len(room_mw) if holding < len(room_mw) else 0):
        slope, room = abs(slope_mw[line]), room_mw[line]
        centre = centre_mw[line] if slope_mw[line] >= 0 else -centre_mw[line]
        # Tested before dividing, as few lines bind. A flow that does not move gives ±inf: it is
        # over its limit at every level.
        if centre + slope * high > room:
            high = (room - centre) / slope
        if centre + slope * low < -room:
            low = (-room - centre) / slope
    return low, high


@kernel
def proportional_range(
    model: Model, scratch: Scratch, low: Floats, high: Floats
) -> tuple[float, float]:
    """Levels of the main profile that one share of every source's capacity serves.

    It holds for all loads that follow other profiles between `low` and `high`, and for all
    capacities at `low` or above. An empty range has its ends reversed.
    """
    nodal, network = model.nodal, model.network
    if network.singular:
        return np.inf, -np.inf
    model.walk.counts[Count.LOADABILITIES.value] += 1
    plates, main = network.plates, nodal.main_profile
    centre_mw, room_mw, slope_mw = scratch.centre_mw, scratch.room_mw, scratch.slope_mw
    loop_mw, limit_mw, spare_mw = network.loop_mw, network.limit_mw, scratch.spare_mw
    load_mw, capacity_mw = plates.load_mw, plates.capacity_mw
    set_capacity(nodal, model.walk.state, low)
    sum_by_plate(plates, nodal.capacity_mw, capacity_mw)
    for island in range(plates.count):
        spare_mw[island] = capacity_mw[island]
    for line in range(len(room_mw)):
        centre_mw[line], room_mw[line] = loop_mw[line], limit_mw[line]
    for group in nodal.load_groups:
        if group != main:
            _follow_group(model, scratch, group, nodal.capacity_mw)
            for island in range(plates.count):
                spare_mw[island] -= high[group] * load_mw[island]
                if spare_mw[island] < 0:
                    return np.inf, -np.inf
            middle, half = (high[group] + low[group]) / 2, (high[group] - low[group]) / 2
            for line in range(len(room_mw)):
                centre_mw[line] += middle * slope_mw[line]
                room_mw[line] -= half * abs(slope_mw[line])
    for bus in range(len(nodal.peak_mw) if plates.count > 1 else 0):
        if nodal.peak_mw[bus] > 0 and capacity_mw[plates.of_bus[bus]] == 0:
            return np.inf, -np.inf  # load is cut off from all supply, so flows do not matter
    _follow_group(model, scratch, main, nodal.capacity_mw)
    least, most = 0.0, model.timeline.year_high[main]
    for island in range(plates.count):  # (8)
        if load_mw[island] * most > spare_mw[island]:
            most = spare_mw[island] / load_mw[island]
    return (least, most) if network.copper else _within_lines(scratch, least, most)


@kernel
def restricted_range(model: Model, scratch: Scratch) -> tuple[float, float]:
    """(9) and (10), for changes of output in proportion to the dispatch. Links stay as they are."""
    nodal, network = model.nodal, model.network
    plates, main = network.plates, nodal.main_profile
    output_mw, capacity_mw, now = nodal.output_mw, nodal.capacity_mw, nodal.level[main]
    if network.singular:
        return now, now
    worst_overload(network, nodal)
    sum_by_plate(plates, output_mw, plates.capacity_mw)
    _follow_group(model, scratch, main, output_mw)
    least, most = 0.0, model.timeline.year_high[main]
    for bus in range(len(output_mw)):  # (8)
        island = plates.of_bus[bus]
        change_mw = output_mw[bus] * plates.share[island]
        if change_mw > 0:
            least = max(least, now - output_mw[bus] / change_mw)
            most = min(most, now + (capacity_mw[bus] - output_mw[bus]) / change_mw)
        elif plates.load_mw[island] > 0 and plates.share[island] == 0:
            return now, now  # an idle island has no dispatch to scale
    if network.copper:
        return least, most
    for line in range(len(scratch.room_mw)):
        scratch.centre_mw[line] = network.flow_mw[line] - now * scratch.slope_mw[line]
        scratch.room_mw[line] = network.limit_mw[line]
    return _within_lines(scratch, least, most)


@kernel
def _all_loads_factor(model: Model, scratch: Scratch) -> float:
    """1 + ρ̂ of (10), for all loads in `nodal` together, with sources at one share of capacity."""
    nodal, network = model.nodal, model.network
    plates = network.plates
    if network.singular:
        return 0.0
    sum_by_plate(plates, nodal.capacity_mw, plates.capacity_mw)
    _follow(model, scratch, nodal.load_mw, nodal.capacity_mw)
    most = _MOST_FACTOR
    for island in range(plates.count):  # (8)
        if plates.load_mw[island] * most > plates.capacity_mw[island]:
            most = plates.capacity_mw[island] / plates.load_mw[island]
    if network.copper:
        return most
    for line in range(len(scratch.room_mw)):
        scratch.centre_mw[line] = network.loop_mw[line]
        scratch.room_mw[line] = network.limit_mw[line]
    return max(_within_lines(scratch, 0.0, most)[1], 0.0)


@kernel
def find_margins(
    model: Model, scratch: Scratch, segments: Segments, spare_mw: Floats, loadability: Floats
) -> None:
    """Fill `spare_mw` by segment, and `loadability` unless it is empty."""
    walk, nodal = model.walk, model.nodal
    while next_segment(walk, segments):
        enter_step(model, walk.step)
        spare_mw[walk.segment] = total(nodal.capacity_mw) - total(nodal.load_mw)
        if len(loadability):
            enter_topology(model)
            walk.counts[Count.LOADABILITIES.value] += 1
            walk.counts[Count.VISITED.value] += 1
            loadability[walk.segment] = _all_loads_factor(model, scratch)
