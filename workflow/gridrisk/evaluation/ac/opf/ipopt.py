"""Ipopt on the AC problem: warm if it can be, and again from a flat start if that fails.

See docs/algorithms/ac-power-flow.md.
"""

from typing import Any, NamedTuple

import cyipopt
import numpy as np

from gridrisk.arrays import Floats
from gridrisk.evaluation.ac.grid import turn_by_shifts
from gridrisk.evaluation.ac.opf.instance import SHUNT, E, F, P, W
from gridrisk.evaluation.ac.opf.problem import Problem

_SOLVED = (0, 1)  # to the tolerance, or to the acceptable one
_INFEASIBLE = 2
_FEASIBLE_PU = 1e-6
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or an ipopt.opt in the working folder would change results
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_compl_inf_tol": 1e-7,
    "bound_relax_factor": 1e-10,
    "max_iter": 200,
    # The matrices are small, and scaling or refining them would cost more than factoring them.
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-5,
    "max_iter": 40,
    **{f"warm_start_{push}": 1e-4 for push in _PUSHES},
}
_COLD: tuple[dict[str, Any], ...] = (
    {"mu_init": 1e-2},
    {"mu_strategy": "adaptive"},
    {"mu_init": 10.0},
)


class Optimum(NamedTuple):
    x: Floats
    row_multiplier: Floats
    lower_multiplier: Floats  # of the bounds
    upper_multiplier: Floats


class Ipopt:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.runs = self._status = 0

    def solve(self, near: Optimum | None = None, retries: bool = True) -> Optimum | None:
        """A local optimum of the present instance; None if Ipopt finds no feasible point."""
        if near is not None and (found := self._run(_WARM, *near)):
            return found
        infeasible = 0  # Ipopt's verdict is only local, so it takes two to give up
        for options in _COLD[: None if retries else 1]:
            found = self._run(options, self._flat())
            infeasible += self._status == _INFEASIBLE
            if found or infeasible == 2:
                return found
        return None

    def _flat(self) -> Floats:
        problem, at = self._problem, self._problem.at
        x, voltage = np.zeros(problem.size), np.ones(len(at[E]), np.complex128)
        turn_by_shifts(problem.opf.grid, voltage)
        x[at[E]], x[at[F]] = voltage.real, voltage.imag
        x[at[W]] = x[at[SHUNT]] = 1.0
        x[at[P]] = (problem.x_lower[at[P]] + 2 * problem.x_upper[at[P]]) / 3
        return x

    def _run(self, options: dict[str, Any], x: Floats, *multipliers: Floats) -> Optimum | None:
        problem, bounds = self._problem, (self._problem.x_lower, self._problem.x_upper)
        limits = *bounds, *problem.movable_row_limits()
        ipopt = cyipopt.Problem(problem.size, problem.terms.n_rows, problem, *limits)
        for name, value in (_OPTIONS | options).items():
            ipopt.add_option(name, value)
        x, info = ipopt.solve(np.clip(x, *bounds), *multipliers)
        ipopt.close()
        self.runs, self._status = self.runs + 1, info["status"]
        if self._status not in _SOLVED or not problem.violation(x) <= _FEASIBLE_PU:
            return None
        return Optimum(np.clip(x, *bounds), info["mult_g"], info["mult_x_L"], info["mult_x_U"])
