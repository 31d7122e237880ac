"""The primer's case is built from the page itself, and its figures are held against gridrisk."""

import re
from collections import Counter
from contextlib import chdir
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

import gridrisk
from gridrisk.case import case_warnings
from gridrisk.report.table import result_table
from gridrisk.resources import ROOT

PAGE = (ROOT / "docs" / "primer.md").read_text(encoding="utf-8")
SECTIONS = {"copper": "Generation alone", "dc": "What the lines add"}
UNAVAILABILITY = {"G1": 0.02, "G2": 0.02, "G3": 0.02, "L1": 0.001, "L2": 0.001}
PEAK_MW, OTHER_MW = 150, 80
HOURS_AT = {PEAK_MW: 1460, OTHER_MW: 7300}

each_network = pytest.mark.parametrize("network", SECTIONS)


def section(title):
    return re.search(rf"^#+ {title}\n(.*?)^#", PAGE, re.DOTALL | re.MULTILINE)[1]


def as_printed(figure):
    """Equal to whatever rounds to this text."""
    return pytest.approx(float(figure), abs=0.5 * 10 ** -len(figure.partition(".")[2]))


def system_index(result, index):
    row = result.indices.filter(scope="system", index=index).row(0, named=True)
    return row["value"], row["std_error"]


def states(unavailability):
    """Each set of outages, with its probability."""
    for is_out in product((False, True), repeat=len(unavailability)):
        out = [id_ for id_, down in zip(unavailability, is_out, strict=True) if down]
        yield out, np.prod([u if id_ in out else 1 - u for id_, u in unavailability.items()])


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("primer")):
        folder = Path("town")
        folder.mkdir()
        for name, text in re.findall(r"^`town/(.+?)`\n\n```\w+\n(.*?)```", PAGE, re.S | re.M):
            (folder / name).write_text(text, encoding="utf-8")
        exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], {})
        return gridrisk.load_case(folder)


def test_the_case_draws_no_warning(town):
    assert (town.hours, list(case_warnings(town))) == (8760, [])


@each_network
def test_the_outage_tables(town, network):
    def shed_mw(out, load_mw):
        level = load_mw / PEAK_MW
        return round(gridrisk.curtailment(town, out, level, network=network).total_mw)

    found = Counter()
    for out, probability in states(UNAVAILABILITY):
        supply_mw = 300 - shed_mw(out, 300)
        found[supply_mw, shed_mw(out, PEAK_MW), shed_mw(out, OTHER_MW)] += probability
    rows = re.findall(r"(\d+) \| (0\.\d+) \| (\d+) \| (\d+) \|\n", section(SECTIONS[network]))
    assert found == {(int(mw), int(peak), int(other)): as_printed(p) for mw, p, peak, other in rows}


@each_network
def test_the_sums_are_right_and_gridrisk_agrees(town, network):
    sums = re.findall(r"^(\w+) = (.+?) += ([\d.]+)", section(SECTIONS[network]), re.MULTILINE)
    assert [index for index, _, _ in sums] == ["LOLH", "LOLP", "EENS"]
    exact = gridrisk.assess(town, "enum", network=network, order=len(UNAVAILABILITY))
    simulated = gridrisk.assess(town, network=network)
    for index, formula, figure in sums:
        assert eval(formula.replace("×", "*")) == as_printed(figure)
        assert system_index(exact, index)[0] == as_printed(figure)
        value, error = system_index(simulated, index)
        assert value == pytest.approx(float(figure), abs=3 * error)


def test_the_page_shows_what_a_run_prints(town):
    assert f"```text\n{result_table(gridrisk.assess(town))}\n" in PAGE


def test_days_and_hours(town):
    figures = re.findall(r"\| ([\d.]+) [hd]/yr \|", section("Days and hours"))
    hours, days, daily_peaks = map(as_printed, figures)
    # A Markov chain on the number of units that are out, which ends with the day's first shortfall.
    n_out = np.arange(4)
    rates = np.diag((3 - n_out[:-1]) / 980, 1) + np.diag(n_out[1:] / 20, -1)
    rates -= np.diag(rates.sum(axis=1))
    steady = expm(1e4 * rates)[0]
    not_yet_short = steady
    for load_mw, duration_h in ((OTHER_MW, 16), (PEAK_MW, 4), (OTHER_MW, 4)):
        served = 100 * (3 - n_out) >= load_mw
        not_yet_short = served * (not_yet_short @ expm(duration_h * served[:, None] * rates))
    exact_days = 365 * (1 - not_yet_short.sum())
    assert 1460 * steady[2:].sum() + 7300 * steady[3] == hours
    assert (exact_days, 365 * steady[2:].sum()) == (days, daily_peaks)

    result = gridrisk.assess(town, network="copper")
    value, error = system_index(result, "LOLE_DAYS")
    assert value == pytest.approx(exact_days, abs=3 * error)
    assert (result.samples["short_h"] == 0).mean() > 0.5


@each_network
def test_the_capacity_credit(town, network):
    def eens_mwh(unavailability, added_mw):
        total = 0
        for out, probability in states(unavailability):
            up = Counter(id_[0] for id_ in unavailability if id_ not in out)
            supply_mw = 100 * (up["G"] if network == "copper" else min(up["G"], up["L"]))
            for load_mw, hours in HOURS_AT.items():
                total += probability * hours * max(load_mw + added_mw - supply_mw, 0)
        return total

    without_mwh = eens_mwh(UNAVAILABILITY | {"G3": 1.0}, 0)
    exact_mw = brentq(lambda mw: eens_mwh(UNAVAILABILITY, mw) - without_mwh, 0, 100)
    in_dc, on_copper = re.findall(r"(?:is|be) (\d+) MW", section("Capacity credit"))
    assert exact_mw == as_printed(in_dc if network == "dc" else on_copper)
    elcc = gridrisk.credit(town, "G3", network=network).filter(credit="ELCC").row(0, named=True)
    assert elcc["value"] == pytest.approx(exact_mw, abs=3 * elcc["std_error"])
