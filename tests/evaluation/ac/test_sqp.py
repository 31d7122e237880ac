"""Newton's step against a dense KKT system, the QP against SciPy, and SQP against Ipopt."""

import numpy as np
import pytest
from scipy import linalg, optimize, sparse

import gridrisk
from ac_bench import Bench
from gridrisk.evaluation.ac.grid import AcRules
from gridrisk.evaluation.ac.similarity.kkt import LEAST_DAMPING, update_hessian
from gridrisk.evaluation.ac.similarity.matching import Match, match, newton_step
from gridrisk.evaluation.ac.similarity.sqp import solve_qp, solve_sqp
from systems import random_ac_case


@pytest.fixture(scope="module")
def rts79():
    return gridrisk.load_case("rts79")


def dense(kkt):
    """The Hessian and every constraint's gradient, over the variables that are not fixed."""
    terms, n, free = kkt.opf.terms, kkt.opf.n_variables, ~kkt.fixed
    lower = sparse.coo_array((kkt.hessian, (terms.hessian_row, terms.hessian_column))).toarray()
    entries = kkt.jacobian, (terms.jacobian_row, terms.jacobian_column)
    gradients = np.vstack([np.eye(n), sparse.coo_array(entries, (terms.n_rows, n)).toarray()])
    return (lower + np.tril(lower, -1).T)[np.ix_(free, free)], gradients[:, free]


@pytest.mark.parametrize("out", [["G23", "G24"], ["L10"], ["L27"]])
def test_newtons_step_solves_the_kkt_system(rts79, out):
    bench = Bench(rts79, AcRules())
    bench.solve(out)
    kkt = bench.start(out, 0.999)
    update_hessian(kkt)
    hessian, gradients = dense(kkt)
    free, active = np.flatnonzero(~kkt.fixed), (kkt.side != 0) & gradients.any(axis=1)
    off = (kkt.value - np.where(kkt.side > 0, kkt.opf.upper, kkt.opf.lower))[active]
    a, give = gradients[active], 1 / kkt.penalty[active]
    system = np.block([[hessian + LEAST_DAMPING * np.eye(len(free)), a.T], [a, -np.diag(give)]])
    residual = np.append(kkt.gradient[free] + kkt.multiplier[active] @ a, off)
    step, more = np.split(linalg.solve(system, -residual), [len(free)])
    x, multiplier = kkt.value[free] + step, kkt.multiplier[active] + more
    assert abs(step).max() > 1e-3
    assert newton_step(kkt)
    np.testing.assert_allclose(kkt.value[free], x, rtol=0, atol=1e-5)
    np.testing.assert_allclose(kkt.multiplier[active], multiplier, rtol=0, atol=1e-5)


def scipys_step(kkt, gradient, damping):
    hessian, gradients = dense(kkt)
    hessian, gradient = hessian + damping * np.eye(len(hessian)), gradient[~kkt.fixed]
    lower, upper = kkt.opf.lower - kkt.value, kkt.opf.upper - kkt.value
    binds = gradients.any(axis=1) & (np.isfinite(lower) | np.isfinite(upper))
    kinds = binds & (lower == upper), binds & (lower < upper)
    found = optimize.minimize(
        lambda s: (gradient @ s + s @ hessian @ s / 2, gradient + hessian @ s),
        np.zeros(len(gradient)),
        jac=True,
        method="SLSQP",
        constraints=[optimize.LinearConstraint(gradients[k], lower[k], upper[k]) for k in kinds],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert found.success
    return found.x


@pytest.mark.parametrize("seed", range(6))
def test_the_qp_step_equals_scipys(seed):
    """A random convex objective, under a random network's constraints at a feasible point."""
    bench, rng = Bench(random_ac_case(seed), AcRules()), np.random.default_rng(seed)
    bench.solve([], 2.0)
    kkt = bench.start([], 2.0)
    n, first_sides = kkt.opf.n_variables, kkt.side.copy()
    gradient = rng.normal(size=n)
    kkt.hessian[:] = rng.uniform(-0.05, 0.05, len(kkt.hessian))
    kkt.hessian[:n], kkt.multiplier[:] = rng.uniform(1, 2, n), 0
    for _ in range(3):  # the method of multipliers takes out what the penalties let through
        kkt.gradient[:], kkt.step[:] = gradient, 0
        damping, moves = solve_qp(kkt, 0.03, 400)
        kkt.multiplier[:] = kkt.estimate
    assert damping == 0.03 and moves > 0 and (kkt.side != first_sides).sum() > 3
    expected = scipys_step(kkt, gradient, damping)
    np.testing.assert_allclose(kkt.step[:n][~kkt.fixed], expected, rtol=0, atol=1e-5)


def test_a_qp_that_is_not_convex_is_damped_until_it_is():
    bench = Bench(random_ac_case(0), AcRules())
    bench.solve([], 2.0)
    kkt = bench.start([], 2.0)
    n = kkt.opf.n_variables
    gradient = np.random.default_rng(0).normal(size=n)
    kkt.gradient[:], kkt.hessian[:], kkt.multiplier[:] = gradient, 0, 0
    kkt.hessian[:n] = -1
    damping, _ = solve_qp(kkt, 0.03, 400)
    assert damping == pytest.approx(3)
    expected = scipys_step(kkt, gradient, damping)
    np.testing.assert_allclose(kkt.step[:n][~kkt.fixed], expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("stored", "out"),
    [(["G23", "G33"], ["G23", "G24"]), (["G23", "G24"], ["L10"]), (["L10"], ["L27"])],
)
def test_sqp_reaches_ipopts_optimum_from_a_wrong_active_set(rts79, stored, out):
    bench = Bench(rts79, AcRules())
    bench.solve(stored)
    assert match(bench.start(out)) != Match.OPTIMAL
    kkt = bench.start(out)
    solved, _ = solve_sqp(kkt, 400)
    problem, x = bench.solver.problem, kkt.value[: kkt.opf.n_variables]
    assert solved and problem.violation(x) < 1e-6
    assert problem.objective(x) == pytest.approx(
        problem.objective(bench.solver.ipopt.solve().x), abs=1e-5
    )
