"""The interfaces that hold only links, and the room that they leave to an augmenting path.

One whose links are all that joins two sets of nodes is a *boundary*. Its flow is what one set
imports, whichever way the power takes, so it limits which nodes may send to which and lets power
pass through. Any other interface closes its links when it is full.
See docs/algorithms/limits.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.network.limits import ALONG, BACK, Limits, Terms
from gridrisk.evaluation.linalg.sparse_set import SparseSet, clear, include
from gridrisk.records import Record

NOISE = 1e-12  # what rounding leaves of factors that cancel


@dataclass(eq=False)
class LinkInterfaces(Record):
    count: int
    number: Ints  # among the limits
    links: Terms  # by interface
    of_link: Terms  # by link: its interfaces
    closing: Terms  # and those of them that are no boundaries
    all_parallel: bool  # whether each is only a lower capacity between two nodes
    boundaries: Ints
    potential: Floats  # [boundary, node]: what a MW that ends there adds to its flow

    limit_mw: Floats  # [interface, ALONG or BACK]
    flow_mw: Floats
    is_current: bool  # whether those are the sums of the links' flows, and within their limits
    touched: SparseSet  # by the path at hand
    per_mw: Floats  # what that path adds to each one's flow

    @classmethod
    def of(cls, limits: Limits | None, link_node: Ints, n_nodes: int) -> Self:
        factors, number = sparse.csr_array((0, len(link_node))), np.zeros(0, np.int64)
        if limits is not None:
            has_links, has_lines = (
                np.diff(t.ptr) > 0 for t in (limits.link_terms, limits.line_terms)
            )
            number = np.flatnonzero(has_links & ~has_lines)
            number = number[number >= limits.first_interface]
            factors = limits.link_terms.matrix(len(link_node))[number]
        potentials, all_parallel = {}, True
        for i in range(len(number)):
            factor = factors[[i]].toarray()[0]
            if not _is_parallel(link_node, factor):
                all_parallel = False
                if (potential := find_potential(link_node, factor, n_nodes)) is not None:
                    potentials[i] = potential
        closes = ~np.isin(np.arange(len(number)), [*potentials])
        return cls(
            count=len(number),
            number=number,
            links=Terms.of(factors),
            of_link=Terms.of(factors.T),
            closing=Terms.of(_only_rows(factors, closes).T),
            all_parallel=all_parallel,
            boundaries=np.array([*potentials], np.int64),
            potential=np.reshape([*potentials.values()], (-1, n_nodes)),
            limit_mw=np.zeros((0, 2)) if limits is None else limits.rating_mw[number],
            flow_mw=np.zeros(len(number)),
            is_current=False,
            touched=SparseSet.below(len(number)),
            per_mw=np.zeros(len(number)),
        )


def _only_rows(factors: sparse.csr_array, kept: Flags) -> sparse.csr_array:
    rows = sparse.csr_array(factors.multiply(kept[:, None]))
    rows.eliminate_zeros()
    return rows


def _is_parallel(link_node: Ints, factor: Floats) -> bool:
    ends, own = link_node[factor != 0], factor[factor != 0]
    one_way = np.where(ends[:, 0] < ends[:, 1], own, -own)
    return len(np.unique(np.column_stack([np.sort(ends), one_way]), axis=0)) == 1


def find_potential(link_node: Ints, factor: Floats, n_nodes: int) -> Floats | None:
    """By node, such that it rises along each link by that link's factor; None if there is none."""
    others = link_node[factor == 0]
    joined = sparse.csr_array((np.ones(len(others)), tuple(others.T)), shape=(n_nodes, n_nodes))
    part = connected_components(joined, directed=False)[1]
    ends, own = part[link_node[factor != 0]], factor[factor != 0]
    by_part = np.full(n_nodes, np.nan)
    while len(waiting := np.flatnonzero(np.isnan(by_part[ends]).any(axis=1))):
        at = waiting[np.isnan(by_part[ends[waiting]]).sum(axis=1).argmin()]
        start, end = ends[at]
        if np.isnan(by_part[end]):
            by_part[start] = np.nan_to_num(by_part[start])
            by_part[end] = by_part[start] + own[at]
        else:
            by_part[start] = by_part[end] - own[at]
    fits = np.array_equal(by_part[ends[:, 1]] - by_part[ends[:, 0]], own)
    return np.nan_to_num(by_part[part]) if fits else None


@inline_kernel
def sign_of(arc: int) -> float:
    """1 for the arc along its link, and -1 for the one back."""
    return -1.0 if arc & 1 else 1.0


@kernel
def room_mw(interfaces: LinkInterfaces, i: int, per_mw: float) -> float:
    """How many MW may be sent, if each adds `per_mw` to the interface's flow."""
    if per_mw > NOISE:
        return (interfaces.limit_mw[i, ALONG] - interfaces.flow_mw[i]) / per_mw
    if per_mw < -NOISE:
        return (interfaces.limit_mw[i, BACK] + interfaces.flow_mw[i]) / -per_mw
    return np.inf


@kernel
def room_on_arc_mw(interfaces: LinkInterfaces, arc: int) -> float:
    terms, mw = interfaces.closing, np.inf
    for at in range(terms.ptr[arc >> 1], terms.ptr[(arc >> 1) + 1]):
        mw = min(mw, room_mw(interfaces, terms.member[at], sign_of(arc) * terms.factor[at]))
    return mw


@kernel
def room_between_mw(interfaces: LinkInterfaces, source: int, sink: int) -> float:
    potential, mw = interfaces.potential, np.inf
    for k, i in enumerate(interfaces.boundaries):
        mw = min(mw, room_mw(interfaces, i, potential[k, sink] - potential[k, source]))
    return mw


@kernel
def add_to_path(interfaces: LinkInterfaces, arc: int) -> None:
    terms = interfaces.of_link
    for at in range(terms.ptr[arc >> 1], terms.ptr[(arc >> 1) + 1]):
        include(interfaces.touched, terms.member[at])
        interfaces.per_mw[terms.member[at]] += sign_of(arc) * terms.factor[at]


@kernel
def load_path(interfaces: LinkInterfaces, mw: float) -> float:
    """Count as much of `mw` on the path as the interfaces allow, and return that."""
    touched = interfaces.touched.members[: interfaces.touched.count]
    for i in touched:
        mw = min(mw, max(room_mw(interfaces, i, interfaces.per_mw[i]), 0.0))
    for i in touched:
        interfaces.flow_mw[i] += mw * interfaces.per_mw[i]
        interfaces.per_mw[i] = 0.0
    clear(interfaces.touched)
    return mw
