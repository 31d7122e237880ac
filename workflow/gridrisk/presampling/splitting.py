"""Subset simulation and sequential importance sampling (SIS): one particle method, two potentials.

Particles move towards failure in stages. At each they are weighted by the stage's potential, a few
are drawn as seeds, and each seed grows a Markov chain. Stages that a run chooses from its own
particles bias it, so a pilot chooses them, and every repeat follows the pilot.
"""

from dataclasses import dataclass, field

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.presampling.cross_entropy import elite_of
from gridrisk.presampling.limit_state import LimitState
from gridrisk.presampling.smooth_indicator import failure_variation, log_smooth, narrower
from gridrisk.presampling.trials import Log, Options
from gridrisk.states import Segments

_WANTED_ACCEPTANCE = 0.44


@dataclass
class _Particles:
    limit_state: LimitState
    options: Options
    smooth: bool
    random: np.random.Generator
    z: Floats = field(init=False)
    margin: Floats = field(init=False)
    level: float = np.inf  # a threshold on the margin, or with `smooth` a bandwidth
    log_mass: float = 0.0  # of the plain density times the potential, over that at the start

    def __post_init__(self) -> None:
        shape = self.options.presamples, len(self.limit_state.normals.names)
        self.z = self.random.standard_normal(shape)
        self.margin = self.limit_state(self.z)[0]

    def log_potential(self, margin: Floats, level: float) -> Floats:
        if np.isinf(level):
            return np.zeros(len(margin))
        return log_smooth(margin, level) if self.smooth else np.where(margin <= level, 0, -np.inf)

    def advance(self, level: float, stride: float, adapt: bool) -> tuple[float, float]:
        """Move to a stage. Returns the stride, adapted if asked, and the share of moves made."""
        log_weight = self.log_potential(self.margin, level)
        log_weight -= self.log_potential(self.margin, self.level)
        if not np.isfinite(log_weight).any():
            self.log_mass = -np.inf
            return stride, 0.0
        weight = np.exp(log_weight - log_weight.max())
        self.log_mass += log_weight.max() + np.log(weight.mean())
        self.level = level

        length = max(round(1 / self.options.rarity), 2)
        n_chains = max(self.options.presamples // length, 1)
        marks = (np.arange(n_chains) + 1 - self.random.random()) / n_chains
        seeds = np.searchsorted(weight.cumsum() / weight.cumsum()[-1], marks)
        points, margins, moved = [self.z[seeds]], [self.margin[seeds]], []
        for link in range(1, length):
            # This proposal keeps the standard normal, so only the potential enters the test.
            noise = self.random.standard_normal(points[-1].shape)
            proposal = np.sqrt(1 - stride**2) * points[-1] + stride * noise
            margin = self.limit_state(proposal)[0]
            gain = self.log_potential(margin, level) - self.log_potential(margins[-1], level)
            accepted = gain > -self.random.standard_exponential(n_chains)
            points.append(np.where(accepted[:, None], proposal, points[-1]))
            margins.append(np.where(accepted, margin, margins[-1]))
            moved.append(accepted.mean())
            if adapt:
                stride = min(stride * np.exp((moved[-1] - _WANTED_ACCEPTANCE) / np.sqrt(link)), 1.0)
        self.z, self.margin = np.vstack(points), np.concatenate(margins)
        return float(stride), float(np.mean(moved))


def choose_stages(
    limit_state: LimitState, options: Options, log: Log, *, smooth: bool
) -> list[dict[str, float]]:
    particles = _Particles(limit_state, options, smooth, np.random.default_rng([0, options.seed]))
    stages: list[dict[str, float]] = []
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
        stride, accepted = particles.advance(level, stride, adapt=True)
        stages.append({"level": level, "stride": stride})
    log.fall_back("plain sampling")
    return []


class RepeatSampler:
    """A sample is one whole repeat: its last particles, weighted to add up to its estimate."""

    def __init__(
        self,
        limit_state: LimitState,
        options: Options,
        stages: list[dict[str, float]],
        smooth: bool,
    ) -> None:
        self._setup, self._stages = (limit_state, options, smooth), stages
        self._normals, self._seed = limit_state.normals, options.seed
        self.size_per_sample = options.presamples * (1.0 + self._normals.n_buses)

    def _repeat(self, sample: int) -> tuple[Floats, Floats]:
        particles = _Particles(*self._setup, np.random.default_rng([sample + 1, self._seed]))
        for stage in self._stages:
            particles.advance(stage["level"], stage["stride"], adapt=False)
        short = particles.margin < 0
        if not short.any():  # the sample still needs a row
            return particles.z[:1], np.zeros(1)
        log_potential = particles.log_potential(particles.margin[short], particles.level)
        return particles.z[short], np.exp(particles.log_mass - log_potential) / len(short)

    def draw(self, first: int, stop: int) -> Segments:
        points, weights = zip(*map(self._repeat, range(first, stop)), strict=True)
        sample = np.repeat(np.arange(first, stop), [len(z) for z in points])
        return self._normals.samples(np.vstack(points), sample, np.concatenate(weights))
