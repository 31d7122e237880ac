"""What the indices mean, on systems where nothing is random, and how their errors are found."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import gridrisk
from gridrisk.indices.distributions import yearly_distributions
from systems import assert_agrees, bus, estimate, fails, line, make_case, meshed_case, unit


def following(levels, **settings):
    """100 MW for two buses of 100 MW together, which follow `levels`."""
    buses = [bus("A", 75, load_profile="p", area="z"), bus("B", 25, load_profile="p", area="z")]
    return make_case(buses, [unit("G", "A", 100)], [line("L", "A", "B")], {"p": levels}, **settings)


def values(result, element="system", scope="system"):
    rows = result.indices.filter(scope=scope, element=element)
    return dict(zip(rows["index"], rows["value"], strict=True))


def test_every_index_by_hand():
    # Three days. One event runs over the first midnight; the other over the end of the year.
    levels = [1.1, 1, 1, 1.2, 1.3, 1, 1, 1, 1, 1, 1, 1.4]
    result = gridrisk.assess(following(levels, step_h=6), samples=2)
    system = {"LOLP": 1 / 3, "LOLH": 24, "LOLE_DAYS": 3, "LOLF": 2, "LOLD": 12}
    system |= {"EENS": 600, "EPNS": 600 / 72, "NEUE": 1e6 * 600 / 7800, "SEVERITY": 60 * 600 / 140}
    assert values(result) == pytest.approx(system)
    assert values(result, "z", "area") == pytest.approx(system)  # two buses, the same hours
    assert values(result, "B", "bus") == pytest.approx(system | {"EENS": 150, "EPNS": 150 / 72})


def test_days_do_not_spill_over_with_steps_of_twenty_minutes():
    levels = [1.0] * 72 * 5 + [1.1] * 72 + [1.0] * 72
    result = gridrisk.assess(following(levels, step_h=1 / 3), samples=1)
    assert values(result)["LOLE_DAYS"] == 1


def test_a_shortfall_without_end_is_no_event():
    result = gridrisk.assess(following([1.1, 1.2]))
    assert (values(result)["LOLP"], values(result)["LOLF"]) == (1, 0)
    assert "LOLD" not in values(result)
    assert result.converged


def test_no_shortfall_gives_a_bound_and_no_convergence():
    result = gridrisk.assess(following([0.5, 1]), max_samples=300)
    lolp = result.indices.filter(scope="system", index="LOLP").row(0, named=True)
    assert (lolp["value"], result.counters["samples"], result.converged) == (0, 300, False)
    assert (1 - lolp["ci_high"]) ** 300 == pytest.approx(0.05)
    assert lolp["std_error"] > 0


def test_errors_are_those_of_the_tallies():
    result = gridrisk.assess(meshed_case(), samples=3000, state_log=True)
    hours, energy, events = (
        result.samples[c].to_numpy() for c in ("short_h", "unserved_mwh", "events")
    )
    assert estimate(result, "EENS") == pytest.approx((energy.mean(), stats.sem(energy)))
    lold = hours.sum() / events.sum()
    assert estimate(result, "LOLD") == pytest.approx(
        (lold, stats.sem(hours - lold * events) / events.mean())
    )
    interval = result.indices.filter(scope="system", index="LOLH").select("ci_low", "ci_high")
    # On this many events the interval is all but Student's.
    student = tuple(stats.ttest_1samp(hours, 0).confidence_interval())
    assert interval.row(0) == pytest.approx(student, abs=0.1 * stats.sem(hours))

    at_c = result.samples.explode("buses").select("buses").unnest("buses").filter(id="C")
    by_year = np.pad(at_c["unserved_mwh"].to_numpy(), (0, 3000 - len(at_c)))
    assert estimate(result, "EENS", "C") == pytest.approx((by_year.mean(), stats.sem(by_year)))
    logged = result.states.select(pl.col("duration_h").dot("shed_mw")).item()
    assert logged == pytest.approx(energy.sum())


def test_the_log_names_what_was_out():
    case = meshed_case()
    states = gridrisk.assess(case, samples=30, state_log=True).states
    assert len(states) > 30
    for row in states.iter_rows(named=True):
        out = row["generators_out"] + row["branches_out"]
        again = gridrisk.curtailment(case, out, step=row["step"]).by_bus
        logged = {entry["bus"]: entry["mw"] for entry in row["shed_by_bus"]}
        assert logged == pytest.approx({id: mw for id, mw in again.items() if mw})


def test_the_target_is_met_by_all_three_indices_and_respects_floor_and_cap():
    case = make_case([bus("A", 10)], [unit("G", "A", 10, **fails(0.01))], hours=100)
    result = gridrisk.assess(case, cov=0.03)
    covs = [
        error / value for value, error in (estimate(result, i) for i in ("LOLP", "EENS", "LOLF"))
    ]
    assert result.converged and 0.02 < max(covs) <= 0.03
    assert gridrisk.assess(case, cov=0.9, min_samples=777).counters["samples"] == 777
    capped = gridrisk.assess(case, cov=0.001, max_samples=1234)
    assert (capped.counters["samples"], capped.converged) == (1234, False)
    assert any("max_samples" in warning for warning in capped.warnings)


def test_quantiles_and_cvar_cover_those_of_a_known_distribution():
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(50):
        table = yearly_distributions(lambda column: rng.exponential(size=5000))
        truth = -np.log(1 - table["level"]) + (table["statistic"] == "cvar")
        covered.append((table["ci_low"] <= truth) & (truth <= table["ci_high"]))
    assert 0.93 < np.mean(covered) < 0.97


def test_a_tail_that_holds_too_few_years_has_no_upper_bound():
    table = yearly_distributions(lambda column: np.arange(100.0, 0, -1))
    worst = table.filter(index="EENS", level=0.99)
    assert worst["value"].to_list() == pytest.approx([99, 100])
    assert worst["ci_high"].is_infinite().all()


@pytest.mark.parametrize("method", ["smcs-cv", "ce-smcs", "ce-mcs"])
def test_a_shortfall_without_end_stops_a_run_whose_lolp_has_a_spread(method):
    units = [unit("G", "A", 30, **fails(0.1)), unit("H", "A", 30, **fails(0.05))]
    case = make_case([bus("A", 100)], units, hours=24)
    result = gridrisk.assess(case, method, presamples=200, max_samples=5000)
    lolp = result.indices.filter(scope="system", index="LOLP").row(0, named=True)
    assert result.converged and result.counters["samples"] < 5000
    assert 0.95 < lolp["ci_low"] <= lolp["value"] <= lolp["ci_high"] <= 1
    assert_agrees(result, "EPNS", 100 - 0.9 * 30 - 0.95 * 30)


def test_a_load_with_a_mean_of_zero_has_a_whole_interval():
    case = make_case([bus("A", 0, load_std_mw=10)], [unit("G", "A", 5)])
    result = gridrisk.assess(case, "mcs", samples=1000)
    lolp = result.indices.filter(scope="bus", index="LOLP").row(0, named=True)
    expected = stats.ttest_1samp(result.samples["short_h"] / case.hours, 0).confidence_interval()
    assert (lolp["ci_low"], lolp["ci_high"]) == pytest.approx(expected, abs=lolp["std_error"] / 5)


def test_health_is_not_certain_because_nothing_else_was_seen():
    case = make_case([bus("A", 10)], [unit(f"G{i}", "A", 10, **fails(1e-7)) for i in range(2)])
    result = gridrisk.assess(case, "wb-mcs", samples=300)
    healthy = result.indices.filter(scope="system", index="P_H").row(0, named=True)
    assert healthy["value"] == 1 and healthy["std_error"] > 0
    assert healthy["ci_low"] ** 300 == pytest.approx(0.05)
