"""A quick form of benchmarks/intervals.py, and checks of the exact answers that it rests on."""

import numpy as np
import polars as pl
import pytest

import districts
import gridrisk
from gridrisk.indices.intervals import gamma_interval
from oracle import exact_indices
from verdicts import judged


def test_the_districts_indices_are_those_of_an_lp_for_every_state():
    case, truths = districts.system("short when intact", 2)
    exact = exact_indices(case)
    assert truths["system", "LOLH"] == pytest.approx(8760 * exact["LOLP"])
    assert truths["system", "EENS"] == pytest.approx(exact["EENS"])
    assert truths["system", "LOLF"] == pytest.approx(exact["LOLF"])


def test_the_districts_cvar_is_that_of_many_simulated_years():
    case, _ = districts.system("radial feeders", 2)
    years = np.sort(gridrisk.assess(case, samples=40_000).samples["unserved_mwh"].to_numpy())
    for level, mwh in districts.exact_cvar_mwh("radial feeders", 2).items():
        assert years[round(level * len(years)) :].mean() == pytest.approx(mwh, rel=0.03)


@pytest.mark.parametrize("method", ["smcs", "mcs", "ce-smcs"])
def test_runs_that_say_converged_hold_the_truth(method):
    settings = {"cov": 0.1, "presamples": 1000, "max_samples": 10**6 if method == "mcs" else 20_000}
    runs = [
        judged(*districts.system(shape, seed), method, seed=seed, **settings)
        for shape in districts.SHAPES
        for seed in range(2)
    ]
    rows = pl.concat(runs).filter("converged")
    system, buses = rows.filter(scope="system"), rows.filter(scope="bus")
    # One run's three indices fail together, so these bounds leave room for two unlucky runs.
    assert len(system) >= 24 and (~system["holds"]).sum() <= 6 and system["far_off"].sum() <= 3
    assert buses["holds"].mean() > 0.9


@pytest.mark.parametrize("events", [2, 5, 20, 200])
def test_the_interval_of_a_sum_of_few_skewed_events_holds(events):
    rng = np.random.default_rng(events)
    sizes = [rng.exponential(size=count) for count in rng.poisson(events, 3000) if count]
    value, squares = np.array([[own.sum(), own @ own] for own in sizes]).T
    low, high = gamma_interval(10**6, value, np.sqrt(squares))
    assert low.min() > 0 and 0.9 < np.mean((low < events) & (events < high)) < 0.98
