"""Moments from a mixture of tilts, and the histories through them."""

import itertools
import json

import numpy as np
import pytest

from gridrisk.sampling.space import StateSpace
from gridrisk.sampling.tilted.anchors import AnchorSampler
from gridrisk.sampling.tilted.mixture import Mixture, ratio_integrals_h, ratios_at
from gridrisk.sampling.tilted.tilts import Tilt, described, tilts_from
from systems import bus, derated, fails, group, make_case, unit, window

HOURS = 48
# By number: the true probabilities of up, out and derated.
TRUE = {0: (0.7, 0.1, 0.2), 1: (0.95, 0.05, 0), 3: (0.98, 0.02, 0)}


@pytest.fixture(scope="module")
def space():
    case = make_case(
        [bus("A", 100, load_profile="day")],
        [
            unit("big", "A", 90, **fails(0.1, 14), **derated(40, 0.2, 3)),
            unit("small", "A", 30, **fails(0.05, 5)),
            unit("stormy", "A", 20, **fails(0.2, 4), failure_profile="storm"),
        ],
        profiles={"day": [0.6, 0.25, 1.0, 0.7], "storm": [0.5, 0, 1, 6]},
        step_h=12,
        load_uncertainty=0.05,
        groups=[group("pipe", "big", "small", **fails(0.02, 9))],
        maintenance=[window("small", 40, 12)],
    )
    return StateSpace.of(case)


def tilts_of(space):
    n_bands, chain = len(space.band_size), np.argsort(space.every_chain.number)
    loss_mw = np.array([[0, 90, 40], [0, 30, 0], [0, 20, 0], [0, 120, 0]], float)
    slot = np.array([0, n_bands + 2, n_bands + 4 * 6 + 3])  # a band, and two steps
    sized = Tilt(
        "by size",
        chain,
        loss_mw,
        np.zeros(4),
        slot,
        np.array([0.01, 0.03, 0.02]),
        np.array([0.2, 0.5, 0.3]),
    )
    bands = np.arange(n_bands), np.zeros(n_bands), space.band_share.copy()
    return [sized, Tilt("pipe", chain[3:], np.zeros((1, 3)), np.array([3.0]), *bands)], np.array(
        [0.6, 0.4]
    )


@pytest.fixture(scope="module")
def sampler(space):
    return AnchorSampler(space, 5, Mixture.of(space, *tilts_of(space)))


def states_at(histories, time_h):
    """By history and number. `time_h` is one time, or one for each."""
    row = np.repeat(np.arange(len(histories.ptr) - 1), np.diff(histories.ptr))
    past = histories.time_h <= np.broadcast_to(time_h, len(histories.ptr) - 1)[row]
    state = np.zeros((len(histories.ptr) - 1, 6), int)
    state[row[past], histories.change[past] >> 2] = histories.change[past] & 3  # the last one wins
    return state


def whole_years(sampler, n):
    anchors = sampler.anchors(np.arange(n))
    return anchors, sampler.histories(anchors, np.zeros(n), np.full(n, np.inf))


def test_each_moment_is_drawn_r_times_as_often_as_it_occurs(space, sampler):
    n = 400_000
    anchors = sampler.anchors(np.arange(n))
    state = states_at(sampler.histories(anchors, anchors.time_h, anchors.time_h), np.inf)
    keys = np.column_stack([anchors.step, state[:, [*TRUE]]]) @ [27, 9, 3, 1]
    counts, whole = np.bincount(keys, minlength=27 * 28), 0.0
    errors = [0.382, 0.242, 0.242, 0.061, 0.061, 0.006, 0.006]
    for step, *states in itertools.product(range(28), range(3), range(2), range(2)):
        change = np.array([4 * number + own for number, own in zip(TRUE, states, strict=True)])
        ratio = ratios_at(sampler.mixture, np.array([0, 3]), change, np.array([step])).sum()
        true = (
            errors[step // 4] / 4 * np.prod([TRUE[c][s] for c, s in zip(TRUE, states, strict=True)])
        )
        expected, whole = n * ratio * true, whole + ratio * true
        assert (
            abs(counts[np.dot([step, *states], [27, 9, 3, 1])] - expected)
            < 5 * np.sqrt(expected) + 2
        )
    assert whole == pytest.approx(1, abs=1e-12)


def test_weighted_years_have_the_true_rates_before_and_after_their_anchors(sampler):
    n = 200_000
    _, years = whole_years(sampler, n)
    everything = np.arange(n), np.zeros(n), np.full(n, float(HOURS))
    weight = HOURS / ratio_integrals_h(sampler.mixture, *years, *everything).sum(axis=1)

    def assert_mean(values, truth):
        error = np.std(weight * values) / np.sqrt(n)
        assert abs(np.mean(weight * values) - truth) < 4 * error < 0.15 * truth

    assert_mean(1, 1)
    for time_h in (0, 17, 30, 47.9):
        state = states_at(years, time_h)
        for number, own in ((0, 1), (0, 2), (1, 1), (3, 1)):
            assert_mean(state[:, number] == own, TRUE[number][own])
    row, later = np.repeat(np.arange(n), np.diff(years.ptr)), years.time_h > 0
    for change, per_h in ((1, 0.1 / 14), (2, 0.2 / 3), (4 + 1, 0.05 / 5), (12, 0.02 / 9)):
        assert_mean(np.bincount(row, later & (years.change == change), n), HOURS * per_h)


def test_a_part_of_a_history_is_the_same_whether_drawn_or_cut_from_its_year(sampler):
    anchors, years = whole_years(sampler, 2000)
    from_h, until_h = anchors.time_h // 12 * 12, (anchors.time_h // 12 + 1) * 12
    drawn = sampler.histories(anchors, from_h, until_h)
    cut = sampler.clipped(years, np.arange(2000), from_h, until_h)
    for own, other in zip(drawn, cut, strict=True):  # those at the start may differ in order
        np.testing.assert_array_equal(np.sort(own), np.sort(other))
    for share in (0, 0.3, 0.999):
        time_h = from_h + 12 * share
        np.testing.assert_array_equal(states_at(drawn, time_h), states_at(years, time_h))
        np.testing.assert_array_equal(states_at(cut, time_h), states_at(years, time_h))
    assert states_at(drawn, from_h).any(axis=0).tolist() == [True] * 4 + [False, True]


def test_the_integral_of_r_is_the_sum_over_a_fine_grid(sampler):
    _, years = whole_years(sampler, 6)
    times_h = np.arange(7, 31, 0.004) + 0.002
    exact = ratio_integrals_h(
        sampler.mixture, *years, np.arange(6), np.full(6, 7.0), np.full(6, 31.0)
    )
    summed = np.zeros_like(exact)
    for time_h in times_h:
        change = (4 * np.arange(6) + states_at(years, time_h)).ravel()
        step = years.year_step + int(time_h // 12)
        summed += 0.004 * ratios_at(sampler.mixture, 6 * np.arange(7), change, step)
    np.testing.assert_allclose(exact, summed, rtol=0.01, atol=1e-3 * exact.max())


def test_tilts_come_back_from_json(space):
    tilts, share = tilts_of(space)
    read, read_share = tilts_from(json.loads(json.dumps(described(tilts, share))))
    np.testing.assert_array_equal(read_share, share)
    for own, other in zip(tilts, read, strict=True):
        assert own.name == other.name
        for name in vars(own).keys() - {"name"}:
            np.testing.assert_allclose(getattr(other, name), getattr(own, name), rtol=1e-7)
