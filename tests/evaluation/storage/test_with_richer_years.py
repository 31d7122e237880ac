"""Stores together with weather years, load errors and every kind of outage."""

from dataclasses import replace

import numpy as np
import pytest

import gridrisk
from markov import frozen_state
from systems import bus, derated, fails, group, line, make_case, store, unit, window


def case_with(units=(), **tables):
    big = unit("big", "A", 90, **fails(0.1, 14), **derated(40, 0.2, 3), failure_profile="storm")
    profiles = {
        "weather_year": ["x"] * 4 + ["y"] * 4,
        "day": [0.6, 0.25, 1.0, 0.7, 0.9, 0.8, 0.3, 0.5],
        "wind": [0.2, 1.0, 0.0, 0.4, 0.1, 0.6, 0.9, 0.3],
        "storm": [0.5, 0, 1, 3, 2, 1, 0.5, 0],
    }
    return make_case(
        [bus("A", 10), bus("B", 100, load_profile="day")],
        [big, unit("W", "B", 30, profile="wind", **derated(10, 0.3, 4)), *units],
        [line("L1", "A", "B", 55, **fails(0.05, 4)), line("L2", "A", "B", 55)],
        profiles,
        step_h=6,
        groups=[group("yard", "L2", "S", **fails(0.1, 9))],
        maintenance=[window("S", 21.5, 8.5), window("W", 6, 7)],
        load_uncertainty=0.1,
        **tables,
    )


def years_of(case, network):
    return gridrisk.assess(case, network=network, samples=1500).samples


def assert_same(years, others):
    columns = "short_h", "unserved_mwh", "events"
    np.testing.assert_allclose(years.select(columns), others.select(columns), atol=1e-5)
    assert years["unserved_mwh"].sum() > 0


@pytest.mark.parametrize("network", ["copper", "dc"])
def test_a_store_that_cannot_run_empty_is_a_unit(network):
    stored = years_of(case_with(storage=[store("S", "B", 25, 1000)]), network)
    assert_same(stored, years_of(case_with([unit("S", "B", 25)]), network))


def test_a_small_store_under_a_load_error_is_one_under_that_load():
    case = case_with(storage=[store("S", "B", 25, 60, efficiency=0.8, **fails(0.1))])
    for (factor,), own in years_of(case, "dc").group_by("load_factor"):
        certain = replace(frozen_state(case, (), factor), load_uncertainty=0.0)
        assert_same(own, years_of(certain, "dc")[own["sample"]])
