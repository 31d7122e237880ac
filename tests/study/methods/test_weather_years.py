"""Weather years and the load forecast's error, through every method that carries them."""

import shutil
from functools import cache, partial

import numpy as np
import polars as pl
import pytest

import gridrisk
from gridrisk.cli.explain import explain
from gridrisk.errors import SettingsError
from gridrisk.report.page import build_page
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.study.spec.study_file import single_run
from markov import SEVEN_STEPS, markov_indices
from systems import assert_agrees, bus, derated, fails, line, make_case, unit, write_case

# Still weather brings high load. Drawn apart, the two would give other indices.
WEATHER = {
    "1998": {"load": [0.9, 0.6, 1.0], "wind": [0.1, 0.3, 0.0], "storm": [0, 1, 0.2]},
    "07": {"load": [0.5, 0.8, 0.7], "wind": [1.0, 0.4, 0.9], "storm": [4, 0, 2]},
}


def weather_case(labels=tuple(WEATHER), stormy=False, big=(), make=make_case, **settings):
    names = ["load", "wind", *["storm"] * stormy]
    profiles = {name: [x for label in labels for x in WEATHER[label][name]] for name in names}
    storm = {"failure_profile": "storm"} if stormy else {}
    return make(
        [bus("A", 10), bus("B", 90, load_profile="load")],
        [unit("G", "A", 95, **fails(0.08, 6), **dict(big)), unit("W", "B", 40, profile="wind")],
        [line("L1", "A", "B", 50, **fails(0.1, 5), **storm), line("L2", "A", "B", 50)],
        {"weather_year": np.repeat(labels, 3), **profiles},
        step_h=8,
        **settings,
    )


@cache
def truth(weather=None, **settings):
    return markov_indices(weather_case(**settings), weather)


@pytest.mark.parametrize(
    ("method", "samples"),
    [
        ("smcs", 100_000),
        ("smcs-cv", 50_000),
        ("ce-smcs", 20_000),
        ("mcs", 150_000),
        ("ce-mcs", 80_000),
    ],
)
def test_indices_over_all_years_and_in_each(method, samples):
    case = weather_case(load_uncertainty=0.1)
    result = gridrisk.assess(case, method, samples=samples, presamples=2000)
    for index, value in truth(load_uncertainty=0.1).items():
        assert_agrees(result, index, value, resolves=0.03)
    if method == "ce-mcs":
        assert result.weather_years is None
        assert "pooled" in result.run["notes"][0]
        return
    for weather, label in enumerate(WEATHER):
        own = result.weather_years.filter(weather_year=label)
        assert own["samples"][0] == len(result.samples.filter(weather_year=label))
        rows = {row["index"]: row for row in own.iter_rows(named=True)}
        for index, value in truth(weather, load_uncertainty=0.1).items():
            assert abs(rows[index]["value"] - value) < 4 * rows[index]["std_error"] < 0.08 * value
        demand_mwh = 8 * (30 + 90 * sum(WEATHER[label]["load"]))
        assert rows["NEUE"]["value"] == pytest.approx(1e6 * rows["EENS"]["value"] / demand_mwh)


def test_failure_rates_follow_the_weather_year_that_was_drawn():
    result = gridrisk.assess(weather_case(stormy=True), samples=100_000)
    for index, value in truth(stormy=True).items():
        assert_agrees(result, index, value, resolves=0.04)


def test_enumeration_pools_the_years_and_refuses_an_uncertain_load():
    result = gridrisk.assess(weather_case(), "enum")
    found = result.indices.filter(scope="system", index="EENS")["value"].item()
    assert found == pytest.approx(truth()["EENS"])
    with pytest.raises(SettingsError, match="cannot carry the load_uncertainty"):
        gridrisk.assess(weather_case(load_uncertainty=0.02), "enum")
    with pytest.raises(SettingsError, match="cannot carry the weather years"):
        gridrisk.assess(weather_case(), "mcs", uncertainty="gaussian")


def test_a_year_depends_on_neither_the_order_of_the_weather_years_nor_the_load_error():
    def drawn(*labels, **settings):
        return gridrisk.assess(weather_case(labels, **settings), samples=5000).samples

    plain, uncertain = drawn("1998", "07"), drawn("1998", "07", load_uncertainty=0.1)
    columns = "sample", "weather_year", "unserved_mwh", "events"
    assert plain.select(columns).equals(drawn("07", "1998").select(columns))
    as_forecast = uncertain.filter(load_factor=1)
    np.testing.assert_allclose(
        as_forecast["unserved_mwh"], plain["unserved_mwh"][as_forecast["sample"]], atol=1e-6
    )
    factors = uncertain["load_factor"].unique().sort().to_list()
    assert factors == pytest.approx([1 + 0.1 * k for k in SEVEN_STEPS])


def test_the_log_explain_and_the_report_tell_the_kind_of_year(tmp_path, capsys):
    tables = partial(write_case, tmp_path / "case")
    case = weather_case(big=derated(60, 0.4, 30), make=tables, load_uncertainty=0.1)
    folder = run_stages(single_run(case, "smcs", {"samples": 300}), tmp_path / "work", 1)
    folder = shutil.copytree(folder, tmp_path / "out" / "case" / "smcs")
    log = gridrisk.read_result(folder).states
    assert (log["weather_year"] == np.array([*WEATHER])[log["step"] // 3]).all()
    assert (log["start_h"] // 8 == log["step"] % 3).all()
    spans = log.filter(pl.col("generators_derated").list.len() > 0).head(5)
    assert len(spans) == 5
    for span in spans.iter_rows(named=True):
        out = span["generators_out"] + span["branches_out"]
        state = gridrisk.curtailment(
            case, out, span["load_factor"], span["step"], derated=span["generators_derated"]
        )
        assert state.total_mw == pytest.approx(span["shed_mw"])

    explain(str(folder), "1", str(case))
    told = capsys.readouterr().out
    assert "Weather year: 1998" in told and "% of the forecast" in told and "part of G" in told
    page, files, _ = build_page(tmp_path / "out", {}, "")
    assert "Risk by weather year" in page and any("weeks" in name for name in files)
