"""Independent draws and cross-entropy on two-state components."""

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import gridrisk
from oracle import exact_indices
from solved import COVERAGE, covered, solved
from systems import assert_agrees, bus, estimate, fails, line, make_case, unit

CE = ["ce-smcs", "ce-rho-smcs", "ce-mcs"]


@pytest.mark.parametrize(
    ("method", "system", "settings"),
    [
        ("mcs", "meshed", {}),
        *((method, system, {}) for method in CE for system in ("meshed", "two-modes")),
        *((method, "meshed", {"mixture": False}) for method in CE),
    ],
)
def test_estimates_are_unbiased(method, system, settings):
    case, truths = solved(system)
    result = gridrisk.assess(case, method, cov=0.008, presamples=5000, **settings)
    for index, truth in truths.items():
        assert_agrees(result, index, truth)
    assert "LOLE_DAYS" not in result.indices["index"]
    assert result.distributions.is_empty()


@pytest.mark.parametrize("method", ["mcs", *CE])
def test_frequency_where_a_failure_ends_a_shortfall(method):
    # The weak line limits what the pair can carry, so its outage is a cure. Σμ - Σλ misses that.
    case = make_case(
        [bus("A"), bus("B", 100, load_profile="p"), bus("C", 20, load_profile="p")],
        [unit("G1", "A", 100, **fails(0.05, 8)), unit("G2", "A", 100, **fails(0.05, 4))],
        [
            line("weak", "A", "B", 40, **fails(0.5, 3)),
            line("strong", "A", "B", 150),
            line("spur", "A", "C", **fails(0.02, 6)),
        ],
        {"p": [0.5, 1.0, 0.9]},
        step_h=8,
    )
    ids = case.generators.id + case.branches.id

    def shed_of(out, step):
        state = gridrisk.curtailment(case, [ids[c] for c in out], step=step)
        return np.array([state.total_mw, state.by_bus["B"], state.by_bus["C"]])

    result = gridrisk.assess(case, method, samples=400_000 if "smcs" not in method else 40_000)
    for index, truths in exact_indices(case, shed_of).items():
        for element, truth in zip(["system", "B", "C"], truths, strict=True):
            assert_agrees(result, index, truth, element=element, resolves=0.1)


def test_one_density_misses_the_double_line_outage_and_the_mixture_does_not():
    case, truths = solved("two-modes")
    single = gridrisk.assess(case, "ce-smcs", samples=50, mixture=False, presamples=5000)
    value, error = estimate(single, "LOLP")
    assert len(single.presampling["density"]) == 1
    assert value < 0.6 * truths["LOLP"] < truths["LOLP"] < value + 2 * error
    assert any("L1 + L2" in warning for warning in single.warnings)
    mixed = gridrisk.assess(case, "ce-smcs", samples=50, presamples=5000)
    assert any(mode["name"].startswith("L1 + L2") for mode in mixed.presampling["density"])


@pytest.mark.parametrize(("method", "system"), COVERAGE)
def test_intervals_cover_the_truth(method, system):
    # A sound interval fails this for one set of seeds in 400; one half as wide, for five in six.
    settings = {"presamples": 1000, "cov": 0.15}
    if method in ("sis", "subset"):  # a repeat is slow, so take few, of a less rare failure
        system, settings = "gaussian", {"presamples": 200, "samples": 5}
    case, truths = solved(system)
    counts = covered(case, method, truths, range(1, 21), **settings)
    assert min(counts.values()) >= 16, counts


@pytest.mark.parametrize(
    ("method", "system", "samples"),
    [
        ("mcs", "meshed", 900),
        ("ce-smcs", "two-modes", 30),
        ("ce-mcs", "two-modes", 900),
        ("ece-is", "gaussian", 900),
        ("subset", "gaussian", 4),
    ],
)
def test_chunks_change_nothing(method, system, samples):
    settings = {"samples": samples, "presamples": 500}
    whole = gridrisk.assess(solved(system)[0], method, **settings)
    parts = gridrisk.assess(solved(system)[0], method, chunk_size=samples // 4, **settings)
    assert_frame_equal(parts.indices, whole.indices, rel_tol=1e-9)


def test_a_run_reports_its_trace_and_its_effective_sample_size():
    result = gridrisk.assess(solved("two-modes")[0], "ce-mcs", samples=2000, presamples=2000)
    levels = [row["level"] for row in result.presampling["trace"] if row["stage"] == "ce"]
    assert levels[0] > levels[-1] == 0
    energy = result.samples["unserved_mwh"].to_numpy()
    assert result.run["effective_samples"] == pytest.approx(energy.sum() ** 2 / (energy @ energy))
    assert result.warnings == []


def test_a_few_heavy_weights_draw_a_warning():
    result = gridrisk.assess(solved("two-modes")[0], "ce-mcs", samples=8, presamples=2000)
    assert any("A few weights carry the estimate" in warning for warning in result.warnings)


@pytest.mark.parametrize("mixture", [True, False])
@pytest.mark.parametrize("method", CE)
@pytest.mark.parametrize("outage", [fails(0.01), {}])
def test_without_any_failure_presampling_says_so_and_the_run_gives_a_bound(method, mixture, outage):
    case = make_case(
        [bus("A", 10)], [unit("firm", "A", 20), unit("G", "A", 20, **outage)], hours=50
    )
    result = gridrisk.assess(case, method, max_samples=2000, presamples=500, mixture=mixture)
    assert any("found no failure" in warning for warning in result.warnings)
    lolp = result.indices.filter(scope="system", index="LOLP").row(0, named=True)
    assert not result.converged and lolp["value"] == 0
    assert 3 / 2000 <= lolp["ci_high"] * 1.01 < 0.02


def test_presampling_that_is_cut_short_falls_back_and_stays_unbiased():
    case, truths = solved("two-modes")
    settings = {"mixture": False, "presampling_iterations": 1, "presamples": 2000}
    result = gridrisk.assess(case, "ce-mcs", cov=0.02, **settings)
    assert any("falls back to a safe density" in warning for warning in result.warnings)
    for index, truth in truths.items():
        assert_agrees(result, index, truth, resolves=0.1)


def test_independent_draws_need_no_repair_times():
    case = make_case([bus("A", 10)], [unit("G", "A", 10, unavailability="8%")])
    result = gridrisk.assess(case, "mcs")
    assert_agrees(result, "LOLP", 0.08)
    assert "LOLF" not in result.indices["index"]
    assert any("mttr_h" in note for note in result.run["notes"])


@pytest.mark.parametrize("method", ["ce-smcs", "ce-mcs", "wb-mcem"])
def test_a_system_in_which_nothing_fails_is_short_at_its_peak(method):
    case = make_case([bus("A", 10, load_profile="p")], [unit("G", "A", 8)], [], {"p": [0.5, 1]})
    result = gridrisk.assess(case, method, presamples=200, cov=0.02)
    assert_agrees(result, "LOLP", 0.5, 1e-12, resolves=0.1)


@pytest.mark.parametrize("outages", [{}, fails(1e-9)])
def test_samples_that_are_all_alike_have_the_error_of_the_outage_that_they_missed(outages):
    result = gridrisk.assess(make_case([bus("A", 60)], [unit("G", "A", 50, **outages)]), "smcs")
    assert estimate(result, "EENS")[1] == pytest.approx(8760 * 50e-9 * bool(outages), abs=1e-8)
    assert not any("Every sample shed the same" in warning for warning in result.warnings)


def test_samples_that_are_all_alike_are_doubted_if_it_takes_four_outages_to_shed_more():
    lines = [line(f"L{i}", "A", "B", **fails(1e-3)) for i in range(4)]
    case = make_case([bus("A"), bus("B", 60)], [unit("G", "A", 50)], lines)
    assert any("Every sample shed the same" in text for text in gridrisk.assess(case).warnings)


def test_a_neighbour_that_does_not_solve_leaves_the_estimate_alone():
    # Without line 3, the shifter drives a loop flow that no shedding cures.
    lines = [
        line("1", "A", "B", 50),
        line("2", "A", "B", shift_deg=10),
        line("3", "A", "B", 0, 0.01, **fails(1e-9)),
    ]
    case = make_case([bus("A"), bus("B", 10)], [unit("G", "A", 50, **fails(0.1))], lines)
    assert_agrees(gridrisk.assess(case, "mcs", samples=2000), "LOLP", 0.1, resolves=0.3)
