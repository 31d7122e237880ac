"""DC power flows in any topology, from one sparse factorisation of the intact network.

An outage is a low-rank update: the branch stays in the matrix, and a transfer between its ends
cancels its flow.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.arrays import Flags, Floats, Ints, Keys
from gridrisk.case.model import Case
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import Plates
from gridrisk.evaluation.linalg.sparse_lu import SparseFactors, solve_dense, solve_sparse
from gridrisk.evaluation.nodal import TOLERANCE_MW, Nodal, net_injection
from gridrisk.records import Record

_MOST_CUT = 256  # more outages at once than this are left to HiGHS
LEAST_UPDATE_PIVOT = 1e-6  # below it, rounding in an update could exceed the tolerance on flows
_ROWS = 128
_COLUMN_BYTES = 128 << 20


@dataclass(eq=False)
class Network(Record):
    """Lines are the branches in service. Angles are scaled so that susceptances stay per unit."""

    component: Ints
    from_bus: Ints
    to_bus: Ints
    susceptance_pu: Floats
    shift_mw: Floats  # what a line's shifter adds to its flow at equal angles
    rating_mw: Floats
    reference_bus: Ints  # one in each island of the intact network
    factors: SparseFactors
    always_copper: bool
    copper_if_split: bool
    intact_loop_mw: Floats
    link_component: Ints  # of the links in service
    link_bus: Ints  # by link: from, to
    link_rating_mw: Floats  # by link: along it, and back
    intact_parts: int  # that neither lines nor links connect
    intact_island: Ints
    # A cache of the intact network's flows per MW that is injected at a bus or, numbered after the
    # buses, sent between the ends of a line.
    column_name: Ints
    columns: Floats
    row_key: Keys  # a cache of `distribution_factors`, by line and topology
    rows: Floats

    key: np.uint64  # of the topology that the fields below describe
    copper: bool  # whether it is scored as one copper plate
    singular: bool  # whether its flows are beyond these kernels
    plates: Plates
    closed: Flags
    limit_mw: Floats  # inf for a line that is out
    link_limit_mw: Floats  # 0 for a link that is out
    linked: bool  # whether some link joins two islands
    loop_mw: Floats  # the flows that shifters drive without any injection
    n_cut: int
    cut: Ints  # the lines that are out and not needed to hold the network together
    transfer: Floats  # [i, line]: the intact network's flow per MW sent between the ends of cut[i]
    update: Floats  # the factors of I - transfer[:, cut]ᵀ
    swaps: Ints

    flow_mw: Floats
    injection_mw: Floats  # the input of `power_flow`, which overwrites it
    sent_mw: Floats
    root: Ints

    @classmethod
    def of(cls, case: Case, copper: bool, islands: str) -> "Network":
        branches, n_buses = case.branches, len(case.buses.id)
        lines = np.flatnonzero(branches.in_service & (not copper))
        from_bus, to_bus = (
            bus[lines].astype(np.int64) for bus in (branches.from_bus, branches.to_bus)
        )
        susceptance = 1 / (branches.x_pu[lines] * branches.tap[lines])
        shift_mw = -susceptance * np.radians(branches.shift_deg[lines]) * case.base_mva

        incidence = incidence_matrix(from_bus, to_bus, n_buses)
        island = connected_components(abs(incidence.T) @ abs(incidence), directed=False)[1]
        reference_bus = np.unique(island, return_index=True)[1].astype(np.int64)
        is_reference = np.isin(np.arange(n_buses), reference_bus).astype(np.float64)
        reduced = incidence @ sparse.diags_array(1 - is_reference)
        matrix = reduced.T @ sparse.diags_array(susceptance) @ reduced
        n_lines = len(lines)
        links = np.flatnonzero(case.links.in_service & (not copper))
        link_bus = np.column_stack([case.links.from_bus, case.links.to_bus])[links].astype(np.int64)
        rating_mw = np.column_stack([case.links.rating_mw, case.links.reverse_rating_mw])[links]
        joined = sparse.vstack(
            [incidence, incidence_matrix(link_bus[:, 0], link_bus[:, 1], n_buses)]
        )
        most_cut = min(n_lines, _MOST_CUT)
        n_columns = min(n_buses + n_lines, _COLUMN_BYTES // (8 * n_lines + 8) + 1)
        network = cls(
            component=len(case.generators.id) + lines,
            from_bus=from_bus,
            to_bus=to_bus,
            susceptance_pu=susceptance,
            shift_mw=shift_mw,
            rating_mw=branches.rating_mva[lines],
            reference_bus=reference_bus,
            factors=SparseFactors.of(
                sparse.csc_array(matrix + sparse.diags_array(is_reference)),
                abs(reduced.T) @ abs(susceptance),
            ),
            always_copper=copper,
            copper_if_split=islands == "ignore",
            intact_loop_mw=np.zeros(n_lines),
            link_component=len(case.generators.id) + len(branches.id) + links,
            link_bus=link_bus,
            link_rating_mw=np.minimum(rating_mw, _boundless_mw(case)),
            intact_parts=connected_components(abs(joined.T) @ abs(joined), directed=False)[0],
            intact_island=island.astype(np.int64),
            column_name=np.full(n_columns, -1),
            columns=np.zeros((n_columns, n_lines)),
            row_key=np.zeros(_ROWS, np.uint64),
            rows=np.zeros((_ROWS, n_buses)),
            key=np.uint64(0),
            copper=copper,
            singular=False,
            plates=Plates.single(n_buses),
            closed=np.ones(n_lines, np.bool_),
            limit_mw=np.zeros(n_lines),
            link_limit_mw=np.zeros_like(rating_mw),
            linked=False,
            loop_mw=np.zeros(n_lines),
            n_cut=0,
            cut=np.zeros(n_lines, np.int64),
            transfer=np.zeros((most_cut, n_lines)),
            update=np.zeros((most_cut, most_cut)),
            swaps=np.zeros(n_lines, np.int64),
            flow_mw=np.zeros(n_lines),
            injection_mw=np.zeros(n_buses),
            sent_mw=np.zeros(n_lines),
            root=np.zeros(n_buses, np.int64),
        )
        network.injection_mw[:] = -(incidence.T @ shift_mw)
        intact_flow(network, network.intact_loop_mw)
        network.intact_loop_mw += shift_mw
        return network


def _boundless_mw(case: Case) -> float:
    """More than any link will be asked to carry. The active-set steps need finite bounds."""
    all_mw = case.generators.p_max_mw.sum() + np.abs(case.buses.load_mw).sum()
    return 100 * float(all_mw * case.profiles.max(initial=1.0))


def incidence_matrix(from_bus: Ints, to_bus: Ints, n_buses: int) -> sparse.csr_array:
    """Lines by buses: 1 where a line starts, -1 where it ends."""
    lines = np.arange(len(from_bus))
    entries = np.repeat([1.0, -1.0], len(lines)), (np.tile(lines, 2), np.append(from_bus, to_bus))
    return sparse.csr_array(entries, shape=(len(lines), n_buses))


@kernel
def solve_angles(network: Network, vector: Floats) -> None:
    """Turn injections into the intact network's angles, in place."""
    reference_bus = network.reference_bus
    for i in range(len(reference_bus)):
        vector[reference_bus[i]] = 0.0
    solve_sparse(network.factors, vector)


@kernel
def intact_flow(network: Network, flow_mw: Floats) -> None:
    angle, susceptance = network.injection_mw, network.susceptance_pu
    from_bus, to_bus = network.from_bus, network.to_bus
    solve_angles(network, angle)
    for line in range(len(flow_mw)):
        across = angle[np.uint64(from_bus[line])] - angle[np.uint64(to_bus[line])]
        flow_mw[line] = susceptance[line] * across


@kernel
def _fill_column(network: Network, name: int, slot: int) -> None:
    injection_mw = network.injection_mw
    injection_mw[:] = 0.0
    if name < len(injection_mw):
        injection_mw[name] = 1.0
    else:
        line = name - len(injection_mw)
        injection_mw[network.from_bus[line]], injection_mw[network.to_bus[line]] = 1.0, -1.0
    intact_flow(network, network.columns[slot])
    network.column_name[slot] = name


@inline_kernel
def column_of(network: Network, name: int) -> int:
    """Its row in `columns`, until the next call."""
    slot = name if name < len(network.column_name) else name % len(network.column_name)
    if network.column_name[slot] != name:
        _fill_column(network, name, slot)
    return slot


@kernel
def cancel_cut(network: Network, flow_mw: Floats) -> None:
    """Turn the intact network's flows into this topology's."""
    cut, sent_mw, transfer = network.cut, network.sent_mw, network.transfer
    for i in range(network.n_cut):
        sent_mw[i] = flow_mw[cut[i]]
    solve_dense(network.update, network.swaps, network.n_cut, sent_mw)
    for i in range(network.n_cut):
        sent = sent_mw[i]
        for line in range(len(flow_mw)):
            flow_mw[line] += sent * transfer[i, line]


@kernel
def power_flow(network: Network, flow_mw: Floats) -> None:
    """The flows due to `injection_mw` alone, without `loop_mw`. Only closed lines' have meaning."""
    intact_flow(network, flow_mw)
    if network.n_cut:
        cancel_cut(network, flow_mw)


@inline_kernel
def add_column(network: Network, bus: int, mw: float, flow_mw: Floats) -> None:
    """Add the intact network's flows due to one injection."""
    if len(flow_mw):
        slot, columns = column_of(network, bus), network.columns
        for line in range(len(flow_mw)):
            flow_mw[line] += mw * columns[slot, line]


@kernel
def distribution_factors(network: Network, line: int, by_bus: Floats) -> None:
    """The line's flow per MW injected at each bus."""
    slot, key, rows = line % _ROWS, network.key + np.uint64(line), network.rows
    if network.row_key[slot] != key:
        _solve_row(network, line, rows[slot])
        network.row_key[slot] = key
    for bus in range(len(by_bus)):
        by_bus[bus] = rows[slot, bus]


@kernel
def _solve_row(network: Network, line: int, by_bus: Floats) -> None:
    """One solve, as the matrix is symmetric."""
    from_bus, to_bus, susceptance = network.from_bus, network.to_bus, network.susceptance_pu
    cut, share = network.cut, network.sent_mw
    for i in range(network.n_cut):
        share[i] = network.transfer[i, line] * susceptance[cut[i]]
    # diag(1/b)·(I - transferᵀ) is symmetric, so these factors serve for its transpose as well.
    solve_dense(network.update, network.swaps, network.n_cut, share)
    by_bus[:] = 0.0
    by_bus[from_bus[line]], by_bus[to_bus[line]] = susceptance[line], -susceptance[line]
    for i in range(network.n_cut):
        by_bus[from_bus[cut[i]]] += share[i]
        by_bus[to_bus[cut[i]]] -= share[i]
    solve_angles(network, by_bus)


@kernel
def worst_overload(network: Network, nodal: Nodal) -> int:
    """Set `flow_mw` for the dispatch in `nodal`; return the line furthest over its limit, or -1."""
    if network.copper:
        return -1
    injection_mw, flow_mw = network.injection_mw, network.flow_mw
    loop_mw, limit_mw = network.loop_mw, network.limit_mw
    net_injection(nodal, injection_mw)
    power_flow(network, flow_mw)
    worst, most_mw = -1, TOLERANCE_MW
    for line in range(len(flow_mw)):
        flow_mw[line] += loop_mw[line]
        excess_mw = abs(flow_mw[line]) - limit_mw[line]
        if not excess_mw <= most_mw:  # written so that NaN is an overload
            worst, most_mw = line, excess_mw
    return worst
