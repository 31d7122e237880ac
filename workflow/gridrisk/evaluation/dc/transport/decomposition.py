"""How the short set's deficit is shared out within the links' limits.

This is the decomposition algorithm for a separable convex objective over a polymatroid. Share a
region's deficit as on a copper plate. If links can carry that, it is the optimum. Otherwise a
minimum cut parts the nodes that must give more from those that will give less. Its links are full
at the optimum too, so each side is a smaller problem of the same kind.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Indices, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.transport.max_flow import (
    NEGLIGIBLE_MW,
    SHORT,
    Transport,
    cover_deficit,
    set_apart,
)
from gridrisk.evaluation.water_filling import Relief, sort_by_rank, water_fill
from gridrisk.records import Record


@dataclass(eq=False)
class Decomposition(Record):
    transport: Transport
    relief: Relief
    node_of_bus: Ints
    node: Indices  # by means
    # Regions that wait, each as a range of `transport.short` and a range of `relief.order`.
    stack: Ints
    spare: Indices

    @classmethod
    def of(cls, transport: Transport, relief: Relief, node_of_bus: Ints) -> "Decomposition":
        stack = np.zeros((len(transport.short) + 1, 4), np.int64)
        node = np.zeros(len(relief.order), np.uint32)
        return cls(transport, relief, node_of_bus, node, stack, np.zeros_like(relief.order))


@kernel
def _apply(problem: Decomposition, first: int, stop: int, sign: float) -> None:
    mw, node, surplus_mw = problem.relief.mw, problem.node, problem.transport.surplus_mw
    for i in problem.relief.order[first:stop]:
        surplus_mw[node[i]] += sign * mw[i]


@kernel
def _part_nodes(transport: Transport, first: int, stop: int, region: int) -> int:
    """Put those of a region first, and return where the others start."""
    short = transport.short
    for k in range(first, stop):
        if transport.region[short[k]] == region:
            short[first], short[k] = short[k], short[first]
            first += 1
    return first


@kernel
def _part_means(problem: Decomposition, first: int, stop: int, region: int) -> int:
    """The same for the means at its nodes, which keep their order of rank."""
    order, node, spare, n_others = problem.relief.order, problem.node, problem.spare, 0
    region_of = problem.transport.region
    for i in order[first:stop]:
        inside = region_of[node[i]] == region
        order[first], spare[n_others] = i, i
        first, n_others = first + inside, n_others + (not inside)
    for k in range(n_others):
        order[first + k] = spare[k]
    return first


@kernel
def share_deficit(problem: Decomposition) -> None:
    """Set what each of the means gives, and add it to the surpluses. All lie in the short set."""
    transport, relief, stack = problem.transport, problem.relief, problem.stack
    short, surplus_mw, region_of = transport.short, transport.surplus_mw, transport.region
    sort_by_rank(relief)
    for i in range(relief.count):
        problem.node[i] = problem.node_of_bus[relief.bus[i]]
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = 0, transport.n_short, 0, relief.count
    waiting, region = 1, SHORT
    while waiting:
        waiting -= 1
        first, stop = stack[waiting, 0], stack[waiting, 1]
        first_means, stop_means = stack[waiting, 2], stack[waiting, 3]
        deficit_mw = 0.0
        for node in short[first:stop]:
            deficit_mw -= surplus_mw[node]
        stop_giving = water_fill(relief, first_means, stop_means, deficit_mw)
        _apply(problem, first_means, stop_giving, 1.0)
        region += 1
        for node in short[first:stop]:
            lacks = surplus_mw[node] < -NEGLIGIBLE_MW and region_of[node] != region
            if lacks and not cover_deficit(transport, node, False):
                set_apart(transport, region)
        middle = _part_nodes(transport, first, stop, region)
        if first < middle < stop:
            _apply(problem, first_means, stop_giving, -1.0)
            middle_means = _part_means(problem, first_means, stop_means, region)
            stack[waiting, 1], stack[waiting, 3] = middle, middle_means
            waiting += 1
            stack[waiting, 0], stack[waiting, 1] = middle, stop
            stack[waiting, 2], stack[waiting, 3] = middle_means, stop_means
            waiting += 1
    for node in short[: transport.n_short]:
        region_of[node] = SHORT
