"""Gaussian capacity and load at each bus, as a function of independent standard normal numbers.

See docs/algorithms/cross-entropy.md.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import Case
from gridrisk.sampling.space import steps_by_stress
from gridrisk.sampling.streams import named_uniforms, stream_keys, uniforms
from gridrisk.states import Segments

_ARRAYS = ("share", "mean", "axes", "variance")  # of a mixture, in presampling.json


class NodalNormals:
    """A point `z` has an entry for each name: an uncertain capacity or load, and maybe the step.

    A unit without `p_std_mw` adds the mean and variance of its two states to its bus: the normal
    approximation of the binomial distribution. Means and deviations follow the profiles.
    """

    def __init__(self, case: Case) -> None:
        buses, units = case.buses, case.generators
        n_buses = len(buses.id)
        given = units.p_std_mw > 0
        u = np.where(given, 0.0, units.unavailability)
        unit_std_mw = np.where(given, units.p_std_mw, units.p_max_mw * np.sqrt(u * (1 - u)))
        # Columns are the buses' capacities, then their loads. A negative load is a capacity.
        column = np.append(units.bus, np.arange(n_buses) + n_buses * (buses.load_mw >= 0))
        at = np.append(units.profile, buses.load_profile), column
        mean_mw = np.append(units.p_max_mw * (1 - u) * units.in_service, abs(buses.load_mw))
        std_mw = np.append(unit_std_mw * units.in_service, np.nan_to_num(buses.load_std_mw))
        self.mean_mw, variance = np.zeros((2, len(case.profile_names) + 1, 2 * n_buses))
        np.add.at(self.mean_mw, at, mean_mw)
        np.add.at(variance, at, std_mw**2)

        names = [f"{quantity}:{id_}" for quantity in ("capacity", "load") for id_ in buses.id]
        uncertain = sorted(np.flatnonzero(variance.any(axis=0)), key=names.__getitem__)
        self.uncertain = np.array(uncertain, np.int64)
        self.quantities, self.variance = tuple(names), variance  # by profile, as the means are
        self._variance = variance[:, self.uncertain]
        self.levels = np.column_stack([case.profiles, np.ones(case.n_steps)])
        self.rising_steps, self._step_h = steps_by_stress(case)[::-1], case.step_h
        self.names = tuple(names[i] for i in uncertain) + ("step",) * (case.n_steps > 1)
        self.bus_ids, self.n_buses = buses.id, n_buses
        self.total_std_mw = float(np.sqrt(variance.sum()))

    def ranks(self, z: Floats) -> Ints:
        """Of each point's step, in `rising_steps`."""
        n_steps = len(self.rising_steps)
        if n_steps == 1:
            return np.zeros(len(z), np.int64)
        return np.minimum((ndtr(z[:, -1]) * n_steps).astype(np.int64), n_steps - 1)

    def steps(self, z: Floats) -> Ints:
        return self.rising_steps[self.ranks(z)]

    def std_mw(self, step: Ints) -> Floats:
        """By step and uncertain quantity."""
        return np.sqrt(self.levels[step] ** 2 @ self._variance)

    def trials(self, z: Floats) -> Segments:
        """The states at these points. They last no time."""
        step = self.steps(z)
        drawn_mw = self.levels[step] @ self.mean_mw
        drawn_mw[:, self.uncertain] += self.std_mw(step) * z[:, : len(self.uncertain)]
        return self.states(np.maximum(drawn_mw, 0), step)

    def states(self, mw: Floats, step: Ints | None = None) -> Segments:
        """With these values of the `quantities`. The step only dates them."""
        step = np.zeros(len(mw), np.int64) if step is None else step
        nothing_out = np.zeros(len(mw) + 1, np.int64), np.zeros(0, np.int64)
        return Segments.of_states(*nothing_out, step, drawn_mw=mw.reshape(len(mw), 2, self.n_buses))

    def samples(self, z: Floats, sample: Ints, weight: Floats) -> Segments:
        segments = self.trials(z)
        segments.sample, segments.weight = sample, weight
        segments.start_h[:] = segments.first_step * self._step_h
        segments.end_h[:] = (segments.first_step + 1) * self._step_h
        return segments


class Mixture(Protocol):
    """A density over `z` to draw from."""

    @property
    def largest_weight(self) -> float: ...

    def points(self, standard: Floats, numbers: Floats) -> Floats: ...

    def log_weight(self, z: Floats) -> Floats: ...

    def describe(self, names: tuple[str, ...]) -> dict[str, Any]: ...


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """Normal densities over `z`. They share a covariance, which is 1 except along a few axes."""

    name: tuple[str, ...]
    share: Floats
    mean: Floats  # by mode
    axes: Floats  # orthonormal rows
    variance: Floats  # along each

    @classmethod
    def of_means(cls, name: tuple[str, ...], share: Floats, mean: Floats) -> "NormalMixture":
        return cls(name, share / share.sum(), mean, np.zeros((0, mean.shape[1])), np.zeros(0))

    @classmethod
    def plain(cls, size: int) -> "NormalMixture":
        return cls.of_means(("plain",), np.ones(1), np.zeros((1, size)))

    @property
    def largest_weight(self) -> float:
        is_plain = ~self.mean.any(axis=1) & (len(self.axes) == 0)
        return 1 / max(float(self.share[is_plain].sum()), 1e-300)

    def _stretched(self, z: Floats, power: float) -> Floats:
        """z times this power of the covariance."""
        return z + (z @ self.axes.T * (self.variance**power - 1)) @ self.axes

    def points(self, standard: Floats, numbers: Floats) -> Floats:
        """From standard normal points, and a uniform number each that picks the mode."""
        mode = np.searchsorted(self.share.cumsum()[:-1], numbers, side="right")
        return self.mean[mode] + self._stretched(standard, 0.5)

    def log_weight(self, z: Floats) -> Floats:
        """ln W = ln N(z; 0, I) - ln Σₘ πₘ·N(z; meanₘ, covariance)."""
        white, centres = self._stretched(z, -0.5), self._stretched(self.mean, -0.5)
        by_mode = white @ centres.T - (centres**2).sum(axis=1) / 2
        shared = ((white**2).sum(axis=1) - (z**2).sum(axis=1) + np.log(self.variance).sum()) / 2
        return shared - logsumexp(by_mode, axis=1, b=self.share)

    def describe(self, names: tuple[str, ...]) -> dict[str, Any]:
        arrays = {field: getattr(self, field).tolist() for field in _ARRAYS}
        return {"variables": list(names), "name": list(self.name), **arrays}

    @classmethod
    def from_description(cls, stored: dict[str, Any]) -> "NormalMixture":
        share, mean, axes, variance = (np.array(stored[field], np.float64) for field in _ARRAYS)
        axes = axes.reshape(len(variance), mean.shape[1])
        return cls(tuple(stored["name"]), share, mean, axes, variance)


class GaussianSampler:
    def __init__(
        self, normals: NodalNormals, seed: int, density: Mixture | None, purpose: str = ""
    ) -> None:
        self._normals, self._density, self._seed, self._purpose = normals, density, seed, purpose
        self._keys = stream_keys(seed, (purpose + name for name in normals.names))
        self.size_per_sample = 1.0 + normals.n_buses

    def points(self, first: int, stop: int) -> tuple[Floats, Floats]:
        """The points and the logarithms of their weights."""
        z = ndtri(uniforms(self._keys, first, stop))
        if self._density is None:
            return z, np.zeros(len(z))
        z = self._density.points(z, named_uniforms(self._seed, self._purpose + "mode", first, stop))
        return z, self._density.log_weight(z)

    def draw(self, first: int, stop: int) -> Segments:
        z, log_weight = self.points(first, stop)
        return self._normals.samples(z, np.arange(first, stop), np.exp(log_weight))
