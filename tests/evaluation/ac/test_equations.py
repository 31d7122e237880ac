"""The power flow against PYPOWER's and the paper's, and derivatives against differences."""

from dataclasses import replace

import numpy as np
import pytest
from pypower import api as pypower
from scipy import sparse

import gridrisk
from ac_oracle import flow_of_ppc
from gridrisk.evaluation.ac.grid import AcRules, Grid, connect, set_load_and_limits
from gridrisk.evaluation.ac.opf.instance import take_state
from gridrisk.evaluation.ac.opf.problem import Problem
from gridrisk.evaluation.ac.power_flow.controls import STANDARD, apply_schedule, serve
from gridrisk.evaluation.ac.power_flow.tensor import converge, start_flat
from gridrisk.evaluation.ac.predictor_corrector import PredictorCorrector, Shortcut, enter_level
from systems import case_of_ppc, random_ac_case


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case118", "case300"])
@pytest.mark.parametrize("shift_deg", [0, 3])
def test_power_flows_equal_pypowers(name, shift_deg):
    ppc = getattr(pypower, name)()
    ppc["branch"][20, 9] = shift_deg
    grid, flow = flow_of_ppc(case_of_ppc(ppc), ppc)
    start_flat(grid, flow)
    assert converge(grid, flow)
    solved, success = pypower.runpf(ppc, pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    size, angle = solved["bus"][:, 7], np.radians(solved["bus"][:, 8])
    assert success
    expected = size * np.exp(1j * (angle - angle[grid.reference[0]]))
    np.testing.assert_allclose(flow.voltage, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("line_out", "voltage_pu", "served"), [(0, 0.9789, True), (1, 0.9487, False)]
)
def test_the_papers_two_bus_voltages(line_out, voltage_pu, served):
    pc = PredictorCorrector.of(gridrisk.load_case("two-bus"), AcRules(), Shortcut.POWER_FLOW)
    controls = pc.controls
    pc.walk.state[3] = line_out
    connect(controls.grid, pc.walk.state)
    enter_level(pc, 0)
    apply_schedule(controls, STANDARD)
    assert serve(controls) == served
    assert abs(controls.flow.voltage[1]) == pytest.approx(voltage_pu, abs=5e-5)


def test_a_load_beyond_the_nose_does_not_converge():
    ppc = pypower.case24_ieee_rts()
    grid, flow = flow_of_ppc(case_of_ppc(ppc), ppc)
    flow.injection[:] *= 10
    assert not converge(grid, flow)


@pytest.mark.parametrize("seed", range(4))
def test_derivatives_equal_finite_differences(seed):
    case, rules = random_ac_case(seed), AcRules()
    if seed > 1:
        rules = replace(rules, branch_limit="current", reactive_shedding="free")
    grid, state = Grid.of(case, rules), np.zeros(len(case.component_ids), np.int8)
    state[len(case.generators.id) + 1] = 1
    connect(grid, state)
    set_load_and_limits(grid, state, np.ones(len(case.generators.id), bool), np.ones(2))
    problem = Problem(grid, rules, case.buses.shed_cost)
    take_state(problem.opf, np.ones(len(grid.load), bool))
    if seed % 2:
        problem.minimise_squares(0.1)
    rng = np.random.default_rng(seed)
    x, multipliers = rng.uniform(0.5, 1.2, problem.size), rng.normal(size=problem.terms.n_rows)

    def differences(function):
        steps = 1e-6 * np.eye(len(x))
        return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in steps]).T

    def jacobian(x):
        entries = problem.jacobian(x), problem.jacobianstructure()
        return sparse.coo_array(entries, (len(multipliers), len(x))).toarray()

    lower = sparse.coo_array(
        (problem.hessian(x, multipliers, 0.7), problem.hessianstructure())
    ).toarray()
    curvature = differences(lambda x: 0.7 * problem.gradient(x) + multipliers @ jacobian(x))
    np.testing.assert_allclose(problem.gradient(x), differences(problem.objective), atol=1e-7)
    np.testing.assert_allclose(jacobian(x), differences(problem.constraints), atol=1e-5)
    np.testing.assert_allclose(lower, np.tril(curvature), atol=1e-5)
