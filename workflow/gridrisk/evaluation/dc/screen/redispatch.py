"""Greedy redispatch: relieve the worst overload at the buses that do most for it, and look again.

It proves a state served if it succeeds, and proves nothing if it fails. It relieves a line by more
than it must, and its buses keep their shares, so the next states mostly need no new moves.
See docs/algorithms/screen.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.network.limits import factor_of
from gridrisk.evaluation.dc.screen.balance import capacity_at
from gridrisk.evaluation.dc.screen.line_flows import (
    NO_DISPATCH,
    NO_OVERLOAD,
    LineFlows,
    worst_watched_overload,
)
from gridrisk.evaluation.dc.screen.nodes import transfer_factor
from gridrisk.evaluation.dc.screen.sensitivities import BLOCK_ROWS, row_slot
from gridrisk.evaluation.linalg.dense_lu import solve_dense
from gridrisk.evaluation.linalg.sparse_set import clear, contains, include
from gridrisk.records import Record

_NO_NODE = -1
_MOST_ROUNDS = 8
_MOST_MOVES = 12  # in one round
_MARGIN = 0.05  # the share of its rating that a relieved line is meant to have spare
_INTERFACE_MARGIN = 0.002  # an interface is large, and relieving it mostly loads another
_LEAST_EFFECT = 1e-3  # MW of relief per MW moved


@dataclass(eq=False)
class Redispatch(Record):
    flows: LineFlows
    block: int  # in which the buses were redispatched
    bus: Ints  # the buses that can supply; the next three follow their order
    capacity_mw: Floats
    effect: Floats  # the MW by which one more MW there relieves the line
    room_mw: Floats  # to move in the way that helps
    lodf: Floats

    @classmethod
    def of(cls, flows: LineFlows) -> Self:
        bus = flows.balance.nodal.supply_bus
        by_bus = np.zeros(len(bus)), np.zeros(len(bus)), np.zeros(len(bus))
        return cls(flows, 0, bus, *by_bus, np.zeros_like(flows.sent_mw))


@kernel
def _add_ptdf(redispatch: Redispatch, flowgate: int, multiple: float) -> None:
    sensitivities, effect = redispatch.flows.sensitivities, redispatch.effect
    ptdf = sensitivities.ptdf[row_slot(sensitivities, flowgate)]
    for i, bus in enumerate(redispatch.bus):
        effect[i] += multiple * ptdf[np.uint64(bus)]


@kernel
def _set_effects(redispatch: Redispatch, flowgate: int) -> int:
    """From its PTDF in this topology: its own, and by the LODF the outaged lines'.

    Returns the node of one of its lines at home, or _NO_NODE if all are open.
    """
    flows, lodf = redispatch.flows, redispatch.lodf
    nodes, sign = flows.balance.nodes, -1.0 if flows.excess_mw > 0 else 1.0
    outaged, susceptance = nodes.outaged, nodes.network.susceptance_pu
    ptdf = flows.sensitivities.ptdf[row_slot(flows.sensitivities, flowgate)]
    for i in range(nodes.n_outaged):
        own = transfer_factor(nodes, ptdf, outaged[i]) - factor_of(
            flows.in_rows, outaged[i], flowgate
        )
        lodf[i] = own * susceptance[outaged[i]]
    # diag(1/b)·(I − Φ) is symmetric, so these factors serve for its transpose as well.
    solve_dense(nodes.woodbury_lu, nodes.woodbury_swaps, nodes.n_outaged, lodf)
    redispatch.effect[:] = 0.0
    _add_ptdf(redispatch, flowgate, sign)
    for i in range(nodes.n_outaged):
        _add_ptdf(redispatch, outaged[i], sign * lodf[i] / susceptance[outaged[i]])
    terms, home = nodes.network.limits.line_terms, flows.sensitivities.home
    for line in terms.member[terms.ptr[flowgate] : terms.ptr[flowgate + 1]]:
        if home[line] == home[flowgate] and not contains(nodes.open_lines, line):
            return nodes.node_of_bus[nodes.network.from_bus[line]]
    return _NO_NODE


@inline_kernel
def _share_at(flows: LineFlows, bus: int, node: int) -> float:
    return flows.own_share[bus] if contains(flows.redispatched, bus) else flows.share[node]


@inline_kernel
def _set_room(redispatch: Redispatch, node: int) -> None:
    """The sources that are not redispatched make up for a move: their mean effect is taken off."""
    flows, capacity_mw, effect = redispatch.flows, redispatch.capacity_mw, redispatch.effect
    node_of_bus, weighted_mw = flows.balance.nodes.node_of_bus, 0.0
    for i, bus in enumerate(redispatch.bus):
        capacity_mw[i] = capacity_at(flows.balance, bus) if node_of_bus[bus] == node else 0.0
        weighted_mw += 0.0 if contains(flows.redispatched, bus) else capacity_mw[i] * effect[i]
    mean_effect = weighted_mw / flows.free_capacity_mw[node]
    for i, bus in enumerate(redispatch.bus):
        effect[i] -= mean_effect
        share = _share_at(flows, bus, node)
        redispatch.room_mw[i] = capacity_mw[i] * (1 - share if effect[i] > 0 else share)


@kernel
def _relieve(redispatch: Redispatch, flowgate: int) -> bool:
    """False if the moves at hand cannot take its excess away."""
    flows, effect, room_mw = redispatch.flows, redispatch.effect, redispatch.room_mw
    is_line = flowgate < flows.balance.nodes.network.limits.first_link
    margin_mw = (_MARGIN if is_line else _INTERFACE_MARGIN) * flows.limit_mw
    node = _set_effects(redispatch, flowgate)
    if node == _NO_NODE:
        return False
    wanted_mw = abs(flows.excess_mw) + margin_mw
    _set_room(redispatch, node)
    for _ in range(_MOST_MOVES):
        # Much relief for few MW, which seldom overloads another line.
        best, best_score = -1, 0.0
        for i in range(len(effect)):
            score = abs(effect[i]) * min(abs(effect[i]) * room_mw[i], wanted_mw)
            if score > best_score and abs(effect[i]) > _LEAST_EFFECT:
                best, best_score = i, score
        if best < 0:
            break
        bus, mw = redispatch.bus[best], min(room_mw[best], wanted_mw / abs(effect[best]))
        change = (mw if effect[best] > 0 else -mw) / redispatch.capacity_mw[best]
        flows.own_share[bus] = min(max(_share_at(flows, bus, node) + change, 0.0), 1.0)
        include(flows.redispatched, bus)
        wanted_mw, room_mw[best] = wanted_mw - mw * abs(effect[best]), 0.0
        if wanted_mw < margin_mw / 2:
            break
    return wanted_mw < margin_mw + abs(flows.excess_mw) / 2


@kernel
def lines_hold(redispatch: Redispatch) -> bool:
    """Whether some dispatch was found that keeps the nodes' balances and overloads no line."""
    flows = redispatch.flows
    block = flows.balance.row // BLOCK_ROWS
    if block != redispatch.block:  # each redispatched bus costs time in every state
        clear(flows.redispatched)
    redispatch.block, inherited, rounds = block, flows.redispatched.count > 0, 0
    while True:
        worst = worst_watched_overload(flows)
        if worst == NO_OVERLOAD:
            return True
        rounds += 1
        if worst == NO_DISPATCH or rounds > _MOST_ROUNDS or not _relieve(redispatch, worst):
            clear(flows.redispatched)
            if not inherited:
                return False
            inherited, rounds = False, 0
