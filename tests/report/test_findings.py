"""The finding says no more than the errors allow. The figures here are made up to test that."""

import math
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

import gridrisk
from gridrisk.report import focus
from gridrisk.report.finding import finding, warnings
from gridrisk.report.subjects import lone_subject
from gridrisk.report.tables.answers import calibrations, credits
from gridrisk.report.tables.causes import outages
from gridrisk.report.tables.scenarios import scenario_table
from gridrisk.study.results.answers import Answer

STORED = Path(__file__).parents[1] / "stored" / "format-2" / "result"


def row(value, error, unit="MWh/yr", **keys):
    low, high = (value - 2 * error, value + 2 * error) if error < math.inf else (-error, error)
    figures = {"value": value, "std_error": error, "ci_low": low, "ci_high": high}
    return keys | {name: float(figure) for name, figure in figures.items()} | {"unit": unit}


def subject_with(*answers, scenarios=(), **tables):
    """The released result, as of a whole year with dates, with other tables and answers."""
    result = replace(gridrisk.read_result(STORED), **tables)
    result.run["case"]["hours"] = 8760
    subject = lone_subject(result)
    entry = replace(subject.best, answers=answers, outline={"calendar": {"detail": "year"}})
    return replace(subject, entries=[entry], scenarios=list(scenarios))


def test_a_released_result_has_a_finding():
    found = finding(lone_subject(gridrisk.read_result(STORED)))
    assert "expected to be short for" in found.verdict and "MWh/yr unserved" in found.verdict


@pytest.mark.parametrize(
    ("months", "hours", "error", "words"),
    [
        ([7], [17, 18, 19], 1, "in July, between 17:00 and 19:00"),
        ([12, 1], [23, 0], 1, "in December and January, between 23:00 and 01:00"),
        (range(1, 13), [23], 1, "between 23:00 and 24:00"),
        (range(1, 13), range(24), 0.1, ""),  # even all year
        ([7], [17, 18, 19], 10, ""),  # one event
    ],
)
def test_when(months, hours, error, words):
    cells = [row(10, error, index="EENS", month=m, hour=h) for m in months for h in hours]
    assert focus.when(subject_with(calendar=pl.DataFrame(cells)).best) == words


@pytest.mark.parametrize(("error", "words"), [(5, "the limits of the network"), (10, "")])
def test_why(error, words):
    parts = {"generation": 40, "islanding": 0, "network": 60}
    causes = [row(v, error * bool(v), index="EENS", cause=cause) for cause, v in parts.items()]
    assert focus.why(subject_with(causes=pl.DataFrame(causes)).best) == words


@pytest.mark.parametrize(
    ("value", "error", "words"),
    [
        (120, 10, "Firm capacity is 120 ± 10 MW short of what LOLH ≤ 2 needs."),
        (-120, 10, "Firm capacity is 120 ± 10 MW beyond what LOLH ≤ 2 needs."),
        (120, 50, "Firm capacity is 20 to 220 MW (95% interval) short of what LOLH ≤ 2 needs."),
        (15, 10, "The firm capacity that it needs for LOLH ≤ 2 is 15 ± 10 MW."),
    ],
)
def test_short_or_long(value, error, words):
    table = pl.DataFrame([row(value, error, "MW", quantity="firm_mw")])
    facts = {"by": "firm_mw", "target": {"LOLH": 2}}
    assert words in finding(subject_with(Answer("calibration", "", table, facts))).verdict


def test_a_target_out_of_reach():
    empty = pl.DataFrame([row(0, 0, quantity="firm_mw")]).clear()
    facts = {"by": "firm_mw", "target": {"LOLH": 2}, "failure": "Bus B keeps it out of reach."}
    subject = subject_with(Answer("calibration", "", empty, facts))
    assert finding(subject).verdict.endswith(" Bus B keeps it out of reach.")
    assert calibrations(subject).rows[1][1].text == "none found"


def test_the_worst_verdict_decides():
    rows = [
        row(1, 0.1, "h/yr", scope=scope, element=element, index="LOLH", target=2.0, verdict=verdict)
        for scope, element, verdict in [
            ("system", "system", "met"),
            ("area", "North", "too close to call"),
            ("area", "South", "missed"),
        ]
    ]
    assert finding(subject_with(Answer("targets", "", pl.DataFrame(rows)))).verdict == (
        "The target is missed: LOLH is 1.00 ± 0.10 h/yr against a limit of 2 (met); "
        "the limit for areas is missed in area South."
    )


def scenario(name, *answers):
    subject = subject_with(*answers)
    subject.best.run["scenario"] = {"base": "tiny", "name": name, "sweep": None, "sentences": []}
    return replace(subject, entries=[replace(subject.best, folder=Path(f"tiny+{name}/smcs"))])


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (10, "The best buy is “line”, at 100 ± 10 per MWh saved."),
        (30, "may be “line”, at 100 ± 30 per MWh saved, but “battery” cannot be ruled out."),
        (math.inf, "No scenario with a cost clearly saves energy."),
    ],
)
def test_the_best_buy(error, words):
    rows = [
        row(value, error, scenario=name, measure="cost_per_mwh_saved", rank=rank)
        for rank, (name, value) in enumerate({"line": 100, "battery": 200}.items(), 1)
    ]
    ranking = Answer("ranking", "", pl.DataFrame(rows))
    subject = subject_with(ranking, scenarios=map(scenario, ["battery", "free", "line"]))
    assert words in finding(subject).options
    table = scenario_table(subject)
    assert [cells[0].text for cells in table.rows] == ["Base", "line", "battery", "free"]
    assert "No current comparison with the base exists for line, battery and free" in table.note


def test_a_change_within_its_error_is_no_change():
    table = pl.DataFrame([row(-15, 10, scope="system", index="EENS")])
    own = scenario("line", Answer("differences", "", table, {"base": "tiny", "paired": True}))
    assert "Its EENS cannot be told from that of tiny." in finding(own).story
    change = scenario_table(subject_with(scenarios=[own])).rows[1][-1]
    assert (change.text, change.below, change.tone) == ("-15 ± 10", "within its error", "")


def test_like_warnings_of_scenarios_are_told_once():
    own = [scenario(name) for name in "abc"]
    for count, subject in enumerate(own, 9):
        subject.best.run["warnings"] = [f"{count} states were not solved, so take care."]
    own[2].best.run["warnings"].append("Something else.")
    assert warnings(subject_with(scenarios=own)).lines[-2:] == [
        "a: 9 states were not solved, so take care. There is a like warning for b and c.",
        "c: Something else.",
    ]


def test_outages_are_ranked_by_what_would_be_saved():
    measured = [("while_out", "small", 900), ("if_perfect", "small", 13), ("if_perfect", "big", 90)]
    rows = [row(value, 1, measure=m, kind="generator", id=id_) for m, id_, value in measured]
    table = outages(subject_with(importance=pl.DataFrame(rows)))
    shown = [(cells[0].text, cells[1].text) for cells in table.rows]
    assert shown == [("big", "90.0 ± 1.0"), ("small", "13.0 ± 1.0")]


def test_a_credit_without_bounds_has_no_share():
    rows = [row(25, 2, "MW", credit="ELCC"), row(math.inf, math.inf, "MW", credit="EFC")]
    rows[1]["ci_low"] = 40.0
    rows[0] |= {"share": 0.25, "share_std_error": 0.02, "share_ci_low": 0.2, "share_ci_high": 0.3}
    facts = {"resource": "G1", "index": "EENS"}
    table = credits(subject_with(Answer("credit", "", pl.DataFrame(rows), facts)))
    assert [cells[2] for cells in table.rows] == ["25.0 ± 2.0 MW", "at least 40.00 MW"]
    assert [cells[3] for cells in table.rows] == ["25.0 ± 2.0%", "–"]
