"""The AC network, and one state of it: what is connected, and each bus's load and limits.

See docs/algorithms/ac-power-flow.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.arrays import Bytes, Complexes, Flags, Floats, Ints
from gridrisk.case.model import Case
from gridrisk.compiled import kernel
from gridrisk.evaluation.bus_outages import Substations
from gridrisk.evaluation.linalg.union_find import find, join, separate
from gridrisk.records import Record
from gridrisk.states import DERATED, DOWN, UP

TOLERANCE_PU = 1e-7
FROM, TO = range(2)  # the ends of a line or a link
MIN, MAX = range(2)  # a pair of limits
NORMAL, EMERGENCY = range(2)


@dataclass(frozen=True)
class AcRules:
    """The settings of the same names."""

    shedding: str = "proportional"
    islands: str = "count"
    branch_limit: str = "mva"
    reactive_shedding: str = "power_factor"
    min_output: str = "ignore"
    shunts: str = "switchable"
    similarity_tolerance: float = TOLERANCE_PU
    similarity_iterations: int = 10


@dataclass(eq=False)
class Grid(Record):
    """Lines and links are those in service. The fields from `closed` on follow the state."""

    line_component: Ints
    ends: Ints  # [line, end]
    admittance: Complexes  # [line, end, k]: the current into that end per volt at end k
    phase: Complexes  # by bus: how far shifts turn its voltage without load, as a factor
    ratings: Floats  # [line, NORMAL or EMERGENCY]
    rating_profile: Ints
    limits_current: bool
    link_component: Ints
    link_ends: Ints
    link_rating: Floats
    link_profile: Ints  # like the two pairs of limits below, by MIN and MAX
    interface_rating: Floats
    interface_profile: Ints
    interface_factor: Floats  # by interface, and by line or, after those, link
    substations: Substations
    shunt: Complexes  # as an admittance
    v_limits: Floats
    peak_load: Complexes
    load_profile: Ints
    reserve_share: float
    fixed_reserve: Floats
    unit_bus: Ints
    unit_profile: Ints
    unit_p: Floats
    unit_derated_p: Floats  # the most while derated. The reactive limits stay
    unit_q: Floats
    in_service: Flags

    closed: Flags
    in_emergency: bool
    rating: Floats
    link_limits: Floats
    interface_limits: Floats
    island: Ints  # by bus: the lowest bus that lines connect it to, which names its island
    pool: Ints  # the same with links too: a pool is the islands that can share real power
    n_pools: int
    energised: Flags  # by bus. A pool that lacks load or supply is switched off
    reference: Ints  # by bus: its island's reference (slack) bus
    load: Complexes
    reserve: Floats  # real power that is drawn like load, and never shed
    p_limits: Floats  # of each bus's units together
    q_limits: Floats
    has_load: Flags  # by the bus that names a pool
    has_supply: Flags

    @classmethod
    def of(cls, case: Case, rules: AcRules) -> "Grid":
        buses, units, branches, links = case.buses, case.generators, case.branches, case.links
        n, base = len(buses.id), case.base_mva
        lines, tied = np.flatnonzero(branches.in_service), np.flatnonzero(links.in_service)
        series = 1 / (np.nan_to_num(branches.r_pu) + 1j * branches.x_pu)
        own = series + 0.5j * np.nan_to_num(branches.b_pu)
        ratio = branches.tap * np.exp(1j * np.radians(branches.shift_deg))
        two_port = [own / branches.tap**2, -series / ratio.conj(), -series / ratio, own]
        p_min_mw = np.nan_to_num(units.p_min_mw) * (rules.min_output == "respect")
        link_rating = np.column_stack([-links.reverse_rating_mw, links.rating_mw])[tied] / base
        ends = np.column_stack([branches.from_bus, branches.to_bus])[lines]
        ratings = branches.rating_mva, np.fmax(branches.rating_mva, branches.emergency_rating_mva)
        components = len(units.id) + lines, len(units.id) + len(branches.id) + tied
        sums = case.interfaces
        factor = sparse.csr_array(
            (sums.factor, sums.member, sums.member_ptr), shape=(len(sums), len(case.component_ids))
        )
        return cls(
            line_component=components[0],
            ends=ends,
            admittance=np.column_stack(two_port)[lines].reshape(-1, 2, 2),
            phase=_phases(n, ends, np.radians(branches.shift_deg[lines])),
            ratings=np.column_stack(ratings)[lines] / base,
            rating_profile=branches.rating_profile[lines],
            limits_current=rules.branch_limit == "current",
            link_component=components[1],
            link_ends=np.column_stack([links.from_bus, links.to_bus])[tied],
            link_rating=link_rating,
            link_profile=np.column_stack([links.reverse_rating_profile, links.rating_profile])[
                tied
            ],
            interface_rating=np.column_stack([-sums.reverse_rating_mw, sums.rating_mw]) / base,
            interface_profile=np.column_stack([sums.reverse_rating_profile, sums.rating_profile]),
            interface_factor=factor[:, np.concatenate(components)].toarray(order="C"),
            substations=Substations.of(case),
            shunt=np.nan_to_num(buses.shunt_mw + 1j * buses.shunt_mvar) / base,
            v_limits=np.column_stack([buses.v_min_pu, buses.v_max_pu]),
            peak_load=(1j * np.nan_to_num(buses.load_mvar) + buses.load_mw).astype(complex) / base,
            load_profile=buses.load_profile.copy(),
            reserve_share=float(case.reserve_share),
            fixed_reserve=buses.reserve_mw / base,
            unit_bus=units.bus.copy(),
            unit_profile=units.profile.copy(),
            unit_p=np.column_stack([np.maximum(p_min_mw, 0), units.p_max_mw]) / base,
            unit_derated_p=(units.p_max_mw - units.derated_by_mw) / base,
            unit_q=np.column_stack([units.q_min_mvar, units.q_max_mvar]) / base,
            in_service=units.in_service.copy(),
            closed=np.ones(len(lines), np.bool_),
            in_emergency=False,
            rating=branches.rating_mva[lines] / base,
            link_limits=link_rating.copy(),
            interface_limits=np.zeros((len(sums), 2)),
            island=np.zeros(n, np.int64),
            pool=np.zeros(n, np.int64),
            n_pools=0,
            energised=np.ones(n, np.bool_),
            reference=np.zeros(n, np.int64),
            load=np.zeros(n, np.complex128),
            reserve=np.zeros(n),
            p_limits=np.zeros((n, 2)),
            q_limits=np.zeros((n, 2)),
            has_load=np.zeros(n, np.bool_),
            has_supply=np.zeros(n, np.bool_),
        )


def _phases(n_buses: int, ends: Ints, shift: Floats) -> Complexes:
    """A shifter whose ends are otherwise connected drives a loop flow, and turns no bus."""
    plain = ends[shift == 0]
    graph = sparse.coo_array((np.ones(len(plain)), tuple(plain.T)), shape=(n_buses, n_buses))
    group, phase = connected_components(graph, directed=False)[1], np.ones(n_buses, np.complex128)
    for (start, end), delay in zip(ends[shift != 0], shift[shift != 0], strict=True):
        if group[start] != group[end]:
            behind = group == group[end]
            phase[behind] *= phase[start] / phase[end] * np.exp(-1j * delay)
            group[behind] = group[start]
    return phase


@kernel
def turn_by_shifts(grid: Grid, voltage: Complexes) -> None:
    """Turn a flat start. From an angle of 0, a bus behind a shift of 150° would diverge."""
    for bus in range(len(voltage)):
        voltage[bus] *= grid.phase[bus] * grid.phase[grid.reference[bus]].conjugate()


@kernel
def connect(grid: Grid, state: Bytes) -> None:
    """Open the lines and links that are out, and find the islands and pools."""
    island, pool = grid.island, grid.pool
    separate(island)
    grid.n_pools, grid.in_emergency = len(island), False
    for components in (grid.line_component, grid.link_component):
        for component in components:
            grid.in_emergency |= state[component] == DOWN
    for row in range(len(grid.substations.bus)):
        grid.in_emergency |= state[grid.substations.first + row] == DOWN
    for line in range(len(grid.closed)):
        grid.closed[line] = state[grid.line_component[line]] == UP
        if grid.closed[line]:
            grid.n_pools -= join(island, grid.ends[line, FROM], grid.ends[line, TO])
    for bus in range(len(island)):
        pool[bus] = island[bus] = find(island, bus)
    for link in range(len(grid.link_component)):
        if state[grid.link_component[link]] == UP:
            grid.n_pools -= join(pool, grid.link_ends[link, FROM], grid.link_ends[link, TO])
    for bus in range(len(pool)):
        pool[bus] = find(pool, bus)


@kernel
def _times(rating: float, factor: float) -> float:
    """No profile puts a limit on what has none."""
    return rating if np.isinf(rating) else rating * factor


@kernel
def _set_ratings(grid: Grid, state: Bytes, level: Floats) -> None:
    which = EMERGENCY if grid.in_emergency else NORMAL
    for line, profile in enumerate(grid.rating_profile):
        grid.rating[line] = _times(grid.ratings[line, which], level[profile])
    for limit in (MIN, MAX):
        for link, component in enumerate(grid.link_component):
            rating = _times(grid.link_rating[link, limit], level[grid.link_profile[link, limit]])
            grid.link_limits[link, limit] = rating if state[component] == UP else 0.0
        for i in range(len(grid.interface_limits)):
            factor = level[grid.interface_profile[i, limit]]
            grid.interface_limits[i, limit] = _times(grid.interface_rating[i, limit], factor)


@kernel
def set_load_and_limits(grid: Grid, state: Bytes, committed: Flags, level: Floats) -> None:
    """After `connect`. `level` has each profile's value, and then a 1 for what follows none.

    An island's reference is its bus with the widest range of real output.
    """
    load, p_limits, q_limits, pool = grid.load, grid.p_limits, grid.q_limits, grid.pool
    _set_ratings(grid, state, level)
    for bus in range(len(load)):
        load[bus] = grid.peak_load[bus] * level[grid.load_profile[bus]]
        grid.reserve[bus] = grid.reserve_share * max(load[bus].real, 0.0) + grid.fixed_reserve[bus]
        p_limits[bus, MIN] = p_limits[bus, MAX] = q_limits[bus, MIN] = q_limits[bus, MAX] = 0.0
        grid.has_load[bus] = grid.has_supply[bus] = False
        grid.reference[bus] = bus
    for unit in range(len(committed)):
        if committed[unit] and grid.in_service[unit] and state[unit] != DOWN:
            size = grid.unit_derated_p[unit] if state[unit] == DERATED else grid.unit_p[unit, MAX]
            bus, most = grid.unit_bus[unit], size * level[grid.unit_profile[unit]]
            p_limits[bus, MIN] += min(grid.unit_p[unit, MIN], most)
            p_limits[bus, MAX] += most
            q_limits[bus, MIN] += grid.unit_q[unit, MIN]
            q_limits[bus, MAX] += grid.unit_q[unit, MAX]
    for bus in range(len(load)):
        grid.has_load[pool[bus]] |= load[bus].real > 0
        grid.has_supply[pool[bus]] |= p_limits[bus, MAX] > 0 or load[bus].real < 0
        best = grid.reference[grid.island[bus]]
        if p_limits[bus, MAX] - p_limits[bus, MIN] > p_limits[best, MAX] - p_limits[best, MIN]:
            grid.reference[grid.island[bus]] = bus
    for bus in range(len(load)):
        grid.energised[bus] = grid.has_load[pool[bus]] and grid.has_supply[pool[bus]]
        grid.reference[bus] = grid.reference[grid.island[bus]]


@kernel
def _end_current(grid: Grid, voltage: Complexes, line: int, end: int) -> complex:
    v_from, v_to = voltage[grid.ends[line, FROM]], voltage[grid.ends[line, TO]]
    return grid.admittance[line, end, FROM] * v_from + grid.admittance[line, end, TO] * v_to


@kernel
def currents(grid: Grid, shunt_share: Floats, voltage: Complexes, current: Complexes) -> None:
    """I = Y·V: what flows from each bus into its lines and its shunt."""
    for bus in range(len(voltage)):
        current[bus] = shunt_share[bus] * grid.shunt[bus] * voltage[bus]
    for line in range(len(grid.closed)):
        if grid.closed[line]:
            for end in range(2):
                current[grid.ends[line, end]] += _end_current(grid, voltage, line, end)


@kernel
def sent_power(grid: Grid, voltage: Complexes, line: int) -> float:
    """The real power that enters a line at its from end."""
    bus = grid.ends[line, FROM]
    if not (grid.closed[line] and grid.energised[bus]):
        return 0.0
    return (voltage[bus] * _end_current(grid, voltage, line, FROM).conjugate()).real


@kernel
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def within_ratings(grid: Grid, voltage: Complexes) -> bool:
    """Whether |V|·|I|, or |I| alone, is within the rating at both ends of every line."""
    holds = True
    for line in range(len(grid.closed)):
        if grid.closed[line] and grid.energised[grid.ends[line, FROM]]:
            for end in range(2):
                loading = squared(_end_current(grid, voltage, line, end))
                if not grid.limits_current:
                    loading *= squared(voltage[grid.ends[line, end]])
                holds &= loading <= (grid.rating[line] + TOLERANCE_PU) ** 2
    return holds
