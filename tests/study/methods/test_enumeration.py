"""`enum` and `iise` against sums that the test writes out in full."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

import gridrisk
from gridrisk.report.table import result_table
from oracle import SHORT_MW, Problem, component_rates
from solved import solved
from systems import bus, estimate, fails, make_case, unit


@cache
def impact(state):
    """LOLP and EENS, were this state to last all year."""
    case = solved("meshed")[0]
    shed = np.array([Problem(case, state, t).cheapest_shedding().sum() for t in range(4)])
    return np.array([np.mean(shed > SHORT_MW), shed.sum() * case.step_h])


def subsets(items, most):
    return [s for k in range(most + 1) for s in combinations(items, k)]


def system_rows(result):
    return [
        result.indices.filter(scope="system", index=i).row(0, named=True) for i in ("LOLP", "EENS")
    ]


@pytest.mark.parametrize("method", ["enum", "iise"])
def test_full_order_is_exact(method):
    case, truths = solved("meshed")
    result = gridrisk.assess(case, method, order=99, chunk_size=37)
    assert (result.counters["samples"], result.run["probability_left_out"]) == (2**7, 0)
    assert result.converged
    for row in system_rows(result):
        found = [row["value"], row["ci_low"], row["ci_high"]]
        assert found == pytest.approx([truths[row["index"]]] * 3, rel=1e-10)


@pytest.mark.parametrize(
    ("order", "generator_order"), [(0, 0), (1, 1), (1, 3), (2, 3), (3, 1), (0, 2)]
)
def test_truncated_sums_and_their_bounds(order, generator_order):
    case, truths = solved("meshed")
    u = {c: rates[0] for c, rates in component_rates(case).items()}
    states = set(subsets(u, order)) | set(subsets(range(3), generator_order))
    probability = {s: np.prod([u[c] if c in s else 1 - u[c] for c in u]) for s in states}
    plain = sum(p * impact(s) for s, p in probability.items())
    increments = sum(
        np.prod([u[c] for c in s]) * (-1) ** (len(s) - len(t)) * impact(t)
        for s in states
        for t in subsets(s, len(s))
    )
    left_out = 1 - sum(probability.values())
    most = [1, 140 * case.profiles.sum() * case.step_h]
    for method, expected in {"enum": plain, "iise": increments}.items():
        result = gridrisk.assess(case, method, order=order, generator_order=generator_order)
        assert result.counters["samples"] == len(states)
        assert result.run["probability_left_out"] == pytest.approx(left_out)
        for row, value, low, cap in zip(system_rows(result), expected, plain, most, strict=True):
            found = row["value"], row["ci_low"], row["ci_high"]
            assert found == pytest.approx((value, low, low + left_out * cap))
            assert row["ci_low"] <= truths[row["index"]] <= row["ci_high"]
        assert "probability left out" in result_table(result)


def test_clustered_levels_keep_the_energy_and_approach_the_exact_answer():
    levels = np.random.default_rng(1).uniform(0.3, 1, (500, 2)).round(4)
    case = make_case(
        [bus("A", 100, load_profile="load")],
        [unit("G", "A", 70, **fails(0.1)), unit("wind", "A", 25, profile="wind")],
        profiles={"load": levels[:, 0], "wind": levels[:, 1]},
    )
    net_mw = 100 * levels[:, 0] - 25 * levels[:, 1]
    exact = 0.1 * net_mw.sum() + 0.9 * np.maximum(net_mw - 70, 0).sum()
    one, some, all_ = (gridrisk.assess(case, "enum", load_levels=n) for n in (1, 60, 500))
    assert estimate(one, "EENS")[0] == pytest.approx(0.1 * net_mw.sum())
    assert estimate(one, "EENS")[0] < estimate(some, "EENS")[0] <= exact + 1e-9
    assert estimate(all_, "EENS")[0] == pytest.approx(exact, rel=1e-12)
    assert "clustered" in result_table(some) and "clustered" not in result_table(all_)


def test_rbts_on_the_copper_plate_is_exact():
    result = gridrisk.assess("rbts", "enum", network="copper", order=11, load_levels=8736)
    assert estimate(result, "LOLH")[0] == pytest.approx(1.09156, rel=1e-5)
    assert estimate(result, "EENS")[0] == pytest.approx(9.86135, rel=1e-5)


@pytest.mark.parametrize(("order", "size"), [(6, "144,193,120"), (70, r"1\.18e\+21")])
def test_an_enumeration_too_large_is_refused_with_its_size(order, size):
    with pytest.raises(gridrisk.SettingsError, match=size):
        gridrisk.assess("rts79", "enum", order=order)
