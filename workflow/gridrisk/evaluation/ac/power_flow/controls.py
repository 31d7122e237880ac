"""Trying to serve a state by a power flow, with controls that a schedule sets.

The controls are a guess. The proof is `_within_limits` (docs/algorithms/ac-power-flow.md).
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Flags, Floats, Keys
from gridrisk.case.model import Case
from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import (
    FROM,
    MAX,
    MIN,
    TO,
    TOLERANCE_PU,
    Grid,
    sent_power,
    squared,
    within_ratings,
)
from gridrisk.evaluation.ac.power_flow.tensor import PowerFlow, converge
from gridrisk.evaluation.walk import NOTHING_OUT
from gridrisk.records import Record

# The schedules: the case's own set points, one that lasts for a single sweep, the one learnt for
# the intact network, and then a cache of those learnt for other topologies.
STANDARD, TEMPORARY, INTACT, _FIRST_CACHED = range(4)
_SCHEDULE_BYTES = 16 << 20
_MOST_PASSES = 8
_FIRST_LOSS_SHARE = 0.02


@dataclass(eq=False)
class Schedules(Record):
    """Each array is by schedule first. The fields' names are keys of the file learnt.npz."""

    v_set: Floats
    use: Floats  # by bus: how far up their range its units run, before they follow the load
    shunt_share: Floats
    link_flow: Floats
    schedule_key: Keys  # the topology for which it was learnt

    @classmethod
    def of(cls, case: Case, grid: Grid) -> "Schedules":
        units, n = case.generators, len(case.buses.id)
        count = _FIRST_CACHED + 1 + min(_SCHEDULE_BYTES // (32 * n), 1020)
        given = units.in_service & (units.v_set_pu > 0)
        set_points = np.bincount(units.bus[given], units.v_set_pu[given], n)
        n_given = np.bincount(units.bus[given], minlength=n)
        v_set = np.where(n_given, set_points / np.maximum(n_given, 1), 1.0)
        return cls(
            v_set=np.tile(np.clip(v_set, *grid.v_limits.T), (count, 1)),
            use=np.full((count, n), 0.5),
            shunt_share=np.ones((count, n)),
            link_flow=np.zeros((count, len(grid.link_ends))),
            schedule_key=np.zeros(count, np.uint64),
        )


@dataclass(eq=False)
class Controls(Record):
    grid: Grid
    flow: PowerFlow
    schedules: Schedules
    schedule: int
    at_q_max: Flags  # by bus: whether a PQ bus gives its upper reactive limit, or its lower
    demand: Floats  # by bus: real load and reserve, less what links bring

    # The rest are by the bus that names an island.
    loss_share: Floats  # losses over load, as last seen
    load: Floats
    losses: Floats
    deficit: Floats  # demand less scheduled output
    headroom: Floats  # how far the units can rise from their schedule
    footroom: Floats  # and fall

    @classmethod
    def of(cls, case: Case, grid: Grid) -> "Controls":
        n, sums = len(grid.load), ("demand", "load", "losses", "deficit", "headroom", "footroom")
        return cls(
            grid=grid,
            flow=PowerFlow.of(grid),
            schedules=Schedules.of(case, grid),
            schedule=STANDARD,
            at_q_max=np.zeros(n, np.bool_),
            loss_share=np.full(n, _FIRST_LOSS_SHARE),
            **{name: np.zeros(n) for name in sums},
        )


@kernel
def schedule_of(schedules: Schedules, topology_key: np.uint64) -> int:
    """Where a topology's schedule is kept. Another topology's may be there now."""
    slot = np.int64(topology_key % np.uint64(len(schedules.schedule_key) - _FIRST_CACHED))
    return INTACT if topology_key == NOTHING_OUT else _FIRST_CACHED + int(slot)


@kernel
def apply_schedule(controls: Controls, schedule: int) -> None:
    """Every bus with a reactive range starts as a PV bus."""
    grid, flow = controls.grid, controls.flow
    controls.schedule, flow.factored = schedule, False
    for bus in range(len(grid.load)):
        flow.v_set[bus] = controls.schedules.v_set[schedule, bus]
        flow.shunt_share[bus] = controls.schedules.shunt_share[schedule, bus]
        flow.is_pv[bus] = grid.q_limits[bus, MAX] > grid.q_limits[bus, MIN]


@kernel
def link_flow(controls: Controls, link: int) -> float:
    grid, wanted = controls.grid, controls.schedules.link_flow[controls.schedule, link]
    if not grid.energised[grid.link_ends[link, FROM]]:
        return 0.0
    return min(max(wanted, grid.link_limits[link, MIN]), grid.link_limits[link, MAX])


@kernel
def _dispatch(controls: Controls) -> bool:
    """Specify the real injections. False if an island could not meet its load even without losses.

    With more = deficit + loss_share·load, each bus of an island moves from its scheduled output by
    the share more / headroom of its own headroom, or −more / footroom of its own footroom.
    """
    grid, flow, demand = controls.grid, controls.flow, controls.demand
    deficit, headroom, footroom = controls.deficit, controls.headroom, controls.footroom
    use, limits = controls.schedules.use[controls.schedule], grid.p_limits
    for bus in range(len(demand)):
        demand[bus] = grid.load[bus].real + grid.reserve[bus]
        deficit[bus] = controls.load[bus] = headroom[bus] = footroom[bus] = 0.0
    for link in range(len(grid.link_ends)):
        demand[grid.link_ends[link, FROM]] += link_flow(controls, link)
        demand[grid.link_ends[link, TO]] -= link_flow(controls, link)
    for bus, island in enumerate(grid.island):
        room = limits[bus, MAX] - limits[bus, MIN]
        deficit[island] += demand[bus] - limits[bus, MIN] - use[bus] * room
        controls.load[island] += max(grid.load[bus].real, 0.0)
        headroom[island] += (1 - use[bus]) * room
        footroom[island] += use[bus] * room
    for bus, island in enumerate(grid.island):
        if not grid.energised[bus]:
            if grid.load[bus].real > 0:
                return False
            continue
        if deficit[island] > headroom[island] + TOLERANCE_PU:
            return False
        more = deficit[island] + controls.loss_share[island] * controls.load[island]
        if more > 0:
            used = use[bus] + (1 - use[bus]) * min(more / max(headroom[island], 1e-300), 1.0)
        else:
            used = use[bus] * (1 - min(-more / max(footroom[island], 1e-300), 1.0))
        real = limits[bus, MIN] + used * (limits[bus, MAX] - limits[bus, MIN]) - demand[bus]
        flow.injection[bus] = complex(real, flow.injection[bus].imag)
    return True


@kernel
def output(controls: Controls, bus: int) -> complex:
    """What the bus's units must give at the solved voltages: V·conj(I) + demand."""
    load = complex(controls.demand[bus], controls.grid.load[bus].imag)
    return controls.flow.voltage[bus] * controls.flow.current[bus].conjugate() + load


@kernel
def _specify_reactive(controls: Controls) -> None:
    """The units of a PQ bus stand at a reactive limit."""
    grid, flow = controls.grid, controls.flow
    for bus in range(len(grid.load)):
        if grid.q_limits[bus, MAX] <= grid.q_limits[bus, MIN] and flow.is_pv[bus]:
            flow.is_pv[bus] = flow.factored = False
        given = grid.q_limits[bus, MAX if controls.at_q_max[bus] else MIN] - grid.load[bus].imag
        flow.injection[bus] = complex(flow.injection[bus].real, given)


@kernel
def _switch_bus_types(controls: Controls) -> bool:
    """PV to PQ beyond a reactive limit, and back beyond the set point. True if any bus switched."""
    grid, flow, switched = controls.grid, controls.flow, False
    for bus in range(len(grid.load)):
        q_min, q_max = grid.q_limits[bus, MIN], grid.q_limits[bus, MAX]
        if grid.energised[bus] and q_max > q_min:
            if flow.is_pv[bus]:
                reactive = output(controls, bus).imag
                switch = not q_min - TOLERANCE_PU <= reactive <= q_max + TOLERANCE_PU
                controls.at_q_max[bus] = reactive > q_max
            else:
                excess = squared(flow.voltage[bus]) - flow.v_set[bus] ** 2
                switch = (excess if controls.at_q_max[bus] else -excess) > TOLERANCE_PU
            flow.is_pv[bus] ^= switch
            switched |= switch
    flow.factored &= not switched
    return switched


@kernel
def _update_losses(controls: Controls) -> bool:
    """True if a reference went beyond its limits, to make up for losses that were misjudged."""
    grid, limits, again = controls.grid, controls.grid.p_limits, False
    controls.losses[:] = 0.0
    for bus, island in enumerate(grid.island):
        controls.losses[island] += output(controls, bus).real - controls.demand[bus]
    for bus, island in enumerate(grid.island):
        if grid.energised[bus] and grid.reference[bus] == bus and controls.load[island] > 0:
            share = controls.losses[island] / controls.load[island]
            real = output(controls, bus).real
            beyond = max(limits[bus, MIN] - real, real - limits[bus, MAX]) > TOLERANCE_PU
            again |= beyond and abs(share - controls.loss_share[island]) > 1e-6
            controls.loss_share[island] = min(max(share, 0.0), 0.5)
    return again


@kernel
def _within(value: float, limits: Floats) -> bool:
    return limits[MIN] - TOLERANCE_PU <= value <= limits[MAX] + TOLERANCE_PU


@kernel
def _interface_flow(controls: Controls, interface: int) -> float:
    grid, flow, n_lines = controls.grid, 0.0, len(controls.grid.closed)
    for member, factor in enumerate(grid.interface_factor[interface]):
        if factor != 0 and member < n_lines:
            flow += factor * sent_power(grid, controls.flow.voltage, member)
        elif factor != 0:
            flow += factor * link_flow(controls, member - n_lines)
    return flow


@kernel
def _within_limits(controls: Controls) -> bool:
    """The proof: whatever led to these voltages, the units can supply them within all limits."""
    grid, holds = controls.grid, True
    for bus, voltage in enumerate(controls.flow.voltage):
        if grid.energised[bus]:
            power = output(controls, bus)
            holds &= _within(power.real, grid.p_limits[bus])
            holds &= _within(power.imag, grid.q_limits[bus])
            holds &= _within(np.sqrt(squared(voltage)), grid.v_limits[bus])
    for i, limits in enumerate(grid.interface_limits):
        holds &= _within(_interface_flow(controls, i), limits)
    return holds and within_ratings(grid, controls.flow.voltage)


@kernel
def serve(controls: Controls) -> bool:
    """Whether a power flow from the present voltages serves the point in `grid` in full."""
    for _ in range(_MOST_PASSES):
        _specify_reactive(controls)
        if not (_dispatch(controls) and converge(controls.grid, controls.flow)):
            return False
        again = _update_losses(controls)
        if _within_limits(controls):
            return True
        if not (_switch_bus_types(controls) or again):
            break
    return False
