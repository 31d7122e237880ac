"""Importance, paired differences and the commands for planning."""

from dataclasses import replace

import numpy as np
import pytest

import gridrisk
from gridrisk.cli import main
from gridrisk.study.analysis.variants import with_firm_capacity, with_more_load
from oracle import exact_indices
from systems import bus, estimate, fails, line, make_case, meshed_case, random_case, store, unit


def measure(result, name, kind, id):
    row = result.importance.filter(measure=name, kind=kind, id=id)
    return (row["value"].item(), row["std_error"].item()) if len(row) else (0.0, 0.0)


def changed(table, column, row, by):
    values = getattr(table, column).copy()
    values[row] += by
    return replace(table, **{column: values})


def with_spare_units(case):
    """A unit at each bus that never fails, and has no capacity yet."""
    everywhere = replace(case, buses=replace(case.buses, load_mw=np.ones(len(case.buses.id))))
    everywhere = replace(everywhere, profiles=np.ones_like(case.profiles))
    return replace(case, generators=with_firm_capacity(everywhere, 0.0).generators)


@pytest.mark.parametrize("seed", range(10))
def test_sensitivities_lie_between_finite_differences_on_common_numbers(seed):
    """EENS is piecewise linear, so a slope equals both differences, or at a kink lies between."""
    case, step_mw = with_spare_units(random_case(seed, most_buses=5, n_steps=12)), 1e-3
    case = replace(case, buses=replace(case.buses, shed_cost=np.ones(len(case.buses.id))))
    settings = {"samples": 4, "network": "copper" if seed == 0 else "dc"}
    method = "smcs-tau" if seed % 4 == 3 else "smcs"
    spare = np.arange(len(case.buses.id)) + len(case.generators.id) - len(case.buses.id)
    case = replace(case, generators=changed(case.generators, "p_max_mw", spare, 0.0123))
    result = gridrisk.assess(case, method, **settings)
    if result.counters["unsolved"]:
        pytest.skip("unsolved states have no multipliers")
    eens = estimate(result, "EENS")[0]
    places = [
        ("bus", id, "generators", ["p_max_mw"], row)
        for id, row in zip(case.buses.id, spare, strict=True)
    ]
    places += [
        ("branch", id, "branches", ["rating_mva"], k) for k, id in enumerate(case.branches.id[:3])
    ]
    places += [("link", id, "links", ["rating_mw"], k) for k, id in enumerate(case.links.id[:1])]
    for kind, id, table, columns, row in places:
        if kind == "link":
            columns += ["reverse_rating_mw"] * bool(case.links.reverse_rating_mw[row])
        slopes = []
        for by in (step_mw, -step_mw):
            moved = getattr(case, table)
            for column in columns:
                moved = changed(moved, column, row, by)
            other = gridrisk.assess(replace(case, **{table: moved}), **settings)
            slopes.append((eens - estimate(other, "EENS")[0]) / by)
        assert slopes[0] - 1e-3 <= measure(result, "per_mw", kind, id)[0] <= slopes[1] + 1e-3


@pytest.mark.parametrize("shedding", ["proportional", "quadratic"])
def test_sensitivities_on_a_congested_rts79_equal_finite_differences(shedding):
    case, settings = gridrisk.load_case("mrts79"), {"samples": 3000, "shedding": shedding}
    result = gridrisk.assess(case, "mcs", frequency=False, **settings)
    best = result.importance.filter(measure="per_mw", kind="branch").row(0, named=True)
    higher = changed(case.branches, "rating_mva", case.branches.id.index(best["id"]), 0.01)
    saved = gridrisk.compare(
        replace(case, branches=higher), case, "mcs", frequency=False, **settings
    )
    row = saved.filter(scope="system", index="EENS").row(0, named=True)
    assert best["value"] == pytest.approx(row["value"] / 0.01, rel=1e-3)
    assert best["std_error"] == pytest.approx(row["std_error"] / 0.01, rel=1e-3)


@pytest.mark.parametrize("shedding", ["proportional", "quadratic"])
def test_an_island_has_a_price_only_while_it_is_short(shedding):
    buses = [bus("A", 100, load_profile="p"), bus("B", 100, load_profile="p"), bus("C")]
    units, profile = [unit("GB", "B", 80), unit("GC", "C", 500)], {"p": [1, 0.5, 0.6, 0.7]}
    case = make_case(buses, units, [line("CA", "C", "A", 30)], profile)
    result = gridrisk.assess(case, samples=2, shedding=shedding)
    assert [measure(result, "per_mw", "bus", id)[0] for id in "ABC"] == pytest.approx([4, 1, 0])


def test_a_mw_that_is_put_to_dearer_load_can_add_to_the_eens():
    buses = [bus("A", 100, shed_cost=9), bus("B"), bus("C", 100), bus("D", 100, shed_cost=9)]
    ratings = {"AB": 0, "AC": 20, "BC": 70, "BD": 70, "CD": 70}
    lines = [line(id, *id, rating) for id, rating in ratings.items()]
    before, after = (
        gridrisk.assess(make_case(buses, [unit("G", "B", 500), unit("X", "A", mw)], lines, hours=1))
        for mw in (0, 0.01)
    )
    slope = (estimate(before, "EENS")[0] - estimate(after, "EENS")[0]) / 0.01
    assert slope < 0 and measure(before, "per_mw", "bus", "A")[0] == pytest.approx(slope)


@pytest.mark.parametrize("method", ["smcs", "ce-mcs"])
def test_what_a_perfect_component_would_save(method):
    case = meshed_case()
    result = gridrisk.assess(case, method, cov=0.01, presamples=2000)
    for kind, name in (("generator", "generators"), ("branch", "branches")):
        table = getattr(case, name)
        row = table.id.index(result.importance.filter(measure="if_perfect", kind=kind)["id"][0])
        u = table.unavailability[row]
        perfect = replace(case, **{name: changed(table, "unavailability", row, -u)})
        eens, eens_if_up = exact_indices(case)["EENS"], exact_indices(perfect)["EENS"]
        for what, truth in (
            ("if_perfect", eens - eens_if_up),
            ("while_out", eens - (1 - u) * eens_if_up),
        ):
            value, error = measure(result, what, kind, table.id[row])
            assert abs(value - truth) <= 4 * error < 0.25 * truth


def test_one_sample_gives_every_measure_but_no_error():
    case = make_case(
        [bus("A", 50)],
        [unit("G", "A", 60, **fails(0.3))],
        storage=[store("S", "A", 5, 5)],
        hours=200,
    )
    for storage in ("simulate", "ignore"):
        table = gridrisk.assess(case, samples=1, storage=storage).importance
        assert table["measure"].n_unique() == 3 and table["std_error"].is_infinite().all()


def test_a_paired_difference_is_that_of_two_runs_with_a_smaller_error():
    case = meshed_case()
    more = with_more_load(case, 1.0)
    a, b = (gridrisk.assess(one, samples=400) for one in (case, more))
    table = gridrisk.compare(case, more, samples=400)
    assert set(table["scope"]) == set(a.indices["scope"])
    for scope, element, index, value in table["scope", "element", "index", "value"].rows():
        ends = [estimate(result, index, element, scope)[0] for result in (a, b)]
        assert value == pytest.approx(ends[1] - ends[0], abs=1e-7)
    gaps = (b.samples["unserved_mwh"] - a.samples["unserved_mwh"]).to_numpy()
    error = table.filter(scope="system", index="EENS")["std_error"].item()
    assert error == pytest.approx(gaps.std(ddof=1) / 20) and error < estimate(a, "EENS")[1] / 5
    same = gridrisk.compare(case, case, samples=50).filter(scope="system")
    assert not same["value"].to_numpy().any() and (same["std_error"] > 0).all()


def test_compare_tells_which_case_is_at_fault():
    with pytest.raises(gridrisk.CaseError) as caught:
        gridrisk.compare("rts97", "rbst")
    assert [fault.partition(":")[0] for fault in caught.value.faults] == [
        'case "rts97"',
        'case "rbst"',
    ]


def test_the_commands(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        main(["credit", "rbts", "L9", "--samples", "30", "--index", "LOLP", "--method", "enum"])
        == 2
    )
    assert main(["credit", "rbts", "G99"]) == 2
    said = capsys.readouterr().err
    assert all(words in said for words in ("plain draws", 'cannot be "LOLP"', "link or store"))
    assert main(["credit", "rts79", "G33", "--samples", "100", "--cores", "1"]) == 0
    assert main(["compare", "rts79-peak", "mrts79", "--samples", "3", "--cores", "1"]) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("ELCC", " MW", "mrts79 less rts79-peak", "buses"))
