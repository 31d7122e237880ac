"""Exact indices of generation alone, and their use as control variates."""

import numpy as np
import pytest

import gridrisk
from gridrisk.study.engine.generation_only import GenerationOnly
from oracle import exact_indices
from systems import assert_agrees, bus, estimate, fails, make_case, meshed_case, unit


@pytest.mark.parametrize(
    ("name", "lolh", "eens", "lolf"),
    [("rts79", 9.394175, 1176.298, 2.0197), ("rbts", 1.09156, 9.86135, 0.2282)],
)
def test_convolution_gives_the_published_values(name, lolh, eens, lolf):
    found = gridrisk.assess(name, "smcs-cv", samples=1).run["generation_only"]
    assert [found["LOLH"], found["EENS"]] == pytest.approx([lolh, eens], rel=5e-6)
    assert found["LOLF"] == pytest.approx(lolf, abs=5e-5)


def test_convolution_equals_enumeration():
    case = meshed_case()
    truth, found = exact_indices(case, copper=True), GenerationOnly(case).exact()
    expected = [truth["LOLP"] * case.hours, truth["EENS"], truth["LOLF"]]
    assert list(found.values()) == pytest.approx(expected)


def test_controls_that_only_resemble_the_case_leave_it_unbiased():
    units = [unit(f"G{i}", "A", 30 + np.pi * i, **fails(0.1, 5)) for i in range(4)]
    units.append(unit("W", "A", 40, profile="wind", **fails(0.3, 5)))
    profiles = {"p": [0.7, 1, 0.9, 0.8] * 6, "wind": [1, 0.2, 0.6] * 8}
    case = make_case([bus("A", 130, load_profile="p")], units, profiles=profiles)
    result = gridrisk.assess(case, "smcs-cv", cov=0.004)
    assert "generation_only" not in result.run
    for index, truth in exact_indices(case).items():
        assert_agrees(result, index, truth)


def test_on_rts79_it_takes_fifty_times_fewer_years():
    result = gridrisk.assess("rts79", "smcs-cv", cov=0.01)
    plain = gridrisk.assess("rts79", "smcs", cov=0.01)
    assert result.converged and 50 * result.counters["samples"] <= plain.counters["samples"]
    for index, truth, error in [
        ("LOLH", 10.527, 0.011),
        ("EENS", 1302.1, 1.2),
        ("LOLF", 2.1995, 0.0033),
    ]:
        assert_agrees(result, index, truth, error)
    assert_agrees(result, "EENS", *estimate(plain, "EENS", "18"), element="18", resolves=0.1)


def test_a_bus_is_corrected_as_a_regression_on_its_years_would_do():
    result = gridrisk.assess(meshed_case(), "smcs-cv", samples=400, chunk_size=170)
    x = result.samples.select("^control_.*$").to_numpy()
    plate = GenerationOnly(meshed_case())
    means = [*plate.exact().values(), *plate.exact(0.01 * plate.load_mw.max()).values()]
    y = [
        sum(entry["unserved_mwh"] for entry in year if entry["id"] == "C")
        for year in result.samples["buses"].to_list()
    ]
    intercept = np.linalg.lstsq(np.column_stack([np.ones(400), x - means]), y, rcond=1e-9)[0][0]
    assert estimate(result, "EENS", "C")[0] == pytest.approx(intercept, rel=1e-6)
    assert intercept != pytest.approx(np.mean(y), rel=1e-4)


@pytest.mark.parametrize("method", ["mcs", "ce-smcs", "wb-smcs"])
def test_other_methods_refuse_it(method):
    with pytest.raises(gridrisk.SettingsError, match="plain sequential years"):
        gridrisk.assess("rbts", method, control_variate=True)


def test_a_control_that_never_varied_is_left_out():
    # Every year is short at its peaks alone, in steps whose lengths differ by rounding.
    units = [unit("G", "A", 90.1), unit("H", "A", 10, **fails(1e-6, 3))]
    profiles = {"p": [0.5, 1, 0.95] * 7}
    case = make_case([bus("A", 100.3, load_profile="p")], units, profiles=profiles, step_h=0.7)
    result = gridrisk.assess(case, "smcs-cv", samples=300)
    for index, truth in exact_indices(case).items():
        assert_agrees(result, index, truth)
