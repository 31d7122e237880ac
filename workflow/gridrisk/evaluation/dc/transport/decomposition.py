"""How the short set's deficit is shared out within the links' limits.

This is the decomposition algorithm for a separable convex objective over a polymatroid. Share a
set's deficit as on a copper plate. If links can carry that, it is the optimum. Otherwise a
minimum cut parts the nodes that must give more from those that will give less. Its links are full
at the optimum too, so each side is a smaller problem of the same kind.
See docs/algorithms/zonal.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Indices, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.transport.cuts import CutProof, proves_cut
from gridrisk.evaluation.dc.transport.max_flow import (
    NEGLIGIBLE_MW,
    SHORT,
    Transport,
    cover_deficit,
    set_apart,
)
from gridrisk.evaluation.water_filling import Relief, sort_by_rank, water_fill
from gridrisk.records import Record

_FIRST, _STOP, _FIRST_MEASURE, _STOP_MEASURE = range(4)


@dataclass(eq=False)
class Decomposition(Record):
    transport: Transport
    relief: Relief
    node_of_bus: Ints
    node: Indices  # by measure
    # Sets that wait, each as a range of `transport.short` and a range of `relief.order`.
    stack: Ints
    spare: Indices
    proof: CutProof

    @classmethod
    def of(cls, transport: Transport, relief: Relief, node_of_bus: Ints) -> Self:
        stack = np.zeros((len(transport.short) + 1, 4), np.int64)
        node = np.zeros(len(relief.order), np.uint32)
        spare = np.zeros_like(relief.order)
        return cls(transport, relief, node_of_bus, node, stack, spare, CutProof.of(transport))


@kernel
def _apply(problem: Decomposition, first: int, stop: int, sign: float) -> None:
    for i in problem.relief.order[first:stop]:
        problem.transport.surplus_mw[problem.node[i]] += sign * problem.relief.mw[i]


@kernel
def _part_nodes(transport: Transport, first: int, stop: int, node_set: int) -> int:
    """Put those of one set first, and return where the others start."""
    short = transport.short
    for k in range(first, stop):
        if transport.node_set[short[k]] == node_set:
            short[first], short[k] = short[k], short[first]
            first += 1
    return first


@kernel
def _part_measures(problem: Decomposition, first: int, stop: int, node_set: int) -> int:
    """The same for the measures at its nodes, which keep their order of rank."""
    order, n_others, set_of = problem.relief.order, 0, problem.transport.node_set
    for i in order[first:stop]:
        inside = set_of[problem.node[i]] == node_set
        order[first], problem.spare[n_others] = i, i
        first, n_others = first + inside, n_others + (not inside)
    for k in range(n_others):
        order[first + k] = problem.spare[k]
    return first


@kernel
def _push(
    stack: Ints, top: int, first: int, stop: int, first_measure: int, stop_measure: int
) -> int:
    stack[top, _FIRST], stack[top, _STOP] = first, stop
    stack[top, _FIRST_MEASURE], stack[top, _STOP_MEASURE] = first_measure, stop_measure
    return top + 1


@kernel
def share_deficit(problem: Decomposition) -> bool:
    """Set what each measure gives, and add it to the surpluses. All lie in the short set.

    False if an interface leaves a cut without proof.
    """
    transport, relief, stack = problem.transport, problem.relief, problem.stack
    short, surplus_mw, set_of = transport.short, transport.surplus_mw, transport.node_set
    sort_by_rank(relief)
    for i in range(relief.count):
        problem.node[i] = problem.node_of_bus[relief.bus[i]]
    waiting, node_set = _push(stack, 0, 0, transport.n_short, 0, relief.count), SHORT
    proved = True
    while waiting:
        waiting -= 1
        first, stop = stack[waiting, _FIRST], stack[waiting, _STOP]
        first_measure, stop_measure = stack[waiting, _FIRST_MEASURE], stack[waiting, _STOP_MEASURE]
        deficit_mw = 0.0
        for node in short[first:stop]:
            deficit_mw -= surplus_mw[node]
        stop_giving = water_fill(relief, first_measure, stop_measure, deficit_mw)
        _apply(problem, first_measure, stop_giving, 1.0)
        node_set += 1
        for node in short[first:stop]:
            lacks = surplus_mw[node] < -NEGLIGIBLE_MW and set_of[node] != node_set
            if lacks and not cover_deficit(transport, node, False):
                set_apart(transport, node_set)
        middle = _part_nodes(transport, first, stop, node_set)
        if first < middle < stop:
            # It goes on without a proof too, so that the surpluses hold what the measures give.
            proved = proved and (
                not transport.hindered or proves_cut(problem.proof, transport, middle)
            )
            _apply(problem, first_measure, stop_giving, -1.0)
            middle_measure = _part_measures(problem, first_measure, stop_measure, node_set)
            waiting = _push(stack, waiting, first, middle, first_measure, middle_measure)
            waiting = _push(stack, waiting, middle, stop, middle_measure, stop_measure)
    for node in short[: transport.n_short]:
        set_of[node] = SHORT
    return proved
