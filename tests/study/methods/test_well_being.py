"""Healthy, marginal and at risk, against one LP for each contingency."""

from functools import cache

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import gridrisk
from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.evaluation.well_being import WellBeingEvaluator
from gridrisk.presampling.multi_objective import optimal_multiplier
from gridrisk.report.table import result_table
from gridrisk.sampling.independent import IndependentSampler
from gridrisk.sampling.sequential import SequentialSampler
from gridrisk.sampling.space import StateSpace
from gridrisk.states import Status
from oracle import SHORT_MW, Problem, exact_indices, visits
from solved import solved
from systems import assert_agrees, bus, estimate, fails, line, make_case, random_case, unit

METHODS = ["wb-mcs", "wb-cem", "wb-mcem", "wb-smcs"]


def in_service_of(case):
    return np.concatenate([table.in_service for table in case.components.values()])


def brute_force(case):
    """A function from a state and step to its causes; None at risk. Unsolved counts as shedding."""
    in_service = in_service_of(case)

    @cache
    def fine(out, step):
        shed = Problem(case, out, step).cheapest_shedding()
        return shed is not None and shed.sum() <= SHORT_MW

    def causes(out, step):
        if not fine(out, step):
            return None
        return [c for c in np.flatnonzero(in_service) if not fine(out | {c}, step)]

    return causes


@pytest.mark.parametrize("seed", range(30))
def test_the_classification_equals_brute_force(seed):
    case = random_case(seed, most_buses=4, n_steps=4, strain=0.3)
    everything = np.flatnonzero(in_service_of(case))
    model = {"copper": False, "shedding": "proportional", "islands": "count"}
    inner = dc_evaluator(case, shortcut="auto" if seed % 4 else "power-flow", **model)
    evaluator, truth = WellBeingEvaluator(case, inner, everything), brute_force(case)
    space = StateSpace.of(case)
    draws = IndependentSampler(space, seed).draw(0, 10)
    for segments in (draws, SequentialSampler(space, seed).draw(0, 1), draws):
        outcomes = evaluator.evaluate(segments)
        row_of = {
            span: i for i, span in enumerate(zip(outcomes.segment, outcomes.step, strict=True))
        }
        for span, out in visits(segments):
            causes, i = truth(out, span[1]), row_of.get(span)
            if causes is None:
                assert outcomes.status[i] != Status.MARGINAL
            elif not causes:
                assert i is None
            else:
                assert outcomes.status[i] == Status.MARGINAL
                assert list(outcomes.cause[slice(*outcomes.cause_ptr[i : i + 2])]) == causes
        counters = evaluator.take_counters()
    assert counters["contingency_checks"] == 0  # those draws had been seen


@cache
def exact():
    """The meshed case's marginal time and spells: in all, by unit G1, and by line CD."""
    case = solved("meshed")[0]
    truth = brute_force(case)

    def marginal(out, step):
        causes = truth(out, step) or []
        return np.array([bool(causes), 0 in causes, 6 in causes], float)

    return exact_indices(case, marginal)


@pytest.mark.parametrize("method", METHODS)
def test_a_small_case_against_enumeration(method):
    case, risk = solved("meshed")
    result = gridrisk.assess(case, method, cov=0.005)
    marginal = exact()["LOLP"]
    assert result.converged
    assert_agrees(result, "P_R", risk["LOLP"])
    assert_agrees(result, "EENS", risk["EENS"])
    assert_agrees(result, "P_M", marginal[0])
    assert_agrees(result, "P_H", 1 - marginal[0] - risk["LOLP"], resolves=0.25)
    table = result.contingencies
    assert table["value"].is_sorted(descending=True)
    for id, truth in zip(["G1", "CD"], marginal[1:], strict=True):
        value, error = table.filter(id=id).select("value", "std_error").row(0)
        assert abs(value - truth) <= 4 * error < 0.1 * truth
    if method == "wb-smcs":
        assert_agrees(result, "F_M", exact()["LOLF"][0])
        assert_agrees(result, "D_M", marginal[0] * case.hours / exact()["LOLF"][0])


@pytest.mark.parametrize("method", ["enum", "iise"])
def test_enumeration_gives_the_exact_values(method):
    case, risk = solved("meshed")
    result = gridrisk.assess(case, method, order=7, well_being=True)
    marginal = exact()["LOLP"][0]
    found = [estimate(result, index)[0] for index in ("P_H", "P_M", "P_R")]
    assert found == pytest.approx([1 - marginal - risk["LOLP"], marginal, risk["LOLP"]], rel=1e-9)


def test_only_listed_contingencies_count():
    result = gridrisk.assess(
        solved("meshed")[0], "enum", order=7, well_being=True, contingencies="CD"
    )
    assert result.contingencies["id"].to_list() == ["CD"]
    assert estimate(result, "P_M")[0] == pytest.approx(exact()["LOLP"][2], rel=1e-9)


def test_an_unknown_contingency_is_named():
    with pytest.raises(gridrisk.SettingsError, match=r'contingencies: "g23".*Did you mean "G23"'):
        gridrisk.assess("rts79-peak", "wb-mcs", contingencies=["L1", "g23"])


def test_well_being_changes_no_other_index_and_chunks_change_nothing():
    case = solved("meshed")[0]
    plain = gridrisk.assess(case, "mcs", samples=3000).indices
    whole = gridrisk.assess(case, "mcs", samples=3000, well_being=True, state_log=True)
    parts = gridrisk.assess(case, "mcs", samples=3000, well_being=True, chunk_size=700)
    assert_frame_equal(whole.indices.filter(~whole.indices["index"].str.starts_with("P_")), plain)
    assert_frame_equal(parts.contingencies, whole.contingencies, rel_tol=1e-9)
    marginal = whole.states.filter(status="marginal")
    assert len(marginal) / 3000 == pytest.approx(estimate(whole, "P_M")[0])
    assert marginal["contingencies"].list.len().min() > 0


@pytest.mark.parametrize("method", METHODS)
def test_a_radial_line_leaves_no_healthy_state_and_is_named(method):
    result = gridrisk.assess("rbts", method, samples=3 if method == "wb-smcs" else 3000)
    assert estimate(result, "P_H")[0] == 0
    assert result.contingencies["id"][0] == "L9"
    assert "P_H is 0, because an outage of L9 would shed load" in result_table(result)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("units", "unseen"),
    [
        ([unit("A", 1, 50), unit("B", 1, 50), unit("C", 1, 50, **fails(0.1))], ["P_M", "P_R"]),
        ([unit("A", 1, 50), unit("C", 1, 50, **fails(0.1))], ["P_R"]),
        ([unit("C", 1, 5, **fails(0.1))], ["P_M"]),
    ],
)
def test_what_never_happens_ends_with_a_bound(method, units, unseen):
    case = make_case([bus(1, 10)], units, hours=24)
    result = gridrisk.assess(case, method, max_samples=3000, presamples=300)
    assert not result.converged and result.counters["samples"] == 3000
    for index in unseen:
        row = result.indices.filter(scope="system", index=index).row(0, named=True)
        assert row["value"] == 0 < row["ci_high"] < 0.25


def test_a_contingency_that_does_not_solve_is_no_success():
    lines = [
        line("1", "A", "B", 50),
        line("2", "A", "B", shift_deg=10),
        line("3", "A", "B", 0, 0.01),
    ]
    case = make_case([bus("A"), bus("B", 10)], [unit("G", "A", 50)], lines, hours=10)
    result = gridrisk.assess(case, "wb-mcs", samples=10, contingencies=["3"])
    assert estimate(result, "P_M")[0] == 1
    assert any("did not solve" in warning for warning in result.warnings)


def test_the_multiplier_is_the_papers_root():
    k, u = 0.03, 0.02
    a, b = k * u - (1 - k) * u * (1 - u), -k * u
    assert optimal_multiplier(k, u) == pytest.approx(-(b + np.sqrt(b * b - a * k)) / a)


def test_mcem_needs_the_fewest_samples_and_keeps_its_trace():
    results = {method: gridrisk.assess("rts79-peak", method) for method in METHODS[:3]}
    plain, cem, mcem = (result.counters["samples"] for result in results.values())
    assert 180_000 < plain < 230_000
    assert mcem <= 30_000 and mcem < cem

    def last_by_stage(result):
        return {row["stage"]: row for row in result.presampling["trace"]}

    staged = last_by_stage(results["wb-mcem"])
    assert staged["multiplier"]["multiplier"] == pytest.approx(1.25, abs=0.05)
    assert 0 < staged["weight at generation level"]["weight"] < 1
    direct = last_by_stage(
        gridrisk.assess("rts79-peak", "wb-mcem", samples=1, weight_search="direct")
    )
    assert "weight at generation level" not in direct
    weights = [trace["weight at network level"]["weight"] for trace in (staged, direct)]
    assert weights[0] == pytest.approx(weights[1], abs=0.1)


@pytest.mark.parametrize("mixture", [True, False])
def test_mcem_falls_back_to_the_density_that_its_warning_names(mixture):
    case = make_case([bus(1, 10)], [unit(f"G{i}", 1, 10, **fails(1e-3)) for i in range(3)])
    settings = {"presamples": 300, "presampling_iterations": 1, "mixture": mixture}
    result = gridrisk.assess(case, "wb-mcem", samples=20_000, **settings)
    plain = sum(mode["share"] for mode in result.presampling["density"] if mode["name"] == "plain")
    says_so = any("half plain sampling" in warning for warning in result.warnings)
    assert says_so == (plain == pytest.approx(0.5)) == (not mixture)
    assert_agrees(result, "P_R", 1e-9, resolves=0.6)
