"""The intact network as an elastic linear program: one whose ratings can be passed, at a price.

output + shed + unmet - Aᵀ·(flow + over - under) = load + reserve    at each bus
flow + over - under - b·A·angle = shift                              on each line
Σ factor·(flow + over - under) = its own such sum                    on each interface
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.arrays import Floats, Ints
from gridrisk.evaluation.dc.highs.solver import accepted, equality_program, solve
from gridrisk.evaluation.dc.network.ptdf import incidence_matrix
from gridrisk.evaluation.intact.network import IntactNetwork, Point


class ElasticProgram:
    """Its *limits* are the rows of the rating table: lines, links and interfaces."""

    def __init__(self, network: IntactNetwork) -> None:
        case, lines, links, n = network.case, network.lines, network.links, network.n_buses
        branches, members = case.branches, network.ratings.members
        m, n_sums = len(network.ratings.rating_mw), members.shape[0]
        of_lines = incidence_matrix(branches.from_bus[lines], branches.to_bus[lines], n)
        of_links = incidence_matrix(case.links.from_bus[links], case.links.to_bus[links], n)
        susceptance = 1 / (branches.x_pu[lines] * branches.tap[lines])
        self.shift_mw = -susceptance * np.radians(branches.shift_deg[lines]) * case.base_mva
        # [along or back, limit], with the profiles at 1
        self.rating_mw = network.ratings.rating_mw.T.copy()
        self._limit_mw = self.rating_mw.copy()
        injections = sparse.eye_array(n + len(lines) + n_sums, n)
        no_buses = sparse.csr_array((n_sums, n))
        flows = sparse.vstack(
            [
                -sparse.vstack([of_lines, of_links, no_buses]).T,
                sparse.eye_array(len(lines), m),
                sparse.hstack([members, -sparse.eye_array(n_sums)]),
            ]
        )
        angles = sparse.vstack(
            [sparse.csr_array((n, n)), -sparse.diags_array(susceptance) @ of_lines, no_buses]
        )
        free = np.full(n, np.inf)
        joined = connected_components(abs(of_lines.T) @ abs(of_lines), directed=False)[1]
        free[np.unique(joined, return_index=True)[1]] = 0.0
        idle, n_unmet = np.zeros(2 * n + 2 * m), n * case.has_reserve
        unmet, all_met = sparse.eye_array(n + len(lines) + n_sums, n_unmet), np.zeros(n_unmet)
        blocks = [injections, injections, flows, -flows, flows, angles, unmet]
        self._highs = equality_program(
            sparse.hstack(blocks, format="csc"),
            np.pad(self.shift_mw, (n, n_sums)),
            np.zeros(3 * n + 3 * m + n_unmet),
            np.concatenate([idle, -self.rating_mw[1], -free, all_met]),
            np.concatenate([idle, self.rating_mw[0], free, all_met]),
        )
        # It speeds the first solve of a large network, and is skipped once there is a basis.
        accepted(self._highs.setOptionValue("presolve", "on"))
        columns = np.arange(2 * n + 3 * m, dtype=np.int32)
        self._buses, self._sheds, self._overloads, self._flows = np.split(
            columns, [n, 2 * n, 2 * n + 2 * m]
        )
        self._injections, self._line_rows = columns[: 2 * n], columns[n : n + len(lines)]
        self._unmet = 3 * n + 3 * m + columns[:n_unmet]
        self._prices: tuple[float, float] | None = None

    def least_shed_mw(self, point: Point) -> float:
        """With the reserve that is unmet, and within the ratings. NaN if there is no solution."""
        if not self._solve(point, shed_price=1.0, most_overload_mw=0.0):
            return np.nan
        return float(self._highs.getObjectiveValue())

    def bus_prices(self) -> Floats:
        """After `least_shed_mw`, what one more MW of load at each bus would add."""
        return np.array(self._highs.getSolution().row_dual)[self._buses]

    def least_overload_mw(self, point: Point, shed_price: float) -> Floats:
        """Shaped like `rating_mw`. A MW shed weighs `shed_price` MW of overload.

        Unmet reserve weighs twice that, so that an island sheds all its load before it leaves any.
        """
        if not self._solve(point, shed_price, most_overload_mw=np.inf):
            return np.full_like(self.rating_mw, np.nan)  # reactances cancel round a shifter's loop
        return np.array(self._highs.getSolution().col_value)[self._overloads].reshape(2, -1)

    def limit_prices(self) -> Floats:
        """What one more MW of each limit would save of the last optimum. Like `rating_mw`."""
        reduced_cost = np.array(self._highs.getSolution().col_dual)[self._flows]
        return np.array([-reduced_cost, reduced_cost]).clip(0)

    def overload_by_shift_mw(self) -> Floats:
        """After `least_overload_mw`, the part of it that each line's phase shift drives."""
        return np.array(self._highs.getSolution().row_dual)[self._line_rows] * self.shift_mw

    def clear_shifts(self, lines: Ints) -> None:
        self.shift_mw[lines] = 0.0
        rows, shift_mw = self._line_rows, self.shift_mw
        accepted(self._highs.changeRowsBounds(len(rows), rows, shift_mw, shift_mw))

    def raise_ratings(self, by_mw: Floats) -> None:
        """A line has one rating for both ways."""
        n_lines = len(self.shift_mw)
        self.rating_mw[:, :n_lines] += by_mw[:, :n_lines].max(axis=0)
        self.rating_mw[:, n_lines:] += by_mw[:, n_lines:]

    def _solve(self, point: Point, shed_price: float, most_overload_mw: float) -> bool:
        highs, (load_mw, reserve_mw, capacity_mw, rating_factor) = self._highs, point
        limit_mw, n = self.rating_mw * rating_factor, len(load_mw)
        unmet, n_unmet = self._unmet, len(self._unmet)
        if not np.array_equal(limit_mw, self._limit_mw):
            self._limit_mw, (along_mw, back_mw) = limit_mw, limit_mw.copy(order="C")
            accepted(highs.changeColsBounds(len(self._flows), self._flows, -back_mw, along_mw))
        if self._prices != (shed_price, most_overload_mw):
            self._prices, ones = (shed_price, most_overload_mw), np.ones(len(self._overloads))
            accepted(highs.changeColsCost(n, self._sheds, np.full(n, shed_price)))
            unmet_price = shed_price * (2 if most_overload_mw else 1)
            accepted(highs.changeColsCost(n_unmet, unmet, np.full(n_unmet, unmet_price)))
            accepted(highs.changeColsCost(len(ones), self._overloads, ones))
            upper = most_overload_mw * ones
            accepted(highs.changeColsBounds(len(ones), self._overloads, 0 * ones, upper))
        accepted(highs.changeColsBounds(n_unmet, unmet, np.zeros(n_unmet), reserve_mw[:n_unmet]))
        upper = np.append(capacity_mw, load_mw - reserve_mw)
        accepted(highs.changeColsBounds(2 * n, self._injections, np.zeros(2 * n), upper))
        accepted(highs.changeRowsBounds(n, self._buses, load_mw, load_mw))
        return solve(highs)


def program_work(network: IntactNetwork, solves: int) -> float:
    """Of so many solves, the first from cold. A unit of work takes about a microsecond."""
    return 0.01 * network.size**2 + solves * (100 + 1.5 * network.size)
