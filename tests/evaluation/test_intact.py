"""What the network sheds with nothing out, against an independent LP for every step."""

from dataclasses import replace

import numpy as np
import pytest

from gridrisk.evaluation.intact.by_kernels import shed_by_kernels
from gridrisk.evaluation.intact.by_programs import shed_by_programs
from gridrisk.evaluation.intact.causes import congested, lacks, loop_flow, ratings_needed
from gridrisk.evaluation.intact.network import IntactNetwork
from gridrisk.evaluation.intact.search import find_shortfalls, with_stores
from gridrisk.years import Years
from oracle import Problem
from random_limits import with_limits
from random_reserve import with_reserve
from reserve_oracle import ReserveProblem
from systems import bus, line, make_case, random_case, store, unit

PLENTY = 1e9


def least_shed_mw(case):
    """By step, through every error of the forecast."""
    found = []
    for factor in Years.of(case).load_factor:
        buses = replace(case.buses.with_forecast_error(factor), shed_cost=np.ones(len(case.buses)))
        for row in range(len(case.profiles)):
            shed = Problem(replace(case, buses=buses), (), row).cheapest_shedding()
            found.append(np.nan if shed is None else shed @ (buses.load_mw > 0))
    return np.array(found)


def strained(seed):
    n_steps = 3 if seed % 8 == 0 else 8
    case = random_case(seed, n_steps=n_steps, strain=1 + seed % 2, one_profile=seed % 3 == 0)
    # Wide angles, so that some steps have no solution.
    branches = replace(case.branches, shift_deg=5 * case.branches.shift_deg)
    return replace(case, branches=branches, load_uncertainty=0.1 * (seed % 8 == 0))


def test_both_searches_and_their_remedies_hold_on_random_networks():
    met = {"congested": 0, "lacking": 0, "unsolved": 0}
    for seed in range(40):
        case = strained(seed)
        network, truth = IntactNetwork(case, copper=False), least_shed_mw(case)
        by_kernels, checked, _ = shed_by_kernels(network, PLENTY)
        assert checked.all()
        assert by_kernels == pytest.approx(truth, abs=1e-3, nan_ok=True), seed
        by_programs = shed_by_programs(network, PLENTY)
        assert by_programs == pytest.approx(truth, abs=1e-5, nan_ok=True), seed

        found = find_shortfalls(network, PLENTY)
        if np.isnan(truth).any():
            met["unsolved"] += 1
            shift_deg = case.branches.shift_deg.copy()
            shift_deg[loop_flow(network, int(np.isnan(truth).argmax())).shifters] = 0
            mended = replace(case, branches=replace(case.branches, shift_deg=shift_deg))
            assert not np.isnan(least_shed_mw(mended)).any(), seed
        elif len(found.step):
            islands, n_lines = lacks(network, found), len(network.lines)
            ratings = ratings_needed(network, found, np.arange(len(found.step)), PLENTY)
            met["lacking"] += bool(islands)
            met["congested"] += bool((ratings.needed_mw > ratings.given_mw).any())
            rating_mva = case.branches.rating_mva.copy()
            rating_mva[network.lines] = ratings.needed_mw[0, :n_lines]
            along, back = ratings.needed_mw[:, n_lines:]
            mended = replace(
                case,
                branches=replace(case.branches, rating_mva=rating_mva),
                links=replace(case.links, rating_mw=along, reverse_rating_mw=back),
            )
            left_mw = least_shed_mw(mended)[found.step]
            assert left_mw == pytest.approx(sum(lack.mw for lack in islands), abs=1e-4), seed
    assert min(met.values()) >= 3, met


@pytest.mark.parametrize("seed", range(16))
def test_the_searches_and_the_ratings_needed_allow_for_interfaces_and_profiles(seed):
    case = with_limits(random_case(seed, n_steps=8, one_profile=seed % 3 == 0), seed)
    case = replace(case, branches=replace(case.branches, shift_deg=0 * case.branches.shift_deg))
    network, truth = IntactNetwork(case, copper=False), least_shed_mw(case)
    assert shed_by_kernels(network, PLENTY)[0] == pytest.approx(truth, abs=1e-3)
    assert shed_by_programs(network, PLENTY) == pytest.approx(truth, abs=1e-5)
    bounded = find_shortfalls(network, most_work=1)
    assert np.all(bounded.shed_mw <= truth[bounded.step] + 1e-3)

    found = find_shortfalls(network, PLENTY)
    ratings = (
        ratings_needed(network, found, np.arange(len(found.step)), PLENTY)
        if len(found.step)
        else None
    )
    if ratings and ratings.suffice:
        table = network.ratings
        lines, links, sums = np.split(
            ratings.needed_mw, [len(table.lines), table.first_interface], 1
        )
        rating_mva = case.branches.rating_mva.copy()
        rating_mva[table.lines] = lines[0]
        mended = replace(
            case,
            branches=replace(case.branches, rating_mva=rating_mva),
            links=replace(case.links, rating_mw=links[0], reverse_rating_mw=links[1]),
            interfaces=replace(case.interfaces, rating_mw=sums[0], reverse_rating_mw=sums[1]),
        )
        assert least_shed_mw(mended) == pytest.approx(network.lack_mw(), abs=1e-4)


def test_the_ratings_needed_carry_all_the_reserve_that_an_island_can_hold():
    n_raised = 0
    for seed in range(30):
        case = with_reserve(random_case(seed, n_steps=3), seed)
        case = replace(case, branches=replace(case.branches, shift_deg=0 * case.branches.shift_deg))
        network = IntactNetwork(case, copper=False)
        found = find_shortfalls(network, PLENTY)
        if not len(found.step) or not len(rows := congested(network, found, lacks(network, found))):
            continue
        ratings, n_lines = ratings_needed(network, found, rows, PLENTY), len(network.lines)
        n_raised += (ratings.needed_mw > ratings.given_mw).any()

        def unmet_and_shed_mw(rating_mw, step, case=case, lines=network.lines, n_lines=n_lines):
            rating_mva, (along, back) = case.branches.rating_mva.copy(), rating_mw[:, n_lines:]
            rating_mva[lines] = rating_mw[0, :n_lines]
            rated = replace(
                case,
                buses=replace(case.buses, shed_cost=np.ones(len(case.buses))),
                branches=replace(case.branches, rating_mva=rating_mva),
                links=replace(case.links, rating_mw=along, reverse_rating_mw=back),
            )
            problem = ReserveProblem(rated, (), step)
            return problem.unmet_mw, problem.cheapest_shedding() @ (case.buses.load_mw > 0)

        for step in found.step:
            unlimited = unmet_and_shed_mw(ratings.needed_mw + 1e5, step)
            assert unmet_and_shed_mw(ratings.needed_mw, step) == pytest.approx(unlimited, abs=1e-4)
    assert n_raised >= 5


def test_the_cut_follows_a_rating_that_varies():
    factor = np.random.default_rng(1).uniform(0.5, 1.5, 2400).round(6)
    buses, lines = [bus("A"), bus("B", 100)], [line("L", "A", "B", 60, rating_profile="p")]
    units = [unit("G", "A", 200, profile="q")]
    case = make_case(buses, units, lines, {"p": factor, "q": 2 - factor / 2})
    found = find_shortfalls(IntactNetwork(case, copper=False), most_work=30)
    assert found.checked.sum() < 240
    assert found.shed_mw == pytest.approx(100 - 60 * factor)


def feeder(*more_lines, stores=()):
    """Two profiles, and every step unlike the others."""
    load, wind = np.random.default_rng(1).uniform(0.5, 1, (2, 2400)).round(6)
    case = make_case(
        [bus("A"), bus("B", 100, load_profile="load")],
        [unit("G", "A", 200), unit("W", "B", 10, profile="wind")],
        [line("L", "A", "B", 50), *more_lines],
        {"load": load, "wind": wind},
        storage=stores,
    )
    return IntactNetwork(case, copper=False), 100 * load - 10 * wind - 50


def test_steps_beyond_the_work_allowed_are_bounded_by_one_cut():
    network, beyond_mw = feeder()
    found = find_shortfalls(network, most_work=30)
    assert 0 < found.checked.sum() < 240
    assert found.checked[beyond_mw.argmax()]
    assert found.step.tolist() == np.flatnonzero(beyond_mw > 0.001).tolist()
    assert found.shed_mw == pytest.approx(beyond_mw[found.step])


@pytest.mark.parametrize("most_work", [1, 300])
def test_with_stores_the_bounds_never_pass_the_truth(most_work):
    network, beyond_mw = feeder(stores=[store("S", "B", 20, 60, initial_soc=0)])
    without = find_shortfalls(network, PLENTY)
    truth_mwh, energy_mwh = [], 0.0
    for mw in beyond_mw:
        given_mwh = np.clip(mw, max(-20, energy_mwh - 60), min(20, energy_mwh))
        truth_mwh.append(max(mw - given_mwh, 0))
        energy_mwh -= given_mwh

    def by_step_mwh(found):
        return np.bincount(found.step, found.hours * found.shed_mw, 2400)

    assert by_step_mwh(with_stores(network, without, PLENTY)) == pytest.approx(truth_mwh, abs=2e-3)
    bounded = with_stores(network, without, most_work)
    assert not bounded.checked.all()
    assert np.all(by_step_mwh(bounded) <= np.array(truth_mwh) + 2e-3)
    assert np.all(by_step_mwh(bounded) >= beyond_mw - 20 - 2e-3)


def test_one_program_shows_that_no_step_has_a_solution():
    found = find_shortfalls(feeder(line("S", "A", "B", 50, shift_deg=20))[0], most_work=30)
    assert found.checked.all()
    assert np.isnan(found.shed_mw).sum() == 2400
