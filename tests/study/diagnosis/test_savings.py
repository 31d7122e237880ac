"""What outages and limits cost, against second runs on the same draws and cases worked by hand."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import gridrisk
from gridrisk.study.diagnosis import diagnose
from systems import (
    bus,
    derated,
    fails,
    group,
    interface,
    line,
    link,
    make_case,
    store,
    unit,
    window,
)

LEVEL = 0.7 + 0.3 * np.sin(np.arange(120) / 24 * 2 * np.pi)


def tables(**more):
    return {
        "buses": [bus("A", 40, load_profile="p"), bus("B", 45, load_profile="p"), bus("C", 5)],
        "generators": [
            unit("G", "A", 70, **fails(0.05, 6), **derated(20, 0.1)),
            unit("H", "B", 45, **fails(0.15, 6), **more.pop("h", {})),
            unit("small", "B", 2, **fails(0.2, 9)),
        ],
        "branches": [line("AB", "A", "B", 20, **fails(0.02, 3), **more.pop("ab", {}))],
        "links": [link("BC", "B", "C", 4.5, **fails(0.02, 3))],
        "profiles": {"p": LEVEL} | more.pop("profiles", {}),
    } | more


def changed(case, table, id_, **columns):
    return case | {table: [row | columns if row["id"] == id_ else row for row in case[table]]}


def run(case, method="smcs", samples=40, **settings):
    first = case["buses"], case["generators"]
    rest = {key: value for key, value in case.items() if key not in ("buses", "generators")}
    return gridrisk.assess(make_case(*first, **rest), method, samples=samples, **settings)


def assert_saves(result, measure, id_, other, kind=None):
    """Every year with a shortfall is settled again, so value and error are the paired ones."""
    rows = result.importance.filter(measure=measure, id=id_)
    row = rows.filter(kind=kind) if kind else rows.filter(pl.col("kind") != "maintenance")
    gaps = result.samples["unserved_mwh"] - other.samples["unserved_mwh"]
    assert gaps.mean() > 0
    paired = gaps.mean(), gaps.std() / len(gaps) ** 0.5
    assert row["value", "std_error"].row(0) == pytest.approx(paired, rel=1e-5)


NEVER = {"unavailability": 0}
STORES = {
    "battery": store("S", "B", 15, 30, efficiency=0.8, **fails(0.1)),
    "reservoir": store("S", "B", 15, 90, charge_mw=0, inflow_mw=0.5, initial_soc=0.5, **fails(0.1)),
    "daily": store("S", "B", 15, daily_limit_mwh=25, **fails(0.1)),
    "payback": store("S", "B", 15, 30, payback_h=6, **fails(0.1)),
}


@pytest.mark.parametrize("kind", STORES)
def test_with_stores_savings_are_those_of_a_second_run(kind):
    case = tables(storage=[STORES[kind]])
    result = run(case)
    for table, id_ in (("generators", "H"), ("generators", "small"), ("storage", "S")):
        assert_saves(result, "if_perfect", id_, run(changed(case, table, id_, **NEVER)))
    assert_saves(result, "per_mw", "AB", run(changed(case, "branches", "AB", rating_mva=21)))
    firm = case | {"generators": [*case["generators"], unit("firm", "B", 1)]}
    assert_saves(result, "per_mw", "B", run(firm))


def test_one_more_mw_on_a_link_an_interface_and_a_rating_that_follows_a_profile():
    cold = 1.2 - 0.4 * LEVEL
    case = tables(storage=[STORES["battery"]], ab={"rating_profile": "r"}, profiles={"r": cold})
    result = run(case)
    assert_saves(result, "per_mw", "BC", run(changed(case, "links", "BC", rating_mw=5.5)))
    warmer = case | {"profiles": {"p": LEVEL, "r": cold + 1 / 20}}
    assert_saves(result, "per_mw", "AB", run(warmer))
    case = tables(storage=[STORES["battery"]], interfaces=[interface("I", "AB", 12)])
    assert_saves(run(case), "per_mw", "I", run(changed(case, "interfaces", "I", rating_mw=13)))


@pytest.mark.parametrize(("method", "samples"), [("smcs", 40), ("mcs", 1500)])
def test_groups_and_maintenance_are_taken_back_apart_from_their_members(method, samples):
    case = tables(
        groups=[group("storm", "H", "AB", **fails(0.05))], maintenance=[window("H", 20, 15)]
    )
    result = run(case, method, samples)
    others = {
        ("H", None): changed(case, "generators", "H", **NEVER),
        ("storm", "group"): case | {"groups": []},
        ("H", "maintenance"): case | {"maintenance": []},
    }
    for (id_, kind), other in others.items():
        assert_saves(result, "if_perfect", id_, run(other, method, samples), kind)


def test_a_unit_whose_failures_follow_a_profile():
    case = tables(h={"failure_profile": "f"}, profiles={"f": LEVEL / LEVEL.mean()})
    assert_saves(run(case), "if_perfect", "H", run(changed(case, "generators", "H", **NEVER)))


def test_a_part_of_the_years_gives_honest_errors(monkeypatch):
    case = tables(storage=[STORES["battery"]], groups=[group("storm", "H", "AB", **fails(0.02))])
    long = run(case, samples=6000, network="copper")["EENS"].value
    perfect = changed(case, "generators", "H", **NEVER)
    truth = long - run(perfect, samples=6000, network="copper")["EENS"].value
    monkeypatch.setattr(diagnose, "_FOR_SAVINGS", (0, 1e4, 1e4))
    monkeypatch.setattr(diagnose, "_FOR_NAMES", (0, 1e3, 1e3))
    scores = []
    for seed, method in enumerate(["smcs"] * 11 + ["ce-smcs"]):
        result = run(case, method, 400, network="copper", seed=seed + 1, presamples=300)
        assert result.run["settled_again"] < 100
        row = result.importance.filter(measure="if_perfect", id="H").row(0, named=True)
        scores.append((row["value"] - truth) / row["std_error"])
    assert abs(np.mean(scores)) < 0.75 and 0.5 < np.std(scores) < 1.6
    named = result.run["events"]["named"]
    assert result.events["outages"].is_null().to_list() == [
        row >= named for row in range(len(result.events))
    ]


def pocket(**more):
    """B needs 50 MW, of which AB brings 30. Nothing at A matters while G has 200 MW."""
    units = [unit("G", "A", 200), unit("idle", "A", 20), unit("GB", "B", 40), unit("b2", "B", 5)]
    plan = [window("idle", 0, 10), window("GB", 2, 2), window("b2", 3, 3)]
    return make_case(
        [bus("A", 10), bus("B", 50)], units, [line("AB", "A", "B", 30)], hours=10,
        maintenance=plan + more.pop("plan", []), **more,
    )  # fmt: skip


def test_an_event_names_only_what_mattered_and_the_limit_binds():
    result = gridrisk.assess(pocket(), samples=2)
    event = result.events.row(0, named=True)
    assert (event["energy_mwh"], event["buses"], event["outages"]) == (
        pytest.approx(35),
        ["B"],
        ["GB", "b2"],
    )
    assert result.limits["id", "measure", "value"].rows() == [
        ("AB", "binding_h", 2),
        ("AB", "per_mw", pytest.approx(2)),
    ]


def test_an_outage_that_is_over_matters_through_the_store_that_it_drained():
    """AB is out until 1 h, when the store has given 5 of its 10 MWh. It never charges."""
    case = pocket(storage=[store("S", "B", 30, 10, charge_mw=0)], plan=[window("AB", 0, 1)])
    result = gridrisk.assess(case, samples=2)
    event = result.events.row(0, named=True)
    assert event["energy_mwh"] == pytest.approx(30)
    assert event["outages"][0] == "GB" and set(event["outages"]) == {"GB", "b2", "AB"}
    # One more MW also spares the store in the first 20 minutes, which are not short.
    assert result.limits["value"].to_list() == pytest.approx([5 / 3, 2])


def test_bundles_of_outages_are_cleared_without_losing_any_that_matters():
    far = [unit(f"far{i}", "A", 3, **fails(0.6, 20)) for i in range(150)]
    case = tables(storage=[STORES["battery"]])
    case["generators"] += far
    result = run(case, samples=10)
    assert_saves(
        result, "if_perfect", "H", run(changed(case, "generators", "H", **NEVER), "smcs", 10)
    )
    assert not result.importance.filter(measure="if_perfect")["id"].str.contains("far").any()


def test_a_small_unit_that_happens_to_be_out_ranks_low():
    case = gridrisk.load_case("rts-gmlc-storage").modified(load_scale=1.17)
    result, units = gridrisk.assess(case, samples=60), case.generators
    saved = result.importance.filter(measure="if_perfect", kind="generator")
    size_mw = dict(zip(units.id, units.p_max_mw, strict=True))
    assert all(size_mw[id_] >= 150 for id_ in saved["id"].head(5))
    row = saved.filter(pl.col("id").replace_strict(size_mw) == 20).row(0, named=True)
    never = np.where(np.array(units.id) == row["id"], 0.0, units.unavailability)
    other = gridrisk.assess(
        replace(case, generators=replace(units, unavailability=never)), samples=60
    )
    truth = result["EENS"].value - other["EENS"].value
    assert row["ci_low"] <= truth <= row["ci_high"] and row["value"] < 0.05 * result["EENS"].value
