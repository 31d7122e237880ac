"""The DC problems in bus angles, for HiGHS. Models are kept, and only their bounds change.

output + shed - Aᵀ·flow = load           at each bus, over lines and links
flow - b·A·angle = shift                 on each closed line
Σ factor·flow - sum = 0                  on each interface
flows and sums within their limits,   0 ≤ output ≤ capacity,   0 ≤ shed ≤ load
"""

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridrisk.arrays import Floats
from gridrisk.evaluation.dc.highs.min_norm_point import nearest_to_origin
from gridrisk.evaluation.dc.highs.solver import accepted, equality_program, new_solver, solve
from gridrisk.evaluation.dc.highs.unmet_reserve import UnmetReserve
from gridrisk.evaluation.dc.network.ptdf import Network, incidence_matrix
from gridrisk.evaluation.nodal import TOLERANCE_MW, Nodal
from gridrisk.evaluation.own_first import set_deficits


class _Program:
    """Columns: outputs, then the given ones, which inject at the buses, then flows and angles.

    The links' flows come last but for the interfaces' sums.
    """

    def __init__(self, network: Network, nodal: Nodal, own: sparse.sparray, cost: Floats) -> None:
        self._network, self._nodal = network, nodal
        n_buses, n_lines = len(nodal.load_mw), len(network.from_bus)
        n_outputs, n_bounded = len(nodal.supply_bus), len(nodal.supply_bus) + len(cost)
        incidence = incidence_matrix(network.from_bus, network.to_bus, n_buses)
        outputs = sparse.eye_array(n_buses, format="csc")[:, nodal.supply_bus]
        angles = -sparse.diags_array(network.susceptance_pu) @ incidence
        from_bus, to_bus = network.link_bus.T
        self._imports = -incidence_matrix(from_bus, to_bus, n_buses).T
        limits, n_links = network.limits, len(network.link_bus)
        on_lines = limits.line_terms.matrix(n_lines)[limits.first_interface :]
        on_links = limits.link_terms.matrix(n_links)[limits.first_interface :]
        sums = sparse.eye_array(len(network.interface_limit_mw))
        idle = np.zeros(n_links + sums.shape[0])
        matrix = sparse.block_array(
            [
                [outputs, own, -incidence.T, None, self._imports, None],
                [None, None, sparse.eye_array(n_lines), angles, None, None],
                [None, None, on_lines, None, on_links, -sums],
            ],
            format="csc",
        )
        free = np.full(n_buses, np.inf)
        free[network.reference_bus] = 0.0
        self._highs = equality_program(
            matrix,
            np.concatenate([np.zeros(n_buses), network.shift_mw, idle[n_links:]]),
            np.concatenate([np.zeros(n_outputs), cost, np.zeros(n_lines + n_buses), idle]),
            np.concatenate([np.zeros(n_bounded), -network.rating_mw, -free, idle]),
            np.concatenate([np.zeros(n_bounded), network.rating_mw, free, idle]),
        )
        self._own = slice(n_outputs, n_bounded)
        self._bounded = np.arange(n_bounded, dtype=np.int32)
        self._zeros = np.zeros(n_bounded)
        self._balances = np.arange(n_buses, dtype=np.int32)
        self._two_way = np.arange(matrix.shape[1] - len(idle), matrix.shape[1], dtype=np.int32)
        self._links = self._two_way[:n_links]
        self._limit_mw = network.rating_mw.copy()
        self._closed = np.ones(n_lines, np.bool_)

    def _switch_lines(self) -> None:
        network, highs = self._network, self._highs
        switched = network.closed != self._closed
        lines = np.flatnonzero(switched | (network.limit_mw != self._limit_mw))
        self._closed[:], self._limit_mw[:] = network.closed, network.limit_mw
        limit_mw = np.where(network.closed, network.limit_mw, 0.0)[lines]
        columns = (len(self._bounded) + lines).astype(np.int32)
        accepted(highs.changeColsBounds(len(columns), columns, -limit_mw, limit_mw))
        for line in np.flatnonzero(switched).tolist():
            shift_mw, slack = network.shift_mw[line], 0.0 if network.closed[line] else np.inf
            accepted(
                highs.changeRowBounds(
                    len(self._balances) + line, shift_mw - slack, shift_mw + slack
                )
            )

    def _solve(self, load_mw: Floats, own_upper: Floats) -> bool:
        highs, network, nodal = self._highs, self._network, self._nodal
        if (
            network.closed.tobytes() != self._closed.tobytes()
            or network.limit_mw.tobytes() != self._limit_mw.tobytes()
        ):
            self._switch_lines()
        if len(columns := self._two_way):
            along_mw, back_mw = np.vstack([network.link_limit_mw, network.interface_limit_mw]).T
            accepted(highs.changeColsBounds(len(columns), columns, -back_mw, along_mw.copy()))
        upper = np.concatenate([nodal.capacity_mw[nodal.supply_bus], own_upper])
        accepted(highs.changeColsBounds(len(upper), self._bounded, self._zeros, upper))
        accepted(highs.changeRowsBounds(len(load_mw), self._balances, load_mw, load_mw))
        return solve(highs)


class CurtailmentProgram(_Program):
    """Problem (1) of the loadability paper."""

    def __init__(self, network: Network, nodal: Nodal) -> None:
        shedding = sparse.eye_array(len(nodal.load_mw), format="csc")[:, nodal.load_bus]
        super().__init__(network, nodal, shedding, nodal.shed_cost[nodal.load_bus])
        self._unmet = UnmetReserve(self._highs, nodal, self._bounded[self._own])

    def least_cost(self) -> float | None:
        """The least Σ shed_cost·c at the point in `nodal`; None if there is no solution."""
        nodal = self._nodal
        self._unmet.forbid()
        solved = self._solve(nodal.load_mw, nodal.sheddable_mw[nodal.load_bus])
        if not (solved or self._unmet.allow_least()):
            return None
        return float(self._highs.getObjectiveValue())

    def savings(self) -> tuple[Floats, Floats]:
        """After `least_cost`, what one more MW would save: at each bus, and on each limit."""
        saved, row_duals = self._unmet.prices()
        return np.maximum(row_duals, 0)[self._balances], self._by_limit(saved)

    def reserve_savings(self) -> Floats:
        """After `least_cost`, the unmet reserve that one more MW on each limit would meet."""
        saved = self._unmet.first_prices()
        return np.zeros(self._network.limits.count) if saved is None else self._by_limit(saved)

    def _by_limit(self, saved: Floats) -> Floats:
        by_line = saved[self._own.stop :][: len(self._closed)] * self._closed
        others = saved[self._two_way]
        others[: len(self._links)] *= self._network.link_limit_mw.any(axis=1)
        return np.append(by_line, others)

    def write_dispatch(self) -> None:
        """After a `least_cost` of 0."""
        nodal, values = self._nodal, np.array(self._highs.getSolution().col_value)
        nodal.output_mw[nodal.supply_bus] = np.maximum(values[: self._own.start], 0.0)
        self._network.link_mw[:] = values[self._links]
        nodal.import_mw[:] = self._imports @ values[self._links]
        nodal.shed_mw[:] = 0.0
        self._unmet.write(values)

    def share_shedding(self) -> bool:
        """After `least_cost`, write the one shedding that the rule allows into `nodal`."""
        nodal = self._nodal
        load_mw, face = (
            nodal.sheddable_mw[nodal.load_bus],
            _Face(self._highs, self._bounded[self._own]),
        )
        if not nodal.quadratic:
            face.keep_optima_of(self._highs)
        if nodal.own_first and not self._keep_own_first(face):
            return False
        inverse_hessian = 1 / nodal.shed_cost[nodal.load_bus] if nodal.quadratic else load_mw
        each = sparse.eye_array(len(load_mw), format="csr")
        shed_mw = face.least_squares(each, np.where(inverse_hessian > 0, inverse_hessian, 1.0))
        if shed_mw is not None:
            nodal.shed_mw[nodal.load_bus] = np.clip(shed_mw, 0, load_mw)
        return shed_mw is not None

    def _keep_own_first(self, face: "_Face") -> bool:
        nodal = self._nodal
        deficit_mw, area = np.zeros(len(nodal.area)), nodal.area[nodal.load_bus]
        set_deficits(nodal, deficit_mw)
        if not face.keep_lowest(1.0 * (deficit_mw[area] == 0)):
            return False
        lacking = np.flatnonzero(deficit_mw)
        if not len(lacking):
            return True
        members = sparse.eye_array(len(deficit_mw), format="csr")[lacking][:, area]
        sums_mw = face.least_squares(members, deficit_mw[lacking])
        if sums_mw is not None:
            face.keep_below(members, sums_mw + 0.1 * TOLERANCE_MW)
        return sums_mw is not None


class _Face:
    """A copy of a program, whose feasible set shrinks as one objective follows another."""

    def __init__(self, highs: highspy.Highs, shedding: NDArray[np.int32]) -> None:
        self._highs, self._shedding = new_solver(highs.getLp()), shedding

    def keep_optima_of(self, solved: highspy.Highs) -> None:
        """Every optimum of an LP leaves a column with a reduced cost where it is."""
        solution = solved.getSolution()
        held = np.flatnonzero(np.abs(solution.col_dual) > 1e-9).astype(np.int32)
        values = np.array(solution.col_value)[held]
        accepted(self._highs.changeColsBounds(len(held), held, values, values))

    def keep_lowest(self, cost: Floats) -> bool:
        solved = self._lowest(cost) is not None
        if solved:
            self.keep_optima_of(self._highs)
        return solved

    def keep_below(self, sums: sparse.csr_array, most_mw: Floats) -> None:
        columns, least_mw = self._shedding[sums.indices], np.full(len(most_mw), -np.inf)
        rows = len(most_mw), least_mw, most_mw, sums.nnz, sums.indptr[:-1], columns, sums.data
        accepted(self._highs.addRows(*rows))

    def least_squares(self, sums: sparse.csr_array, inverse_hessian: Floats) -> Floats | None:
        """These sums of the shedding where Σ sum²/inverse_hessian is least."""
        scale = 1 / np.sqrt(inverse_hessian)

        def lowest_along(direction: Floats) -> Floats | None:
            cost = sums.T @ (scale * direction)
            shed_mw = self._lowest(1e3 * cost / max(cost.max(), 1e-300))
            return None if shed_mw is None else scale * (sums @ shed_mw)

        nearest = nearest_to_origin(lowest_along, len(inverse_hessian))
        return None if nearest is None else nearest / scale

    def _lowest(self, cost: Floats) -> Floats | None:
        accepted(self._highs.changeColsCost(len(cost), self._shedding, cost))
        if not solve(self._highs):
            return None
        return np.array(self._highs.getSolution().col_value)[self._shedding]


class LoadabilityProgram(_Program):
    """Problem (2): the highest (`sense` 1) or lowest (-1) served level of the main profile."""

    def __init__(self, network: Network, nodal: Nodal, sense: int, ceiling: float) -> None:
        self._follows = nodal.load_profile == nodal.main_profile
        self._sense, self._ceiling = sense, np.array([ceiling])
        direction = sparse.csc_array(-(nodal.peak_mw * self._follows)[:, None])
        super().__init__(network, nodal, direction, np.array([-float(sense)]))

    def level(self) -> float:
        """Without a solution, the level in `nodal`, which is known to be served."""
        nodal = self._nodal
        if not self._solve(
            np.where(self._follows, nodal.fixed_reserve_mw, nodal.load_mw), self._ceiling
        ):
            return float(nodal.level[nodal.main_profile])
        return -self._sense * float(self._highs.getObjectiveValue())
