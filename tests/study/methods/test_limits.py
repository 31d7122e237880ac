"""Interfaces, rating profiles and emergency ratings in whole runs, worked by hand."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import gridrisk
from gridrisk.report.events import event_story
from gridrisk.study.analysis.replay import Replay
from gridrisk.study.analysis.variants import with_firm_capacity, with_more_load
from gridrisk.study.engine.intact import RUN_WORK, check_intact
from gridrisk.study.engine.survey import survey
from gridrisk.study.spec.study_file import single_run
from oracle import exact_indices
from random_limits import with_limits, with_regions
from random_studies import KINDS, random_study
from systems import (
    assert_agrees,
    bus,
    estimate,
    fails,
    interface,
    line,
    link,
    make_case,
    meshed_case,
    store,
    unit,
    window,
)

TOWN, PLANT = [bus("A"), bus("B", 100)], [unit("G", "A", 500)]
WIND = {"wind": [1.0, 0.5, 0.0, 1.25]}
DC_METHODS = ["smcs", "smcs-lp", "smcs-tau", "smcs-rho", "smcs-rho-hat"]


def shed_by_step(case, outages=()):
    steps = range(case.n_steps)
    return [gridrisk.curtailment(case, outages, step=step).total_mw for step in steps]


def per_mw(result, kind, id):
    return result.importance.filter(measure="per_mw", kind=kind, id=id)["value"].sum()


def corridor(members="L1;-L2", rating_mw=60, **more):
    """Two thirds of what the lines carry flows on L1. L2 is drawn the other way."""
    lines = [line("L1", "A", "B", x_pu=0.1), line("L2", "B", "A", x_pu=0.2)]
    sums = [interface("N", members, rating_mw, **more)]
    return make_case(TOWN, PLANT, lines, WIND, [link("K", "A", "B", 10)], interfaces=sums, hours=4)


@pytest.mark.parametrize(
    ("members", "outages", "shed_mw"),
    [
        ("L1;-L2", [], 30),
        ("L1;-L2", ["L1"], 30),
        ("L1;-L2;K", [], 40),
        ("L1;-L2;0.4*K", [], 34),
        ("L1;-L2;-K", [], 20),
        ("L1;-L2;-K", ["K"], 40),
        ("1.5*L1", [], 30),
        ("1.5*L1", ["L2"], 50),
        ("1.5*L1", ["L1"], 0),
        ("12*K;L1;L2", ["L1", "L2"], 95),
    ],
)
def test_an_interface_limits_its_sum(members, outages, shed_mw):
    case = corridor(members)
    assert gridrisk.curtailment(case, outages).total_mw == pytest.approx(shed_mw)
    assert gridrisk.curtailment(case, outages, network="copper").total_mw == 0


def test_each_way_of_an_interface_has_its_rating_and_its_profile():
    assert shed_by_step(corridor(rating_profile="wind")) == pytest.approx([30, 60, 90, 15])
    back = {"members": "-L1;L2", "rating_mw": 0, "reverse_rating_mw": 40}
    assert shed_by_step(corridor(**back, reverse_rating_profile="wind")) == pytest.approx(
        [50, 70, 90, 40]
    )


@pytest.mark.parametrize("method", DC_METHODS)
@pytest.mark.parametrize(
    "tables",
    [
        {"branches": [line("L", "A", "B", 80, rating_profile="wind")]},
        {"links": [link("K", "A", "B", 80, rating_profile="wind")]},
        {"links": [link("K", "B", "A", 1, reverse_rating_mw=80, reverse_rating_profile="wind")]},
        {
            "links": [link("K", "A", "B", 70), link("M", "B", "A", 70)],
            "interfaces": [interface("N", "K;-M", 80, rating_profile="wind")],
        },
    ],
    ids=["branch", "link", "link back", "interface"],
)
def test_a_profile_multiplies_a_rating(tables, method):
    case = make_case(TOWN, PLANT, profiles=WIND, **tables)
    assert estimate(gridrisk.assess(case, method, samples=2), "EENS")[0] == pytest.approx(180)


def test_the_forecasts_error_moves_no_rating_that_shares_the_loads_profile():
    buses, lines = [bus("A"), bus("B", 100, load_profile="wind")], [line("L", "A", "B", 100)]
    lines[0]["rating_profile"] = "wind"
    case = make_case(buses, PLANT, lines, WIND, load_uncertainty=0.1)
    expected_mwh = 275 * (0.1 * 0.242 + 0.2 * 0.061 + 0.3 * 0.006)
    assert_agrees(gridrisk.assess(case, samples=20_000), "EENS", expected_mwh, resolves=0.06)


def twin_lines(profiles=None, **more):
    """80 MW get through with both lines, 70 with one, and 140 while the spare link is out."""
    rated = {
        "rating_mva": 40,
        "emergency_rating_mva": 70,
        "rating_profile": "wind" * bool(profiles),
    }
    lines = [line("L1", "A", "B") | rated | more.pop("outage", {}), line("L2", "A", "B") | rated]
    links = [link("K", "A", "B", 0, **more.pop("link_outage", {}))]
    units = [*PLANT, unit("idle", "A", 1)]
    return make_case(TOWN, units, lines, profiles, links, **more)


def test_any_forced_outage_in_the_network_brings_in_the_emergency_ratings():
    case = twin_lines(WIND)
    assert shed_by_step(case) == shed_by_step(case, ["idle"]) == pytest.approx([20, 60, 100, 0])
    assert shed_by_step(case, ["L1"]) == pytest.approx([30, 65, 100, 12.5])
    assert shed_by_step(case, ["K"]) == pytest.approx([0, 30, 100, 0])
    assert shed_by_step(twin_lines(WIND, rating_scale=0.5), ["L1"])[0] == pytest.approx(65)


@pytest.mark.parametrize("method", DC_METHODS)
def test_maintenance_alone_starts_no_emergency(method):
    case = twin_lines(maintenance=[window("L1", 2, 3)], hours=10)
    result = gridrisk.assess(case, method, samples=1, state_log=True)
    assert estimate(result, "EENS")[0] == pytest.approx(7 * 20 + 3 * 60)
    assert not result.states["emergency"].any()


def test_an_outage_that_lessens_the_shedding_has_a_negative_importance():
    case = twin_lines(link_outage=fails(0.25, 2), outage=fails(0.1, 2), hours=100)
    result = gridrisk.assess(case, samples=2000, state_log=True)
    assert_agrees(result, "EENS", 100 * (0.9 * 0.75 * 20 + 0.1 * 30))
    saved = result.importance.filter(measure="if_perfect", id="K")
    assert abs(saved["value"].item() + 100 * 0.9 * 0.25 * 20) < 4 * saved["std_error"].item() < 100
    states = result.states
    assert states["emergency"].to_list() == (states["branches_out"].list.len() > 0).to_list()
    assert any("Emergency ratings apply" in note for note in result.run["notes"])


def test_the_survey_takes_maintenance_as_planned():
    """With L1 in maintenance the town has 40 MW by L2, and 70 of its own until that unit fails."""
    units = [*PLANT, unit("own", "B", 70, **fails(1e-4))]
    case = make_case(
        TOWN,
        units,
        [line(id, "A", "B", 40, emergency_rating_mva=70) for id in ("L1", "L2")],
        maintenance=[window("L1", 0, 876)],
    )
    run = single_run(case, "smcs", {})
    found = survey(run.case, run.method, run.settings, None, 1000).cut_sets("unserved_mwh", 1000)
    mean = {one.name: one.mean for one in found}["own + L1 in maintenance"]
    assert mean == pytest.approx(876 * 1e-4 * 60, rel=0.02)


def limited_mesh():
    """Two ratings follow the load's own profile, and the south's import is limited."""
    case = meshed_case()
    rating_mva = case.branches.rating_mva
    branches = replace(
        case.branches,
        emergency_rating_mva=1.3 * rating_mva,
        rating_profile=np.array([0, -1, 0, -1, -1]),
    )
    sums = corridor().interfaces
    into_south = replace(
        sums,
        member_ptr=np.array([0, 3]),
        member=len(case.generators) + np.array([1, 2, 4]),
        factor=np.ones(3),
        rating_mw=np.array([97.0]),
    )
    return replace(case, branches=branches, interfaces=into_south)


@cache
def mesh_truth():
    return exact_indices(limited_mesh())


@pytest.mark.parametrize("method", ["enum", "iise", "mcs", "smcs", "ce-mcs", "wb-mcs"])
def test_every_kind_of_method_meets_the_exact_indices(method):
    is_exact = method in ("enum", "iise")
    settings = {"order": 7, "generator_order": 7} if is_exact else {"cov": 0.01}
    result = gridrisk.assess(limited_mesh(), method, **settings)
    for index in ("LOLP", "EENS"):
        if is_exact:
            assert estimate(result, index)[0] == pytest.approx(mesh_truth()[index])
        else:
            assert_agrees(result, index, mesh_truth()[index])


def test_load_levels_tell_steps_apart_by_their_ratings():
    levels = {"wind": np.tile([1, 0.99, 0.5, 0.49], 6)}
    case = make_case(TOWN, PLANT, [line("L", "A", "B", 120, rating_profile="wind")], levels)
    result = gridrisk.assess(case, "enum", load_levels=2)
    assert estimate(result, "EENS")[0] == pytest.approx(6 * (40 + 41.2))


@pytest.mark.parametrize("kind", [*KINDS, "regions"])
@pytest.mark.parametrize("seed", range(5))
def test_the_price_of_an_interface_lies_between_finite_differences(seed, kind):
    case = random_study(seed, "meshed" if kind == "regions" else kind, most_buses=8, n_steps=12)
    case = replace(case, buses=replace(case.buses, shed_cost=np.ones(len(case.buses))))
    case = with_limits(case, seed, ["interfaces", "emergency"], most_interfaces=2)
    sums = (with_regions(case, seed, profiles=False) if kind == "regions" else case).interfaces
    sums = replace(sums, reverse_rating_mw=sums.reverse_rating_mw + 5.1)
    result = gridrisk.assess(replace(case, interfaces=sums), DC_METHODS[seed % 2 * 2], samples=2)
    for row, id in enumerate(sums.id):
        slopes = []
        for by in (1e-3, -1e-3):
            more_mw = by * (np.arange(len(sums)) == row)
            moved = {n: getattr(sums, n) + more_mw for n in ("rating_mw", "reverse_rating_mw")}
            other = gridrisk.assess(replace(case, interfaces=replace(sums, **moved)), samples=2)
            slopes.append((estimate(result, "EENS")[0] - estimate(other, "EENS")[0]) / by)
        assert slopes[0] - 1e-3 <= per_mw(result, "interface", id) <= slopes[1] + 1e-3


def import_limit(**more):
    """B may import 60 MW net. What C needs passes through it, and does not count."""
    buses = [bus("A"), bus("B", 100), bus("C", 30), bus("D")]
    links = [link("AB", "A", "B", 200), link("BC", "B", "C", 50), link("DB", "D", "B", 50)]
    sums = [interface("into B", "AB;-BC;DB", 60, **more.pop("limit", {}))]
    return make_case(buses, PLANT, links=links, interfaces=sums, **{"hours": 4} | more)


def test_an_import_limit_lets_power_pass_and_has_the_price():
    result = gridrisk.assess(import_limit(), samples=1, state_log=True)
    assert [estimate(result, "EENS", bus)[0] for bus in "BC"] == pytest.approx([160, 0])
    assert (per_mw(result, "interface", "into B"), per_mw(result, "link", "AB")) == (4, 0)
    assert set(result.states["settled_by"]) == {"max_flow"}


def test_a_store_charges_only_within_the_import_limit():
    """The limit leaves it 20 MW in the first hour, of which it gives all back in the second."""
    stores = [store("S", "B", 50, 100, initial_soc=0)]
    limit = {"limit": {"rating_profile": "p"}, "profiles": {"p": [2, 1]}, "hours": 2}
    result = gridrisk.assess(import_limit(storage=stores, **limit), samples=1)
    assert estimate(result, "EENS")[0] == pytest.approx(20)


def test_no_store_charges_in_order_to_make_room_on_an_interface():
    """Charging at D would let more flow to B, but the shedding is settled first."""
    links = [link("AB", "A", "B", 200), link("AD", "A", "D", 200)]
    case = make_case(
        [*TOWN, bus("D")],
        PLANT,
        links=links,
        interfaces=[interface("N", "AB;-AD", 60)],
        storage=[store("S", "D", 50, 500, initial_soc=0)],
        hours=1,
    )
    assert estimate(gridrisk.assess(case, samples=1), "EENS")[0] == pytest.approx(40)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (import_limit, "Interfaces at their limit: into B"),
        (corridor, "Interfaces at their limit: N"),
        (lambda: twin_lines(outage=fails(0.5), hours=9), "Branches at their emergency rating: L2"),
    ],
)
def test_explain_names_the_limit(case, words):
    result = gridrisk.assess(case(), "enum")
    replay = Replay(result, case())
    (event,) = replay.worst_events(result.samples.lazy(), 1)
    assert words in "\n".join(event_story(replay, event))


def test_the_copper_plate_says_what_it_leaves_out():
    result = gridrisk.assess(corridor(rating_profile="wind"), samples=1, network="copper")
    note = "A copper plate has no limits, so the interfaces and rating profiles are not used."
    assert estimate(result, "EENS")[0] == 0 and note in result.run["notes"]


def test_variants_for_credit_keep_the_limits():
    buses = [bus("A"), bus("B", 100, load_profile="flat")]
    sums = [interface("N", "K", 80, rating_profile="wind")]
    links, profiles = [link("K", "A", "B", 500)], {"flat": [1] * 4, **WIND}
    case = make_case(buses, PLANT, [], profiles, links, interfaces=sums)
    assert shed_by_step(with_more_load(case, 5)) == pytest.approx([25, 65, 105, 5])
    assert shed_by_step(with_firm_capacity(case, 5)) == pytest.approx([15, 55, 95, 0])


def test_gaussian_presampling_refuses_ratings_that_vary():
    buses = [bus("A"), bus("B", 100, load_std_mw=10)]
    lines = [line("L", "A", "B", 100, rating_profile="p")]
    case = make_case(buses, PLANT, lines, {"p": [1, 5]})
    with pytest.raises(gridrisk.SettingsError, match=r"cannot carry the rating profiles.*Use mcs"):
        gridrisk.assess(case, "ece-is")
    assert_agrees(gridrisk.assess(case, "mcs", samples=40_000), "LOLP", 0.25)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (import_limit, "raise rating_mw of the interface into B from 60 to 100,"),
        (
            lambda: import_limit(limit={"rating_profile": "p"}, profiles={"p": [2, 0.5, 1, 1]}),
            "from 60 to 200,",
        ),
        (
            lambda: corridor("L1;-L2;K", rating_profile="wind"),
            "the profile wind of the interface N",
        ),
        (
            lambda: make_case(TOWN, PLANT, [line("L", "A", "B", 40, emergency_rating_mva=70)]),
            "rating_mva of L from 40 to 100 (and its emergency rating)",
        ),
        (
            lambda: make_case(
                TOWN,
                PLANT,
                [line("L", "A", "B"), line("S", "A", "B", shift_deg=-30)],
                interfaces=[interface("N", "S", 50)],
            ),
            "overloads the interface N by",
        ),
    ],
)
def test_the_intact_check_names_the_limit_to_raise(case, words):
    (warning,) = check_intact(case(), False, False, RUN_WORK).warnings
    assert words in warning
