"""Ipopt on the AC problem: warm if it can be, and again from a flat start if that fails."""

from typing import Any, NamedTuple

import cyipopt
import numpy as np

from gridrisk.arrays import Floats
from gridrisk.evaluation.ac.grid import turn_by_shifts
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
    multipliers: tuple[Floats, Floats, Floats]  # of the rows, and of the lower and upper bounds


class Optimiser:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.runs = 0

    def solve(self, near: Optimum | None = None, retries: bool = True) -> Optimum | None:
        """A local optimum of the problem as posed; None if Ipopt finds no feasible point."""
        if near is not None and (found := self._run(_WARM, *near)[0]):
            return found
        infeasible = 0
        for options in _COLD[: None if retries else 1]:
            found, status = self._run(options, self._flat())
            infeasible += status == _INFEASIBLE
            if found or infeasible == 2:
                return found
        return None

    def _flat(self) -> Floats:
        problem, at = self._problem, self._problem.at
        x, voltage = np.zeros(problem.size), np.ones(len(at.e), np.complex128)
        turn_by_shifts(problem.posed.grid, voltage)
        x[at.e], x[at.f] = voltage.real, voltage.imag
        x[at.w] = x[at.shunt] = 1.0
        x[at.p] = (problem.lower[at.p] + 2 * problem.upper[at.p]) / 3
        return x

    def _run(
        self, options: dict[str, Any], x: Floats, multipliers: tuple[Floats, ...] = ()
    ) -> tuple[Optimum | None, int]:
        problem = self._problem
        bounds = problem.lower, problem.upper, *problem.movable_row_limits()
        ipopt = cyipopt.Problem(problem.size, problem.terms.n_rows, problem, *bounds)
        for name, value in (_OPTIONS | options).items():
            ipopt.add_option(name, value)
        self.runs += 1
        x, info = ipopt.solve(np.clip(x, problem.lower, problem.upper), *multipliers)
        ipopt.close()
        if info["status"] not in _SOLVED or not problem.violation(x) <= _FEASIBLE_PU:
            return None, info["status"]
        x = np.clip(x, problem.lower, problem.upper)
        return Optimum(x, (info["mult_g"], info["mult_x_L"], info["mult_x_U"])), info["status"]
