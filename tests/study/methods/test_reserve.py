"""Operating reserve, from the files to the results, on cases that can be worked by hand."""

from dataclasses import replace

import pytest

import gridrisk
from gridrisk.case.summary import describe
from gridrisk.report.events import event_story
from gridrisk.study.analysis.replay import Replay
from gridrisk.study.engine.intact import CHECK_WORK, check_intact
from systems import bus, estimate, fails, line, link, make_case, store, unit

LINK_OR_LINE = pytest.mark.parametrize("kind", ["links", "branches"])


def two_buses(kind, rating_mw, buses, units, **more):
    connection = (link if kind == "links" else line)("L", 1, 2, rating_mw, **more.pop("own", {}))
    return make_case(buses, units, **{kind: [connection]}, **more)


def shed_mw(case, *out, **settings):
    return list(gridrisk.curtailment(case, out, **settings).by_bus.values())


def test_the_share_follows_the_scaled_load_and_the_fixed_reserve_does_not():
    tables = [bus(1, 50, reserve_mw=7), bus(2, -4)], [unit("G", 1, 100)], [line("L", 1, 2)]
    case = make_case(*tables, reserve_share="10%", load_scale=2)
    assert shed_mw(case) == pytest.approx([100 + 10 + 7 - 108, 0])
    assert shed_mw(case, load_level=1.5) == pytest.approx([150 + 15 + 7 - 112, 0])
    held = "10% of the load and 7 MW, held before any load is served"
    assert ("Operating reserve", held) in describe(case)


@LINK_OR_LINE
def test_loads_share_a_shortfall_by_their_own_size(kind):
    case = two_buses(kind, 99, [bus(1, 60), bus(2, 20, reserve_mw=40)], [unit("G", 1, 100)])
    assert shed_mw(case) == pytest.approx([15, 5])
    assert shed_mw(case, shedding="quadratic") == pytest.approx([10, 10])
    assert shed_mw(case, shedding="own_first") == pytest.approx([0, 20])


@LINK_OR_LINE
def test_reserve_goes_before_dear_load_and_is_never_shed(kind):
    buses = [bus(1, 60, shed_cost=1e6), bus(2, 20, reserve_mw=40)]
    case = two_buses(kind, 30, buses, [unit("G", 1, 70)])
    assert shed_mw(case) == pytest.approx([20, 20])  # 30 MW of the reserve can be met
    assert shed_mw(case, network="copper") == pytest.approx([30, 20])
    assert shed_mw(case, "L") == pytest.approx([0, 20])
    state = gridrisk.curtailment(case, ["G"])
    assert (state.total_mw, state.status) == (pytest.approx(80), "short")


@LINK_OR_LINE
def test_unmet_reserve_alone_is_no_shortfall(kind):
    case = two_buses(kind, 30, [bus(1, 60), bus(2, reserve_mw=40)], [unit("G", 1, 90)])
    assert gridrisk.curtailment(case).status == "served"
    assert check_intact(case, False, False, CHECK_WORK).summary == "all load is served"


@LINK_OR_LINE
def test_one_more_mw_saves_nothing_where_it_would_go_to_the_reserve(kind):
    buses = [bus(1, 60), bus(2, 20, reserve_mw=40)]
    result = gridrisk.assess(two_buses(kind, 30, buses, [unit("G", 1, 70)], hours=1), samples=2)
    saved = dict(result.importance.filter(measure="per_mw")["id", "value"].rows())
    assert saved == pytest.approx({"1": 1, "L": -1})


def test_indices_count_load_alone_and_the_forecast_error_acts_on_the_share():
    tables = [bus(1, 100, reserve_mw=5)], [unit("G", 1, 110)]
    case = make_case(*tables, reserve_share=0.1, load_uncertainty=0.02, hours=10)
    result = gridrisk.assess(case, samples=200)
    expected_mwh = 10 * (110 * result.samples["load_factor"] + 5 - 110).clip(0)
    assert result.samples["unserved_mwh"].to_list() == pytest.approx(expected_mwh.to_list())
    assert estimate(result, "NEUE")[0] == pytest.approx(1e6 * expected_mwh.mean() / 1000)
    assert any("operating reserve" in note for note in result.run["notes"])


@pytest.mark.parametrize("network", ["dc", "copper"])
def test_a_store_gives_to_hold_the_reserve_and_charges_only_beside_it(network):
    case = make_case(
        [bus(1, 100, load_profile="p")],
        [unit("G", 1, 100)],
        profiles={"p": [1, 1, 0.85, 1]},
        storage=[store("S", 1, 20, 15)],
        reserve_share=0.1,
    )
    result = gridrisk.assess(case, samples=2, network=network)
    assert estimate(result, "EENS")[0] == pytest.approx(3 * 10 - 15 - 6.5)
    replay = Replay(result, case)
    story = event_story(replay, replay.worst_events(result.samples.lazy(), 1)[0])
    assert "  Operating reserve, held before any load: 10.0 MW" in story


@LINK_OR_LINE
@pytest.mark.parametrize("unit_mw", [70, 100])
def test_explain_names_the_rating_that_keeps_reserve_from_its_bus(kind, unit_mw):
    buses = [bus(1, 60), bus(2, 20, reserve_mw=40)]
    case = two_buses(kind, 30, buses, [unit("G", 1, unit_mw)], hours=1)
    result = gridrisk.assess(case, samples=2)
    replay = Replay(result, case)
    story = event_story(replay, replay.worst_events(result.samples.lazy(), 1)[0])
    assert f"  {kind.capitalize()} at their rating: L" in story


def test_losses_come_on_top_of_the_reserve():
    lossy = {"own": {"r_pu": 0.05}}
    case = two_buses(
        "branches", 0, [bus(1), bus(2, 80, reserve_mw=30)], [unit("G", 1, 100)], **lossy
    )
    assert shed_mw(case, losses=True) == pytest.approx([0, 10 + 5])


def test_the_intact_check_counts_the_reserve():
    case = make_case([bus(1, 100)], [unit("G", 1, 104)], reserve_share=0.1)
    (warning,) = check_intact(case, False, False, CHECK_WORK).warnings
    assert (
        "sheds up to 6 MW" in warning and "Load and reserve exceed capacity by up to 6" in warning
    )
    starved = replace(case, generators=replace(case.generators, p_max_mw=case.buses.load_mw / 50))
    assert "sheds up to 100 MW" in check_intact(starved, False, False, CHECK_WORK).warnings[0]


def test_added_load_brings_its_share_of_reserve():
    units = [unit(f"G{i}", 1, 30, **fails(0.1)) for i in range(4)] + [unit("firm", 1, 22)]
    case = make_case([bus(1, 100)], units, reserve_share=0.1, hours=200)
    credits = dict(gridrisk.credit(case, "firm", samples=200)["credit", "value"].rows())
    assert credits == pytest.approx({"ELCC": 20, "EFC": 22}, rel=0.01)


def test_well_being_holds_the_reserve_after_a_contingency():
    tables = [bus(1, 50)], [unit("G", 1, 52), unit("H", 1, 60)]
    for share, marginal in ((0, []), (0.1, ["H"])):
        result = gridrisk.assess(
            make_case(*tables, reserve_share=share), samples=2, well_being=True
        )
        assert result.contingencies["id"].to_list() == marginal


def test_a_drawn_load_brings_its_reserve():
    case = make_case([bus(1, 100, load_std_mw=10)], [unit("G", 1, 110)], reserve_share=0.1, hours=1)
    value, error = estimate(gridrisk.assess(case, "mcs", samples=4000), "LOLP")
    assert abs(value - 0.5) < 4 * error < 0.05
