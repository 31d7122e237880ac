"""HiGHS beside the user's own models, and its errors."""

import subprocess
import sys

import highspy
import numpy as np
import pytest
from scipy import sparse

import gridrisk
from gridrisk.errors import SolverError
from gridrisk.evaluation.dc.highs.solver import equality_program, solve
from systems import bus, line, make_case, unit

SCRIPT = """
import sys, warnings
warnings.simplefilter("ignore")  # scipy passes `threads` on, and says so

def theirs():
    import highspy
    from scipy.optimize import linprog

    model = highspy.Highs()
    model.silent()
    model.setOptionValue("threads", 2)
    model.addVar(3, 5)
    model.changeColCost(0, 1)
    assert model.run() == highspy.HighsStatus.kOk and model.getObjectiveValue() == 3
    assert linprog([1], bounds=(3, 5), options={"threads": 2}).fun == 3

def ours():
    import gridrisk

    by_lp, by_kernels = (gridrisk.assess(sys.argv[1], m, samples=3) for m in ("smcs-lp", "smcs"))
    assert by_lp.counters["solver_calls"] > 0 == by_lp.counters["unsolved"]
    assert abs(by_lp.indices["value"] - by_kernels.indices["value"]).max() < 1e-4

for turn in sys.argv[2:]:
    globals()[turn]()
"""


@pytest.mark.parametrize("turns", ["theirs ours theirs", "ours theirs ours"])
def test_a_users_model_with_other_threads_shares_the_process(tiny, turns):
    command = [sys.executable, "-c", SCRIPT, tiny, *turns.split()]
    process = subprocess.run(command, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr


def program(total, coefficient=1.0):
    matrix = sparse.csc_array([[1.0, coefficient, 0.0], [0.0, 1.0, 1.0]])
    return equality_program(matrix, np.array([total, 1.0]), np.ones(3), np.zeros(3), np.ones(3))


def test_only_a_proof_counts_as_no_solution():
    assert solve(program(1.5))
    assert not solve(program(2.5))
    with pytest.raises(SolverError, match="refused"):
        program(1.5, coefficient=1e30)


@pytest.mark.parametrize("status", [highspy.HighsStatus.kError, highspy.HighsStatus.kWarning])
def test_a_solver_that_fails_ends_the_run(monkeypatch, status):
    # Without ratings the check of the intact network needs no solver, so the run itself meets it.
    case = make_case([bus("A"), bus("B", 40)], [unit("G", "A", 30)], [line("L", "A", "B")])
    monkeypatch.setattr(highspy.Highs, "run", lambda _: status)
    with pytest.raises(SolverError, match="HiGHS failed on a state"):
        gridrisk.assess(case, "smcs-lp", samples=2)


def test_the_command_tells_a_solvers_error_plainly(monkeypatch, gridrisk_command):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    code, _, stderr = gridrisk_command("check", "rbts")
    assert code == 1
    assert "The solver HiGHS failed" in stderr
