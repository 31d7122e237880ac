"""A run warns when its result rests on the refill at the new year, or on response without load."""

import pytest

import gridrisk
from systems import bus, estimate, fails, link, make_case, store, unit, window


def run(case, samples=3):
    result = gridrisk.assess(case, samples=samples)
    return estimate(result, "EENS")[0], [w for w in result.warnings if "rests on" in w]


def serviced(start_h, duration_h=60, energy_mwh=600, **more):
    """While G2 is out, 20 MW are missing."""
    return make_case(
        [bus("A", 100)],
        [unit("G1", "A", 80), unit("G2", "A", 40)],
        storage=[store("S", "A", 20, energy_mwh, **more)],
        maintenance=[window("G2", start_h, duration_h)],
    )


@pytest.mark.parametrize("samples", [3, 40])
def test_a_refill_in_the_middle_of_a_shortfall_is_named_with_what_it_hides(samples):
    eens, (warning,) = run(serviced(8730), samples)
    assert eens == 0
    assert "initial_soc" in warning
    assert "about 600 MWh/yr higher" in warning
    assert "(0 for S)" in warning


@pytest.mark.parametrize(
    ("changes", "eens"),
    [
        ({"start_h": 4000}, 600),
        ({"start_h": 8730, "initial_soc": 0}, 600),  # the remedy
        ({"start_h": 8700}, 600),  # it ends empty, but has time to charge
        ({"start_h": 8730, "energy_mwh": 1200}, 0),  # what is left would do
    ],
)
def test_a_refill_that_changes_nothing_is_not(changes, eens):
    assert run(serviced(**changes)) == (pytest.approx(eens), [])


def mill(town_mw=100, stores=(), units=()):
    """The mill draws 20 MW in the first half of the day."""
    return make_case(
        [bus("Town", town_mw), bus("Mill", 20, load_profile="shift")],
        [unit("G", "Town", 85), *units],
        profiles={"shift": [1] * 12 + [0] * 12},
        links=[link("T", "Town", "Mill", 100)],
        storage=stores,
    )


RESPONSE = store("DR", "Mill", 20, daily_limit_mwh=480)


def test_response_above_its_load_is_named_with_what_it_hides():
    eens, (warning,) = run(mill(stores=[RESPONSE]))
    assert eens == pytest.approx(180)
    assert "(DR at Mill)" in warning
    assert "about 180 MWh/yr higher" in warning
    assert "set its limited_by_load to 1" in warning
    assert run(mill(stores=[RESPONSE | {"limited_by_load": 1}])) == (pytest.approx(360), [])
    assert run(mill(units=[unit("DR", "Mill", 20, profile="shift")])) == (pytest.approx(360), [])


@pytest.mark.parametrize(
    ("town_mw", "stores"),
    [
        (85, [RESPONSE]),  # it is needed only while the mill runs
        (100, [store("battery", "Mill", 20, 480)]),
        (100, [RESPONSE, store("battery", "Town", 35, 840)]),  # which could step in
    ],
)
def test_other_stores_are_not(town_mw, stores):
    assert not any("demand response" in warning for warning in run(mill(town_mw, stores))[1])


def test_the_audit_changes_no_year_and_no_counter(monkeypatch):
    case = make_case(
        [bus("A", 100, load_profile="load")],
        [unit("G1", "A", 80, **fails(0.1)), unit("G2", "A", 40, **fails(0.3))],
        profiles={"load": [1, 0.2, 0.9, 1] * 12},
        storage=[store("S", "A", 20, 200), store("DR", "A", 30, daily_limit_mwh=100)],
    )
    audited = gridrisk.assess(case, samples=50)
    assert any("initial_soc" in warning for warning in audited.warnings)
    monkeypatch.setattr("gridrisk.study.engine.store_audit.StoreAudit.of", lambda *_: {})
    plain = gridrisk.assess(case, samples=50)
    assert audited.samples.equals(plain.samples)
    assert audited.counters == plain.counters
