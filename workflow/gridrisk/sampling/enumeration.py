"""Enumerated states, each held over all of a year's load levels."""

from dataclasses import replace

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.sampling.outage_sets import OutageSets
from gridrisk.sampling.space import StateSpace, profile_sizes_mw, steps_by_stress
from gridrisk.states import Segments

_MOST_ITERATIONS = 30


def _clusters(points_mw: Floats, count: int) -> np.ndarray:
    """k-means, from points far apart, so that rare extremes get clusters of their own."""
    from scipy.cluster.vq import vq  # slow to import

    seeds, distance = [0], np.full(len(points_mw), np.inf)
    while len(seeds) < count:
        distance = np.minimum(distance, np.square(points_mw - points_mw[seeds[-1]]).sum(axis=1))
        seeds.append(int(distance.argmax()))
    label = vq(points_mw, points_mw[seeds])[0]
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

    Equal steps are merged, and the rest clustered if there are still too many.
    """
    if case.n_steps == 1:
        return case, case.step_edges_h
    ranked = case.profiles[steps_by_stress(case)]
    label = np.unique(ranked, axis=0, return_inverse=True)[1].ravel()
    if label.max() >= count:
        label = _clusters(ranked * np.add(*profile_sizes_mw(case)), count)
    _, first_rank, label = np.unique(label, return_index=True, return_inverse=True)
    label = np.argsort(np.argsort(first_rank))[label]
    edges_h = np.append(0, np.bincount(label).cumsum()) * case.step_h
    return replace(case, profiles=_means(ranked, label)), edges_h


class Enumerator:
    def __init__(self, space: StateSpace, sets: OutageSets, n_levels: int) -> None:
        self._space, self._sets, self._n_levels = space, sets, n_levels
        self.size_per_sample = 1.0 + n_levels / 8  # the next states may be short at every level

    def draw(self, first: int, stop: int) -> Segments:
        groups, n = self._sets.between(first, stop), stop - first
        n_out = np.concatenate([np.full(len(members), members.shape[1]) for members in groups])
        return Segments.of_states(
            np.append(0, n_out.cumsum()),
            self._space.component[np.concatenate([members.ravel() for members in groups])],
            np.zeros(n, np.int64),
            sample=np.arange(first, stop),
            end_h=np.full(n, self._space.hours),
            last_step=np.full(n, self._n_levels - 1),
            weight=np.concatenate([self._sets.probabilities(members) for members in groups]),
        )
