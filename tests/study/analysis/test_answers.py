"""Verdicts, differences and rankings, and the files that hold them."""

import json
import math

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import gridrisk
from gridrisk.study.analysis.comparison import difference_of
from gridrisk.study.analysis.ranking import Option, ranking_of
from gridrisk.study.analysis.verdicts import verdicts_of
from gridrisk.study.results.answers import Answer, RestsOn, read_answers, write_answer

VALUES = ["value", "std_error", "ci_low", "ci_high"]


def one_unit(load_mw):
    """Out a tenth of the time, so EENS is exactly 0.1 * 100 h * load_mw."""
    return gridrisk.make_case(
        buses=[{"id": "A", "load_mw": load_mw}],
        generators=[{"id": "G", "bus": "A", "p_max_mw": 100, "mttf_h": 90, "mttr_h": 10}],
        hours=100,
        voll_per_mwh=1000,
    )


def system(table, index):
    return table.filter(scope="system", index=index).select(VALUES).row(0)


def test_a_verdict_goes_by_the_interval():
    result = gridrisk.assess(one_unit(50), samples=50)
    value, _, low, high = system(result.indices, "EENS")
    for limit, verdict in ((high, "met"), (value, "too close to call"), (0.99 * low, "missed")):
        answer = verdicts_of(result, {"EENS": limit, "P_M": 0.1}, {})
        assert answer.table["verdict"].to_list() == [verdict, "too close to call"]
        assert answer.warnings == ["The run has no P_M, so that limit cannot be judged."]


def test_indices_that_follow_from_eens_are_paired_too():
    a, b = (gridrisk.assess(one_unit(mw), samples=100) for mw in (50, 60))
    answer = difference_of(a, b, "a")
    assert answer.facts["paired"]
    out_h = a.samples["short_h"].to_numpy()
    expected = 10 * 1000 * np.array([out_h.mean(), out_h.std(ddof=1) / 10])
    assert system(answer.table, "ECOST")[:2] == pytest.approx(expected)
    # The peak and the demand grow with what is shed.
    assert [system(answer.table, index)[0] for index in ("SEVERITY", "NEUE")] == [0, 0]


def test_runs_on_other_draws_get_the_error_of_independent_ones():
    a, b = (gridrisk.assess(one_unit(mw), samples=100, seed=mw) for mw in (50, 60))
    answer = difference_of(a, b, "a")
    assert not answer.facts["paired"] and "differ in their seed" in answer.warnings[0]
    _, error, low, high = system(answer.table, "EENS")
    assert error == pytest.approx(math.hypot(*(system(r.indices, "EENS")[1] for r in (a, b))))
    assert low < 100 < high


def test_the_bounds_of_enumerations_add_up():
    a = gridrisk.assess(one_unit(50), "enum", order=0)
    b = gridrisk.assess(one_unit(60), "enum", order=0)
    assert system(difference_of(a, b, "a").table, "EENS") == pytest.approx((0, 0, -500, 600))


def test_a_ranking_by_hand():
    def option(name, cost, *change):
        rows = [("EENS", *change), ("ECOST", *(100 * x for x in change))]
        table = pl.DataFrame(rows, ["index", *VALUES], orient="row")
        table = table.with_columns(scope=pl.lit("system"), unit=pl.lit("currency/yr"))
        return Option(name, cost, Answer("differences", "", table))

    answer = ranking_of(
        [
            option("worse", 10.0, 5.0, 1.0, 3.0, 7.0),
            option("large", 4000.0, -100.0, 10.0, -125.0, -80.0),
            option("unsure", 60.0, -2.0, 2.0, -6.0, 2.0),
            option("unpriced", None, -50.0, 1.0, -52.0, -48.0),
        ]
    )

    def by(measure):
        return answer.table.filter(measure=measure).select("rank", "scenario", *VALUES).rows()

    assert [row[1] for row in by("eens_saved")] == ["large", "unpriced", "unsure", "worse"]
    assert by("cost_per_mwh_saved") == [
        (1, "unsure", 30, 30, 10, math.inf),
        (2, "large", 40, 4, 32, 50),
        (3, "worse", *[math.inf] * 4),
    ]
    assert by("net_benefit")[0] == (1, "large", 6000, 1000, 4000, 8500)
    told = " ".join(answer.warnings)
    assert all(words in told for words in ("worse adds", "unsure saves cannot", "overlap"))


def test_an_answer_is_read_only_while_it_is_whole_and_holds(tmp_path):
    def publish(name, **changed):
        (tmp_path / name).mkdir(parents=True, exist_ok=True)
        record = {"key": name, "case": {"hash": "h"}, "settings": {"network": "dc"}}
        (tmp_path / name / "run.json").write_text(json.dumps(record | changed))

    table = pl.DataFrame({"id": ["=1", "007"], "value": [math.inf, None], "rank": [1, 2]})
    rests_on, folder = RestsOn("h", {"network": "dc"}, {"b/m": "b/m"}), tmp_path / "a/m"
    for name in ("a/m", "b/m"):
        publish(name)
    for label in ("x:y", "x/y"):
        path = write_answer(folder, Answer("credit", label, table), rests_on)
    assert len(read_answers(folder)) == 2
    path.write_text(path.read_text().replace("007", "008"))
    (left,) = read_answers(folder)
    assert_frame_equal(left.table, table)
    for name, changed in (
        ("a/m", {"case": {"hash": "other"}}),
        ("a/m", {"settings": {"network": "ac"}}),
        ("b/m", {"key": "other"}),
    ):
        publish(name, **changed)
        assert read_answers(folder) == []
        publish(name)
