"""The numbers that one state gives the optimal power flow: coefficients, limits and objective."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import Grid
from gridrisk.evaluation.ac.opf.terms import Terms
from gridrisk.records import Record

# x holds each of these for every bus in turn, and then the links' flows.
E, F, W, P, Q, CUT, CUT_Q, SHUNT, LINK = range(9)

# Losses leave one least-cost shedding. Without them this picks the proportional one, and it moves
# the total by less than this share.
_TIE_BREAK = 1e-4


@dataclass(eq=False)
class Posed(Record):
    grid: Grid
    terms: Terms
    intact_coefficient: Floats
    line_of_term: Ints  # or -1
    rated: Ints
    cost: Floats
    free_reactive: bool
    fixed_shunts: bool
    least: Floats  # of the variables, and then of the rows
    most: Floats
    linear: Floats  # the objective is Σ linear·x + curvature·x²/2
    curvature: Floats
    squares: bool


@kernel
def _limit(posed: Posed, at: int, least: float, most: float) -> None:
    posed.least[at], posed.most[at] = least, most


@kernel
def _limit_bus(posed: Posed, bus: int, shunt_on: bool) -> None:
    grid, n = posed.grid, len(posed.cost)
    load, rows = grid.load[bus], len(posed.linear) + bus
    if not grid.live[bus]:
        for kind in range(LINK):
            value = 1.0 * (kind in (E, W, CUT))
            _limit(posed, kind * n + bus, value, value)
        for kind in range(3):
            _limit(posed, rows + kind * n, -np.inf, np.inf)
        return
    turns = 0.0 if grid.reference[grid.island[bus]] == bus else np.inf
    has_shunt = shunt_on and grid.shunt[bus] != 0
    _limit(posed, E * n + bus, -turns, np.inf)
    _limit(posed, F * n + bus, -turns, turns)
    _limit(posed, W * n + bus, grid.v_limits[bus, 0] ** 2, grid.v_limits[bus, 1] ** 2)
    _limit(posed, P * n + bus, grid.p_limits[bus, 0], grid.p_limits[bus, 1])
    _limit(posed, Q * n + bus, grid.q_limits[bus, 0], grid.q_limits[bus, 1])
    _limit(posed, CUT * n + bus, 0.0, 1.0 * (load.real != 0))
    _limit(posed, CUT_Q * n + bus, 0.0, 1.0 * (posed.free_reactive and load.imag != 0))
    _limit(posed, SHUNT * n + bus, 1.0 * (has_shunt and posed.fixed_shunts), 1.0 * has_shunt)
    _limit(posed, rows, -load.real, -load.real)
    _limit(posed, rows + n, -load.imag, -load.imag)
    _limit(posed, rows + 2 * n, 0.0, 0.0)


@kernel
def pose(posed: Posed, shunts_on: Flags) -> None:
    """Take the state from the grid. What is not live is fixed, and its rows are left free."""
    grid, n, coefficient = posed.grid, len(posed.cost), posed.terms.coefficient
    for term, line in enumerate(posed.line_of_term):
        coefficient[term] = posed.intact_coefficient[term] if line < 0 or grid.closed[line] else 0.0
    for bus in range(n):
        coefficient[bus], coefficient[n + bus] = -grid.load[bus].real, -grid.load[bus].imag
        _limit_bus(posed, bus, shunts_on[bus])
        load = max(grid.load[bus].real, 0.0)
        posed.linear[CUT * n + bus] = posed.cost[bus] * load
        posed.curvature[CUT * n + bus] = _TIE_BREAK * load
    posed.squares = False
    for link in range(len(grid.link_ends)):
        limits = grid.link_limits[link]
        if grid.live[grid.link_ends[link, 0]]:
            _limit(posed, LINK * n + link, limits[0], limits[1])
        else:
            _limit(posed, LINK * n + link, 0.0, 0.0)
    for k, line in enumerate(posed.rated):
        limited = grid.closed[line] and grid.live[grid.ends[line, 0]]
        for end in range(2):
            row = len(posed.linear) + 3 * n + end * len(posed.rated) + k
            _limit(posed, row, -np.inf, 1.0 * grid.limits_current if limited else np.inf)
