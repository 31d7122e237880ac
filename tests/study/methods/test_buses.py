"""Bus outages, from the files to the results, on cases that can be worked by hand."""

import numpy as np
import polars as pl
import pytest

import gridrisk
from gridrisk.case.numbering import Numbering
from gridrisk.case.summary import describe
from gridrisk.report.events import event_story
from gridrisk.study.analysis.replay import Replay
from oracle import SHORT_MW, exact_indices, visits
from random_limits import with_limits
from random_reserve import with_failing_buses, with_reserve
from reserve_oracle import ReserveProblem
from spans import parts_of
from systems import (
    assert_agrees,
    bus,
    estimate,
    fails,
    group,
    line,
    link,
    make_case,
    random_case,
    store,
    unit,
    window,
)


def chain(middle=None, **more):
    """100 MW at 1 and 15 MW at 2 serve 10 MW at 2 and 30 MW at 3, which has 5 MW of its own."""
    return make_case(
        [bus(1), bus(2, 10, **middle or {}), bus(3, 30)],
        [unit(1, 1, 100), unit(2, 2, 15), unit(3, 3, 5)],
        [line("A", 1, 2), line("B", 2, 3)],
        hours=100,
        **more,
    )


@pytest.mark.parametrize(
    ("out", "settings", "shed_mw"),
    [
        (["bus:2"], {}, [0, 10, 25]),
        (["bus:3"], {}, [0, 0, 30]),
        (["bus:1"], {}, [0, 5, 15]),
        (["bus:2"], {"network": "copper"}, [0, 10, 0]),
        (["bus:2", "1"], {"network": "copper"}, [0, 10, 25]),
        (["bus:1", "bus:2", "bus:3"], {"network": "copper"}, [0, 10, 30]),
        (["bus:2"], {"islands": "ignore"}, [0, 10, 0]),
    ],
)
def test_a_bus_takes_all_that_is_connected_and_its_load_is_shed(out, settings, shed_mw):
    found = gridrisk.curtailment(chain(), out, **settings)
    assert list(found.by_bus.values()) == pytest.approx(shed_mw)


def test_a_bus_that_splits_nothing_else_leaves_the_ratings_in_force():
    buses, lines = [bus(1), bus(2, 50), bus(3, 7)], [line("A", 1, 2, 40), line("B", 1, 3)]
    case = make_case(buses, [unit("G", 1, 100)], lines)
    assert gridrisk.curtailment(case, ["bus:3"], islands="ignore").total_mw == pytest.approx(17)


@pytest.mark.parametrize("network", ["dc", "copper"])
def test_links_and_stores_go_with_their_bus(network):
    case = make_case(
        [bus(1), bus(2, 10), bus(3, 30)],
        [unit("G", 3, 8)],
        links=[link("K", 1, 2, 50), link("L", 2, 3, 50)],
        storage=[store("S", 2, 100, 1e4), store("T", 3, 4, 1e4)],
        maintenance=[window("bus:2", 10, 5)],
        hours=100,
    )
    result = gridrisk.assess(case, samples=2, state_log=True, network=network)
    assert estimate(result, "EENS")[0] == pytest.approx(5 * (10 + 30 - 8 - 4))
    assert result.states["buses_out"].to_list() == [["2"]] * 2
    story = "\n".join(
        event_story(
            replay := Replay(result, case), replay.worst_events(result.samples.lazy(), 1)[0]
        )
    )
    assert "Out: bus 2 (with all that is connected to it)" in story
    assert "Stores giving: T (4.0 MW)" in story and "idle" not in story


def test_only_buses_that_can_be_out_are_components():
    plain = chain(storage=[store("S", 1, 1, 1)], maintenance=[window("S", 0, 1)])
    assert not plain.bus_outages.id and plain.maintenance.component.tolist() == [5]
    assert "buses_out" not in gridrisk.assess(chain(), samples=2, state_log=True).states.columns
    case = chain(
        fails(0.1),
        storage=[store("S", 1, 1, 1)],
        groups=[group("flood", "bus:3", "2", "S", **fails(0.1))],
    )
    assert case.bus_outages.id == ("2", "3") and case.groups.member.tolist() == [1, 6, 7]
    assert ("Can fail", "1 of the buses") in [
        (k, v.split(", ")[2]) for k, v in describe(case)[-2:-1]
    ]


def test_defaults_reach_the_buses_that_say_nothing():
    defaults = {"buses": {"failure_rate_per_yr": 8.76, "mttr_h": 250}}
    case = chain({"unavailability": 0}, outage_defaults=defaults)
    assert case.bus_outages.id == ("1", "3")
    assert case.bus_outages.unavailability == pytest.approx([0.2, 0.2])


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"maintenance": [window("bus:9", 0, 1)]}, '"bus:9" is not a .*bus'),
        ({"middle": {"mttr_h": 5}}, r'buses.csv, row 2 \(2\): mttr_h "5" needs one of'),
    ],
)
def test_bad_input_is_named(more, words):
    with pytest.raises(gridrisk.CaseError, match=words):
        chain(**more)


def test_a_bus_needs_its_prefix():
    tables = [bus("north", 5)], [unit("G", "north", 9)]
    with pytest.raises(gridrisk.CaseError, match='Did you mean "bus:north"'):
        make_case(*tables, maintenance=[window("north", 0, 1)])
    with pytest.raises(gridrisk.SettingsError, match='write "bus:north"'):
        gridrisk.curtailment(make_case(*tables), ["north"])
    with pytest.raises(gridrisk.SettingsError, match='"bus:2" is a bus'):
        gridrisk.credit(chain(fails(0.1)), "bus:2")
    with pytest.raises(gridrisk.SettingsError, match=r"buses\.csv: no mttr_h for 2"):
        gridrisk.assess(chain({"unavailability": 0.1}), network="copper")


def test_a_failure_profile_moves_the_outages_of_a_bus():
    case = make_case(
        [bus(1, 10, failure_profile="storm", **fails(0.01, 0.01))],
        [unit("G", 1, 20)],
        profiles={"storm": [0, 0, 4, 0]},
    )
    start_h = gridrisk.assess(case, samples=50, state_log=True).states.filter(step=2)["start_h"]
    assert len(start_h) > 100
    assert gridrisk.assess(case, samples=50, state_log=True).states.filter(step=1).is_empty()


def test_importance_counts_a_bus_and_gives_it_no_price_while_it_is_out():
    result = gridrisk.assess(chain(fails(0.2, 5)), samples=300)
    eens, rows = estimate(result, "EENS")[0], result.importance
    assert_agrees(result, "EENS", 0.2 * 100 * 35, resolves=0.2)
    of_outages = rows.filter(pl.col("measure") != "per_mw")
    assert of_outages["kind", "id"].rows() == [("bus", "2")] * 2
    assert of_outages["value"].to_list() == pytest.approx([eens] * 2)
    assert rows.filter(measure="per_mw")["id", "value"].rows() == [("3", pytest.approx(eens / 35))]


def test_the_survey_allows_for_a_bus_that_never_failed_in_the_run():
    units = [unit("G", 1, 20), unit("H", 1, 20, **fails(0.1))]
    rare = make_case([bus(1, 21, **fails(1e-3, 5000))], units, hours=8760)
    for network in ("dc", "copper"):
        result = gridrisk.assess(rare, samples=20, state_log=True, network=network)
        assert result.states["buses_out"].list.len().sum() == 0
        assert "bus:1" in " ".join(result.run["notes"] + result.run["warnings"])


def test_buses_are_contingencies_only_where_they_are_named():
    lines = [line("A", 1, 2), line("B", 1, 2), line("C", 1, 3)]
    tables = [bus(1), bus(2, 10, **fails(0.1)), bus(3)], [unit(1, 1, 20), unit(2, 1, 20)], lines
    case, settings = (
        make_case(*tables, hours=50),
        {"well_being": True, "state_log": True, "samples": 20},
    )
    assert gridrisk.assess(case, **settings).contingencies.is_empty()
    result = gridrisk.assess(case, contingencies=["bus:1", "bus:3", "1"], **settings)
    assert result.contingencies["kind", "id"].rows() == [("bus", "1")]
    assert estimate(result, "P_M")[0] == pytest.approx(1 - estimate(result, "LOLP")[0])
    assert result.states.filter(status="marginal")["contingencies"][0].to_list() == ["bus:1"]


@pytest.fixture(scope="module", params=["dc", "copper"])
def mixed(request):
    """A case with reserve and two buses that fail, a network, and its exact indices."""
    load = {"load_profile": "p"}
    case = make_case(
        [bus("A"), bus("B", 40, **load, **fails(0.05, 5)), bus("C", 50, **load, **fails(0.02))],
        [unit("G", "A", 90, **fails(0.1, 6)), unit("H", "B", 45, **fails(0.15, 9))],
        [
            line("AB", "A", "B", 60, **fails(0.1)),
            line("AC", "A", "C", 45),
            line("BC", "B", "C", 30),
        ],
        {"p": [0.9, 0.5, 1.0]},
        step_h=8,
        reserve_share=0.05,
    )

    def shed_mw(out, step):
        return ReserveProblem(case, out, step, request.param == "copper").cheapest_shedding().sum()

    return case, request.param, exact_indices(case, shed_mw)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("smcs", {"samples": 20_000}),
        ("smcs-cv", {"samples": 20_000}),
        ("mcs", {"samples": 60_000}),
        ("ce-mcs", {"samples": 60_000}),
        ("ce-smcs", {"samples": 4000}),
        ("enum", {"order": 5}),
        ("iise", {"order": 5}),
    ],
)
def test_every_method_finds_the_exact_indices(mixed, method, settings):
    case, network, exact = mixed
    result = gridrisk.assess(case, method, network=network, **settings)
    for index in ("LOLP", "EENS"):
        if "order" in settings:
            assert estimate(result, index)[0] == pytest.approx(exact[index])
        else:
            assert_agrees(result, index, exact[index], resolves=0.1)


def test_the_gaussian_model_refuses_bus_outages():
    case = make_case([bus(1, 10, load_std_mw=1, **fails(0.1))], [unit("G", 1, 12)])
    with pytest.raises(gridrisk.SettingsError, match="cannot carry the bus outages"):
        gridrisk.assess(case, "mcs")


@pytest.mark.parametrize("seed", range(8))
def test_well_being_finds_the_causes_that_an_lp_does(seed):
    case = with_limits(random_case(seed, 4, n_steps=3, strain=0.3), seed)
    case = with_failing_buses(with_reserve(case, seed), seed)
    names = Numbering(case).names
    parts = parts_of(case, well_being=True, contingencies=names)
    segments = parts.sampler.draw(0, 1)
    found = parts.evaluator.evaluate(segments)
    spans = zip(found.segment, found.step, strict=True)
    causes = dict(zip(spans, np.split(found.cause, found.cause_ptr[1:-1]), strict=False))

    def sheds(out, step):
        shed_mw = ReserveProblem(case, out, step).cheapest_shedding()
        return shed_mw is None or shed_mw.sum() > SHORT_MW

    tried = np.flatnonzero(Numbering(case).column("in_service"))
    for span, out in visits(segments):
        if sheds(out, span[1]):
            assert span in causes
        else:
            assert list(causes.get(span, ())) == [c for c in tried if sheds(out | {c}, span[1])]


def test_a_bus_that_is_only_a_contingency_is_logged_as_a_cause_and_never_as_out():
    tables = [bus(1), bus(2, 10)], [unit("G", 1, 20)], [line("A", 1, 2)]
    settings = {"well_being": True, "state_log": True, "samples": 2, "contingencies": ["bus:1"]}
    states = gridrisk.assess(make_case(*tables, hours=5), **settings).states
    assert (
        states["status", "buses_out", "contingencies"].rows() == [("marginal", [], ["bus:1"])] * 2
    )
