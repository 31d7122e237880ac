"""The short set where interfaces limit the links, and the proof that it is one.

With such limits a failed search proves nothing, since other flows might make room. But the import
of a set of nodes is Σ c·flow, with c = 1, -1 or 0 for each link. If c less some multiples λ ≥ 0 of
the full interfaces' factors leaves only links that are full the right way, then those λ and that
rest are an optimal dual solution, and no flow can bring the set more.
See docs/algorithms/limits.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.transport.interfaces import NOISE, room_mw
from gridrisk.evaluation.dc.transport.max_flow import (
    NEGLIGIBLE_MW,
    Transport,
    find_short_set,
    send,
    stop_flows,
)
from gridrisk.records import Record


@dataclass(eq=False)
class CutProof(Record):
    """What one more MW of each limit would bring into the set."""

    inside: Floats  # by node, 1 or 0
    by_link: Floats  # below 0 for its limit back
    by_interface: Floats

    @classmethod
    def of(cls, transport: Transport) -> Self:
        sizes = len(transport.short), len(transport.tail) // 2, transport.interfaces.count
        return cls(*map(np.zeros, sizes))


@kernel
def _has_room(transport: Transport, link: int, price: float) -> bool:
    arc = 2 * link + (price < 0)
    return abs(price) > NOISE and transport.limit_mw[arc] - transport.flow_mw[arc] > NEGLIGIBLE_MW


@kernel
def proves_cut(proof: CutProof, transport: Transport, stop: int) -> bool:
    """Whether `short[:stop]` is sure to import all that it can. Multiples are found greedily."""
    interfaces, terms, by_link = transport.interfaces, transport.interfaces.links, proof.by_link
    proof.inside[:] = 0.0
    for node in transport.short[:stop]:
        proof.inside[node] = 1.0
    for link in range(len(by_link)):
        start, end = transport.tail[2 * link], transport.tail[2 * link + 1]
        by_link[link] = proof.inside[end] - proof.inside[start]
    for i in range(interfaces.count):
        multiple = 0.0
        for at in range(terms.ptr[i], terms.ptr[i + 1]):
            link = terms.member[at]
            if _has_room(transport, link, by_link[link]):
                per_mw = terms.factor[at] * np.sign(by_link[link])
                if room_mw(interfaces, i, per_mw) <= NEGLIGIBLE_MW:
                    multiple = by_link[link] / terms.factor[at]
        proof.by_interface[i] = abs(multiple)
        for at in range(terms.ptr[i], terms.ptr[i + 1] if multiple else 0):
            by_link[terms.member[at]] -= multiple * terms.factor[at]
    open_links = 0
    for link in range(len(by_link)):
        open_links += _has_room(transport, link, by_link[link])
    return open_links == 0


@kernel
def _obey_interfaces(transport: Transport) -> bool:
    """Sum up the flows, and turn down those of an interface that is over. True if none was."""
    interfaces, terms, within = transport.interfaces, transport.interfaces.links, True
    for i in range(interfaces.count):
        mw = 0.0
        for at in range(terms.ptr[i], terms.ptr[i + 1]):
            mw += terms.factor[at] * transport.flow_mw[2 * terms.member[at]]
        interfaces.flow_mw[i] = mw
        over_mw = -room_mw(interfaces, i, np.sign(mw))
        if over_mw > NEGLIGIBLE_MW:
            within = False
            for at in range(terms.ptr[i], terms.ptr[i + 1]):
                arc = 2 * terms.member[at]
                send(transport, arc, -transport.flow_mw[arc] * (over_mw / abs(mw)))
    interfaces.is_current = within
    return within


@kernel
def wastes_power(transport: Transport, capacity_mw: Floats) -> bool:
    """Whether a node imports more than it can use, which might be what keeps an interface within
    its limit.
    """
    wasting = 0
    for node in range(len(capacity_mw)):
        wasting += transport.surplus_mw[node] > capacity_mw[node] + NEGLIGIBLE_MW
    return wasting > 0


@kernel
def find_proved_short_set(proof: CutProof, transport: Transport, capacity_mw: Floats) -> bool:
    """From the last flows or else from none. False if the short set that is left has no proof."""
    n_nodes = len(capacity_mw)
    if (
        transport.interfaces.is_current
        or _obey_interfaces(transport)
        or _obey_interfaces(transport)
    ):
        n_short = find_short_set(transport, n_nodes, True)
        is_cut = not transport.hindered or proves_cut(proof, transport, n_short)
        if is_cut and not wastes_power(transport, capacity_mw):
            return True
    stop_flows(transport)
    n_short = find_short_set(transport, n_nodes, False)
    return not transport.hindered or proves_cut(proof, transport, n_short)
