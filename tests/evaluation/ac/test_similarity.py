"""State similarity: its verdicts beside Ipopt's, and the methods beside their twins."""

from dataclasses import replace

import numpy as np
import pytest

import gridrisk
from ac_bench import Bench
from ac_oracle import check_point
from gridrisk.evaluation.ac.evaluator import AcEvaluator
from gridrisk.evaluation.ac.grid import AcRules
from gridrisk.evaluation.ac.opf.instance import W
from gridrisk.evaluation.ac.point import operating_point
from gridrisk.evaluation.ac.similarity.kkt import errors
from gridrisk.evaluation.ac.similarity.matching import Match, alternate, match
from gridrisk.stages.files.workspace import Workspace
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.stages.simulate import open_simulation
from gridrisk.states import Segments, SettledBy
from gridrisk.study.spec.study_file import single_run
from systems import bus, estimate, line, link, make_case, random_ac_case, unit

FREE = AcRules(reactive_shedding="free")
PAPER = replace(FREE, similarity_tolerance=0.1)


@pytest.fixture(scope="module")
def rts79():
    return gridrisk.load_case("rts79")


@pytest.mark.parametrize(
    ("rules", "settled_by", "error_mw"),
    [
        (PAPER, SettledBy.STORED_ACTIVE_SET, 0.1),
        # Solved exactly, S1 differs from the base state in a few limits of almost no weight.
        (FREE, SettledBy.ACTIVE_SET_STEPS, 0.005),
    ],
)
def test_table_vii(rts79, rules, settled_by, error_mw):
    bench, out = Bench(rts79, rules), ["L2", "L7"]
    peak = bench.grid.peak_load.copy()

    def load(bus_3_mw, total_mw):
        bench.grid.peak_load[:] = peak * (total_mw - bus_3_mw) / (2850 - 180)
        bench.grid.peak_load[2] = peak[2] * bus_3_mw / 180

    load(216, 2445)
    assert bench.solve(out).shed_mw[2] == pytest.approx(52.85, abs=0.005)
    load(169, 2292)
    similar = bench.solve(out)
    assert similar.settled_by == settled_by
    assert similar.shed_mw[2] == pytest.approx(5.86, abs=error_mw)
    load(163, 2068)
    assert match(bench.start(out)) != Match.OPTIMAL
    assert bench.solve(out).shed_mw.sum() == 0


def test_without_the_optimality_check_curtailment_is_overestimated(rts79):
    """Table V. The first state's optimum is feasible in the second, whose units stay idle."""
    bench = Bench(rts79, AcRules())
    bench.solve(["G23", "G24"])
    kkt = bench.start([])
    assert alternate(kkt, 1e-7)
    assert max(errors(kkt).mismatch, errors(kkt).violation) <= 1e-7
    shed_mw = bench.solver.problem.curtailment(kkt.value).sum() * rts79.base_mva
    assert shed_mw == pytest.approx(273.65, abs=0.005)
    assert match(kkt) != Match.OPTIMAL
    assert bench.solve([]).shed_mw.sum() == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize("cost_of_served_load", [1, 1e6])
def test_a_multiplier_of_the_wrong_sign_rejects_a_match(cost_of_served_load):
    case = make_case(
        [bus("A", 100, shed_cost=cost_of_served_load), bus("B", 100)],
        [unit("G", "A", 180, q_min_mvar=-50, q_max_mvar=50)],
        [line("L", "A", "B", r_pu=0.02)],
    )
    bench = Bench(case, AcRules())
    bench.solve([])
    assert match(bench.start([])) == Match.OPTIMAL
    # At its least voltage the load is served too, but with more losses than need be.
    w = bench.solver.problem.at[W]
    bench.search.library.side[0, w], bench.search.library.multiplier[0, w] = [0, -1], [0, -0.01]
    assert match(bench.start([])) == Match.NOT_OPTIMAL
    assert bench.solve([]).settled_by == SettledBy.ACTIVE_SET_STEPS
    assert bench.search.take_counters()["matches_rejected"] == 1


def test_the_alternating_iteration_alone_reduces_the_mismatch(rts79):
    bench = Bench(rts79, FREE)
    bench.solve(["G23", "G24"])
    kkt = bench.start(["G23", "G24"], 0.98)
    before = errors(kkt).mismatch
    assert alternate(kkt, 1e-9)
    after = errors(kkt).mismatch
    for _ in range(20):
        alternate(kkt, 1e-9)
    assert errors(kkt).mismatch < after < before / 2


def test_the_papers_tolerance_gives_a_near_answer_only(rts79):
    found = []
    for tolerance in (1e-7, 0.1):
        bench = Bench(rts79, replace(FREE, similarity_tolerance=tolerance))
        bench.solve(["G23", "G24"])
        found.append(bench.solve(["G23", "G24"], 0.99).shed_mw.sum())
    exact = Bench(rts79, FREE, similar=False).solve(["G23", "G24"], 0.99).shed_mw.sum()
    assert found[0] == pytest.approx(exact, abs=1e-3)
    assert 0.01 < abs(found[1] - exact) < 0.15 * exact


@pytest.mark.parametrize("junk", [np.nan, np.inf, 0.0, 1e9])
def test_singular_or_diverging_equations_go_to_ipopt(rts79, junk):
    bench = Bench(rts79, AcRules())
    bench.solve(["G23", "G33"])
    bench.search.library.value[0, 1:48] = junk  # the voltages
    assert match(bench.start(["G23", "G24"])) in (Match.NO_SOLUTION, Match.INFEASIBLE)
    solution = bench.solve(["G23", "G24"])
    assert solution.settled_by == SettledBy.SOLVER
    assert solution.shed_mw.sum() == pytest.approx(273.65, abs=0.005)


def test_a_state_with_no_feasible_point_gets_no_value(rts79):
    bench = Bench(rts79, AcRules(shunts="fixed"))
    bench.solve(["G23", "G24"])
    bench.start(["L10"])
    assert bench.search.settle() is None


@pytest.mark.parametrize("seed", range(12))
def test_optima_equal_ipopts_and_hold_all_limits(seed):
    case, rng = random_ac_case(seed), np.random.default_rng(seed)
    case = replace(case, profiles=2.2 * case.profiles)
    rules = AcRules(
        shedding=["proportional", "quadratic"][seed % 5 == 0],
        branch_limit=["mva", "current"][seed // 2 % 2],
        reactive_shedding=["power_factor", "free"][seed // 4 % 2],
    )
    similar = AcEvaluator(case, rules, "state-similarity", make_dc=lambda: None)
    plain, settled = Bench(case, rules, similar=False), 0
    for _ in range(30):
        out = np.flatnonzero(rng.random(len(case.component_ids)) < 0.25)
        ids, step = [case.component_ids[c] for c in out], int(rng.integers(case.n_steps))
        expected = plain.solve(ids, case.profiles[step, 0])
        if expected is None or expected.settled_by == SettledBy.RESCHEDULING:
            continue
        similar.last_solution = None
        found = similar.evaluate(Segments.of_states(np.array([0, len(out)]), out, np.array([step])))
        shed_mw = np.bincount(found.shed_bus, found.shed_mw, len(case.buses.id))
        # Where buses tie but for the tie-break, Ipopt's own split is good to a few tenths of a MW.
        np.testing.assert_allclose(shed_mw, expected.shed_mw, atol=0.3)
        if rules.shedding == "proportional":
            cost = case.buses.shed_cost
            assert cost @ shed_mw == pytest.approx(cost @ expected.shed_mw, abs=0.002)
        if similar.last_solution and similar.last_solution.settled_by != SettledBy.SOLVER:
            point = operating_point(case, similar)
            check_point(case, point, ids, case.profiles[step, 0], shed_mw, rules)
            settled += 1
    assert settled >= 3


def test_states_with_unlimited_mvar_and_links_are_similar_too():
    case = make_case(
        [bus("A"), bus("B", 100, load_profile="p"), bus("C")],
        [
            unit("GA", "A", 50, q_min_mvar="-inf", q_max_mvar="inf"),
            unit("GC", "C", 20, q_min_mvar=-5, q_max_mvar=5),
        ],
        [line("L", "A", "B", r_pu=0)],
        {"p": [1, 0.9]},
        [link("K", "C", "B", "inf")],
    )
    bench = Bench(case, AcRules())
    bench.solve([])
    solution = bench.solve([], 0.9)
    assert solution.settled_by != SettledBy.SOLVER
    assert solution.shed_mw.sum() == pytest.approx(20, abs=1e-4)


def test_the_library_is_bounded(rts79, monkeypatch):
    monkeypatch.setattr("gridrisk.evaluation.ac.similarity.active_sets._MOST_ACTIVE_SETS", 2)
    bench = Bench(rts79, AcRules())
    for out in (["G23", "G33"], ["L10"], ["L27"], ["L2", "L7"]):
        bench.solve(out)
    assert bench.search.take_counters()["patterns_stored"] > bench.search.library.count == 2
    assert bench.solve(["G23", "G24"]).shed_mw.sum() == pytest.approx(273.65, abs=0.005)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("mcs", {"samples": 150}),
        ("ce-mcs", {"samples": 120, "presamples": 100}),
        ("enum", {"order": 1, "generator_order": 2, "load_levels": 4}),
        ("iise", {"order": 1, "generator_order": 2, "load_levels": 4}),
    ],
)
def test_each_method_equals_its_twin(method, settings):
    case = random_ac_case(1)
    case = replace(case, profiles=1.4 * case.profiles)
    plain, similar = (
        gridrisk.assess(case, kind + method, **settings) for kind in ("ac-", "ac-ss-")
    )
    assert estimate(plain, "EENS")[0] > 0
    for index in ("LOLP", "EENS"):
        assert estimate(similar, index)[0] == pytest.approx(estimate(plain, index)[0], rel=1e-4)
    assert similar.counters["solver_calls"] < plain.counters["solver_calls"] / 5


def test_on_rts79_ipopt_is_rare_and_chunks_change_nothing():
    whole = gridrisk.assess("rts79", "ac-ss-mcs", samples=60_000, state_log=True)
    parts = gridrisk.assess("rts79", "ac-ss-mcs", samples=60_000, chunk_size=27_000, cores=2)
    assert estimate(parts, "EENS")[0] == pytest.approx(estimate(whole, "EENS")[0], rel=1e-4)
    assert whole.counters["solver_calls"] < 0.005 * whole.counters["visited"]
    assert len(whole.states) > 50 and (whole.states["settled_by"] != "solver").mean() >= 0.9


def test_chunks_start_from_the_library_of_a_pilot(tmp_path):
    run = single_run("rts79-peak", "ac-ss-mcs", {"samples": 3000})
    run_stages(run, tmp_path, cores=1)
    work = Workspace.of(tmp_path, run.model_key)
    assert min(work.finished_extents()) == (0, 300)

    def ipopt_runs():
        batches = open_simulation(work).run(300, 400)
        return sum(batch.summary.counters["solver_calls"] for batch in batches)

    assert ipopt_runs() == 0
    work.learnt.write_bytes(work.learnt.read_bytes()[:1000])
    assert ipopt_runs() > 0
