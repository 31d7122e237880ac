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
from gridrisk.evaluation.linalg.union_find import find, join, separate
from gridrisk.records import Record
from gridrisk.states import DERATED, DOWN, UP

TOLERANCE_PU = 1e-7
FROM, TO = range(2)  # the ends of a line or a link
MIN, MAX = range(2)  # a pair of limits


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
    rating: Floats
    limits_current: bool
    link_component: Ints
    link_ends: Ints
    link_rating: Floats
    shunt: Complexes  # as an admittance
    v_limits: Floats
    peak_load: Complexes
    load_profile: Ints
    unit_bus: Ints
    unit_profile: Ints
    unit_p: Floats
    unit_derated_p: Floats  # the most while derated. The reactive limits stay
    unit_q: Floats
    in_service: Flags

    closed: Flags
    link_limits: Floats
    island: Ints  # by bus: the lowest bus that lines connect it to, which names its island
    pool: Ints  # the same with links too: a pool is the islands that can share real power
    n_pools: int
    energised: Flags  # by bus. A pool that lacks load or supply is switched off
    reference: Ints  # by bus: its island's reference (slack) bus
    load: Complexes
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
        return cls(
            line_component=len(units.id) + lines,
            ends=ends,
            admittance=np.column_stack(two_port)[lines].reshape(-1, 2, 2),
            phase=_phases(n, ends, np.radians(branches.shift_deg[lines])),
            rating=branches.rating_mva[lines] / base,
            limits_current=rules.branch_limit == "current",
            link_component=len(units.id) + len(branches.id) + tied,
            link_ends=np.column_stack([links.from_bus, links.to_bus])[tied],
            link_rating=link_rating,
            shunt=np.nan_to_num(buses.shunt_mw + 1j * buses.shunt_mvar) / base,
            v_limits=np.column_stack([buses.v_min_pu, buses.v_max_pu]),
            peak_load=(1j * np.nan_to_num(buses.load_mvar) + buses.load_mw).astype(complex) / base,
            load_profile=buses.load_profile.copy(),
            unit_bus=units.bus.copy(),
            unit_profile=units.profile.copy(),
            unit_p=np.column_stack([np.maximum(p_min_mw, 0), units.p_max_mw]) / base,
            unit_derated_p=(units.p_max_mw - units.derated_by_mw) / base,
            unit_q=np.column_stack([units.q_min_mvar, units.q_max_mvar]) / base,
            in_service=units.in_service.copy(),
            closed=np.ones(len(lines), np.bool_),
            link_limits=link_rating.copy(),
            island=np.zeros(n, np.int64),
            pool=np.zeros(n, np.int64),
            n_pools=0,
            energised=np.ones(n, np.bool_),
            reference=np.zeros(n, np.int64),
            load=np.zeros(n, np.complex128),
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
    grid.n_pools = len(island)
    for line in range(len(grid.closed)):
        grid.closed[line] = state[grid.line_component[line]] == UP
        if grid.closed[line]:
            grid.n_pools -= join(island, grid.ends[line, FROM], grid.ends[line, TO])
    for bus in range(len(island)):
        pool[bus] = island[bus] = find(island, bus)
    for link in range(len(grid.link_component)):
        is_up = state[grid.link_component[link]] == UP
        for limit in (MIN, MAX):
            grid.link_limits[link, limit] = grid.link_rating[link, limit] if is_up else 0.0
        if is_up:
            grid.n_pools -= join(pool, grid.link_ends[link, FROM], grid.link_ends[link, TO])
    for bus in range(len(pool)):
        pool[bus] = find(pool, bus)


@kernel
def set_load_and_limits(grid: Grid, state: Bytes, committed: Flags, level: Floats) -> None:
    """After `connect`. `level` has each profile's value, and then a 1 for what follows none.

    An island's reference is its bus with the widest range of real output.
    """
    load, p_limits, q_limits, pool = grid.load, grid.p_limits, grid.q_limits, grid.pool
    for bus in range(len(load)):
        load[bus] = grid.peak_load[bus] * level[grid.load_profile[bus]]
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
