"""Intervals that rest on few events: CVaR, the measures of importance, and paired differences."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

import gridrisk
from gridrisk.indices.distributions import yearly_distributions
from gridrisk.indices.paired import differences, mean_difference
from gridrisk.study.engine.coherence import may_relieve
from gridrisk.study.spec.study_file import single_run
from oracle import exact_indices
from systems import bus, fails, line, link, make_case, unit


def cvar(years, **allowance):
    table = yearly_distributions(lambda column: np.array(years, float), allowance)
    return table.filter(statistic="cvar")


def holds(table, truth):
    return (table["ci_low"].to_numpy() <= truth) & (truth <= table["ci_high"].to_numpy())


def test_cvar_is_the_mean_of_the_worst_share_of_all_years():
    table = cvar([100] * 20 + [0] * 980).filter(index="EENS")
    assert table["value"].to_list() == pytest.approx([20, 40, 100])


@pytest.mark.parametrize(
    ("share", "size", "years"),
    [
        (0.004, stats.expon(), 1000),
        (0.03, stats.lognorm(1.0), 400),
        (1.0, stats.lognorm(1.2), 500),
        (1.0, stats.poisson(0.03), 1000),
        (1.0, stats.poisson(0.011), 1000),
    ],
)
def test_cvar_holds_on_few_events_and_skewed_years(share, size, years):
    """A `share` of the years has a shortfall of this `size`."""
    middles = (np.arange(200_000) + 0.5) / 200_000
    tails = [min((1 - level) / share, 1) for level in (0.9, 0.95, 0.99)]
    means = [np.mean(size.isf(tail * middles[2::5])) * tail * share for tail in tails]
    truth = np.tile(np.divide(means, [0.1, 0.05, 0.01]), 4)
    rng, held, reach = np.random.default_rng(1), [], []
    for _ in range(75):
        table = yearly_distributions(
            lambda column: 1.0 * size.rvs(years, random_state=rng) * (rng.random(years) < share)
        ).filter(statistic="cvar")
        assert (table["ci_low"] >= 0).all()
        held.append(holds(table, truth))
        reach.append(table["ci_high"].to_numpy() / truth)
    assert (np.reshape(held, (-1, 3)).mean(axis=0) >= 0.9).all()
    assert np.median(reach) < 5


def test_outages_that_were_not_met_belong_in_the_tail():
    years = np.random.default_rng(1).exponential(size=2000)
    plain, wider = cvar(years), cvar(years, unserved_mwh=0.05)
    assert wider.filter(pl.col("index") != "EENS").equals(plain.filter(pl.col("index") != "EENS"))
    plain, wider = plain.filter(index="EENS"), wider.filter(index="EENS")
    assert wider["value", "ci_low"].equals(plain["value", "ci_low"])
    unmet = np.array([0.5, 1, 5])
    assert wider["std_error"].to_numpy() == pytest.approx(np.hypot(plain["std_error"], unmet))
    assert (wider["ci_high"] - wider["value"] > 1.96 * unmet).all()


@pytest.mark.parametrize(("rises", "falls"), [(3, 0), (4, 4), (10, 1), (5, 30), (100, 100)])
def test_a_difference_holds_on_few_differing_samples(rises, falls):
    rng, n, held = np.random.default_rng(1), 1000, []
    for _ in range(1000):
        gaps = rng.choice([3.0, -1.0, 0.0], n, p=np.array([rises, falls, n - rises - falls]) / n)
        if gaps.any():
            found = mean_difference(gaps * rng.exponential(size=n))
            held.append(found.ci_low <= (3 * rises - falls) / n <= found.ci_high)
    assert 0.92 <= np.mean(held) <= 0.995


def test_a_difference_allows_for_the_rare_outages_that_only_one_case_has():
    buses, units = [bus("A", 50)], [unit("G", "A", 40, **fails(0.1))]
    a, b = (
        gridrisk.assess(make_case(buses, [*units, unit("H", "A", mw)], hours=100), samples=200)
        for mw in (20, 21)
    )

    def eens(*allowances):
        indices = [
            result.indices.with_columns(std_error=(pl.col("std_error") ** 2 + more**2).sqrt())
            for result, more in zip((a, b), allowances, strict=True)
        ]
        table = differences(indices, (a.samples, b.samples))
        return table.filter(scope="system", index="EENS")["ci_low", "ci_high"].row(0)

    low, high = eens(0, 0)
    assert eens(1000, 1000) == pytest.approx((low, high), abs=0.5)
    assert eens(1000, 0) == pytest.approx((-1980, high), rel=0.01)


def exact_saving(case, table, row):
    u = getattr(case, table).unavailability.copy()
    was, u[row] = u[row], 0
    perfect = replace(case, **{table: replace(getattr(case, table), unavailability=u)})
    eens, if_up = exact_indices(case)["EENS"], exact_indices(perfect)["EENS"]
    return {"if_perfect": eens - if_up, "while_out": eens - (1 - was) * if_up}


def test_importance_holds_on_few_events():
    """The large unit causes nearly all events. The small one and the lines seldom meet one."""
    units = [
        unit("G", "A", 100, **fails(0.05)),
        unit("H", "A", 60),
        unit("S", "B", 5, **fails(0.03)),
    ]
    lines = [line(f"L{k}", "A", "B", 90, **fails(0.02)) for k in range(2)]
    case = make_case([bus("A", 20), bus("B", 80)], units, lines, hours=100)
    places = {"G": ("generators", 0), "S": ("generators", 2), "L0": ("branches", 0)}
    truths = {
        (measure, id_): truth
        for id_, place in places.items()
        for measure, truth in exact_saving(case, *place).items()
    }
    truths["per_mw", "B"] = 100 * exact_indices(case)["LOLP"]
    held = {key: [] for key in truths}
    for seed in range(60):
        table = gridrisk.assess(case, samples=60, seed=seed).importance
        assert (table.filter(pl.col("kind") != "branch")["ci_low"] >= 0).all()
        assert (table["ci_high"] > 0).all()
        for (measure, id_), truth in truths.items():
            held[measure, id_] += holds(table.filter(measure=measure, id=id_), truth).tolist()
    assert all(len(each) > 30 and np.mean(each) >= 0.9 for each in held.values())


def loop_with_a_spur(rating_mva=10, **at_c):
    """While the weak line is in, it takes half of the flow, and so limits the strong one."""
    lines = [line("weak", "A", "B", rating_mva, **fails(0.2)), line("strong", "A", "B")]
    lines += [line("spur", "B", "C", 99), line("spare", "A", "C", in_service=0)]
    buses, links = [bus("A"), bus("B", 30), bus("C", 5, **at_c)], [link("K", "A", "C", 1)]
    units = [unit("G", "A", 100, **fails(0.1))]
    return make_case(buses, units, lines, None, links, hours=100)


def test_a_line_that_limits_its_loop_has_a_negative_saving():
    case = loop_with_a_spur()
    row = gridrisk.assess(case, samples=2000).importance.filter(measure="if_perfect", id="weak")
    truth = exact_saving(case, "branches", 0)["if_perfect"]
    assert row["ci_high"].item() < 0
    assert row["value"].item() == pytest.approx(truth, abs=4 * row["std_error"].item())


@pytest.mark.parametrize(
    ("changes", "settings", "expected"),
    [
        ({}, {}, [0, 1, 1, 0, 0, 0]),
        ({}, {"network": "copper"}, [0] * 6),
        ({"rating_mva": 0, "shed_cost": 3}, {}, [0] * 6),
        ({"shed_cost": 3}, {}, [1] * 6),
        ({}, {"shedding": "quadratic"}, [1] * 6),
    ],
)
def test_whose_outage_may_relieve(changes, settings, expected):
    run = single_run(loop_with_a_spur(**changes), "smcs", settings)
    assert may_relieve(run.case, run.method, run.settings).tolist() == expected
