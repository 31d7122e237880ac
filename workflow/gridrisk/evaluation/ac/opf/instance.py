"""One state's instance of the optimal power flow: its coefficients, limits and objective.

The *constraints* are the bounds of the variables, and then the rows, numbered in that order.
See docs/algorithms/ac-power-flow.md.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import FROM, MAX, MIN, NORMAL, Grid
from gridrisk.evaluation.ac.opf.terms import OVER, Terms
from gridrisk.records import Record

# x holds each of these for every bus in turn, and then the links' flows. W is the voltage squared.
# SHED and SHED_Q are shares of the bus's load, and SHUNT is the share of its shunt that is on.
E, F, W, P, Q, SHED, SHED_Q, SHUNT, LINK = range(9)
# The rows likewise. Then come the ratings, at every rated line's from end and then at its to end,
# and last the interfaces.
P_BALANCE, Q_BALANCE, W_DEFINITION, RATING = range(4)
NO_LINE = -1

# Losses leave one least-cost shedding. Without them this picks the proportional one, and it moves
# the total by less than this share.
_TIE_BREAK = 1e-4


@dataclass(eq=False)
class Instance(Record):
    grid: Grid
    terms: Terms
    n_buses: int
    n_variables: int
    intact_coefficient: Floats
    line_of_term: Ints
    rated: Ints
    first_interface: int  # among the rows
    cost: Floats  # by bus, over the least
    free_reactive: bool
    fixed_shunts: bool
    lower: Floats  # by constraint
    upper: Floats
    linear: Floats  # the objective is Σ linear·x + curvature·x²/2
    curvature: Floats
    squares: bool  # whether it is the sum of squares of `shedding: quadratic`


@kernel
def _limit(opf: Instance, constraint: int, lower: float, upper: float) -> None:
    opf.lower[constraint], opf.upper[constraint] = lower, upper


@kernel
def _limit_bus(opf: Instance, bus: int, shunt_on: bool) -> None:
    grid, n, load, row = opf.grid, opf.n_buses, opf.grid.load[bus], opf.n_variables + bus
    if not grid.energised[bus]:
        for kind in range(LINK):
            value = 1.0 * (kind in (E, W, SHED))
            _limit(opf, kind * n + bus, value, value)
        for kind in range(RATING):
            _limit(opf, row + kind * n, -np.inf, np.inf)
        return
    reach = 0.0 if grid.reference[bus] == bus else np.inf  # a reference has e ≥ 0 and f = 0
    has_shunt = shunt_on and grid.shunt[bus] != 0
    _limit(opf, E * n + bus, -reach, np.inf)
    _limit(opf, F * n + bus, -reach, reach)
    _limit(opf, W * n + bus, grid.v_limits[bus, MIN] ** 2, grid.v_limits[bus, MAX] ** 2)
    _limit(opf, P * n + bus, grid.p_limits[bus, MIN], grid.p_limits[bus, MAX])
    _limit(opf, Q * n + bus, grid.q_limits[bus, MIN], grid.q_limits[bus, MAX])
    _limit(opf, SHED * n + bus, 0.0, 1.0 * (load.real != 0))
    _limit(opf, SHED_Q * n + bus, 0.0, 1.0 * (opf.free_reactive and load.imag != 0))
    _limit(opf, SHUNT * n + bus, 1.0 * (has_shunt and opf.fixed_shunts), 1.0 * has_shunt)
    _limit(opf, row + P_BALANCE * n, -load.real - grid.reserve[bus], -load.real - grid.reserve[bus])
    _limit(opf, row + Q_BALANCE * n, -load.imag, -load.imag)
    _limit(opf, row + W_DEFINITION * n, 0.0, 0.0)


@kernel
def _counts(opf: Instance, term: int, line: int) -> bool:
    """A line that is switched off adds nothing to an interface, whatever its ends are fixed at."""
    is_on = opf.grid.energised[opf.grid.ends[line, FROM]]
    return is_on or opf.terms.row[term] < opf.first_interface


@kernel
def _squared_scale(grid: Grid, line: int) -> float:
    """The rows are written for the normal rating. A line without a limit has a free row."""
    scale = grid.rating[line] / grid.ratings[line, NORMAL]
    return scale**2 if scale < np.inf else 1.0


@kernel
def take_state(opf: Instance, shunts_on: Flags) -> None:
    """From the grid. A bus that is not energised has fixed variables and free rows."""
    grid, n, coefficient = opf.grid, opf.n_buses, opf.terms.coefficient
    for term, line in enumerate(opf.line_of_term):
        is_in = line == NO_LINE or (grid.closed[line] and _counts(opf, term, line))
        coefficient[term] = opf.intact_coefficient[term] if is_in else 0.0
        if is_in and opf.terms.b[term] == OVER:
            coefficient[term] *= _squared_scale(grid, line)
    for bus, load in enumerate(grid.load):
        # The first terms are those of the shares shed, one for each balance in turn.
        coefficient[P_BALANCE * n + bus], coefficient[Q_BALANCE * n + bus] = -load.real, -load.imag
        _limit_bus(opf, bus, shunts_on[bus])
        opf.linear[SHED * n + bus] = opf.cost[bus] * max(load.real, 0.0)
        opf.curvature[SHED * n + bus] = _TIE_BREAK * max(load.real, 0.0)
    opf.squares = False
    for link, limits in enumerate(grid.link_limits):
        is_on = grid.energised[grid.link_ends[link, FROM]]
        _limit(opf, LINK * n + link, limits[MIN] if is_on else 0.0, limits[MAX] if is_on else 0.0)
    for k, line in enumerate(opf.rated):
        limited = grid.closed[line] and grid.energised[grid.ends[line, FROM]]
        limited &= grid.rating[line] < np.inf
        most = _squared_scale(grid, line) * grid.limits_current if limited else np.inf
        for end in range(2):
            row = opf.n_variables + RATING * n + end * len(opf.rated) + k
            _limit(opf, row, -np.inf, most)
    for i, limits in enumerate(grid.interface_limits):
        _limit(opf, opf.n_variables + opf.first_interface + i, limits[MIN], limits[MAX])
