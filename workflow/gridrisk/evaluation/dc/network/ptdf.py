"""DC power flows in any topology, from one sparse factorisation of the intact network.

The power transfer distribution factors (PTDF) are H = diag(b)·A·B⁻¹, with A the incidence matrix
and B = Aᵀ·diag(b)·A. An outaged line stays in B, and a transfer between its ends cancels its flow.
That gives the line outage distribution factors (LODF). See docs/algorithms/dc-network.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.arrays import Flags, Floats, Ints, Keys
from gridrisk.case.model import Case
from gridrisk.case.ratings import RatingTable
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.bus_outages import Substations
from gridrisk.evaluation.copper import Islands
from gridrisk.evaluation.dc.network.limits import ALONG, BACK, Limits, sum_of_terms
from gridrisk.evaluation.linalg.dense_lu import solve_dense
from gridrisk.evaluation.linalg.sparse_lu import SparseFactors, solve_sparse
from gridrisk.evaluation.nodal import TOLERANCE_MW, Nodal, net_injection
from gridrisk.records import Record

FROM, TO = 0, 1  # the two ends of a link
_MOST_OUTAGED = 256  # more outages at once than this are left to HiGHS
LEAST_WOODBURY_PIVOT = 1e-6  # below it, rounding in an update could exceed the tolerance on flows
_ROWS = 128
_ROW_NOISE = 1e-11
_COLUMN_BYTES = 128 << 20


@dataclass(eq=False)
class Network(Record):
    """Lines are the branches in service. Angles are scaled so that susceptances stay per unit."""

    component: Ints
    from_bus: Ints
    to_bus: Ints
    susceptance_pu: Floats
    shift_mw: Floats  # what a line's shifter adds to its flow at equal angles
    rating_mw: Floats  # outside an emergency, and with its profile at 1
    limits: Limits
    reference_bus: Ints  # one in each island of the intact network
    factors: SparseFactors
    always_copper: bool
    copper_if_split: bool
    intact_loop_mw: Floats
    link_component: Ints  # of the links in service
    link_bus: Ints  # [link, FROM or TO]
    link_rating_mw: Floats  # [link, ALONG or BACK]
    substations: Substations
    intact_island: Ints
    # A cache of the intact network's flows per MW at a site: injected at a bus or, numbered after
    # the buses, sent between the ends of a line.
    column_site: Ints
    ptdf_columns: Floats
    ptdf_row_key: Keys  # a cache of `ptdf_row`, by flowgate and topology
    ptdf_rows: Floats

    key: np.uint64  # of the topology that the fields below describe
    copper: bool  # whether it is scored as one copper plate, but for the buses that are out
    singular: bool  # whether its flows are beyond these kernels
    islands: Islands
    closed: Flags
    link_is_up: Flags
    emergency: bool
    row: int  # of the profiles, at which the limits stand
    limit_mw: Floats  # inf for a line that is out
    link_limit_mw: Floats  # 0 for a link that is out
    interface_limit_mw: Floats  # [interface, ALONG or BACK]
    linked: bool  # whether some link joins two islands
    loop_mw: Floats  # the flows that shifters drive without any injection
    n_outaged: int
    outaged: Ints  # K: the lines that are out and not needed to hold the network together
    transfer_factors: Floats  # [i, line]: Φ[line, K[i]]
    woodbury_lu: Floats  # the factors of I − Φ[K, K]
    woodbury_swaps: Ints

    flow_mw: Floats
    link_mw: Floats  # in the dispatch at hand
    injection_mw: Floats  # the input of `power_flow`
    angle: Floats
    sent_mw: Floats  # between the ends of each outaged line
    lodf: Floats  # of one line, by outaged line
    root: Ints

    @classmethod
    def of(cls, case: Case, copper: bool, islands: str) -> Self:
        branches, n_buses = case.branches, len(case.buses.id)
        table = RatingTable.of(case, copper)
        lines, links, limits = table.lines, table.links, Limits.of(case, table)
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
        link_bus = np.column_stack([case.links.from_bus, case.links.to_bus])[links].astype(np.int64)
        most_outaged = min(n_lines, _MOST_OUTAGED)
        n_columns = min(n_buses + n_lines, _COLUMN_BYTES // (8 * n_lines + 8) + 1)
        network = cls(
            component=len(case.generators.id) + lines,
            from_bus=from_bus,
            to_bus=to_bus,
            susceptance_pu=susceptance,
            shift_mw=shift_mw,
            rating_mw=branches.rating_mva[lines],
            limits=limits,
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
            link_rating_mw=limits.rating_mw[n_lines : limits.first_interface],
            substations=Substations.of(case),
            intact_island=island.astype(np.int64),
            column_site=np.full(n_columns, -1),
            ptdf_columns=np.zeros((n_columns, n_lines)),
            ptdf_row_key=np.zeros(_ROWS, np.uint64),
            ptdf_rows=np.zeros((_ROWS, n_buses)),
            key=np.uint64(0),
            copper=copper,
            singular=False,
            islands=Islands.single(n_buses),
            closed=np.ones(n_lines, np.bool_),
            link_is_up=np.ones(len(links), np.bool_),
            emergency=False,
            row=0,
            limit_mw=np.zeros(n_lines),
            link_limit_mw=np.zeros((len(links), 2)),
            interface_limit_mw=np.zeros((limits.count - limits.first_interface, 2)),
            linked=False,
            loop_mw=np.zeros(n_lines),
            n_outaged=0,
            outaged=np.zeros(n_lines, np.int64),
            transfer_factors=np.zeros((most_outaged, n_lines)),
            woodbury_lu=np.zeros((most_outaged, most_outaged)),
            woodbury_swaps=np.zeros(n_lines, np.int64),
            flow_mw=np.zeros(n_lines),
            link_mw=np.zeros(len(links)),
            injection_mw=np.zeros(n_buses),
            angle=np.zeros(n_buses),
            sent_mw=np.zeros(n_lines),
            lodf=np.zeros(n_lines),
            root=np.zeros(n_buses, np.int64),
        )
        network.injection_mw[:] = -(incidence.T @ shift_mw)
        intact_flow(network, network.intact_loop_mw)
        network.intact_loop_mw += shift_mw
        return network


def incidence_matrix(from_bus: Ints, to_bus: Ints, n_buses: int) -> sparse.csr_array:
    """Lines by buses: 1 where a line starts, -1 where it ends."""
    lines = np.arange(len(from_bus))
    entries = np.repeat([1.0, -1.0], len(lines)), (np.tile(lines, 2), np.append(from_bus, to_bus))
    return sparse.csr_array(entries, shape=(len(lines), n_buses))


@kernel
def solve_angles(network: Network, injection_mw: Floats, angle: Floats) -> None:
    """θ = B⁻¹·p in the intact network. Each reference bus takes up its island's imbalance."""
    solve_sparse(network.factors, injection_mw, angle)
    for bus in network.reference_bus:
        angle[bus] = 0.0


@kernel
def intact_flow(network: Network, flow_mw: Floats) -> None:
    """f⁰ = H·p, for the network's `injection_mw`."""
    susceptance, from_bus, to_bus = network.susceptance_pu, network.from_bus, network.to_bus
    solve_angles(network, network.injection_mw, network.angle)
    for line in range(len(flow_mw)):
        across = network.angle[np.uint64(from_bus[line])] - network.angle[np.uint64(to_bus[line])]
        flow_mw[line] = susceptance[line] * across


@kernel
def _fill_column(network: Network, site: int, slot: int) -> None:
    injection_mw = network.injection_mw
    injection_mw[:] = 0.0
    if site < len(injection_mw):
        injection_mw[site] = 1.0
    else:
        line = site - len(injection_mw)
        injection_mw[network.from_bus[line]], injection_mw[network.to_bus[line]] = 1.0, -1.0
    intact_flow(network, network.ptdf_columns[slot])
    network.column_site[slot] = site


@inline_kernel
def ptdf_column_slot(network: Network, site: int) -> int:
    """Its row in `ptdf_columns`, until the next call."""
    slot = site if site < len(network.column_site) else site % len(network.column_site)
    if network.column_site[slot] != site:
        _fill_column(network, site, slot)
    return slot


@kernel
def apply_lodf(network: Network, flow_mw: Floats) -> None:
    """Post-outage flows from intact ones, in place.

    With K the outaged lines, and Φ[l, k] the flow on l per MW sent between the ends of k:
        f = f⁰ + Φ[:, K] · (I − Φ[K, K])⁻¹ · f⁰[K]
    """
    for i in range(network.n_outaged):
        network.sent_mw[i] = flow_mw[network.outaged[i]]
    solve_dense(network.woodbury_lu, network.woodbury_swaps, network.n_outaged, network.sent_mw)
    for i in range(network.n_outaged):
        sent = network.sent_mw[i]
        for line in range(len(flow_mw)):
            flow_mw[line] += sent * network.transfer_factors[i, line]


@kernel
def power_flow(network: Network, flow_mw: Floats) -> None:
    """The flows due to `injection_mw` alone, without `loop_mw`. Only closed lines' have meaning."""
    intact_flow(network, flow_mw)
    if network.n_outaged:
        apply_lodf(network, flow_mw)


@inline_kernel
def add_ptdf_column(network: Network, bus: int, mw: float, flow_mw: Floats) -> None:
    """Add the intact network's flows due to one injection."""
    if len(flow_mw):
        slot, ptdf_columns = ptdf_column_slot(network, bus), network.ptdf_columns
        for line in range(len(flow_mw)):
            flow_mw[line] += mw * ptdf_columns[slot, line]


@kernel
def ptdf_row(network: Network, flowgate: int, by_bus: Floats) -> None:
    """The flow on its lines per MW injected at each bus, in this topology."""
    slot, key, ptdf_rows = flowgate % _ROWS, network.key + np.uint64(flowgate), network.ptdf_rows
    if network.ptdf_row_key[slot] != key:
        _solve_row(network, flowgate, ptdf_rows[slot])
        network.ptdf_row_key[slot] = key
    for bus in range(len(by_bus)):
        by_bus[bus] = ptdf_rows[slot, bus]


@kernel
def _solve_row(network: Network, flowgate: int, by_bus: Floats) -> None:
    """One solve, as the matrix is symmetric."""
    to_bus, susceptance, terms = network.to_bus, network.susceptance_pu, network.limits.line_terms
    by_bus[:] = 0.0
    network.lodf[: network.n_outaged] = 0.0
    for at in range(terms.ptr[flowgate], terms.ptr[flowgate + 1]):
        line = terms.member[at]
        factor = terms.factor[at] if network.closed[line] else 0.0
        by_bus[network.from_bus[line]] += factor * susceptance[line]
        by_bus[to_bus[line]] -= factor * susceptance[line]
        for i in range(network.n_outaged):
            own = network.transfer_factors[i, line] * susceptance[network.outaged[i]]
            network.lodf[i] += factor * own
    # diag(1/b)·(I − Φ) is symmetric, so these factors serve for its transpose as well.
    solve_dense(network.woodbury_lu, network.woodbury_swaps, network.n_outaged, network.lodf)
    for i in range(network.n_outaged):
        by_bus[network.from_bus[network.outaged[i]]] += network.lodf[i]
        by_bus[to_bus[network.outaged[i]]] -= network.lodf[i]
    solve_angles(network, by_bus, by_bus)
    if flowgate >= network.limits.first_interface and terms.ptr[flowgate] < terms.ptr[flowgate + 1]:
        _round_to_multiples(by_bus, abs(terms.factor[terms.ptr[flowgate]]))


@kernel
def _round_to_multiples(by_bus: Floats, factor: float) -> None:
    """Take the rounding errors off a boundary's row, which holds only 0 and ± its factor.

    Hundreds of buses tie behind a boundary, and those errors would tell them apart.
    """
    for bus, value in enumerate(by_bus):
        whole = factor * np.rint(value / factor)
        by_bus[bus] = whole if abs(value - whole) < _ROW_NOISE * factor else value


@kernel
def sum_over_lines(network: Network, flowgate: int, by_line: Floats) -> float:
    """Over those of its lines that are closed, each times its factor."""
    terms, result = network.limits.line_terms, 0.0
    for at in range(terms.ptr[flowgate], terms.ptr[flowgate + 1]):
        if network.closed[terms.member[at]]:
            result += terms.factor[at] * by_line[terms.member[at]]
    return result


@kernel
def flowgate_mw(network: Network, flowgate: int) -> float:
    """Its flow, from `flow_mw` and `link_mw`."""
    on_links_mw = sum_of_terms(network.limits.link_terms, flowgate, network.link_mw)
    return sum_over_lines(network, flowgate, network.flow_mw) + on_links_mw


@kernel
def flowgate_limit_mw(network: Network, flowgate: int, way: int) -> float:
    if flowgate < len(network.limit_mw):
        return network.limit_mw[flowgate]
    return network.interface_limit_mw[flowgate - network.limits.first_interface, way]


@kernel
def excess_mw(network: Network, flowgate: int, flow_mw: float) -> float:
    """By how much this flow would be over its limit."""
    return abs(flow_mw) - flowgate_limit_mw(network, flowgate, BACK if flow_mw < 0 else ALONG)


@kernel
def worst_overload(network: Network, nodal: Nodal) -> int:
    """Set `flow_mw` for the dispatch in `nodal` and `link_mw`.

    Returns the flowgate that is furthest over its limit, or -1.
    """
    if network.copper:
        return -1
    net_injection(nodal, network.injection_mw)
    power_flow(network, network.flow_mw)
    worst, most_mw = -1, TOLERANCE_MW
    for line in range(len(network.flow_mw)):
        network.flow_mw[line] += network.loop_mw[line]
        over_mw = abs(network.flow_mw[line]) - network.limit_mw[line]
        if not over_mw <= most_mw:  # written so that NaN is an overload
            worst, most_mw = line, over_mw
    for interface in range(network.limits.first_interface, network.limits.count):
        over_mw = excess_mw(network, interface, flowgate_mw(network, interface))
        if not over_mw <= most_mw:
            worst, most_mw = interface, over_mw
    return worst
