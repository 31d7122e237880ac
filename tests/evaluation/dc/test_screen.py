"""The screen against programs that know nothing of it, on zones, meshes with pockets, and both."""

from dataclasses import replace

import numpy as np
import pytest

from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.evaluation.dc.screen.redispatch import lines_hold
from gridrisk.evaluation.dc.screen.screen import enter_state, is_in_deficit
from gridrisk.evaluation.walk import next_segment
from gridrisk.states import DERATED, UP, SettledBy, Status
from oracle import SHORT_MW, Problem, visits
from random_studies import KINDS, random_study
from spans import assert_same, by_span, draw
from systems import bus, fails, line, link, make_case, unit

RULES = ("proportional", "quadratic", "own_first")


def evaluator_of(case, shortcut="auto", shedding="proportional", **model):
    model = {"copper": False, "islands": "count"} | model
    return dc_evaluator(case, shortcut=shortcut, shedding=shedding, **model)


def two_state(case):
    """As the oracle takes it: no unit is derated, and the forecast has no error."""
    never = np.zeros(len(case.generators.id))
    generators = replace(case.generators, derated_probability=never)
    return replace(case, generators=generators, load_uncertainty=0.0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(24))
def test_the_screen_equals_one_lp_for_each_state(seed, kind):
    case = random_study(seed, kind, most_buses=14 if seed % 4 else 40, strain=[1, 0.7][seed % 2])
    model = {"copper": seed % 13 == 0, "islands": "ignore" if seed % 7 == 0 else "count"}
    segments = draw(case, years=2)
    found, expected = (
        by_span(case, evaluator_of(case, shortcut, RULES[seed % 3], **model).evaluate(segments))
        for shortcut in ("auto", "none")
    )
    assert_same(found, expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(30, 42))
def test_no_feasible_shedding_is_better_than_the_screens(seed, kind):
    case, rule = two_state(random_study(seed, kind, most_buses=10, n_steps=12)), RULES[seed % 3]
    segments = draw(case, years=1)
    found = by_span(case, evaluator_of(case, shedding=rule).evaluate(segments))
    for span, out in list(visits(segments))[::3]:
        problem = Problem(case, out, span[1])
        if span not in found:
            assert problem.cheapest_shedding().sum() <= SHORT_MW
        elif found[span][0] == Status.SHORT:
            problem.check_optimal(found[span][1], rule)


@pytest.mark.parametrize("kind", ["zonal", "meshed"])
def test_the_screen_settles_most_states_and_most_shortfalls(kind):
    avoided = visited = screened = short = 0
    for seed in range(12):
        case = random_study(seed, kind, strain=0.7)
        evaluator = evaluator_of(case)
        how = evaluator.evaluate(draw(case, years=5)).settled_by
        counters = evaluator.take_counters()
        avoided, visited = avoided + counters["avoided"], visited + counters["visited"]
        screened += np.isin(how, [SettledBy.MAX_FLOW, SettledBy.POWER_FLOW]).sum()
        short += len(how)
    assert avoided > 0.9 * visited and screened > short / 2 > 0


def physical_flows_mw(case, state, injection_mw):
    """By least squares on the closed lines' own susceptance matrix, which must leave nothing."""
    lines, n_units = case.branches, len(case.generators.id)
    closed = lines.in_service & (state[n_units : n_units + len(lines.id)] == UP)
    ends = np.eye(len(injection_mw))[lines.from_bus] - np.eye(len(injection_mw))[lines.to_bus]
    susceptance = closed / (lines.x_pu * lines.tap)
    shift_mw = -susceptance * np.radians(lines.shift_deg) * case.base_mva
    matrix = ends.T @ (susceptance[:, None] * ends)
    angle = np.linalg.lstsq(matrix, injection_mw - ends.T @ shift_mw, rcond=1e-12)[0]
    flow_mw = susceptance * (ends @ angle) + shift_mw
    np.testing.assert_allclose(ends.T @ flow_mw, injection_mw, rtol=0, atol=1e-6)
    return flow_mw


def screens_injections_mw(case, screen, state, step):
    flows, units, buses, links = screen.redispatch.flows, case.generators, case.buses, case.links
    n_buses, level = len(buses.id), np.append(case.profiles[step % len(case.profiles)], 1.0)
    own = state[: len(units.id)]
    up_mw = np.select([own == UP, own == DERATED], [units.p_max_mw, units.p_max_mw - 10])
    capacity_mw = np.bincount(units.bus, up_mw * level[units.profile], n_buses)
    load_mw = buses.load_mw * level[buses.load_profile]
    share = flows.share[screen.balance.nodes.node_of_bus]
    share = np.where(flows.redispatched.position >= 0, flows.own_share, share)
    link_mw = screen.balance.transport.flow_mw[::2]
    assert np.all((share >= -1e-7) & (share <= 1 + 1e-7))
    assert np.all(
        (link_mw <= links.rating_mw + 1e-7) & (-link_mw <= links.reverse_rating_mw + 1e-7)
    )
    imports_mw = np.bincount(links.to_bus, link_mw, n_buses)
    imports_mw = imports_mw - np.bincount(links.from_bus, link_mw, n_buses)
    output_mw = share * (capacity_mw + np.maximum(-load_mw, 0))
    return output_mw + imports_mw - screen.balance.load_factor * np.maximum(load_mw, 0)


def test_a_state_that_passes_has_a_dispatch_that_overloads_no_line():
    """The lines that are not watched included, of which there must be many."""
    passed = redispatched = with_pockets = unwatched = 0
    for seed in range(16):
        case = random_study(seed, KINDS[1 + seed % 2], most_buses=80, n_steps=50, strain=0.55)
        evaluator, segments = evaluator_of(case), draw(case, years=1)
        screen, walk = evaluator.screen, evaluator.screen.system.walk
        walk.begin(segments)
        while next_segment(walk, segments):
            if not enter_state(screen, segments) or is_in_deficit(screen):
                continue
            if lines_hold(screen.redispatch):
                injection_mw = screens_injections_mw(case, screen, walk.state, walk.step)
                flow_mw = physical_flows_mw(case, walk.state, injection_mw)
                assert np.all(abs(flow_mw) <= case.branches.rating_mva + 1e-6)
                flows, islands = screen.redispatch.flows, screen.balance.nodes
                passed, redispatched = passed + 1, redispatched + (flows.redispatched.count > 0)
                with_pockets += islands.count > islands.n_intact
                unwatched += 1 - flows.watch.count / len(flow_mw)
    assert min(redispatched, with_pockets) > 30 and unwatched > passed / 4


@pytest.mark.parametrize("n_buses", [3, 20, 150, 300])
def test_a_pocket_of_any_size_sheds_alone(n_buses):
    """The larger ones are beyond the first searches, and the largest beyond the screen."""
    spur = [f"p{i}" for i in range(n_buses)]
    buses = [bus("A", 10, load_profile="a"), *(bus(name) for name in "BCD")]
    buses += [bus(name, 1, load_profile="b") for name in spur]
    lines = [line(f"A{name}", "A", name) for name in "BCD"]
    lines += [line("feeder", "B", "p0", **fails(0.5, 3))]
    lines += [line(f"L{i}", spur[i - 1], spur[i]) for i in range(1, n_buses)]
    units = [unit("G", "A", 1000), unit("local", spur[-1], n_buses / 4)]
    case = make_case(buses, units, lines, {"a": [1, 0.5] * 6, "b": [1, 0.5, 0.2] * 4})
    evaluator, segments = evaluator_of(case), draw(case, years=2)
    found = by_span(case, evaluator.evaluate(segments))
    shares = {span: [0.75, 0.25, 0][span[1] % 3] * bool(out) for span, out in visits(segments)}
    expected = {
        span: (Status.SHORT, [0] * 4 + [share] * n_buses) for span, share in shares.items() if share
    }
    assert len(expected) > 4
    assert_same(found, expected)


def test_one_more_mw_is_priced_in_the_short_set_and_on_the_links_into_it():
    follows = {"load_profile": "a"}
    buses = [bus("rich"), bus("middle", 50, **follows), bus("far", 40, load_profile="b")]
    links = [link("in", "rich", "middle", 30), link("on", "middle", "far", 100)]
    case = make_case(buses, [unit("G", "rich", 500)], [], {"a": [1], "b": [1]}, links)
    outcomes = evaluator_of(case).evaluate(draw(case, years=1))
    first = outcomes.prices.span == 0
    assert outcomes.settled_by[0] == SettledBy.MAX_FLOW
    assert outcomes.shed_mw[:2] == pytest.approx([60 * 5 / 9, 60 * 4 / 9])
    # Sites are the buses, and then the components: G, in, on.
    assert sorted(outcomes.prices.site[first]) == [1, 2, 4]
    assert outcomes.prices.saved[first].tolist() == [1, 1, 1]


@pytest.mark.parametrize("kind", KINDS)
def test_a_year_does_not_depend_on_those_before_it(kind):
    case = random_study(5, kind, strain=0.8)
    segments = draw(case, years=4)
    together = by_span(case, evaluator_of(case).evaluate(segments))
    used, opening = evaluator_of(case), int(np.argmax(segments.sample == 3))
    used.evaluate(draw(case, years=2, seed=9))
    alone = by_span(case, used.evaluate(draw(case, years=4, first=3)))
    assert alone
    assert_same(
        {(segment + opening, step): shed for (segment, step), shed in alone.items()},
        {span: shed for span, shed in together.items() if span[0] >= opening},
    )
