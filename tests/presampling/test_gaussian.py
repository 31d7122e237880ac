"""Gaussian capacity and load, and the five methods on them."""

import numpy as np
import pytest
from scipy import stats

import gridrisk
from gridrisk.report.table import result_table
from gridrisk.study.engine.simulation import Simulation
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.study_file import single_run
from solved import lossy_case, solved
from systems import assert_agrees, bus, estimate, fails, line, make_case, unit

METHODS = ["ce-is", "ece-is", "sis", "subset"]


@pytest.mark.parametrize("method", METHODS)
def test_both_of_two_rare_ways_to_fail_are_found(method):
    case, truths = solved("gaussian-rare")
    # Missing a way would halve LOLP. The slow methods meet finer tests below.
    cov, resolves = {"sis": (0.025, 0.2), "subset": (0.05, 0.35)}.get(method, (0.005, 0.05))
    result = gridrisk.assess(case, method, cov=cov)
    for index, truth in truths.items():
        assert_agrees(result, index, truth, resolves=resolves)
    for element in ("city", "town"):
        assert_agrees(result, "LOLP", truths["LOLP"] / 2, element=element, resolves=resolves)


@pytest.mark.parametrize("method", METHODS)
def test_the_papers_own_settings_on_one_way_to_fail(method):
    case = make_case([bus("A", 1000, load_std_mw=60)], [unit("G", "A", 1250, p_std_mw=80)])
    result = gridrisk.assess(case, method, cov=0.012, mixture=False, limit_state="balance")
    assert_agrees(result, "LOLP", stats.norm.sf(2.5))
    assert_agrees(result, "EPNS", 100 * (stats.norm.pdf(2.5) - 2.5 * stats.norm.sf(2.5)))


@pytest.mark.parametrize("case", ["five-bus", "rts79-gaussian"])
def test_all_methods_agree_with_plain_sampling(case):
    plain = gridrisk.assess(case, "mcs", cov=0.005, shedding="quadratic")
    worst = plain.indices.filter(scope="bus", index="EPNS").sort("value")["element"][-1]
    for method in METHODS:
        result = gridrisk.assess(case, method, cov=0.012, shedding="quadratic", seed=2)
        for index in ("LOLP", "EPNS"):
            assert_agrees(result, index, *estimate(plain, index))
            assert_agrees(
                result, index, *estimate(plain, index, worst), element=worst, resolves=0.1
            )


def test_two_state_units_enter_by_their_mean_and_variance_and_the_output_says_so():
    units = [unit(f"G{i}", "A", 10, **fails(0.1)) for i in range(20)]
    result = gridrisk.assess(make_case([bus("A", 160)], units), "mcs", uncertainty="gaussian")
    assert_agrees(result, "LOLP", stats.norm.cdf(160, 180, 10 * np.sqrt(20 * 0.1 * 0.9)))
    assert "normal approximation" in result_table(result)


def test_draws_below_zero_are_clipped_and_means_are_no_caps():
    case = make_case([bus("A", 0, load_std_mw=10)], [unit("G", "A", 0, p_std_mw=10)])
    assert_agrees(gridrisk.assess(case, "mcs"), "LOLP", 3 / 8)  # load above 0 and above capacity


@pytest.mark.parametrize("method", ["mcs", "ece-is"])
def test_means_and_deviations_follow_the_profiles(method):
    levels = np.array([0.7, 1.0, 0.9])
    buses = [bus("A", 100, load_std_mw=10, load_profile="p"), bus("B", -20, load_std_mw=3)]
    case = make_case(buses, [unit("G", "A", 90)], [line("L", "A", "B")], {"p": levels})
    truth = stats.norm.sf(110, 100 * levels, np.hypot(10 * levels, 3)).mean()
    assert_agrees(gridrisk.assess(case, method), "LOLP", truth)


def test_losses_are_those_of_the_flows():
    case, truths = lossy_case()
    result = gridrisk.assess(case, "mcs", losses=True)
    for index, truth in truths.items():
        assert_agrees(result, index, truth)
    state = gridrisk.curtailment(case, load_level=2, losses=True)
    assert state.total_mw == pytest.approx(180 - 110 + 0.05 * 110**2 / 100, abs=1e-5)


def test_losses_settle_in_a_congested_network_whatever_came_before():
    settings = {"samples": 20_000, "losses": True, "shedding": "quadratic"}
    whole = gridrisk.assess("five-bus", "mcs", **settings)
    parts = gridrisk.assess("five-bus", "mcs", chunk_size=7000, **settings)
    lossless = gridrisk.assess("five-bus", "mcs", **settings | {"losses": False})
    assert whole.counters["unsolved"] == 0
    assert estimate(parts, "EENS", "5") == pytest.approx(estimate(whole, "EENS", "5"), rel=1e-9)
    assert (whole.samples["unserved_mwh"] >= lossless.samples["unserved_mwh"] - 1e-3).all()


def test_every_shortcut_reads_drawn_values():

    run = single_run("five-bus", "mcs", {})

    def energy(shortcut):
        method = Method(name="own", sampling="independent", shortcut=shortcut)
        batches = Simulation(run.case, method, run.settings).run(0, 500)
        return np.concatenate([batch.tallies()["unserved_mwh"] for batch in batches])

    assert energy("auto").any()
    for shortcut in ("none", "power-flow", "loadability-analytic"):
        np.testing.assert_allclose(energy(shortcut), energy("auto"), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_without_any_failure_presampling_says_so(method):
    case = make_case([bus("A", 10, load_std_mw=0.1)], [unit("G", "A", 1000)])
    result = gridrisk.assess(case, method, samples=20, presamples=100)
    assert any("found no failure" in warning for warning in result.warnings)
    assert estimate(result, "LOLP")[0] == 0 and not result.converged


@pytest.mark.parametrize(
    ("case", "method", "settings", "reason"),
    [
        ("five-bus", "smcs", {}, "uncertainty of five-bus is gaussian"),
        ("five-bus", "enum", {}, "uncertainty of five-bus is gaussian"),
        ("rts79", "ece-is", {"uncertainty": "outages"}, "needs uncertainty: gaussian"),
        ("five-bus", "mcs", {"losses": True, "network": "copper"}, "losses needs lines"),
        ("rts79", "smcs-lp", {"losses": True}, "cannot count losses"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(case, method, settings, reason):
    with pytest.raises(gridrisk.SettingsError, match=reason):
        gridrisk.assess(case, method, **settings)
