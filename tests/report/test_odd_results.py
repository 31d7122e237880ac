"""The report of odd results needs no safety net, and that of bad ones is caught by it."""

import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import gridrisk
from gridrisk.errors import SettingsError
from gridrisk.report import page
from gridrisk.report.table import result_table, table_of
from gridrisk.stages.report import FILES, write_report
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.study.spec.study_file import single_run
from systems import bus, fails, line, make_case, unit, window

STORED = Path(__file__).parents[1] / "stored" / "format-2" / "result"
ODDITIES = ("alike", "no shortfall", "no load", "always dark", "rare", "minute", "vast", "usual")
METHODS = {
    "smcs": {},
    "smcs-cv": {},
    "mcs": {},
    "ce-smcs": {"presamples": 100},
    "ce-mcs": {"presamples": 100},
    "enum": {},
    "iise": {},
    "wb-mcs": {},
    "wb-smcs": {},
    "ece-is": {"presamples": 100},
    "subset": {"presamples": 100},
}


def publish(run, out):
    (out / run.folder).parent.mkdir(exist_ok=True)
    return run_stages(run, out, cores=1).rename(out / run.folder)


def text_of(path):
    return html.unescape(re.sub(r"<[^>]+>", " ", path.read_text(encoding="utf-8")))


def odd_case(oddity, rng):
    """One to three buses in a line, fed from the first by two units of 60 MW and 50 MW."""
    size = {"minute": 1e-5, "vast": 1e4}.get(oddity, 1.0)
    load_mw = {"no shortfall": 10, "no load": 0, "always dark": 500}.get(oddity, 100.1) * size
    unavailability = {"alike": 0, "no shortfall": 0, "rare": 1e-7}.get(oddity, 0.1)
    outage = fails(unavailability) if unavailability else {}
    n_buses, n_steps = rng.integers(1, 4), rng.choice([0, 1, 2, 30])
    follows = {"load_profile": "load"} if n_steps else {}
    buses = [bus(f"b{i}", load_mw / n_buses, area=f"a{i % 2}", **follows) for i in range(n_buses)]
    units = [unit("G1", "b0", 60 * size, **outage), unit("G2", "b0", 50 * size, **outage)]
    lines = [line(f"L{i}", f"b{i - 1}", f"b{i}") for i in range(1, n_buses)]
    keys = {"maintenance": [window("G2", 0, 1)]} if oddity == "alike" and rng.random() < 0.5 else {}
    if oddity == "alike" and not keys:
        units.pop()
    if not n_steps:
        return make_case(buses, units, lines, hours=int(rng.choice([1, 24, 8760])), **keys)
    profiles = {"load": np.ones(n_steps)}
    if rng.random() < 0.3:
        profiles = {"load": np.ones(2 * n_steps), "weather_year": np.repeat([2001, 2002], n_steps)}
    return make_case(buses, units, lines, profiles, step_h=int(rng.choice([1, 1, 24])), **keys)


def odd_results(seed, out):
    rng = np.random.default_rng(seed)
    case, folders = odd_case(ODDITIES[seed % len(ODDITIES)], rng), []
    for method in rng.permutation(list(METHODS)).tolist():
        settings = METHODS[method] | {"seed": seed, "state_log": bool(rng.random() < 0.8)}
        if method not in ("enum", "iise"):
            settings["samples"] = int(rng.choice([1, 2, 3, 40]))
        try:
            run = single_run(case, method, settings)
        except SettingsError:  # the method does not suit the case
            continue
        if len(folders) < 1 + seed % 3:
            folders.append(publish(run, out))
    return folders


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(16))
def test_odd_results_need_no_safety_net(seed, tmp_path):
    folders = odd_results(seed, tmp_path)
    path = write_report(tmp_path)
    assert re.findall('(?s)<aside class="failure".*?</aside>', path.read_text()) == []
    assert not re.search(r"\b(nan|inf|None)\b", text_of(path))
    shown = pl.read_csv(tmp_path / FILES / "estimates.csv").filter(index="EENS")
    for folder in folders:
        result = gridrisk.read_result(folder)
        eens = result.indices.filter(scope="system", index="EENS")["value"].item()
        assert shown.filter(method=folder.name)["value"].item() == eens
        assert not re.search(r"\bnan\b", result_table(result))


@pytest.mark.filterwarnings("error")
def test_years_that_are_all_alike(tmp_path):
    """G2 is in maintenance for 60 h, in which G1 leaves 20 MW unserved."""
    units, work = [unit("G1", "A", 80), unit("G2", "A", 40)], [window("G2", 8730, 60)]
    publish(single_run(make_case([bus("A", 100)], units, maintenance=work), "smcs", {}), tmp_path)
    assert 'class="failure"' not in write_report(tmp_path).read_text()
    shown = pl.read_csv(tmp_path / FILES / "estimates.csv").filter(index="EENS")
    assert shown["value"].item() == pytest.approx(60 * 20)
    assert b"EENS (MWh/yr)" in (tmp_path / FILES / "small-convergence.svg").read_bytes()


@pytest.fixture
def pair(tmp_path):
    """Two results without checksums, so that only the report stands between them and the page."""
    for name in ("good", "bad"):
        shutil.copytree(STORED, tmp_path / "tiny" / name)
    return tmp_path


def rewrite_record(folder, change):
    record = json.loads((folder / "run.json").read_text())
    change(record)
    (folder / "run.json").write_text(json.dumps(record))


def test_a_table_of_several_results_is_made_without_the_bad_one(pair):
    rewrite_record(pair / "tiny/bad", lambda record: record["times"].pop("simulation_s"))
    text = text_of(write_report(pair))
    assert text.count("is left out") == 1
    assert "The table of costs is left out for tiny/bad" in text
    assert pl.read_csv(pair / FILES / "cost.csv")["method"].to_list() == ["good"]
    assert set(pl.read_csv(pair / FILES / "estimates.csv")["method"]) == {"good", "bad"}


def test_a_plot_that_fails_for_all_leaves_a_note_without_a_path(pair, monkeypatch):
    def fail(subject):
        raise OverflowError(f"<b> in {subject.best.folder}")

    monkeypatch.setitem(page._PLOTS, "The plot of convergence", fail)
    text = text_of(write_report(pair))
    assert "The plot of convergence is left out for tiny/good" in text
    assert "OverflowError: <b> in tiny/good" in text and str(pair) not in text
    assert "How much years differ" in text


def test_no_entry_of_a_record_can_stop_the_page(pair, monkeypatch):
    monkeypatch.setattr(page, "_PLOTS", {})  # they are slow, and are guarded as the tables are
    bad, record = pair / "tiny/bad", json.loads((STORED / "run.json").read_text())
    for key in [*record, "scenario"]:
        for odd in (None, "text", [1], {"name": 1, "hash": None}):
            (bad / "run.json").write_text(json.dumps(record | {key: odd}))
            files = page.build_page(pair, {}, "").files
            assert b'"good"' in files["estimates.csv"], (key, odd)
            assert table_of(bad, bad)
