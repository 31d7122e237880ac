"""The cases that are built from other people's data sets, against exact and reference values."""

import csv
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import gridrisk
from brazil_files import PUBLISHED, case_from, needs_published
from systems import assert_agrees

SHORT_MW = 0.001


def capacity_table(units, per_mw=1):
    """The chance of each capacity of (MW, unavailability) pairs, in steps of 1 / per_mw MW."""
    chance = np.array([1.0])
    for p_mw, u in units:
        size = round(p_mw * per_mw)
        assert abs(size - p_mw * per_mw) < 1e-6
        without, chance = chance, np.zeros(len(chance) + size)
        chance[: len(without)] = u * without
        chance[size:] += (1 - u) * without
    return chance


def shortfall(chance, load_mw, per_mw=1):
    """The chance of a shortfall and its expected MW, at each load."""
    capacity_mw = np.arange(len(chance)) / per_mw
    below = np.searchsorted(capacity_mw, load_mw - SHORT_MW)
    lolp, served_mw = (np.append(0, np.cumsum(x))[below] for x in (chance, chance * capacity_mw))
    return lolp, lolp * load_mw - served_mw


def exact(case, per_mw=1):
    units = case.generators
    chance = capacity_table(zip(units.p_max_mw, units.unavailability, strict=True), per_mw)
    level = case.profiles[:, 0] if case.profile_names else 1.0
    return [np.mean(x) for x in shortfall(chance, case.buses.load_mw.sum() * level, per_mw)]


def test_rts96_on_the_copper_plate():
    case = gridrisk.load_case("rts96")
    assert np.multiply(exact(case), case.hours) == pytest.approx([0.138914, 24.260], rel=3e-5)
    result = gridrisk.assess(case, "ce-smcs", cov=0.012, network="copper")
    for index, truth in {"LOLH": 0.138914, "EENS": 24.260, "LOLF": 0.05296}.items():
        assert_agrees(result, index, truth)


@pytest.fixture
def brazil(tmp_path):
    return gridrisk.load_case(case_from(PUBLISHED, tmp_path / "copy"))


@needs_published
def test_brazil_on_the_copper_plate(brazil):
    assert exact(brazil, per_mw=10) == pytest.approx([0.029223, 16.069], rel=4e-5)
    result = gridrisk.assess(brazil, "mcs", cov=0.01, network="copper", frequency=False)
    assert_agrees(result, "LOLP", 0.029223)
    assert_agrees(result, "EPNS", 16.069)


@needs_published
def test_brazil_in_dc(brazil):
    result = gridrisk.assess(brazil, "mcs", cov=0.012, frequency=False)
    assert_agrees(result, "LOLP", 0.0295, 0.0004)
    assert_agrees(result, "EPNS", 15.8, 0.3)


def rts_gmlc_by_convolution(load_scale):
    """LOLH and EENS from the published files, by way of their pointers, which gridrisk skips."""
    (root,) = find_spec("dispatches_data").submodule_search_locations
    folder = Path(root, "packages/rts_gmlc/SourceData")

    def rows(file):
        with (folder / file.replace("HYDRO/", "Hydro/")).open(newline="") as text:
            return list(csv.DictReader(text))

    pointers = [
        row
        for row in rows("timeseries_pointers.csv")
        if row["Simulation"] == "DAY_AHEAD"
        and row["Parameter"] in ("MW Load", "PMax MW", "Natural_Inflow")
    ]
    files = {file: rows(file) for file in {row["Data File"] for row in pointers}}
    series_mw = {}
    for pointer in pointers:
        name = pointer["Object"].replace("HEAD_STORAGE", "1")  # the CSP plant's inflow
        series_mw[name] = np.array([float(row[name]) for row in files[pointer["Data File"]]])

    net_load_mw = load_scale * sum(series_mw[area] for area in "123")
    steady, varying = [], []
    for unit in rows("gen.csv"):
        p_mw, mttf_h, mttr_h = (float(unit[key]) for key in ("PMax MW", "MTTF Hr", "MTTR Hr"))
        u = mttr_h / (mttf_h + mttr_h) if mttf_h else 0
        if unit["GEN UID"] not in series_mw:
            steady += [(p_mw, u)] * (unit["Unit Type"] != "STORAGE")
        elif u:
            varying.append((np.minimum(series_mw[unit["GEN UID"]], p_mw), u))
        else:
            net_load_mw -= series_mw[unit["GEN UID"]]

    steady_chance = capacity_table(steady)
    lolh = eens = 0.0
    # Below this net load a shortfall has a chance of under 1e-9, with all varying units out.
    safe_mw = np.searchsorted(np.cumsum(steady_chance), 1e-9)
    for hour in np.flatnonzero(net_load_mw > safe_mw):
        chance = capacity_table([(mw[hour], u) for mw, u in varying], per_mw=10)
        (tenths,) = np.nonzero(chance)
        lolp, epns = shortfall(steady_chance, net_load_mw[hour] - tenths / 10)
        lolh, eens = lolh + chance[tenths] @ lolp, eens + chance[tenths] @ epns
    return lolh, eens


def test_rts_gmlc_with_more_load_equals_a_convolution_of_each_hour(tmp_path):
    (tmp_path / "case.yaml").write_text("extends: rts-gmlc\nload_scale: 1.15\n")
    result = gridrisk.assess(tmp_path, "ce-mcs", cov=0.01, network="copper", frequency=False)
    lolh, eens = rts_gmlc_by_convolution(1.15)
    assert_agrees(result, "LOLH", lolh)
    assert_agrees(result, "EENS", eens)


@needs_published
def test_brazil_has_no_ac_data(brazil):
    with pytest.raises(gridrisk.SettingsError, match="AC needs q_min_mvar and q_max_mvar"):
        gridrisk.assess(brazil, "ac-smcs")
