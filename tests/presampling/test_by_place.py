"""The places that presampling finds, and what it works out for them."""

import numpy as np
import pytest
from scipy.stats import binom

import gridrisk
from gridrisk.errors import SettingsError
from gridrisk.presampling.by_place.design import design_tilt
from gridrisk.presampling.by_place.places import Linearised
from gridrisk.presampling.by_place.planes import cuts
from gridrisk.sampling.space import StateSpace
from systems import bus, fails, group, line, link, make_case, store, unit, window


def linearised(case):
    return Linearised(case, StateSpace.of(case, stores=True), copper=False, stores=True)


def places_of(case, **settings):
    modes = gridrisk.assess(case, "ce-place-smcs", samples=2, **settings).presampling["density"]
    return {mode["name"]: mode["share"] for mode in modes}


def test_a_zones_margin_by_hand():
    case = make_case(
        [bus("A"), bus("B", 100, load_profile="day", reserve_mw=5)],
        [unit("far", "A", 500), unit("G", "B", 60, **fails(0.1)), unit("H", "B", 20)],
        profiles={"day": [0.5, 1.0, 1.0, 0.9]},
        links=[link("tie", "B", "A", 999, reverse_rating_mw=40, **fails(0.01))],
        storage=[store("battery", "B", 10, 12)],
        maintenance=[window("H", 0, 0.5)],
    )
    system = linearised(case)
    zone = [*cuts(system)][-1]
    loss_mw, margin_mw = system.losses_and_margins_mw(zone, stores=False)
    assert loss_mw[:, 1].tolist() == [60, 40]
    assert margin_mw == pytest.approx([55, 15, 15, 25])
    # The battery gives 10 MW for one step, 6 MW for two, and 4 MW for three.
    assert system.losses_and_margins_mw(zone, stores=True)[1] == pytest.approx(
        [65, 25, 21, 22 + 1 / 3]
    )


def test_a_places_probability_is_the_binomial_tail():
    units = [unit(f"G{i}", 1, 10, **fails(0.05)) for i in range(100)]
    system = linearised(make_case([bus(1, 825)], units))
    tilt, risk = design_tilt(system, next(cuts(system)), stores=False)
    out = np.arange(18, 101)
    epns_mw = binom.pmf(out, 100, 0.05) @ (10 * out - 175)
    assert risk == pytest.approx([binom.sf(17, 100, 0.05), epns_mw], rel=0.05)
    odds = 0.05 / 0.95 * np.exp(10 * tilt.theta_per_mw[0])
    assert 13 < 100 * odds / (1 + odds) < 24  # about as many out as a shortfall takes


def test_zones_that_fail_only_together_become_a_place():
    units = [unit(f"{zone}{i}", zone, 20, **fails(0.05)) for zone in "BC" for i in range(6)]
    case = make_case(
        [bus("A"), bus("B", 100), bus("C", 100)],
        [unit("far", "A", 1000), *units],
        links=[link("AB", "A", "B", 25), link("AC", "A", "C", 25), link("BC", "B", "C", 200)],
    )
    places = places_of(case)
    assert max(places, key=places.get) == "short at B, C"


def test_a_branch_that_matters_only_with_a_unit_or_a_window_becomes_a_place():
    case = make_case(
        [bus("A"), bus("B", 100), bus("C", 30), bus("D", 30)],
        [unit("far", "A", 1000), unit("local", "B", 50, **fails(0.01))],
        [
            line("B1", "A", "B", 60, **fails(1e-3)),
            line("B2", "A", "B", 60),
            line("C1", "A", "C", 60, **fails(1e-3)),
            line("C2", "A", "C", 60),
            line("D1", "A", "D", 60),
            line("D2", "A", "D", 60),
        ],
        groups=[group("tower", "D1", "D2", **fails(1e-5))],
        maintenance=[window("C2", 1000, 100)],
    )
    wanted = {"B1, short at B", "C1 + C2 in maintenance, short at C", "tower, short at D"}
    assert wanted <= {name for name, share in places_of(case).items() if share > 0.1}


def test_a_rare_outage_of_a_large_load_keeps_its_place_among_common_small_ones():
    feeders = [line(f"F{i}", "hub", i, **fails(1e-3)) for i in range(60)]
    case = make_case(
        [bus("hub"), bus("city", 5000), *(bus(i, 0.5) for i in range(60))],
        [unit("G", "hub", 6000)],
        [
            *feeders,
            line("x", "hub", "city", **fails(2e-3)),
            line("y", "hub", "city", **fails(2e-3)),
        ],
    )
    assert places_of(case)["x + y, short at city"] > 0.1


def test_a_payback_of_over_a_week_is_refused():
    stores = [store("flex", 1, 10, payback_h=200)]
    case = make_case([bus(1, 50)], [unit("G", 1, 100, **fails(0.1))], storage=stores)
    with pytest.raises(
        SettingsError, match=r"payback_h of over 168 h \(flex in small\).* Use smcs"
    ):
        gridrisk.assess(case, "ce-smcs")


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("ce-smcs", {"mixture": False}, "carry the common-mode groups of small: .* Leave mixture"),
        ("wb-cem", {}, "carry the common-mode groups of small: .* Use wb-smcs"),
        ("ce-place-smcs", {"well_being": True}, "Use wb-smcs"),
    ],
)
def test_what_places_cannot_serve_is_refused_with_a_remedy(method, settings, message):
    units = [unit("G", 1, 100, **fails(0.1)), unit("H", 1, 100)]
    case = make_case([bus(1, 50)], units, groups=[group("pipe", "G", "H", **fails(0.01))])
    with pytest.raises(SettingsError, match=message):
        gridrisk.assess(case, method, **settings)
