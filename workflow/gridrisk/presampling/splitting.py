"""Subset simulation and sequential importance sampling (SIS): one particle method, two potentials.

Particles move towards failure in stages. At each they are weighted by the stage's potential, a few
are drawn as seeds, and each seed grows a Markov chain. Stages that a run chooses from its own
particles bias it, so a pilot chooses them, and every repeat follows the pilot.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.presampling.cross_entropy import elite_of
from gridrisk.presampling.limit_state import LimitState
from gridrisk.presampling.normal_fit import fit_mixture
from gridrisk.presampling.smooth_indicator import failure_variation, log_smooth, narrower
from gridrisk.presampling.trials import Log, Options
from gridrisk.sampling.gaussian import NormalMixture
from gridrisk.states import Segments

_WANTED_ACCEPTANCE = 0.44


@dataclass
class _Stage:
    level: float  # a threshold on the margin or, for a smooth potential, a bandwidth
    stride: float  # of the moves that stay near a particle
    proposal: NormalMixture | None  # for the moves that do not

    def describe(self, names: tuple[str, ...]) -> dict[str, Any]:
        return vars(self) | {"proposal": self.proposal and self.proposal.describe(names)}

    @classmethod
    def from_description(cls, stored: dict[str, Any]) -> "_Stage":
        proposal = stored["proposal"] and NormalMixture.from_description(stored["proposal"])
        return cls(stored["level"], stored["stride"], proposal)


class _Particles:
    def __init__(
        self, limit_state: LimitState, options: Options, smooth: bool, repeat: int
    ) -> None:
        self._limit_state, self._options, self._smooth = limit_state, options, smooth
        self._random = np.random.default_rng([repeat, options.seed])
        self.z = self._random.standard_normal((options.presamples, len(limit_state.normals.names)))
        self.margin, self.place = limit_state(self.z)
        self.level = np.inf
        self.log_mass = 0.0  # of the plain density times the potential

    def log_potential(self, margin: Floats, level: float) -> Floats:
        if np.isinf(level):
            return np.zeros(len(margin))
        return log_smooth(margin, level) if self._smooth else np.where(margin <= level, 0, -np.inf)

    def weights(self, level: float) -> Floats:
        """From the current potential to that of `level`."""
        log_weight = self.log_potential(self.margin, level)
        return np.exp(log_weight - self.log_potential(self.margin, self.level))

    def advance(self, stage: _Stage, adapt: bool = False) -> float:
        """Returns the share of moves made. With `adapt`, the stage's stride is tuned on the way."""
        weight = self.weights(stage.level)
        if not weight.any():
            self.log_mass = -np.inf
            return 0.0
        self.log_mass += np.log(weight.mean())
        self.level = stage.level

        length = max(round(1 / self._options.rarity), 2)
        n_chains = max(self._options.presamples // length, 1)
        marks = (np.arange(n_chains) + 1 - self._random.random()) / n_chains
        seeds = np.searchsorted(weight.cumsum() / weight.cumsum()[-1], marks)
        links, moved = [(self.z[seeds], self.margin[seeds], self.place[seeds])], []
        for link in range(1, length):
            z, margin, place = links[-1]
            new_z, gain = self._propose(z, stage, link)
            new_margin, new_place = self._limit_state(new_z)
            gain += self.log_potential(new_margin, self.level)
            gain -= self.log_potential(margin, self.level)
            taken = gain > -self._random.standard_exponential(n_chains)
            z = np.where(taken[:, None], new_z, z)
            links.append(
                (z, np.where(taken, new_margin, margin), np.where(taken, new_place, place))
            )
            moved.append(taken.mean())
            if adapt and not _jumps(stage, link):
                change = np.exp((moved[-1] - _WANTED_ACCEPTANCE) / np.sqrt(link))
                stage.stride = min(float(stage.stride * change), 1.0)
        self.z, self.margin, self.place = (
            np.concatenate(part) for part in zip(*links, strict=True)
        )
        return float(np.mean(moved))

    def _propose(self, z: Floats, stage: _Stage, link: int) -> tuple[Floats, Floats]:
        """New points, and what the Metropolis-Hastings test takes besides the potential."""
        noise = self._random.standard_normal(z.shape)
        if stage.proposal and _jumps(stage, link):
            new_z = stage.proposal.points(noise, self._random.random(len(z)))
            return new_z, stage.proposal.log_weight(new_z) - stage.proposal.log_weight(z)
        # This move keeps the standard normal density.
        return np.sqrt(1 - stage.stride**2) * z + stage.stride * noise, np.zeros(len(z))


def _jumps(stage: _Stage, link: int) -> bool:
    """Short moves alone mix slowly, and never pass from one way of failing to another."""
    return stage.proposal is not None and link % 2 == 1


def choose_stages(
    limit_state: LimitState, options: Options, log: Log, *, smooth: bool
) -> list[dict[str, Any]]:
    particles = _Particles(limit_state, options, smooth, repeat=0)
    normals = limit_state.normals
    stages: list[dict[str, Any]] = []
    stride, accepted = 0.6, None
    for _ in range(options.presampling_iterations):
        margin, before = particles.margin, particles.level
        if smooth:
            done = failure_variation(margin, before) <= options.weight_cv
            level = narrower(
                margin, -particles.log_potential(margin, before), before, options.weight_cv
            )
        else:
            elite, level = elite_of(margin, options.rarity)
            done, level = level == 0, float(margin[elite].max(initial=0.0))
        log.add("stage", level=before, failing=np.mean(margin < 0), accepted=accepted)
        if done:
            return stages
        if margin.min() == margin.max():
            break
        stage = _Stage(level, stride, None)
        if smooth and options.mixture:  # under a hard threshold, jumps gain nothing
            weight = particles.weights(level)
            stage.proposal = fit_mixture(particles.z, weight, particles.place, normals.bus_ids)
        accepted, stride = particles.advance(stage, adapt=True), stage.stride
        stages.append(stage.describe(normals.names))
    log.fall_back("plain sampling")
    return []


class RepeatSampler:
    """A sample is one whole repeat: its last particles, weighted to add up to its estimate."""

    def __init__(
        self,
        limit_state: LimitState,
        options: Options,
        stages: list[dict[str, Any]],
        smooth: bool,
    ) -> None:
        self._setup, self._stages = (
            (limit_state, options, smooth),
            [*map(_Stage.from_description, stages)],
        )
        self._normals = limit_state.normals
        self.size_per_sample = options.presamples * (1.0 + self._normals.n_buses)

    def _repeat(self, sample: int) -> tuple[Floats, Floats]:
        particles = _Particles(*self._setup, repeat=sample + 1)
        for stage in self._stages:
            particles.advance(stage)
        short = particles.margin < 0
        if not short.any():  # the sample still needs a row
            return particles.z[:1], np.zeros(1)
        log_potential = particles.log_potential(particles.margin[short], particles.level)
        return particles.z[short], np.exp(particles.log_mass - log_potential) / len(short)

    def draw(self, first: int, stop: int) -> Segments:
        points, weights = zip(*map(self._repeat, range(first, stop)), strict=True)
        sample = np.repeat(np.arange(first, stop), [len(z) for z in points])
        return self._normals.samples(np.vstack(points), sample, np.concatenate(weights))
