"""The first stage of a state whose reserve cannot be met in full (docs/algorithms/reserve.md)."""

import highspy
import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Floats
from gridrisk.evaluation.dc.highs.solver import accepted, solve
from gridrisk.evaluation.nodal import Nodal, ask_for_all_reserve, forgo_reserve


class UnmetReserve:
    """Adds to a curtailment program a column for each bus's unmet reserve, and a row of their sum.

    The program's first rows are the buses' balances. A case without reserve gets nothing added.
    """

    def __init__(self, highs: highspy.Highs, nodal: Nodal, shedding: NDArray[np.int32]) -> None:
        self._highs, self._nodal, self._shedding = highs, nodal, shedding
        self._bus = nodal.load_bus[: len(nodal.load_bus) * nodal.has_reserve]
        n, self._row = len(self._bus), highs.getNumRow()
        self._columns = highs.getNumCol() + np.arange(n, dtype=np.int32)
        self._first_duals: tuple[Floats, Floats] | None = None  # while some may be unmet
        if n:
            zeros, ones, starts = np.zeros(n), np.ones(n), np.arange(n, dtype=np.int32)
            rows = self._bus.astype(np.int32)
            accepted(highs.addCols(n, zeros, zeros, zeros, n, starts, rows, ones))
            accepted(highs.addRow(-np.inf, np.inf, n, self._columns, ones))

    def forbid(self) -> None:
        ask_for_all_reserve(self._nodal)
        if self._first_duals is not None:
            self._limit(np.zeros(len(self._bus)))
            self._first_duals = None

    def allow_least(self) -> bool:
        """Solve the program with the least unmet reserve that has a solution. False if none has."""
        if not len(self._bus):
            return False
        highs, nodal = self._highs, self._nodal
        self._limit(nodal.reserve_mw[self._bus])
        self._price(np.zeros(len(self._bus)), 1.0)
        solved = solve(highs)
        least_mw, self._first_duals = highs.getObjectiveValue(), self._own_duals()
        self._price(nodal.shed_cost[self._bus], 0.0)
        if solved:
            accepted(highs.changeRowBounds(self._row, -np.inf, least_mw))
        return solved and solve(highs)

    def prices(self) -> tuple[Floats, Floats]:
        """What one more MW saves on each column's bound, and the rows' duals.

        They allow for what that MW does to the reserve, so a bound's price can be below 0.
        """
        columns, rows = self._own_duals()
        if self._first_duals is None:
            return abs(columns), rows
        first_columns, first_rows = self._first_duals
        columns += rows[self._row] * first_columns
        side = np.sign(self._highs.getSolution().col_value)
        return np.where(side != 0, -side * columns, abs(columns)), rows + rows[
            self._row
        ] * first_rows

    def first_prices(self) -> Floats | None:
        """The reserve that one more MW on each column's bound would meet. None if all is met."""
        return None if self._first_duals is None else abs(self._first_duals[0])

    def write(self, values: Floats) -> None:
        """Take what a solution leaves unmet out of the loads."""
        if self._first_duals is not None:
            for bus, mw in zip(self._bus.tolist(), values[self._columns].tolist(), strict=True):
                forgo_reserve(self._nodal, bus, mw - self._nodal.unmet_mw[bus])

    def _own_duals(self) -> tuple[Floats, Floats]:
        solution = self._highs.getSolution()
        return np.array(solution.col_dual), np.array(solution.row_dual)

    def _limit(self, most_mw: Floats) -> None:
        highs, n = self._highs, len(most_mw)
        accepted(highs.changeColsBounds(n, self._columns, np.zeros(n), most_mw))
        accepted(highs.changeRowBounds(self._row, -np.inf, np.inf))

    def _price(self, shedding: Floats, unmet: float) -> None:
        highs, n = self._highs, len(shedding)
        accepted(highs.changeColsCost(n, self._shedding, shedding))
        accepted(highs.changeColsCost(n, self._columns, np.full(n, unmet)))
