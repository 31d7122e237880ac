"""Places of failure in the Gaussian model, and a mixture that draws at each of them.

See docs/algorithms/cross-entropy.md.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from gridrisk.arrays import Floats, Ints
from gridrisk.sampling.gaussian import Mixture, NodalNormals, NormalMixture

FARTHEST = 30.0  # standard deviations; the tail beyond is still a normal float
_LEAST_STD_MW = 1e-9  # where nothing is uncertain, a place is certain to fail or to hold


@dataclass(frozen=True, eq=False)
class Places:
    """Half-spaces of capacities and loads x: load is shed where `slope`·x > `limit_mw`."""

    normals: NodalNormals
    name: tuple[str, ...]
    slope: Floats  # by place and quantity: the MW shed for each MW more
    limit_mw: Floats

    def __len__(self) -> int:
        return len(self.name)

    @cached_property
    def _by_profile(self) -> tuple[Floats, Floats]:
        return self.normals.mean_mw @ self.slope.T, self.normals.variance @ self.slope.T**2

    def at_steps(self, step: Ints) -> tuple[Floats, Floats]:
        """By step and place: the distance β from the mean, and the deviation σ of `slope`·x."""
        level, (mean_mw, variance) = self.normals.levels[step], self._by_profile
        std_mw = np.maximum(np.sqrt(level**2 @ variance), _LEAST_STD_MW)
        return np.clip((self.limit_mw - level @ mean_mw) / std_mw, -FARTHEST, FARTHEST), std_mw

    def position(self, z: Floats) -> tuple[Floats, Floats]:
        """By point and place: β, and how many deviations u the point has gone towards it."""
        step = self.normals.steps(z)
        distance, std_mw = self.at_steps(step)
        columns = self.normals.uncertain
        deviation_mw = self.normals.std_mw(step) * z[:, : len(columns)]
        return distance, deviation_mw @ self.slope[:, columns].T / std_mw

    def clearance(self, z: Floats) -> Floats:
        """By point and place: β - u, which is negative beyond the place."""
        return np.subtract(*self.position(z))

    def direction(self, place: Ints, step: Ints) -> Floats:
        """The unit vector in z that leads straight to each place at its step."""
        towards = self.slope[place][:, self.normals.uncertain] * self.normals.std_mw(step)
        return towards / np.maximum(np.linalg.norm(towards, axis=1), _LEAST_STD_MW)[:, None]

    def risks(self) -> Floats:
        """Two rows: each place's own LOLP, Φ(-β), and EPNS, σ·(φ(β) - β·Φ(-β))."""
        distance, std_mw = self.at_steps(self.normals.rising_steps)
        tail, height = ndtr(-distance), np.exp(-(distance**2) / 2) / np.sqrt(2 * np.pi)
        return np.array([tail.mean(axis=0), (std_mw * (height - distance * tail)).mean(axis=0)])

    def describe(self) -> list[dict[str, Any]]:
        quantities = self.normals.quantities
        return [
            {
                "name": name,
                "limit_mw": float(limit_mw),
                "slope": {quantities[i]: float(slope[i]) for i in np.flatnonzero(slope)},
            }
            for name, limit_mw, slope in zip(self.name, self.limit_mw, self.slope, strict=True)
        ]

    @classmethod
    def from_description(cls, normals: NodalNormals, stored: list[dict[str, Any]]) -> "Places":
        slope = [[place["slope"].get(name, 0.0) for name in normals.quantities] for place in stored]
        names, limits_mw = zip(*((own["name"], own["limit_mw"]) for own in stored), strict=True)
        return cls(normals, names, np.array(slope), np.array(limits_mw))


@dataclass(frozen=True, eq=False)
class PlaceMixture:
    """Two modes for each place, and plain sampling for the share that they leave.

    Both draw the step in proportion to Φ(-β), and change z only in the direction of the place. One
    draws u from the normal tail beyond β. The other draws it from the half of N(β, 1) before β, for
    the failures that a plane does not describe.
    """

    places: Places
    share: Floats  # two rows, beyond and before, by place
    slack: float = 0.0  # standard deviations by which every place is brought nearer
    blur: float = 0.0  # δ: if not 0, the tail's edge is Φ((u - β)/δ) in place of [u > β]

    @property
    def largest_weight(self) -> float:
        return 1 / (1 - float(self.share.sum()))

    @cached_property
    def _distance(self) -> Floats:
        """β/√(1 + δ²), by place and by the rank of the step."""
        distance = self.places.at_steps(self.places.normals.rising_steps)[0].T
        return (distance - self.slack) / np.hypot(1, self.blur)

    @cached_property
    def _cumulative(self) -> Floats:
        return np.pad(ndtr(-self._distance).cumsum(axis=1), ((0, 0), (1, 0)))

    def points(self, standard: Floats, numbers: Floats) -> Floats:
        """From standard normal points, and a uniform number each that picks the mode."""
        normals, z = self.places.normals, standard.copy()
        ends = self.share.cumsum()
        mode = np.searchsorted(ends, numbers, side="right")
        rows = np.flatnonzero(mode < self.share.size)
        before, place = np.divmod(mode[rows], len(self.places))
        if len(normals.rising_steps) > 1:
            edges = np.linspace(0, 1, len(normals.rising_steps) + 1)
            for own in np.unique(place):
                at, cumulative = rows[place == own], self._cumulative[own]
                rank = np.interp(ndtr(z[at, -1]) * cumulative[-1], cumulative, edges)
                z[at, -1] = ndtri(np.clip(rank, 1e-16, 1 - 1e-16))
        distance = self._distance[place, normals.ranks(z[rows])]
        direction = self.places.direction(place, normals.steps(z[rows]))
        varied = slice(direction.shape[1])
        drawn = (z[rows, varied] * direction).sum(axis=1)
        beyond = -ndtri(ndtr(-drawn) * ndtr(-distance))
        if self.blur:  # that was (u + δ·ε)/√(1 + δ²), for a normal ε; now draw u given it
            unused = (ends[mode[rows]] - numbers[rows]) / self.share[before, place]
            noise = ndtri(np.clip(unused, 1e-16, 1 - 1e-16))
            beyond = (beyond + self.blur * noise) / np.hypot(1, self.blur)
        wanted = np.where((before == 1) & (distance > 0), distance - abs(drawn), beyond)
        z[rows, varied] += (wanted - drawn)[:, None] * direction
        return z

    def ratios(self, z: Floats) -> Floats:
        """πₘ·gₘ/f by point, side and place. With P the mean of Φ(-β) over the steps, gₘ/f is

        beyond: [u > β] / P        before: [u ≤ β]·2·exp(β·u - β²/2)·Φ(-β) / P
        """
        distance, gone = self.places.position(z)
        distance -= self.slack
        beyond = ndtr((gone - distance) / self.blur) if self.blur else gone > distance
        distance /= np.hypot(1, self.blur)
        before = 2 * np.exp(distance * (gone - distance / 2)) * ndtr(-distance) * (gone <= distance)
        probability = self._cumulative[:, -1] / self._distance.shape[1]
        both = np.stack([beyond, np.where(distance > 0, before, beyond)], axis=1)
        return both * (self.share / probability)

    def log_weight(self, z: Floats) -> Floats:
        """ln W = -ln(π₀ + Σₘ πₘ·gₘ/f)."""
        parts = np.array_split(z, 1 + len(z) * len(self.places) // 500_000)  # to bound the memory
        modes = np.concatenate([self.ratios(part).sum(axis=(1, 2)) for part in parts])
        return -np.log(modes + 1 / self.largest_weight)

    def describe(self, names: tuple[str, ...]) -> dict[str, Any]:
        """Each place is given by its design point: the nearest failure at its likeliest step."""
        steps, n_places = self.places.normals.rising_steps, len(self.places)
        rank = len(steps) - 1 - self._distance[:, ::-1].argmin(axis=1)
        direction = self.places.direction(np.arange(n_places), steps[rank])
        mean = np.zeros((n_places + 1, len(names)))
        mean[:-1, : direction.shape[1]] = direction * self._distance.min(axis=1).clip(0)[:, None]
        if len(steps) > 1:
            mean[:-1, -1] = ndtri((rank + 0.5) / len(steps))
        share = np.append(self.share.sum(axis=0), 1 / self.largest_weight)
        outline = NormalMixture.of_means((*self.places.name, "plain"), share, mean)
        sides = {"share_by_side": self.share.tolist(), "slack": self.slack, "blur": self.blur}
        return outline.describe(names) | sides


def mixture_from(stored: dict[str, Any], places: Places | None) -> Mixture:
    if places is None:
        return NormalMixture.from_description(stored)
    return PlaceMixture(places, np.array(stored["share_by_side"]), stored["slack"], stored["blur"])
