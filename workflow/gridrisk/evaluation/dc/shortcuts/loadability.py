"""The range of load over which a dispatch that follows the load stays within all limits.

Equation numbers are those of dos Santos, Buss, da Rosa and Issicaba, "Composite reliability
evaluation using sequential Monte Carlo simulation with maximum and minimum loadability analysis".
Ranges are of the main profile's level, where the paper measures ρ from the current load.
See docs/algorithms/dc-shortcuts.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import sum_by_island
from gridrisk.evaluation.dc.network.limits import ALONG, BACK, sum_of_terms
from gridrisk.evaluation.dc.network.ptdf import Network, power_flow, sum_over_lines, worst_overload
from gridrisk.evaluation.dc.system import DcSystem, enter_step, enter_topology
from gridrisk.evaluation.nodal import set_capacity, total
from gridrisk.evaluation.walk import Count, next_segment
from gridrisk.records import Record
from gridrisk.states import Segments

_MOST_FACTOR = 1000.0  # the loadability of a state without load


@dataclass(eq=False)
class FlowSlopes(Record):
    centre_mw: Floats  # by line: the flow with the main profile at 0
    room_mw: Floats  # by line: the limit, less what other profiles can move the flow by
    slope_mw: Floats  # by line: the flow per unit of a profile
    interface_swing_mw: Floats  # by interface: what other profiles can move its flow by
    group_mw: Floats  # by bus: the peak load that follows that profile
    # By island: the sum of those loads, the sum that serves them in proportion, their ratio, and
    # the capacity that the other profiles' loads leave.
    island_load_mw: Floats
    island_basis_mw: Floats
    share: Floats
    spare_mw: Floats

    @classmethod
    def of(cls, system: DcSystem) -> Self:
        n_lines, n_buses = len(system.network.flow_mw), len(system.nodal.load_mw)
        swing_mw = np.zeros(len(system.network.interface_limit_mw))
        centre_mw, room_mw, slope_mw = np.zeros((3, n_lines))
        return cls(centre_mw, room_mw, slope_mw, swing_mw, *np.zeros((5, n_buses)))


@kernel
def _follow(system: DcSystem, slopes: FlowSlopes, group_mw: Floats, basis_mw: Floats) -> None:
    """Serve the loads `group_mw` in proportion to `basis_mw`, whose sums are given.

    Sets `slope_mw`, `island_load_mw` and `share`.
    """
    network = system.network
    islands, share, load_mw = network.islands, slopes.share, slopes.island_load_mw
    basis = slopes.island_basis_mw
    sum_by_island(islands, group_mw, load_mw)
    for island in range(islands.count):
        share[island] = load_mw[island] / basis[island] if basis[island] > 0 else 0.0
    if not network.copper:
        for bus in range(len(group_mw)):
            network.injection_mw[bus] = basis_mw[bus] * share[islands.of_bus[bus]] - group_mw[bus]
        power_flow(network, slopes.slope_mw)


@inline_kernel
def _follow_group(system: DcSystem, slopes: FlowSlopes, group: int, basis_mw: Floats) -> None:
    """The same for the peak loads that follow one profile."""
    group_mw, peak_mw, profile = slopes.group_mw, system.nodal.peak_mw, system.nodal.load_profile
    for bus in range(len(group_mw)):
        group_mw[bus] = peak_mw[bus] if profile[bus] == group else 0.0
    for bus in range(len(group_mw) if group == system.nodal.n_profiles else 0):
        group_mw[bus] += system.nodal.fixed_reserve_mw[bus]
    _follow(system, slopes, group_mw, basis_mw)


@kernel
def _within_lines(slopes: FlowSlopes, low: float, high: float) -> tuple[float, float]:
    """Narrow a range by (7), with the sides sorted by the slope's sign as in (11) and (12)."""
    centre_mw, room_mw, slope_mw = slopes.centre_mw, slopes.room_mw, slopes.slope_mw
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
def _within_limits(
    network: Network, slopes: FlowSlopes, low: float, high: float
) -> tuple[float, float]:
    """The same, and then by the interfaces, with the links' flows as they are."""
    low, high = _within_lines(slopes, low, high)
    for i, swing_mw in enumerate(slopes.interface_swing_mw):
        flowgate = network.limits.first_interface + i
        slope = sum_over_lines(network, flowgate, slopes.slope_mw)
        centre = sum_over_lines(network, flowgate, slopes.centre_mw)
        centre += sum_of_terms(network.limits.link_terms, flowgate, network.link_mw)
        for way in (ALONG, BACK):
            sign = 1.0 if way == ALONG else -1.0
            room = network.interface_limit_mw[i, way] - swing_mw - sign * centre
            if sign * slope > 0:
                high = min(high, room / abs(slope))
            elif sign * slope < 0:
                low = max(low, -room / abs(slope))
            elif room < 0:
                return np.inf, -np.inf
    return low, high


@kernel
def _start_without_load(network: Network, slopes: FlowSlopes) -> None:
    network.link_mw[:] = 0.0
    slopes.interface_swing_mw[:] = 0.0
    for line in range(len(slopes.room_mw)):
        slopes.centre_mw[line], slopes.room_mw[line] = network.loop_mw[line], network.limit_mw[line]


@kernel
def proportional_range(
    system: DcSystem, slopes: FlowSlopes, low: Floats, high: Floats
) -> tuple[float, float]:
    """Levels of the main profile that one share of every source's capacity serves.

    It holds for all loads that follow other profiles between `low` and `high`, and for all
    capacities at `low` or above. An empty range has its ends reversed.
    """
    nodal, network = system.nodal, system.network
    if network.singular:
        return np.inf, -np.inf
    system.walk.counts[Count.LOADABILITIES.value] += 1
    islands, main, spare_mw = network.islands, nodal.main_profile, slopes.spare_mw
    load_mw, capacity_mw = slopes.island_load_mw, slopes.island_basis_mw
    set_capacity(nodal, system.walk.state, low)
    sum_by_island(islands, nodal.capacity_mw, capacity_mw)
    for island in range(islands.count):
        spare_mw[island] = capacity_mw[island]
    _start_without_load(network, slopes)
    for group in nodal.load_groups:
        if group != main:
            _follow_group(system, slopes, group, nodal.capacity_mw)
            for island in range(islands.count):
                spare_mw[island] -= high[group] * load_mw[island]
                if spare_mw[island] < 0:
                    return np.inf, -np.inf
            middle, half = (high[group] + low[group]) / 2, (high[group] - low[group]) / 2
            for line in range(len(slopes.room_mw)):
                slopes.centre_mw[line] += middle * slopes.slope_mw[line]
                slopes.room_mw[line] -= half * abs(slopes.slope_mw[line])
            for i in range(len(slopes.interface_swing_mw)):
                slope = sum_over_lines(network, network.limits.first_interface + i, slopes.slope_mw)
                slopes.interface_swing_mw[i] += half * abs(slope)
    for bus in range(len(nodal.peak_mw) if islands.count > 1 else 0):
        if nodal.peak_mw[bus] > 0 and capacity_mw[islands.of_bus[bus]] == 0:
            return np.inf, -np.inf  # load is cut off from all supply, so flows do not matter
    _follow_group(system, slopes, main, nodal.capacity_mw)
    least, most = 0.0, system.timeline.year_high[main]
    for island in range(islands.count):  # (8)
        if load_mw[island] * most > spare_mw[island]:
            most = spare_mw[island] / load_mw[island]
    return (least, most) if network.copper else _within_limits(network, slopes, least, most)


@kernel
def restricted_range(system: DcSystem, slopes: FlowSlopes) -> tuple[float, float]:
    """(9) and (10), for changes of output in proportion to the dispatch. Links stay as they are."""
    nodal, network = system.nodal, system.network
    islands, main = network.islands, nodal.main_profile
    output_mw, capacity_mw, now = nodal.output_mw, nodal.capacity_mw, nodal.level[main]
    if network.singular:
        return now, now
    worst_overload(network, nodal)
    sum_by_island(islands, output_mw, slopes.island_basis_mw)
    _follow_group(system, slopes, main, output_mw)
    least, most = 0.0, system.timeline.year_high[main]
    for bus in range(len(output_mw)):  # (8)
        island = islands.of_bus[bus]
        change_mw = output_mw[bus] * slopes.share[island]
        if change_mw > 0:
            least = max(least, now - output_mw[bus] / change_mw)
            most = min(most, now + (capacity_mw[bus] - output_mw[bus]) / change_mw)
        elif slopes.island_load_mw[island] > 0 and slopes.share[island] == 0:
            return now, now  # an idle island has no dispatch to scale
    if network.copper:
        return least, most
    for line in range(len(slopes.room_mw)):
        slopes.centre_mw[line] = network.flow_mw[line] - now * slopes.slope_mw[line]
        slopes.room_mw[line] = network.limit_mw[line]
    slopes.interface_swing_mw[:] = 0.0
    return _within_limits(network, slopes, least, most)


@kernel
def _all_loads_factor(system: DcSystem, slopes: FlowSlopes) -> float:
    """1 + ρ̂ of (10), for all loads in `nodal` together, with sources at one share of capacity."""
    network = system.network
    if network.singular:
        return 0.0
    sum_by_island(network.islands, system.nodal.capacity_mw, slopes.island_basis_mw)
    _follow(system, slopes, system.nodal.load_mw, system.nodal.capacity_mw)
    most = _MOST_FACTOR
    for island in range(network.islands.count):  # (8)
        if slopes.island_load_mw[island] * most > slopes.island_basis_mw[island]:
            most = slopes.island_basis_mw[island] / slopes.island_load_mw[island]
    if network.copper:
        return most
    _start_without_load(network, slopes)
    return max(_within_limits(network, slopes, 0.0, most)[1], 0.0)


@kernel
def find_margins(
    system: DcSystem, slopes: FlowSlopes, segments: Segments, spare_mw: Floats, loadability: Floats
) -> None:
    """Fill `spare_mw` by segment, and `loadability` unless it is empty."""
    walk, nodal = system.walk, system.nodal
    while next_segment(walk, segments):
        enter_step(system, walk.step)
        spare_mw[walk.segment] = total(nodal.capacity_mw) - total(nodal.load_mw)
        if len(loadability):
            enter_topology(system)
            walk.counts[Count.LOADABILITIES.value] += 1
            walk.counts[Count.VISITED.value] += 1
            loadability[walk.segment] = _all_loads_factor(system, slopes)
