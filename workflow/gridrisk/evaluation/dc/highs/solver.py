"""Calling HiGHS. A program has an optimum or is proved infeasible; anything else is an error."""

from collections.abc import Mapping

import highspy
from scipy import sparse

from gridrisk.arrays import Floats
from gridrisk.errors import SolverError
from gridrisk.evaluation.dc.highs.own_thread import in_own_thread

_OPTIONS = {"output_flag": False, "presolve": "off", "solver": "simplex", "threads": 1}
# Each starts afresh, since the old basis may be to blame.
_RETRIES: tuple[dict[str, str], ...] = ({}, {"presolve": "on"}, {"solver": "ipm"})

_ERROR = highspy.HighsStatus.kError
_OPTIMAL = highspy.HighsModelStatus.kOptimal
# No program here can be unbounded.
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible
_REMEDY = (
    "Look for extreme values in the case, such as an x_pu far below 0.0001. If there are none, "
    "report this as a bug."
)


def accepted(status: highspy.HighsStatus) -> None:
    """HiGHS tells of a change that it refuses only by this status, and keeps the old program."""
    if status == _ERROR:
        raise SolverError(f"The solver HiGHS refused the numbers of a state. {_REMEDY}")


def new_solver(lp: highspy.HighsLp) -> highspy.Highs:
    highs = highspy.Highs()
    _set(highs, _OPTIONS)
    accepted(highs.passModel(lp))
    return highs


def equality_program(
    matrix: sparse.csc_array, right: Floats, cost: Floats, lower: Floats, upper: Floats
) -> highspy.Highs:
    """The least cost·x with matrix·x = right and lower ≤ x ≤ upper."""
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, lower, upper
    lp.row_lower_ = lp.row_upper_ = right
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    return new_solver(lp)


@in_own_thread
def solve(highs: highspy.Highs) -> bool:
    """True at an optimum, and false if there is no solution."""
    if highs.run() != _ERROR and highs.getModelStatus() == _OPTIMAL:
        return True
    for options in _RETRIES:
        highs.clearSolver()
        _set(highs, options)
        failed, status = highs.run() == _ERROR, highs.getModelStatus()
        _set(highs, {name: _OPTIONS[name] for name in options})
        if not failed and (status == _OPTIMAL or status in _INFEASIBLE):
            return bool(status == _OPTIMAL)
    raise SolverError(
        f'The solver HiGHS failed on a state, with the status "{highs.modelStatusToString(status)}"'
        f". {_REMEDY}"
    )


def _set(highs: highspy.Highs, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        accepted(highs.setOptionValue(name, value))
