"""The proportional dispatch of a connected network, tested without solving for a power flow.

Flows are linear in the injections. Those of all capacity are kept as units fail and return, at one
cached column each, and those of the profiles are tabulated. A test is then one pass over the lines.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.model import Model
from gridrisk.evaluation.dc.network import Network, add_column, cancel_cut, intact_flow
from gridrisk.evaluation.timeline import locate
from gridrisk.records import Record
from gridrisk.states import UP

_TABLE_BYTES = 128 << 20  # for each weather year
_MOST_TABLE_BYTES = 768 << 20
_MOST_UPDATES = 1000  # then the sums start afresh, so that rounding does not build up


@dataclass(eq=False)
class Screen(Record):
    """Flows are the intact network's, with all that is injected taken out at its reference."""

    usable: bool
    scales: bool  # whether a served level of the one profile proves all lower ones
    # What follows profiles: by row or, with just one profile, per unit of it.
    supply_mw: Floats
    supply_flow: Floats
    load_mw: Floats
    load_flow: Floats
    fixed_load_mw: float
    fixed_load_flow: Floats
    whole_mw: float  # of the sources that follow none
    whole_flow: Floats

    fixed: Ints  # the units that follow no profile
    following: Ints

    state: Bytes  # of the units, as the sums have them
    updates: int
    up_mw: float  # what is up of `whole_mw`
    up_flow: Floats
    n_missing: int
    missing: Ints  # the units that follow a profile and are out or derated
    lost_mw: Floats  # by each of them, with its profile at 1
    flow_mw: Floats

    @classmethod
    def of(cls, model: Model, profiles: Floats) -> "Screen":
        nodal, network = model.nodal, model.network
        (n_rows, n_profiles), n_lines = profiles.shape, len(network.flow_mw)
        affordable = min(_TABLE_BYTES * model.timeline.n_weather, _MOST_TABLE_BYTES)
        usable = (network.always_copper or len(network.reference_bus) == 1) and not (
            network.factors.singular
            or model.losses.counted
            or (n_profiles > 1 and 16 * n_rows * n_lines > affordable)
        )
        n_groups = 1 + n_profiles * usable
        sources = nodal.source_bus, nodal.source_profile, nodal.source_mw
        loads = np.arange(len(nodal.peak_mw)), nodal.load_profile, nodal.peak_mw
        supply, load = (
            _by_profile(network, *kind, n_profiles, n_groups) for kind in (sources, loads)
        )
        follows = nodal.source_profile[: nodal.n_generators] < n_profiles
        weights = profiles if n_groups > 2 else np.ones((1, n_groups - 1))
        return cls(
            usable=bool(usable),
            scales=not (load[-1, 0] or supply[:-1, 0].any() or network.intact_loop_mw.any()),
            supply_mw=weights @ supply[:-1, 0],
            supply_flow=weights @ supply[:-1, 1:],
            load_mw=weights @ load[:-1, 0],
            load_flow=weights @ load[:-1, 1:],
            fixed_load_mw=float(load[-1, 0]),
            fixed_load_flow=load[-1, 1:],
            whole_mw=float(supply[-1, 0]),
            whole_flow=supply[-1, 1:],
            fixed=np.flatnonzero(~follows),
            following=np.flatnonzero(follows),
            updates=_MOST_UPDATES,
            state=np.zeros(nodal.n_generators, np.int8),
            up_mw=0.0,
            up_flow=np.zeros(n_lines),
            n_missing=0,
            missing=np.zeros(nodal.n_generators, np.int64),
            lost_mw=np.zeros(nodal.n_generators),
            flow_mw=np.zeros(n_lines),
        )


def _by_profile(
    network: Network, bus: Ints, profile: Ints, mw: Floats, n_profiles: int, n_groups: int
) -> Floats:
    """A row for each of the last groups, of which the very last follows no profile: MW, flows."""
    rows = np.zeros((n_groups, 1 + len(network.flow_mw)))
    for row, group in zip(rows, range(n_profiles + 1 - n_groups, n_profiles + 1), strict=True):
        own = mw * (profile == group)
        if own.any():
            row[0] = own.sum()
            network.injection_mw[:] = np.bincount(bus, own, len(network.injection_mw))
            intact_flow(network, row[1:])
    return rows


@kernel
def follow_units(screen: Screen, model: Model) -> None:
    """Catch up with the walk's state."""
    state, wanted, nodal, up_flow = screen.state, model.walk.state, model.nodal, screen.up_flow
    if screen.updates >= _MOST_UPDATES:
        screen.updates, screen.up_mw = 0, screen.whole_mw
        state[:] = UP
        for line in range(len(up_flow)):
            up_flow[line] = screen.whole_flow[line]
    for unit in screen.fixed:
        if state[unit] != wanted[unit]:
            mw = nodal.unit_mw[unit, wanted[unit]] - nodal.unit_mw[unit, state[unit]]
            state[unit] = wanted[unit]
            screen.up_mw += mw
            screen.updates += 1
            add_column(model.network, nodal.source_bus[unit], mw, up_flow)
    screen.n_missing = 0
    for unit in screen.following:
        if wanted[unit] != UP:
            screen.missing[screen.n_missing] = unit
            lost_mw = nodal.source_mw[unit] - nodal.unit_mw[unit, wanted[unit]]
            screen.lost_mw[screen.n_missing] = lost_mw
            screen.n_missing += 1


@inline_kernel
def _within(flow_mw: Floats, loop_mw: Floats, limit_mw: Floats) -> bool:
    within = 0  # a count runs in vector registers, and leaves out NaN
    for line in range(len(flow_mw)):
        within += abs(flow_mw[line] + loop_mw[line]) <= limit_mw[line]
    return within == len(flow_mw)


@inline_kernel
def _missing_mw(screen: Screen, model: Model, i: int, row: int, level: float) -> float:
    own = model.timeline.extremes[0, row, model.nodal.source_profile[screen.missing[i]], 0]
    return screen.lost_mw[i] * (own if len(model.nodal.level) > 2 else level)


@kernel
def passes(screen: Screen, model: Model, step: int, level: float, intact: bool) -> bool:
    """At a step (with a `level` of 1) or at a level of the one profile (with a `step` of 0).

    Unless `intact`, the network must hold the topology, which must be connected.
    """
    network, flow_mw = model.network, screen.flow_mw
    error, row = locate(model.timeline, step)
    load_factor = model.timeline.load_factor[error]  # with any error, no load is fixed
    load_mw = screen.fixed_load_mw + level * load_factor * screen.load_mw[row]
    capacity_mw = screen.up_mw + level * screen.supply_mw[row]
    for i in range(screen.n_missing):
        capacity_mw -= _missing_mw(screen, model, i, row, level)
    if not 0 < load_mw <= capacity_mw:
        return False
    share, up_flow, fixed_flow = load_mw / capacity_mw, screen.up_flow, screen.fixed_load_flow
    supply_flow, load_flow = screen.supply_flow, screen.load_flow
    for line in range(len(flow_mw)):
        following = share * supply_flow[row, line] - load_factor * load_flow[row, line]
        flow_mw[line] = share * up_flow[line] - fixed_flow[line] + level * following
    for i in range(screen.n_missing):
        mw = share * _missing_mw(screen, model, i, row, level)
        add_column(network, model.nodal.source_bus[screen.missing[i]], -mw, flow_mw)
    if intact:
        return _within(flow_mw, network.intact_loop_mw, network.rating_mw)
    cancel_cut(network, flow_mw)
    return _within(flow_mw, network.loop_mw, network.limit_mw)


@inline_kernel
def passes_range(screen: Screen, model: Model, low: float, high: float, intact: bool) -> bool:
    """Of the one profile. The levels that a state serves are convex, so the ends decide."""
    if not passes(screen, model, 0, high, intact):
        return False
    return screen.scales or low == high or passes(screen, model, 0, low, intact)
