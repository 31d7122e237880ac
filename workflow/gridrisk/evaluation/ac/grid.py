"""The AC network, and one state of it: what is connected, and each bus's load and limits."""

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
    """Lines and links are those in service. Pairs of limits are (least, most)."""

    line_component: Ints
    ends: Ints  # by line: from, to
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
    island: Ints  # by bus: the lowest bus that lines connect it to
    part: Ints  # the same, with links
    n_parts: int
    live: Flags  # by bus. A part that lacks load or supply is switched off
    reference: Ints  # by the bus that names an island
    load: Complexes
    p_limits: Floats  # of each bus's units together
    q_limits: Floats
    has_load: Flags  # scratch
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
            part=np.zeros(n, np.int64),
            n_parts=0,
            live=np.ones(n, np.bool_),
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
    """Of a flat start. Left at 0, an angle behind a transformer of 150° would lead nowhere."""
    for bus in range(len(voltage)):
        voltage[bus] *= grid.phase[bus] * grid.phase[grid.reference[grid.island[bus]]].conjugate()


@kernel
def connect(grid: Grid, state: Bytes) -> None:
    island, part = grid.island, grid.part
    separate(island)
    grid.n_parts = len(island)
    for line in range(len(grid.closed)):
        grid.closed[line] = state[grid.line_component[line]] == UP
        if grid.closed[line]:
            grid.n_parts -= join(island, grid.ends[line, 0], grid.ends[line, 1])
    for bus in range(len(island)):
        part[bus] = island[bus] = find(island, bus)
    for link in range(len(grid.link_component)):
        is_up = state[grid.link_component[link]] == UP
        for side in range(2):
            grid.link_limits[link, side] = grid.link_rating[link, side] if is_up else 0.0
        if is_up:
            grid.n_parts -= join(part, grid.link_ends[link, 0], grid.link_ends[link, 1])
    for bus in range(len(part)):
        part[bus] = find(part, bus)


@kernel
def set_point(grid: Grid, state: Bytes, committed: Flags, level: Floats) -> None:
    """After `connect`. `level` has each profile's value, and then a 1 for what follows none."""
    load, p_limits, q_limits, part = grid.load, grid.p_limits, grid.q_limits, grid.part
    has_load, has_supply, reference = grid.has_load, grid.has_supply, grid.reference
    for bus in range(len(load)):
        load[bus] = grid.peak_load[bus] * level[grid.load_profile[bus]]
        p_limits[bus, 0] = p_limits[bus, 1] = q_limits[bus, 0] = q_limits[bus, 1] = 0.0
        has_load[bus] = has_supply[bus] = False
        reference[bus] = bus
    for unit in range(len(committed)):
        if committed[unit] and grid.in_service[unit] and state[unit] != DOWN:
            size = grid.unit_derated_p[unit] if state[unit] == DERATED else grid.unit_p[unit, 1]
            bus, most = grid.unit_bus[unit], size * level[grid.unit_profile[unit]]
            p_limits[bus, 0] += min(grid.unit_p[unit, 0], most)
            p_limits[bus, 1] += most
            q_limits[bus, 0] += grid.unit_q[unit, 0]
            q_limits[bus, 1] += grid.unit_q[unit, 1]
    for bus in range(len(load)):
        has_load[part[bus]] |= load[bus].real > 0
        has_supply[part[bus]] |= p_limits[bus, 1] > 0 or load[bus].real < 0
        best = reference[grid.island[bus]]
        if p_limits[bus, 1] - p_limits[bus, 0] > p_limits[best, 1] - p_limits[best, 0]:
            reference[grid.island[bus]] = bus
    for bus in range(len(load)):
        grid.live[bus] = has_load[part[bus]] and has_supply[part[bus]]


@kernel
def end_current(grid: Grid, voltage: Complexes, line: int, end: int) -> complex:
    admittance, ends = grid.admittance, grid.ends
    from_part = admittance[line, end, 0] * voltage[ends[line, 0]]
    return from_part + admittance[line, end, 1] * voltage[ends[line, 1]]


@kernel
def currents(grid: Grid, shunt_share: Floats, voltage: Complexes, current: Complexes) -> None:
    """What flows from each bus into its lines and its shunt."""
    for bus in range(len(voltage)):
        current[bus] = shunt_share[bus] * grid.shunt[bus] * voltage[bus]
    for line in range(len(grid.closed)):
        if grid.closed[line]:
            for end in range(2):
                current[grid.ends[line, end]] += end_current(grid, voltage, line, end)


@kernel
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def lines_hold(grid: Grid, voltage: Complexes) -> bool:
    holds = True
    for line in range(len(grid.closed)):
        if grid.closed[line] and grid.live[grid.ends[line, 0]]:
            for end in range(2):
                loading = squared(end_current(grid, voltage, line, end))
                if not grid.limits_current:
                    loading *= squared(voltage[grid.ends[line, end]])
                holds &= loading <= (grid.rating[line] + TOLERANCE_PU) ** 2
    return holds
