"""`gridrisk explain`, beside the state log and states that can be worked out by hand."""

import json
from dataclasses import replace

import polars as pl
import pytest

import gridrisk
from gridrisk.case.calendar import Calendar
from gridrisk.cli import main
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.study.analysis.replay import Replay
from gridrisk.study.spec.study_file import single_run
from systems import bus, fails, line, link, make_case, store, unit


def pocket(line_id="AB"):
    """B's own unit fails, and its line brings 30 of the 50 MW."""
    reactive = {"q_min_mvar": -50, "q_max_mvar": 50}
    return make_case(
        [bus("A", 10), bus("B", 50)],
        [unit("GA", "A", 200, **reactive), unit("GB", "B", 60, **reactive, **fails(0.1, 5))],
        [line(line_id, "A", "B", 30, r_pu=0.01)],
        hours=300,
    )


def finished(tmp_path, case, method, **settings):
    folder = tmp_path / "case" / method
    folder.parent.mkdir(exist_ok=True)
    return run_stages(single_run(case, method, settings), tmp_path, cores=1).rename(folder)


def test_the_worst_events_are_those_of_the_state_log():
    result = gridrisk.assess("rts79", samples=300, state_log=True)
    events = Replay(result, gridrisk.load_case("rts79")).worst_events(result.samples.lazy(), 10)
    logged, end = [], None
    for sample, start_h, hours, mw in result.states[
        "sample", "start_h", "duration_h", "shed_mw"
    ].rows():
        if end != (sample, pytest.approx(start_h, abs=1e-6)):
            logged.append(0)
        logged[-1] += hours * mw
        end = sample, start_h + hours
    found = [sum(event.unserved_mwh().values()) for event in events]
    assert found == pytest.approx(sorted(logged, reverse=True)[:10])


@pytest.mark.parametrize("method", ["smcs", "mcs", "ce-smcs", "iise", "wb-mcs", "ac-smcs"])
def test_a_story_names_the_outage_the_limit_and_the_bus(tmp_path, capsys, method):
    folder = finished(tmp_path, pocket(), method, samples=30, presamples=200)
    assert main(["explain", str(folder)]) == 0
    story = capsys.readouterr().out.partition("At its peak of 20.")[2]
    assert "Out: GB (60 MW at B)" in story and "Branches at their rating: AB" in story
    assert "all their MW" not in story and story.endswith("  B\n")


def test_events_are_told_by_their_dates(tmp_path, capsys):
    calendar = Calendar((0,), (86400 * 181 + 3600 * 17,), "year")
    case = replace(make_case([bus("A", 50)], [unit("G", "A", 40)], hours=5), calendar=calendar)
    assert main(["explain", str(finished(tmp_path, case, "smcs", samples=2))]) == 0
    assert capsys.readouterr().out.count("1970-07-01 17:00") == 3


def test_a_shortfall_of_capacity_and_a_bus_cut_off(tmp_path):
    case = make_case(
        [bus("A", 50), bus("B", 5), bus("C")],
        [unit("G", "A", 40)],
        [line("AB", "A", "B", **fails(0.4, 5)), line("AC", "A", "C")],
        links=[link("K", "A", "C", 10)],
        hours=10,
    )
    result = gridrisk.assess(case, "enum")
    replay = Replay(result, case)
    limits = [replay.limits(event) for event in replay.worst_events(result.samples.lazy(), 5)]
    assert limits == [[("p_max_mw", "A")], [("cut_off", "B"), ("p_max_mw", "A")]]


def test_a_store_or_an_injection_is_no_unit():
    case = make_case(
        [bus("A", 50), bus("B"), bus("C", -5)],
        [unit("G", "A", 30), unit("sun", "B", 9, profile="night")],
        [line("AB", "A", "B"), line("AC", "A", "C")],
        {"night": [0, 0]},
        storage=[store("S", "B", 5, 100)],
    )
    result = gridrisk.assess(case, samples=1)
    replay = Replay(result, case)
    (event,) = replay.worst_events(result.samples.lazy(), 1)
    assert replay.limits(event) == [("p_max_mw", "A")]


def test_a_unit_and_a_branch_may_share_an_id_in_ac(tmp_path, capsys):
    assert main(["explain", str(finished(tmp_path, pocket("GB"), "ac-smcs", samples=1))]) == 0
    assert "Branches at their rating: GB" in capsys.readouterr().out


def test_gaussian_draws_are_replayed(tmp_path, capsys):
    assert main(["explain", str(finished(tmp_path, "five-bus", "mcs", samples=500))]) == 0
    assert "Out: nothing" in capsys.readouterr().out


def test_faults(tmp_path, capsys):
    folder = finished(tmp_path, pocket(), "enum")
    assert main(["explain", str(folder), "--event", "2"]) == 2
    assert main(["explain", str(folder), "--case", "rbts"]) == 2
    said = capsys.readouterr().err
    samples = pl.read_parquet(folder / "samples.parquet")
    samples.with_columns(pl.col("unserved_mwh") * 2).write_parquet(folder / "samples.parquet")
    assert main(["explain", str(folder)]) == 2
    assert "samples.parquet: was cut, edited or damaged" in capsys.readouterr().err
    # Without checksums, as earlier releases wrote it, only the replay can tell.
    record = json.loads((folder / "run.json").read_text())
    del record["files"], record["checksum"]
    (folder / "run.json").write_text(json.dumps(record))
    assert main(["explain", str(folder)]) == 2
    next(tmp_path.glob(".work/*/case.npz")).write_bytes(b"PK\x03\x04 cut short")
    assert main(["explain", str(folder)]) == 2
    (tmp_path / ".work").rename(tmp_path / "gone")
    assert main(["explain", str(folder)]) == 2
    said += capsys.readouterr().err
    for words in ("saw 1 in all", "differs from the case", "the run logged", "with --case"):
        assert words in said
