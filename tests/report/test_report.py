"""report.html: its figures, its freshness, and users' names in it."""

import base64
import csv
import html
import json
import re
import shlex
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import gridrisk
from gridrisk import cli
from gridrisk.case.calendar import Calendar
from gridrisk.cli.run import _study, checked_study
from gridrisk.report.plots import layout, network_plot, series
from gridrisk.report.plots.drawing import house_style
from gridrisk.report.subjects import find_subjects
from gridrisk.report.tables.methods import costs
from gridrisk.report.tables.provenance import commands
from gridrisk.stages.report import FILES, PAGE, is_current, write_report
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.study.results.csv_file import csv_bytes, unmarked
from gridrisk.study.spec.methods import bundled_methods
from gridrisk.study.spec.study_file import Layer, load_study, single_run

STORED = Path(__file__).parents[1] / "stored" / "format-1" / "result"
CASE = "-<i>a;b 'c' $x$"
BUSES = ["=1+1", "<b>x</b>", "$\\frac{$", "'変電所"]
RUNS = {
    "smcs": {"samples": 60},
    "ce-smcs": {"samples": 30, "presamples": 300},
    "ce-mcs": {"samples": 500, "presamples": 300, "frequency": False},
    "iise": {"order": 1},
    "wb-mcs": {"samples": 400, "frequency": True, "contingencies": "=G,L1"},
    "subset": {"samples": 2, "presamples": 100},
}


def publish(run, out):
    shutil.copytree(run_stages(run, out / ".scratch", 1), out / run.folder, dirs_exist_ok=True)
    shutil.rmtree(out / ".scratch")


def text_of(page):
    return html.unescape(re.sub(r"<[^>]+>", " ", page.read_text(encoding="utf-8")))


def words_in(svg):
    return {element.text for element in ElementTree.fromstring(svg).iter()}


def entries_in(out):
    return {entry.name: entry for subject in find_subjects(out)[0] for entry in subject.entries}


@pytest.fixture(scope="module")
def case(write_case, tmp_path_factory):
    """Four buses in a line, for two weeks. Only 18:00 on the ninth day has much load."""
    a, b, c, d = BUSES
    folder = write_case(
        tmp_path_factory.mktemp("cases") / CASE,
        case="source: <script>document.title = 'ran'</script>\nload_profile: load\n"
        "outage_defaults: {lines: {mttf_h: 5000, mttr_h: 10}}\n",
        buses=f"id,load_mw,area\n{a},10,@north\n{b},20,@north\n{c},30,-s\n{d},40,-s\n",
        generators=f"id,bus,p_max_mw,mttf_h,mttr_h\n=G,{a},70,100,20\nG2,{d},70,100,20\n",
        branches=f"id,from_bus,to_bus,x_pu\nL1,{a},{b},0.1\nL2,{b},{c},0.1\nL3,{c},{d},0.1\n",
    )
    shares = (1 if hour == 8 * 24 + 18 else 0.02 for hour in range(336))
    (folder / "profiles.csv").write_text("load\n" + "\n".join(map(str, shares)))
    return folder


@pytest.fixture(scope="module")
def out(case, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    for method, settings in RUNS.items():
        publish(single_run(case, method, settings), out)
    write_report(out, {"other/mcs": "It met <b>trouble</b>."}, "gridrisk run 'a<b'")
    return out


@pytest.fixture
def stored(tmp_path):
    shutil.copytree(STORED, tmp_path / "tiny" / "smcs")
    return tmp_path


def test_the_page_says_everything_in_order(out):
    text, at = text_of(out / PAGE), 0
    for phrase in [
        *("other/mcs failed", "It met <b>trouble</b>.", f"{CASE}, DC network", "Not converged"),
        *("rest on outage_defaults", "Risk by month and hour", "Causes", "The worst events"),
        *("95% interval", "Worst buses", "Worst areas", "Where load is shed", "Risk by week"),
        *("How much years differ", "Well-being", "Convergence", "Presampling", "<script>"),
        *("States with up to 1 out at once", "Estimates", "Speed-up", "How states were settled"),
        *("numpy", "--method smcs", "run 'a<b'"),
    ]:
        at = text.index(phrase, at)


def test_each_download_is_also_a_file(out):
    links = re.findall(r'download="(.+?)" href="data:.+?base64,(.*?)"', (out / PAGE).read_text())
    embedded = {name: base64.b64decode(content) for name, content in links}
    assert embedded == {path.name: path.read_bytes() for path in (out / FILES).glob("[!.]*")}
    assert len(embedded) == len(links) == (out / PAGE).read_text().count("<figure")


def test_methods_are_compared_only_under_one_model(out):
    groups = {s.variant: {entry.name for entry in s.entries} for s in find_subjects(out)[0]}
    assert groups == {
        "DC network, uncertainty: outages": set(RUNS) - {"subset"},
        "DC network, uncertainty: gaussian": {"subset"},
    }


def test_names_stay_text(out):
    assert all(bus in text_of(out / PAGE) for bus in BUSES)
    assert not re.search("<(b|i|script)>", (out / PAGE).read_text())
    for path in (out / FILES).glob("*-network.svg"):
        assert words_in(path.read_bytes()) >= set(BUSES)
    cells = set()
    for path in out.rglob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
            cells |= {cell for row in rows for cell in row if isinstance(cell, str)}
    assert cells >= {"'=1+1", "'@north", "'=G", f"'{CASE}"}
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    result = gridrisk.read_result(out / CASE / "wb-mcs")
    assert set(result.indices.filter(scope="bus")["element"]) == set(BUSES)
    assert "=G" in result.contingencies["id"]


def test_marking_text_can_be_undone():
    table = pl.DataFrame({"id": ["'", "'=a", "''", " =a", "\ta", "a=b", "+1"], "value": -1.5})
    assert_frame_equal(unmarked(pl.read_csv(csv_bytes(table))), table)


def test_format_1_had_no_marks(stored):
    path = stored / "tiny/smcs/indices.csv"
    path.write_text(path.read_text().replace('"04290"', '"\'s-Hertogenbosch"'))
    assert {"'s-Hertogenbosch", "=1+1"} <= set(gridrisk.read_result(path.parent).indices["element"])


@pytest.mark.parametrize("method", RUNS)
def test_convergence_ends_at_the_estimate(out, method, monkeypatch):
    monkeypatch.setattr(series, "_BATCH_ROWS", 7)
    entry = entries_in(out)[method]
    running, eens = series.running_eens(entry), entry.system["EENS"]
    assert eens["value"] > 0
    assert running.value[-1] == pytest.approx(eens["value"])
    assert running.std_error[-1] == pytest.approx(eens["std_error"])


@pytest.mark.parametrize("method", ["smcs", "ce-smcs", "ce-mcs", "wb-mcs"])
def test_the_weeks_add_up_to_eens(out, method):
    entry = entries_in(out)[method]
    assert series.weekly_eens(entry, 336, Calendar())[0].sum() == pytest.approx(
        entry.system["EENS"]["value"]
    )


def test_risk_lies_where_the_load_is_whatever_the_batches(out, monkeypatch):
    monkeypatch.setattr(series, "_BATCH_ROWS", 7)
    entry = entries_in(out)["smcs"]
    eens, error = series.weekly_eens(entry, 336, Calendar())
    assert eens.argmax() == 1
    late = entry.result.states.filter(pl.col("step") >= 168)
    yearly = np.bincount(late["sample"], late["shed_mw"] * late["duration_h"], 60)
    assert eens[1] == pytest.approx(yearly.mean())
    assert error[1] == pytest.approx(yearly.std(ddof=1) / 60**0.5)


def test_the_yearly_curve_counts_the_years_above(out, monkeypatch):
    monkeypatch.setattr(series, "_BATCH_ROWS", 7)
    entry = entries_in(out)["smcs"]
    levels, shares = series.exceedance(entry, "short_h")
    above = entry.result.samples["short_h"].to_numpy() > levels[:, None]
    assert shares == pytest.approx(above.mean(axis=1))


def test_speed_up_is_at_a_common_accuracy(out):
    subject = find_subjects(out)[0][0]
    named = {entry.name: entry for entry in subject.entries}
    for name, cov, presampling_s in (("smcs", 0.1, 0), ("ce-smcs", 0.02, 8), ("ce-mcs", 0.01, 0)):
        entry = named[name]
        entry.run["times"] |= {"presampling_s": presampling_s}
        entry.run["times"] |= {"sample_s": 3 / entry.result.counters["samples"]}
        entry.system["EENS"] |= {"value": 1.0, "std_error": cov}
    found = {entry.name: cost for entry, cost in costs(subject, 0.01).items()}
    assert found["ce-smcs"]["time_to_target_s"] == pytest.approx(8 + 3 * 4)
    assert found["ce-smcs"]["speed_up"] == pytest.approx(3 * 100 / 20)
    assert found["iise"]["speed_up"] is found["wb-mcs"]["speed_up"] is None


def keys_of(line):
    """The keys of the runs that a command line asks for."""
    study = checked_study(cli._parser().parse_args(shlex.split(line)[1:]), _study)
    return {run.key for run in study.runs()}


def test_the_commands_ask_for_the_same_runs(out, case, monkeypatch):
    monkeypatch.chdir(case.parent)
    entries = list(entries_in(out).values())
    assert set().union(*map(keys_of, commands(entries))) == {entry.run["key"] for entry in entries}


def test_a_method_of_a_study_is_reproduced_by_a_study(case, tmp_path, monkeypatch):
    method = {"name": "_plate", "network": "copper", "defaults": {"seed": 5}}
    (run,) = load_study([Layer({"cases": [str(case)], "methods": [method], "samples": 3})]).runs()
    publish(run, tmp_path)
    shutil.copytree(case, tmp_path / "elsewhere" / CASE)
    monkeypatch.chdir(tmp_path / "elsewhere")
    write, start = commands(list(entries_in(tmp_path).values()))[0].split(" && ")
    subprocess.run(write, shell=True, check=True)
    assert keys_of(start) == {run.key}


def test_a_method_whose_defaults_name_a_target_is_reproduced_by_its_samples(case, tmp_path):
    method = {"name": "rough", "defaults": {"cov": 0.05}}
    (run,) = load_study([Layer({"cases": [str(case)], "methods": [method], "samples": 3})]).runs()
    publish(run, tmp_path)
    study = json.loads(shlex.split(commands(list(entries_in(tmp_path).values()))[0])[2])
    (again,) = load_study([Layer(study | {"cases": [str(case)]})]).runs()
    assert again.model_key == run.model_key and again.settings.samples == 3


def test_an_edited_source_is_not_taken_for_the_one_on_the_page(tiny):
    case = gridrisk.load_case(tiny)
    runs = [single_run(replace(case, source=text), "smcs", {"samples": 3}) for text in "XY"]
    assert runs[0].model_key != runs[1].model_key


def test_no_shortfall_one_sample_and_no_state_log(write_case, tiny, tmp_path):
    safe = write_case(tmp_path / "safe", generators="id,bus,p_max_mw\nG1,04290,500\n")
    publish(single_run(safe, "smcs", {"samples": 50, "network": "copper"}), tmp_path)
    publish(single_run(tiny, "smcs", {"samples": 1, "state_log": False}), tmp_path)
    text = text_of(write_report(tmp_path))
    assert "No shortfall was seen" in text and "< 0.059" in text and "± ∞" in text
    assert not re.search(r"\bnan\b|\b0 ± 0\b|left out", text)


def test_a_large_network_is_drawn_around_its_worst_buses(out):
    subject = find_subjects(out)[0][0]
    ids = [str(number) for number in range(5000)]
    ids[3000] = "=1+1"
    chain = [[number, number + 1] for number in range(4999)]
    subject.best.outline.update(buses=ids, connections=chain)
    with house_style():
        plot = network_plot.network(subject)
    assert "Of 5,000 buses, the 400 nearest" in plot.note
    assert "=1+1" in words_in(plot.content)


def test_the_layout_keeps_neighbours_close_and_islands_apart():
    ring = np.array([(bus, (bus + 1) % 8) for bus in range(8)])
    points = layout.positions(10, ring)
    apart = np.linalg.norm(points[:, None] - points, axis=2) + 99 * np.eye(10)
    assert all(
        set(np.argsort(apart[bus])[:2]) == {(bus - 1) % 8, (bus + 1) % 8} for bus in range(8)
    )
    assert apart[8:].min() > 2


def test_the_page_follows_the_results(stored, snapshot):
    assert "1000 ± 630" in text_of(write_report(stored))
    (stored / FILES / "mine.csv").touch()
    before = snapshot(stored)
    write_report(stored)
    assert snapshot(stored) == before
    assert not is_current(stored, {"tiny/smcs": "why"})

    record = stored / "tiny/smcs/run.json"
    record.write_text(
        json.dumps(json.loads(record.read_text()) | {"key": "9" * 16}, indent=2) + "\n"
    )
    assert not is_current(stored)
    shutil.rmtree(stored / "tiny")
    assert "No run has finished" in text_of(write_report(stored))
    assert [path.name for path in (stored / FILES).glob("[!.]*")] == ["mine.csv"]


def test_damage_and_failures_are_told_and_the_rest_is_shown(stored):
    shutil.copytree(STORED, stored / "tiny" / "bad")
    (stored / "tiny/bad/run.json").write_text("{")
    (stored / "tiny/smcs/samples.parquet").write_bytes(b"PAR1")
    text = text_of(write_report(stored, {"tiny/smcs": "No space left."}))
    assert "tiny/bad cannot be read" in text
    assert "tiny/smcs/samples.parquet is missing or damaged" in text
    assert "tiny/smcs failed. Its figures below are from an earlier run" in text
    assert "1000 ± 630" in text


def test_every_bundled_method_is_a_row(stored):
    """The record of any method opens, and each has a row and a line of its own."""
    record = json.loads((STORED / "run.json").read_text())
    for name, method in bundled_methods().items():
        folder = shutil.copytree(STORED, stored / "tiny" / name, dirs_exist_ok=True)
        record["method"] = {"name": name, **method.choices()}
        (folder / "run.json").write_text(json.dumps(record))
        (folder / "presampling.json").write_text('{"trace": []}')
    write_report(stored)
    assert set(pl.read_csv(stored / FILES / "cost.csv")["method"]) == set(bundled_methods())
    assert words_in((stored / FILES / "tiny-convergence.svg").read_bytes()) > set(bundled_methods())


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_alone_opens_in_a_browser(out, in_browser, width):
    found = in_browser(out / PAGE, width, 800)
    assert found["title"] == f"Reliability of {CASE}"
    assert found["drawn"] == [True] * len(list((out / FILES).glob("*.svg")))
    assert set(found["names"]) >= set(BUSES)
    assert (found["foreign"], found["overflow"], found["too_wide"]) == (0, 0, [])
