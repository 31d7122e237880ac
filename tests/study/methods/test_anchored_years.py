"""Years drawn around days that are likely to be short, against answers that are known otherwise."""

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import gridrisk
import rare_stores
from gridrisk.cli import main
from gridrisk.report.page import build_page
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.study.spec.study_file import single_run
from markov import markov_indices
from plain_years import INDICES, plain_indices
from random_limits import with_limits
from random_reserve import with_reserve
from random_studies import random_study
from systems import (
    assert_agrees,
    bus,
    derated,
    estimate,
    fails,
    group,
    line,
    make_case,
    store,
    unit,
    window,
    write_case,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def anchored(case, samples, **settings):
    return gridrisk.assess(case, "ce-place-smcs", samples=samples, presamples=3000, **settings)


def week(**more):
    """Every kind of outage, in three buses and two areas. A week has four steps a day."""
    day = np.tile([0.6, 0.85, 1.0, 0.75], 7)
    follows = {"load_profile": "load"}
    return {
        "buses": [
            bus("A", 60, shed_cost=3, area="north", **follows),
            bus("B", 70, shed_cost=2, area="south", **follows),
            bus("C", 30, area="south", **follows, **fails(0.001, 5)),
        ],
        "generators": [
            unit("G1", "A", 110, **fails(0.02, 30), **derated(40, 0.05, 10)),
            unit("G2", "A", 110, **fails(0.02, 15), failure_profile="storm"),
            unit("G3", "B", 50, **fails(0.03, 20)),
        ],
        "branches": [line("AB", "A", "B", 60, **fails(0.005, 12)), line("AC", "A", "C", 40)],
        "groups": [group("gas", "G1", "G3", **fails(0.001, 20))],
        "maintenance": [window("G3", 50, 9.5)],
        "profiles": {
            "weather_year": ["calm"] * 28 + ["wild"] * 28,
            "load": [*0.9 * day, *day],
            "storm": [1] * 28 + [0.5] * 20 + [4] * 4 + [0.5] * 4,
        },
        "step_h": 6,
        "load_uncertainty": 0.04,
    } | more


STORES = [
    store("battery", "B", 25, 100, efficiency=0.8, initial_soc=0.5, **fails(0.05)),
    store("shift", "C", 10, 60, charge_mw=4, payback_h=20, priority=1),
]


def test_the_plain_years_that_stand_for_the_truth_equal_the_markov_chain():
    tables = week(load_uncertainty=0)
    tables["profiles"] = {name: own[48:] for name, own in tables["profiles"].items()}
    tables |= {"maintenance": [window("G3", 10, 9.5)], "buses": [*tables["buses"][:2]]}
    tables["branches"] = tables["branches"][:1]
    found = plain_indices(tables, 0.004)
    for index, truth in markov_indices(make_case(**tables)).items():
        value, error = found["system", index]
        assert abs(value - truth) < 4 * error


def test_every_index_of_the_system_areas_buses_and_weather_years():
    result = gridrisk.assess(make_case(**week(storage=STORES)), "ce-smcs", samples=25_000)
    truths = plain_indices(week(storage=STORES), 0.004)
    for index in INDICES:
        assert_agrees(result, index, *truths["system", index], resolves=0.08)
        for scope, names in {"area": ["north", "south"], "bus": "ABC"}.items():
            for name in names:
                truth = truths[name, index]
                assert_agrees(result, index, *truth, resolves=0.4, element=name, scope=scope)
        for label in ("calm", "wild"):
            row = result.weather_years.filter(weather_year=label, index=index).row(0, named=True)
            truth, error = truths[label, index]
            assert abs(row["value"] - truth) < 4 * np.hypot(row["std_error"], error) < 0.15 * truth


def test_single_moments_give_the_indices_of_areas_and_buses():
    tables = week()
    del tables["generators"][1]["failure_profile"], tables["profiles"]["storm"]
    result = gridrisk.assess(make_case(**tables), "ce-mcs", samples=100_000)
    truths = plain_indices(tables, 0.004)
    for scope, names in {"system": ["system"], "area": ["north", "south"], "bus": "ABC"}.items():
        for name in names:
            for index in ("LOLH", "EENS"):
                truth = truths[name, index]
                assert_agrees(result, index, *truth, resolves=0.15, element=name, scope=scope)


@pytest.mark.parametrize("name", ["shallow drain", "behind a weak line", "very rare"])
def test_rare_shortfalls_in_years_of_full_length(name):
    samples = 3000 if name == "shallow drain" else 1000
    result = gridrisk.assess(rare_stores.case(name), "ce-rho-smcs", samples=samples)
    for index in INDICES:
        assert_agrees(
            result, index, *rare_stores.truths(name, 0.025)["system", index], resolves=0.3
        )


def test_chunks_cores_and_resuming_change_no_number(tmp_path):
    case = make_case(**week(storage=STORES))

    def stored(out, cores, samples, chunk_size):
        settings = {"samples": samples, "chunk_size": chunk_size, "presamples": 3000}
        folder = run_stages(single_run(case, "ce-place-smcs", settings), tmp_path / out, cores)
        return gridrisk.read_result(folder.rename(tmp_path / f"{out}-{samples}"))

    whole = anchored(case, 120)
    stored("resumed", 1, 50, 7)
    for result in (stored("resumed", 1, 120, 33), stored("parallel", 2, 120, 60)):
        for table in ("indices", "samples", "weather_years"):
            assert_frame_equal(getattr(result, table), getattr(whole, table), rel_tol=1e-9)


def test_explain_replays_its_events_and_the_report_shows_it(tmp_path, capsys):
    case = write_case(tmp_path / "small", **week(storage=STORES))
    run = single_run(case, "ce-smcs", {"samples": 100})
    (tmp_path / "out" / "small").mkdir(parents=True)
    folder = run_stages(run, tmp_path, 1).rename(tmp_path / "out" / "small" / "ce-smcs")
    assert main(["explain", str(folder), "--case", str(case)]) == 0
    assert "Stores" in capsys.readouterr().out
    assert "Risk by weather year" in build_page(tmp_path / "out", {}, "")[0]


def town(load_mw, outage, **more):
    units = [unit(f"G{i}", "A", 50, **outage) for i in range(2)]
    return {"buses": [bus("A", load_mw)], "generators": units, "hours": 100} | more


@pytest.mark.parametrize("outage", [{}, fails(0.1)], ids=["firm units", "units that fail"])
def test_a_case_that_is_never_short_has_only_a_bound(outage):
    case = make_case(**town(20, outage, storage=[store("S", "A", 20, 5000)]))
    result = anchored(case, 200)
    assert not result.converged
    assert [estimate(result, index)[0] for index in INDICES] == [0] * 4


def test_a_debt_that_starts_only_once_another_store_is_drained_is_previewed():
    rules = {"payback_h": 96}
    case = make_case(
        [bus("A", 125, load_profile="flat")],
        [unit("firm", "A", 120), unit("G", "A", 40, **fails(0.001, 25))],
        profiles={"flat": [1.0] * 120},
        step_h=12,
        storage=[
            store("first", "A", 30, 300, **rules),
            store("second", "A", 30, 2000, charge_mw=0.05, priority=1, **rules),
        ],
    )
    truth = estimate(gridrisk.assess(case, samples=200_000), "EENS")
    assert_agrees(anchored(case, 4000), "EENS", *truth, resolves=0.2)


def test_a_case_that_is_always_short():
    result = anchored(make_case(**town(130, fails(0.1), storage=[store("S", "A", 10, 40)])), 2000)
    for index, truth in {"LOLH": 100, "EENS": 100 * (130 - 90) - 40, "LOLE_DAYS": 5}.items():
        assert_agrees(result, index, truth, 1e-9 * truth, resolves=0.1)
    assert estimate(result, "LOLF")[0] == 0


def test_a_case_in_which_nothing_can_fail():
    result = anchored(make_case(**town(110, {}, storage=[store("S", "A", 10, 300)])), 2000)
    for index, truth in zip(INDICES, (70, 700, 1, 4), strict=True):
        assert_agrees(result, index, truth, 1e-9 * truth, resolves=0.1)


@pytest.mark.parametrize(
    ("levels", "step_h"),
    [([1], 200), ([0.6, 1, 0.8], 2), (0.8 + 0.2 * np.sin(np.arange(600) / 40), 1 / 12)],
    ids=["one step", "shorter than a day", "five minutes"],
)
def test_odd_years(levels, step_h):
    tables = town(70, fails(0.02, 8), storage=[store("S", "A", 25, 30)], step_h=step_h)
    tables |= {"buses": [bus("A", 70, load_profile="load")], "profiles": {"load": [*levels]}}
    del tables["hours"]
    result, truths = anchored(make_case(**tables), 5000), plain_indices(tables, 0.01)
    for index in INDICES:
        assert_agrees(result, index, *truths["system", index], resolves=0.12)


@pytest.mark.parametrize(
    ("added", "settings"),
    [
        (None, {"network": "copper"}),
        (None, {"shedding": "own_first"}),
        (with_limits, {}),
        (with_reserve, {}),
    ],
    ids=["copper", "own_first", "interfaces", "reserve"],
)
def test_networks_and_rules_agree_with_plain_years(added, settings):
    case = random_study(0, "hybrid", most_buses=6, n_steps=36, n_stores=2, strain=0.9)
    case = added(case, 0) if added else case
    plain = gridrisk.assess(case, samples=1500, seed=2, **settings)
    result = anchored(case, 3000, **settings)
    for index in ("LOLH", "EENS", "LOLE_DAYS"):  # where most years are short, few events end
        assert_agrees(result, index, *estimate(plain, index), resolves=0.2)
