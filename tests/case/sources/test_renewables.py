"""The cases with wind and solar, against their base cases and RTS-GMLC's own files."""

import csv
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import gridrisk
from brazil_files import DOWNLOAD, PUBLISHED, SMALL, expect, needs_published
from gridrisk import cli
from gridrisk.case.model import NO_PROFILE
from gridrisk.sampling.enumeration import load_levels
from oracle import SHORT_MW
from systems import assert_agrees, estimate

# The share that is replaced, and the growth of all capacity.
TREATMENTS = {"re15": (0.15, 1.0), "re30": (0.3, 1.3)}
BASES = ["rts79", "ieee118", pytest.param("brazil", marks=needs_published)]


@pytest.fixture
def load(tmp_path):
    def load(name):
        if not name.startswith("brazil"):
            return gridrisk.load_case(name)
        (tmp_path / "case.yaml").write_text(f"extends: {name}\nsource_file: '{PUBLISHED}'\n")
        return gridrisk.load_case(tmp_path)

    return load


@cache
def published_shape(unit_type):
    (root,) = find_spec("dispatches_data").submodule_search_locations

    def rows(file):
        with Path(root, "packages/rts_gmlc", file).open(newline="") as text:
            return list(csv.DictReader(text))

    plants = [row for row in rows("SourceData/gen.csv") if row["Unit Type"] == unit_type]
    hours = rows(f"timeseries_data_files/{unit_type}/DAY_AHEAD_{unit_type.lower()}.csv")
    output_mw = [sum(float(hour[plant["GEN UID"]]) for plant in plants) for hour in hours]
    return np.array(output_mw) / sum(float(plant["PMax MW"]) for plant in plants)


def convolved(base, treatment, load_share, wind, solar):
    """LOLP and EPNS in each step on the copper plate, from the base case's units alone."""
    share, growth = TREATMENTS[treatment]
    units = base.generators
    chance = np.array([1.0])  # of each tenth of a MW of the base case's capacity
    for p_mw, u in zip(units.p_max_mw, units.unavailability, strict=True):
        size = round(10 * p_mw)
        chance = u * np.pad(chance, (0, size)) + (1 - u) * np.pad(chance, (size, 0))
    capacity_mw = growth * (1 - share) * np.arange(len(chance)) / 10
    renewable_mw = growth * share * units.p_max_mw.sum() * (wind + solar) / 2
    net_mw = base.buses.load_mw.sum() * load_share - renewable_mw
    below = np.searchsorted(capacity_mw, net_mw - SHORT_MW)
    lolp, served_mw = (np.append(0, x.cumsum())[below] for x in (chance, chance * capacity_mw))
    return np.array([lolp, lolp * net_mw - served_mw])


def exact_lolh_and_eens(base, treatment):
    wind, solar = (published_shape(kind)[: round(base.hours)] for kind in ("WIND", "PV"))
    load_share = base.profiles[:, 0] if base.profile_names else 1.0
    return convolved(base, treatment, load_share, wind, solar).sum(axis=1)


def assert_replaced(base, case, treatment):
    share, growth = TREATMENTS[treatment]
    old, new, n = base.generators, case.generators, len(base.generators.id)
    assert (new.id[:n], new.category[:n]) == (old.id, old.category)
    factors = dict.fromkeys(("p_max_mw", "p_min_mw"), growth * (1 - share))
    factors |= dict.fromkeys(("q_min_mvar", "q_max_mvar"), growth)
    for name in vars(old).keys() - {"id", "category"}:
        expected = factors.get(name, 1) * getattr(old, name)
        np.testing.assert_allclose(getattr(new, name)[:n], expected, rtol=1e-11, err_msg=name)
    for kind in ("wind", "solar"):
        follows = new.profile == case.profile_names.index(kind)
        for row in range(len(base.buses.id)):
            expected_mw = growth * share / 2 * old.p_max_mw[old.bus == row].sum()
            assert new.p_max_mw[follows & (new.bus == row)].sum() == pytest.approx(expected_mw)
    assert new.p_max_mw.sum() == pytest.approx(growth * old.p_max_mw.sum())
    for name in ("unavailability", "p_min_mw", "q_min_mvar", "q_max_mvar"):
        assert (getattr(new, name)[n:] == 0).all()
    np.testing.assert_equal(vars(case.branches), vars(base.branches))
    np.testing.assert_equal(vars(case.buses), vars(base.buses))


@pytest.mark.parametrize("treatment", TREATMENTS)
@pytest.mark.parametrize("name", BASES)
def test_capacities_and_shapes(load, name, treatment):
    base, case = load(name), load(f"{name}-{treatment}")
    assert_replaced(base, case, treatment)
    assert (case.hours, case.step_h) == (base.hours, 1)
    expected = dict(zip(base.profile_names, base.profiles.T, strict=True))
    expected |= {"wind": published_shape("WIND"), "solar": published_shape("PV")}
    assert set(case.profile_names) == set(expected)
    for profile, shape in zip(case.profile_names, case.profiles.T, strict=True):
        np.testing.assert_allclose(shape, expected[profile][: case.n_steps], rtol=1e-9)
    assert base.source in case.source
    assert "DOE/NREL/ALLIANCE" in case.source


@pytest.mark.parametrize("treatment", TREATMENTS)
def test_one_download_serves_brazil_and_its_variants(tmp_path, monkeypatch, treatment):
    monkeypatch.setenv("GRIDRISK_CACHE", str(tmp_path))
    expect(monkeypatch, SMALL)
    assert cli.main(["check", f"brazil-{treatment}"]) == 2
    DOWNLOAD.path.parent.mkdir()
    DOWNLOAD.path.write_bytes(SMALL)
    case = gridrisk.load_case(f"brazil-{treatment}")
    assert_replaced(gridrisk.load_case("brazil"), case, treatment)
    assert case.n_steps == 8760
    assert (case.buses.load_profile == NO_PROFILE).all()
    with pytest.raises(gridrisk.SettingsError, match="AC needs q_min_mvar and q_max_mvar"):
        gridrisk.assess(case, "ac-smcs")


@pytest.mark.parametrize("treatment", TREATMENTS)
@pytest.mark.parametrize("name", BASES)
def test_the_copper_plate_equals_a_convolution_of_each_hour(load, name, treatment):
    case = load(f"{name}-{treatment}")
    result = gridrisk.assess(case, "ce-mcs", cov=0.01, network="copper", frequency=False)
    lolh, eens = exact_lolh_and_eens(load(name), treatment)
    assert_agrees(result, "LOLH", lolh)
    assert_agrees(result, "EENS", eens)


@pytest.mark.parametrize("treatment", TREATMENTS)
@pytest.mark.parametrize("name", BASES)
def test_a_hundred_levels_keep_the_risk_of_the_whole_year(load, name, treatment):
    base = load(name)
    levels, edges_h = load_levels(load(f"{name}-{treatment}"), 100)
    shapes = dict(zip(levels.profile_names, levels.profiles.T, strict=True))
    by_level = convolved(base, treatment, shapes.get("load", 1.0), shapes["wind"], shapes["solar"])
    assert levels.n_steps <= 100
    expected = exact_lolh_and_eens(base, treatment)
    assert by_level @ np.diff(edges_h) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("name", ["rts79-re15", "rts79-re30", "ieee118-re30"])
def test_clustered_enumeration_approaches_the_unclustered(name):
    case = gridrisk.load_case(name)
    results = (
        gridrisk.assess(case, "enum", order=1, generator_order=2, load_levels=count)
        for count in (10, 100, 1000, case.n_steps)
    )
    few, default, many, exact = (estimate(result, "EENS")[0] for result in results)
    # In DC the least shedding is convex in loads and capacities, so means can only understate it.
    assert few < default < many <= exact * (1 + 1e-12)  # equal sums may differ by rounding
    assert default == pytest.approx(exact, rel=0.02)
    assert many == pytest.approx(exact, rel=0.002)


@pytest.mark.parametrize("treatment", TREATMENTS)
@pytest.mark.parametrize("name", ["rts79", "ieee118"])
def test_ac_serves_the_peak_with_nothing_out(name, treatment):
    pytest.importorskip("cyipopt")
    case = gridrisk.load_case(f"{name}-{treatment}")
    peak = int(case.profiles[:, case.profile_names.index("load")].argmax())
    assert gridrisk.curtailment(case, outages=[], step=peak, network="ac").total_mw < SHORT_MW
