"""The rule own_first, on states that can be worked out by hand, and in every kind of method."""

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import gridrisk
from gridrisk.errors import InputError
from gridrisk.evaluation.dc.evaluator import dc_evaluator
from oracle import Problem, exact_indices
from random_studies import KINDS, random_study
from spans import assert_same, by_span, draw
from systems import assert_agrees, bus, line, link, make_case, meshed_case, store, unit

JOINED = ["copper", "lines", "links"]


def shed(buses, units, joined, **more):
    """All buses hang on the first, without limits."""
    hub, others = buses[0]["id"], [row["id"] for row in buses[1:]]
    lines = [line(f"L{id_}", hub, id_) for id_ in others] * (joined != "links")
    links = [link(f"K{id_}", hub, id_, "inf") for id_ in others] * (joined == "links")
    case = make_case(buses, units, lines, None, links, **more)
    network = "copper" if joined == "copper" else "dc"
    return gridrisk.curtailment(case, shedding="own_first", network=network).by_bus


@pytest.mark.parametrize("joined", JOINED)
def test_areas_share_what_others_spare_by_their_deficits(joined):
    buses = [bus("N", 100, area="n"), bus("S1", 90, area="s"), bus("S2", 30, area="s")]
    buses.append(bus("W", 50))
    units = [unit("n", "N", 130), unit("s", "S2", 60), unit("w", "W", 20)]
    # The deficits are 60 and 30 MW, and the north spares 30.
    assert shed(buses, units, joined) == pytest.approx({"N": 0, "S1": 30, "S2": 10, "W": 20})


@pytest.mark.parametrize("joined", JOINED)
def test_cost_comes_before_area(joined):
    buses = [bus("N", 10, area="n"), bus("S", 100, area="s", shed_cost=5)]
    units = [unit("n", "N", 20), unit("s", "S", 60)]
    assert shed(buses, units, joined) == pytest.approx({"N": 10, "S": 20})


@pytest.mark.parametrize("joined", JOINED)
def test_negative_loads_and_stores_lessen_a_deficit(joined):
    buses = [bus("A", 100, area="a"), bus("rooftops", -20, area="a"), bus("B", 100, area="b")]
    buses.append(bus("C"))
    stores = [store("S", "B", 60, 600)]
    # The deficits are 80 and 40 MW, and C spares 30.
    found = shed(buses, [unit("c", "C", 30)], joined, storage=stores)
    assert found == pytest.approx({"A": 60, "rooftops": 0, "B": 30, "C": 0})


def test_what_a_pocket_sheds_counts_towards_its_areas_share():
    buses = [bus("A", 60, area="a"), bus("pocket", 20, area="a"), bus("B", 80, area="b"), bus("C")]
    lines = [line("AC", "A", "C"), line("BC", "B", "C"), line("spur", "A", "pocket")]
    case = make_case(buses, [unit("c", "C", 60)], lines)
    found = gridrisk.curtailment(case, ["spur"], shedding="own_first").by_bus
    assert found == pytest.approx({"A": 30, "pocket": 20, "B": 50, "C": 0})


def test_two_islands_that_share_areas_decide_together():
    buses = [bus("A1", 10, area="a"), bus("B1", 90, area="b")]
    buses += [bus("A2", 90, area="a"), bus("B2", 30, area="b"), bus("G1"), bus("G2")]
    lines = [line(id_, id_, f"G{id_[1]}") for id_ in ("A1", "B1", "A2", "B2")]
    case = make_case(buses, [unit("g1", "G1", 20), unit("g2", "G2", 90)], lines)
    found = gridrisk.curtailment(case, shedding="own_first").by_bus
    Problem(case, [], 0).check_optimal(np.array([*found.values()]), "own_first")
    assert found["A1"] + found["A2"] == pytest.approx(40)  # all that it can, of its share of 50


def test_the_oracle_refuses_the_proportional_split():
    problem = Problem(meshed_case(), [0, 1], 3)  # the north has 45 MW for its 40
    problem.check_optimal(np.array([0, 0, 70, 30]) * 0.95, "own_first")
    for wrong in (np.array([0, 40, 70, 30]) * 95 / 140, np.array([0, 0, 66, 29])):
        with pytest.raises(AssertionError):
            problem.check_optimal(wrong, "own_first")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_highs_alone_sheds_as_the_kernels_do(seed, kind):
    case = random_study(seed, kind, most_buses=8, n_steps=8)
    model = {"copper": False, "shortcut": "auto", "shedding": "own_first", "islands": "count"}
    compiled, crippled, segments = *(dc_evaluator(case, **model) for _ in range(2)), draw(case, 1)
    crippled.screen.system.network.factors.singular, crippled.screen.usable = True, False
    assert_same(*(by_span(case, one.evaluate(segments)) for one in (crippled, compiled)))


@pytest.mark.parametrize("method", ["smcs-lp", "smcs-tau", "smcs-rho", "smcs-rho-hat"])
def test_all_sequential_methods_give_the_same_indices(method):
    default, other = (
        gridrisk.assess(meshed_case(), name, samples=100, shedding="own_first").indices
        for name in ("smcs", method)
    )
    assert_frame_equal(other, default, rel_tol=1e-6, abs_tol=1e-9)


@pytest.fixture(scope="module")
def north_eens():
    case = meshed_case()
    ids = case.generators.id + case.branches.id

    def shed_of(out, step):
        rule = {"step": step, "shedding": "own_first"}
        return gridrisk.curtailment(case, [ids[c] for c in out], **rule).by_bus["B"]

    return exact_indices(case, shed_of)["EENS"]


@pytest.mark.parametrize("method", ["smcs", "mcs", "ce-mcs"])
def test_an_areas_index_against_enumeration(method, north_eens):
    settings = {"samples": 150_000, "presamples": 2000, "frequency": False}
    result = gridrisk.assess(meshed_case(), method, shedding="own_first", **settings)
    assert_agrees(result, "EENS", north_eens, resolves=0.2, element="north", scope="area")


def test_a_case_with_areas_says_which_other_rule_it_used():
    def notes(case, **settings):
        return " ".join(gridrisk.assess(case, samples=2, **settings).run["notes"])

    assert "rule proportional" in notes(meshed_case()) and "own_first" in notes(meshed_case())
    assert "rule quadratic" in notes(meshed_case(), shedding="quadratic")
    assert "rule" not in notes(meshed_case(), shedding="own_first") + notes("rbts")


def test_ac_refuses_it_by_name():
    with pytest.raises(InputError, match="shedding: own_first needs network: dc"):
        gridrisk.assess("rts79", "ac-smcs", samples=1, shedding="own_first")


def test_areas_of_several_zones_need_no_optimisation_where_links_have_room():
    """One bus has no load, as where a PRAS interface limits several lines."""
    buses = [bus("A1", 60, area="a"), bus("A2", 20, area="a"), bus("B", 40, area="b")]
    buses += [bus("junction", area="b"), bus("C")]
    links = [link(f"K{row['id']}", "C", row["id"], 100) for row in buses[:-1]]
    case = make_case(buses, [unit("c", "C", 60)], [], None, links)
    result = gridrisk.assess(case, samples=2, shedding="own_first")
    assert result.indices.filter(scope="bus", index="EPNS")["value"].to_list() == pytest.approx(
        [30, 10, 20, 0, 0]
    )
    assert result.counters["avoided"] == result.counters["visited"]
