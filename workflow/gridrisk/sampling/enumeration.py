"""State enumeration: each state is held over all load levels (docs/algorithms/sampling.md)."""

from dataclasses import replace

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.case.ratings import RatingTable
from gridrisk.sampling.outage_sets import OutageSets
from gridrisk.sampling.space import StateSpace, profile_sizes_mw, steps_by_stress
from gridrisk.states import Segments

_MOST_ITERATIONS = 30
# What a MW of one profile counts for, beside a MW of net load. Less suits a lack of generation, and
# more suits congestion, where it matters which buses the MW are at.
_PROFILE_WEIGHT = 0.5
_TOP_SHARE = 0.01  # the most stressed steps, which all have much the same priority


def _levels_of(case: Case, ranked: Floats, count: int) -> np.ndarray:
    """The level of each step, where `ranked` holds the most stressed first."""
    load_mw, supply_mw = profile_sizes_mw(case)
    points_mw = ranked * (load_mw + supply_mw + RatingTable.of(case).size_by_profile_mw)
    if len(case.profile_names) == 1:
        return _k_means(points_mw, np.ones(len(ranked)), count)
    # In several dimensions, evenly spread levels are wide, and their means hide the peaks of net
    # load in which most is shed. So they are made thin in net load, and dense where it is high.
    points_mw = np.column_stack([_PROFILE_WEIGHT * points_mw, ranked @ (load_mw - supply_mw)])
    return _k_means(points_mw, 1 / (np.linspace(0, 1, len(ranked)) + _TOP_SHARE), count)


def _k_means(points_mw: Floats, priority: Floats, count: int) -> np.ndarray:
    """Lloyd's algorithm from farthest-point centres, so that rare extremes get their own clusters.

    The first centres lie closer together where `priority` is high.
    """
    from scipy.cluster.vq import vq  # slow to import

    centres, distance = [0], np.full(len(points_mw), np.inf)
    while len(centres) < count:
        distance = np.minimum(distance, np.square(points_mw - points_mw[centres[-1]]).sum(axis=1))
        centres.append(int((priority * distance).argmax()))
    label = vq(points_mw, points_mw[centres])[0]
    for _ in range(_MOST_ITERATIONS):
        label = np.unique(label, return_inverse=True)[1]
        label, before = vq(points_mw, _means(points_mw, label))[0], label
        if np.array_equal(label, before):
            break
    return label


def _means(rows: Floats, label: np.ndarray) -> Floats:
    sums = np.zeros((label.max() + 1, rows.shape[1]))
    np.add.at(sums, label, rows)
    return sums / np.bincount(label)[:, None]


def load_levels(case: Case, count: int) -> tuple[Case, Floats]:
    """The case with at most `count` steps, most stressed first, and when each starts and ends.

    Equal steps are merged, and the rest clustered if there are still too many. Weather years are
    pooled.
    """
    if len(case.profiles) == 1:
        return case, case.step_edges_h
    ranked = case.profiles[steps_by_stress(case)]
    label = np.unique(ranked, axis=0, return_inverse=True)[1].ravel()
    if label.max() >= count:
        label = _levels_of(case, ranked, count)
    _, first_rank, label = np.unique(label, return_index=True, return_inverse=True)
    label = np.argsort(np.argsort(first_rank))[label]
    edges_h = np.append(0, np.bincount(label).cumsum()) * (case.hours / len(ranked))
    levels = _means(ranked, label)
    # No enumeration draws failure rates that follow a profile.
    steady = np.ones((len(levels), case.failure_profiles.shape[1]))
    return replace(case, profiles=levels, weather_years=(), failure_profiles=steady), edges_h


class Enumerator:
    def __init__(self, space: StateSpace, sets: OutageSets, n_levels: int) -> None:
        self._space, self._sets, self._n_levels = space, sets, n_levels
        self.size_per_sample = 1.0 + n_levels / 8  # the next states may be short at every level

    def draw(self, first: int, stop: int) -> Segments:
        by_order, n = self._sets.between(first, stop), stop - first
        n_out = np.concatenate([np.full(len(members), members.shape[1]) for members in by_order])
        return Segments.of_states(
            np.append(0, n_out.cumsum()),
            self._space.component[np.concatenate([members.ravel() for members in by_order])],
            np.zeros(n, np.int64),
            sample=np.arange(first, stop),
            end_h=np.full(n, self._space.hours),
            last_step=np.full(n, self._n_levels - 1),
            weight=np.concatenate([self._sets.probabilities(members) for members in by_order]),
        )
