"""The intact network as an elastic linear program: one whose ratings can be passed, at a price.

output + shed - Aᵀ·(flow + over - under) = load      at each bus, over lines and links
flow + over - under - b·A·angle = shift              on each line
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.arrays import Floats, Ints
from gridrisk.evaluation.dc.highs.solver import accepted, equality_program, solve
from gridrisk.evaluation.dc.network.ptdf import incidence_matrix
from gridrisk.evaluation.intact.network import IntactNetwork


class ElasticProgram:
    """Its *connections* are the lines in service, and then the links."""

    def __init__(self, network: IntactNetwork) -> None:
        case, lines, links, n = network.case, network.lines, network.links, network.n_buses
        branches, m = case.branches, len(lines) + len(links)
        of_lines = incidence_matrix(branches.from_bus[lines], branches.to_bus[lines], n)
        of_links = incidence_matrix(case.links.from_bus[links], case.links.to_bus[links], n)
        susceptance = 1 / (branches.x_pu[lines] * branches.tap[lines])
        self.shift_mw = -susceptance * np.radians(branches.shift_deg[lines]) * case.base_mva
        # [along or back, connection]
        self.rating_mw = np.array(
            [
                np.append(branches.rating_mva[lines], rating_mw[links])
                for rating_mw in (case.links.rating_mw, case.links.reverse_rating_mw)
            ]
        )
        injections = sparse.eye_array(n + len(lines), n)
        flows = sparse.vstack(
            [-sparse.vstack([of_lines, of_links]).T, sparse.eye_array(len(lines), m)]
        )
        angles = sparse.vstack(
            [sparse.csr_array((n, n)), -sparse.diags_array(susceptance) @ of_lines]
        )
        free = np.full(n, np.inf)
        joined = connected_components(abs(of_lines.T) @ abs(of_lines), directed=False)[1]
        free[np.unique(joined, return_index=True)[1]] = 0.0
        idle = np.zeros(2 * n + 2 * m)
        self._highs = equality_program(
            sparse.hstack([injections, injections, flows, -flows, flows, angles], format="csc"),
            np.append(np.zeros(n), self.shift_mw),
            np.zeros(3 * n + 3 * m),
            np.concatenate([idle, -self.rating_mw[1], -free]),
            np.concatenate([idle, self.rating_mw[0], free]),
        )
        # It speeds the first solve of a large network, and is skipped once there is a basis.
        accepted(self._highs.setOptionValue("presolve", "on"))
        columns = np.arange(2 * n + 3 * m, dtype=np.int32)
        self._buses, self._sheds, self._overloads, self._flows = np.split(
            columns, [n, 2 * n, 2 * n + 2 * m]
        )
        self._injections, self._line_rows = columns[: 2 * n], columns[n : n + len(lines)]
        self._prices: tuple[float, float] | None = None

    def least_shed_mw(self, load_mw: Floats, capacity_mw: Floats) -> float:
        """Within the ratings; NaN if there is no solution."""
        if not self._solve(load_mw, capacity_mw, shed_price=1.0, most_overload_mw=0.0):
            return np.nan
        return float(self._highs.getObjectiveValue())

    def bus_prices(self) -> Floats:
        """After `least_shed_mw`, what one more MW of load at each bus would add."""
        return np.array(self._highs.getSolution().row_dual)[self._buses]

    def least_overload_mw(self, load_mw: Floats, capacity_mw: Floats, shed_price: float) -> Floats:
        """Shaped like `rating_mw`. A MW shed weighs `shed_price` MW of overload."""
        if not self._solve(load_mw, capacity_mw, shed_price, most_overload_mw=np.inf):
            return np.full_like(self.rating_mw, np.nan)  # reactances cancel round a shifter's loop
        return np.array(self._highs.getSolution().col_value)[self._overloads].reshape(2, -1)

    def line_prices(self) -> Floats:
        """What one more MW of each line's rating would save of the last optimum."""
        return np.abs(
            np.array(self._highs.getSolution().col_dual)[self._flows[: len(self.shift_mw)]]
        )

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
        along_mw, back_mw = self.rating_mw
        accepted(self._highs.changeColsBounds(len(self._flows), self._flows, -back_mw, along_mw))

    def _solve(
        self, load_mw: Floats, capacity_mw: Floats, shed_price: float, most_overload_mw: float
    ) -> bool:
        highs, n = self._highs, len(load_mw)
        if self._prices != (shed_price, most_overload_mw):
            self._prices, ones = (shed_price, most_overload_mw), np.ones(len(self._overloads))
            accepted(highs.changeColsCost(n, self._sheds, np.full(n, shed_price)))
            accepted(highs.changeColsCost(len(ones), self._overloads, ones))
            upper = most_overload_mw * ones
            accepted(highs.changeColsBounds(len(ones), self._overloads, 0 * ones, upper))
        upper = np.append(capacity_mw, load_mw)
        accepted(highs.changeColsBounds(2 * n, self._injections, np.zeros(2 * n), upper))
        accepted(highs.changeRowsBounds(n, self._buses, load_mw, load_mw))
        return solve(highs)


def program_work(network: IntactNetwork, solves: int) -> float:
    """Of so many solves, the first from cold. A unit of work takes about a microsecond."""
    return 0.01 * network.size**2 + solves * (100 + 1.5 * network.size)
