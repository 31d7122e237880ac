"""Trying to serve a state by a power flow, with controls that a schedule sets."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.case.model import Case
from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import TOLERANCE_PU, Grid, lines_hold, squared
from gridrisk.evaluation.ac.power_flow.tensor import Flow, converge, is_reference
from gridrisk.records import Record

STANDARD = 0  # the schedule of the case's own set points
_MOST_PASSES = 8
_FIRST_LOSS_SHARE = 0.02


@dataclass(eq=False)
class Schedules(Record):
    """Rows of controls. The standard one runs units at one share of their range."""

    v_set: Floats
    use: Floats  # by bus: how far up their range its units run, before they follow the load
    shunt_share: Floats
    link_flow: Floats

    @classmethod
    def of(cls, case: Case, grid: Grid, count: int) -> "Schedules":
        units, n = case.generators, len(case.buses.id)
        given = units.in_service & (units.v_set_pu > 0)
        set_points = np.bincount(units.bus[given], units.v_set_pu[given], n)
        n_given = np.bincount(units.bus[given], minlength=n)
        v_set = np.where(n_given, set_points / np.maximum(n_given, 1), 1.0)
        return cls(
            v_set=np.tile(np.clip(v_set, *grid.v_limits.T), (count, 1)),
            use=np.full((count, n), 0.5),
            shunt_share=np.ones((count, n)),
            link_flow=np.zeros((count, len(grid.link_ends))),
        )


@dataclass(eq=False)
class Dispatcher(Record):
    grid: Grid
    flow: Flow
    schedules: Schedules
    schedule: int
    loss_share: Floats  # by the bus that names an island: its losses over its load, as last seen
    demand: Floats  # by bus: real load less what links bring
    at_most: Flags  # by bus, if it does not hold its voltage: which reactive limit it gives
    sums: Floats  # scratch, by island

    @classmethod
    def of(cls, case: Case, grid: Grid, n_schedules: int) -> "Dispatcher":
        n, schedules = len(grid.load), Schedules.of(case, grid, n_schedules)
        shares = np.full(n, _FIRST_LOSS_SHARE)
        by_bus = shares, np.zeros(n), np.zeros(n, np.bool_), np.zeros((n, 5))
        return cls(grid, Flow.of(grid), schedules, STANDARD, *by_bus)


@kernel
def take_controls(dispatcher: Dispatcher) -> None:
    """From the current schedule. Every bus with a reactive range starts by holding its voltage."""
    grid, flow, row = dispatcher.grid, dispatcher.flow, dispatcher.schedule
    flow.factored = False
    for bus in range(len(grid.load)):
        flow.v_set[bus] = dispatcher.schedules.v_set[row, bus]
        flow.shunt_share[bus] = dispatcher.schedules.shunt_share[row, bus]
        flow.holds_voltage[bus] = grid.q_limits[bus, 1] > grid.q_limits[bus, 0]


@kernel
def link_flow(dispatcher: Dispatcher, link: int) -> float:
    grid, wanted = dispatcher.grid, dispatcher.schedules.link_flow[dispatcher.schedule, link]
    if not grid.live[grid.link_ends[link, 0]]:
        return 0.0
    return min(max(wanted, grid.link_limits[link, 0]), grid.link_limits[link, 1])


@kernel
def _share_out(dispatcher: Dispatcher) -> bool:
    """Move each bus from its scheduled use by one share of its room; false if that is short."""
    grid, flow, demand, sums = dispatcher.grid, dispatcher.flow, dispatcher.demand, dispatcher.sums
    use, limits = dispatcher.schedules.use[dispatcher.schedule], grid.p_limits
    for bus in range(len(demand)):
        demand[bus] = grid.load[bus].real
        sums[bus, 0] = sums[bus, 1] = sums[bus, 2] = sums[bus, 3] = 0.0
    for link in range(len(grid.link_ends)):
        demand[grid.link_ends[link, 0]] += link_flow(dispatcher, link)
        demand[grid.link_ends[link, 1]] -= link_flow(dispatcher, link)
    for bus in range(len(demand)):
        island, room = grid.island[bus], limits[bus, 1] - limits[bus, 0]
        sums[island, 0] += demand[bus] - limits[bus, 0] - use[bus] * room
        sums[island, 1] += max(grid.load[bus].real, 0.0)
        sums[island, 2] += (1 - use[bus]) * room
        sums[island, 3] += use[bus] * room
    for bus in range(len(demand)):
        island, room = grid.island[bus], limits[bus, 1] - limits[bus, 0]
        if not grid.live[bus]:
            if grid.load[bus].real > 0:
                return False
            continue
        if sums[island, 0] > sums[island, 2] + TOLERANCE_PU:
            return False
        more = sums[island, 0] + dispatcher.loss_share[island] * sums[island, 1]
        if more > 0:
            used = use[bus] + (1 - use[bus]) * min(more / max(sums[island, 2], 1e-300), 1.0)
        else:
            used = use[bus] * (1 - min(-more / max(sums[island, 3], 1e-300), 1.0))
        real = limits[bus, 0] + used * room - demand[bus]
        flow.injection[bus] = complex(real, flow.injection[bus].imag)
    return True


@kernel
def output(dispatcher: Dispatcher, bus: int) -> complex:
    """What the bus's units give at the solved voltages."""
    flow = dispatcher.flow
    load = complex(dispatcher.demand[bus], dispatcher.grid.load[bus].imag)
    return flow.voltage[bus] * flow.current[bus].conjugate() + load


@kernel
def _aim_reactive(dispatcher: Dispatcher) -> None:
    """A bus that no longer holds its voltage gives the reactive limit towards its set point."""
    grid, flow = dispatcher.grid, dispatcher.flow
    for bus in range(len(grid.load)):
        if grid.q_limits[bus, 1] <= grid.q_limits[bus, 0] and flow.holds_voltage[bus]:
            flow.holds_voltage[bus] = flow.factored = False
        given = grid.q_limits[bus, int(dispatcher.at_most[bus])] - grid.load[bus].imag
        flow.injection[bus] = complex(flow.injection[bus].real, given)


@kernel
def _switch_buses(dispatcher: Dispatcher) -> bool:
    """Between holding the voltage and a reactive limit. True if any did."""
    grid, flow, at_most = dispatcher.grid, dispatcher.flow, dispatcher.at_most
    switched = False
    for bus in range(len(grid.load)):
        least, most = grid.q_limits[bus, 0], grid.q_limits[bus, 1]
        if grid.live[bus] and most > least:
            if flow.holds_voltage[bus]:
                reactive = output(dispatcher, bus).imag
                switch = not least - TOLERANCE_PU <= reactive <= most + TOLERANCE_PU
                at_most[bus] = reactive > most
            else:
                excess = squared(flow.voltage[bus]) - flow.v_set[bus] ** 2
                switch = (excess if at_most[bus] else -excess) > TOLERANCE_PU
            flow.holds_voltage[bus] ^= switch
            switched |= switch
    flow.factored &= not switched
    return switched


@kernel
def _note_losses(dispatcher: Dispatcher) -> bool:
    """True if a reference went beyond its limits, to make up for losses that were misjudged."""
    grid, sums, again = dispatcher.grid, dispatcher.sums, False
    for bus in range(len(grid.load)):
        sums[bus, 4] = 0.0
    for bus in range(len(grid.load)):
        sums[grid.island[bus], 4] += output(dispatcher, bus).real - dispatcher.demand[bus]
    for bus in range(len(grid.load)):
        island = grid.island[bus]
        if grid.live[bus] and is_reference(grid, bus) and sums[island, 1] > 0:
            share, real = sums[island, 4] / sums[island, 1], output(dispatcher, bus).real
            beyond = max(grid.p_limits[bus, 0] - real, real - grid.p_limits[bus, 1]) > TOLERANCE_PU
            again |= beyond and abs(share - dispatcher.loss_share[island]) > 1e-6
            dispatcher.loss_share[island] = min(max(share, 0.0), 0.5)
    return again


@kernel
def _within_limits(dispatcher: Dispatcher) -> bool:
    """The proof: whatever led to these voltages, the units can supply them within all limits."""
    grid, voltage, holds = dispatcher.grid, dispatcher.flow.voltage, True
    for bus in range(len(voltage)):
        if grid.live[bus]:
            power, size = output(dispatcher, bus), np.sqrt(squared(voltage[bus]))
            for value, limits in (
                (power.real, grid.p_limits),
                (power.imag, grid.q_limits),
                (size, grid.v_limits),
            ):
                holds &= limits[bus, 0] - TOLERANCE_PU <= value <= limits[bus, 1] + TOLERANCE_PU
    return holds and lines_hold(grid, voltage)


@kernel
def serve(dispatcher: Dispatcher) -> bool:
    """Whether a power flow from the present voltages serves the point in `grid` in full."""
    for _ in range(_MOST_PASSES):
        _aim_reactive(dispatcher)
        if not (_share_out(dispatcher) and converge(dispatcher.grid, dispatcher.flow)):
            return False
        again = _note_losses(dispatcher)
        if _within_limits(dispatcher):
            return True
        if not (_switch_buses(dispatcher) or again):
            break
    return False
