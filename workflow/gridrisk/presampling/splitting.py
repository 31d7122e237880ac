"""Subset simulation and sequential importance sampling (SIS): one particle method, two potentials.

Particles move towards failure in iterations (docs/algorithms/cross-entropy.md). In each they are
weighted by its potential, a few are drawn as seeds, and each seed grows a Markov chain. Iterations
that a run chooses from its own particles bias it, so a pilot chooses them, and every repeat follows
the pilot.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from gridrisk.arrays import Floats
from gridrisk.presampling.cross_entropy import elite_of
from gridrisk.presampling.limit_state import LimitState
from gridrisk.presampling.smooth_indicator import failure_variation, log_smooth, narrower
from gridrisk.presampling.trials import Log, Options
from gridrisk.sampling.gaussian import Mixture
from gridrisk.sampling.places import FARTHEST, PlaceMixture, Places, mixture_from
from gridrisk.states import Segments

_WANTED_ACCEPTANCE = 0.44
_PLAIN_SHARE = _BEFORE_SHARE = 0.05
# In standard deviations. Both keep a step at which a place cannot fail out of the draws.
_MOST_BLUR, _MOST_SLACK = FARTHEST / 10, FARTHEST / 2
_MOST_UNVISITED = 0.02  # of the risk


@dataclass
class _Iteration:
    width: float  # of the potential: a threshold on the margin, or the bandwidth of a smooth one
    stride: float  # of the moves that stay near a particle
    proposal: Mixture | None  # for the moves that do not

    def describe(self, names: tuple[str, ...]) -> dict[str, Any]:
        proposal = self.proposal and self.proposal.describe(names)
        return {"level": self.width, "stride": self.stride, "proposal": proposal}

    @classmethod
    def from_description(cls, stored: dict[str, Any], places: Places | None) -> "_Iteration":
        proposal = stored["proposal"] and mixture_from(stored["proposal"], places)
        return cls(stored["level"], stored["stride"], proposal)


class _Particles:
    def __init__(
        self, limit_state: LimitState, options: Options, smooth: bool, repeat: int
    ) -> None:
        self._limit_state, self._options, self._smooth = limit_state, options, smooth
        self._random = np.random.default_rng([repeat, options.seed])
        self.z = self._random.standard_normal((options.presamples, len(limit_state.normals.names)))
        self.margin = limit_state(self.z)
        self.width = np.inf
        self.log_mass = 0.0  # of the plain density times the potential

    def log_potential(self, margin: Floats, width: float) -> Floats:
        if np.isinf(width):
            return np.zeros(len(margin))
        return log_smooth(margin, width) if self._smooth else np.where(margin <= width, 0, -np.inf)

    def weights(self, width: float) -> Floats:
        """From the current potential to that of `width`."""
        log_weight = self.log_potential(self.margin, width)
        return np.exp(log_weight - self.log_potential(self.margin, self.width))

    def advance(self, iteration: _Iteration, adapt: bool = False) -> float:
        """Reweight, resample, and move by Metropolis-Hastings. Returns the share of moves made.

        The mass grows by the mean of h'(z) / h(z), from the old potential h to the new one. With
        `adapt`, the iteration's stride is tuned on the way.
        """
        weight = self.weights(iteration.width)
        if not weight.any():
            self.log_mass = -np.inf
            return 0.0
        self.log_mass += np.log(weight.mean())
        self.width = iteration.width

        length = max(round(1 / self._options.rarity), 2)
        n_chains = max(self._options.presamples // length, 1)
        pointers = (np.arange(n_chains) + 1 - self._random.random()) / n_chains  # systematic
        seeds = np.searchsorted(weight.cumsum() / weight.cumsum()[-1], pointers)
        chain, acceptance = [(self.z[seeds], self.margin[seeds])], []
        for move in range(1, length):
            z, margin = chain[-1]
            new_z, log_odds = self._propose(z, iteration, move)
            new_margin = self._limit_state(new_z)
            log_odds += self.log_potential(new_margin, self.width)
            log_odds -= self.log_potential(margin, self.width)
            taken = log_odds > -self._random.standard_exponential(n_chains)
            z = np.where(taken[:, None], new_z, z)
            chain.append((z, np.where(taken, new_margin, margin)))
            acceptance.append(taken.mean())
            if adapt and not _jumps(iteration, move):
                change = np.exp((acceptance[-1] - _WANTED_ACCEPTANCE) / np.sqrt(move))
                iteration.stride = min(float(iteration.stride * change), 1.0)
        self.z, self.margin = map(np.concatenate, zip(*chain, strict=True))
        return float(np.mean(acceptance))

    def _propose(self, z: Floats, iteration: _Iteration, move: int) -> tuple[Floats, Floats]:
        """New points, and what the Metropolis-Hastings test takes besides the potential."""
        noise = self._random.standard_normal(z.shape)
        if iteration.proposal and _jumps(iteration, move):
            new_z = iteration.proposal.points(noise, self._random.random(len(z)))
            return new_z, iteration.proposal.log_weight(new_z) - iteration.proposal.log_weight(z)
        # Preconditioned Crank-Nicolson, which keeps the standard normal density.
        return np.sqrt(1 - iteration.stride**2) * z + iteration.stride * noise, np.zeros(len(z))


def _jumps(iteration: _Iteration, move: int) -> bool:
    """Short moves alone mix slowly, and never pass from one way of failing to another."""
    return iteration.proposal is not None and move % 2 == 1


def _proposal(places: Places, z: Floats, weight: Floats, blur: float) -> PlaceMixture:
    """The places under a smooth potential of this bandwidth or, without one, brought so near that
    nearly all weighted particles lie beyond them.
    """
    slack = 0.0
    if not blur:
        clearance = places.clearance(z).min(axis=1)
        farthest = np.quantile(clearance, 0.99, weights=weight, method="inverted_cdf")
        slack = float(np.clip(farthest, 0, _MOST_SLACK))
    distance = places.at_steps(places.normals.rising_steps)[0]
    tail = ndtr((slack - distance) / np.hypot(1, blur)).sum(axis=0)
    share = (1 - _PLAIN_SHARE) * tail / tail.sum()
    return PlaceMixture(places, np.outer([1 - _BEFORE_SHARE, _BEFORE_SHARE], share), slack, blur)


def _check_visits(places: Places, short_z: Floats, log: Log) -> None:
    """Particles that the places do not lead can die out at some of them, in every repeat."""
    risk = places.risks()
    unvisited = ~(places.clearance(short_z) < 0).any(axis=0)
    share = (risk @ unvisited / risk.sum(axis=1)).max()
    if share > _MOST_UNVISITED:
        log.miss_failures(
            f"No particle of the pilot reached {unvisited.sum():,} of the {len(places):,} places "
            f"of failure, which hold {share:.0%} of the risk",
            "Set mixture to true and limit_state to distance",
        )


def run_pilot(
    limit_state: LimitState, places: Places | None, options: Options, log: Log, *, smooth: bool
) -> list[dict[str, Any]]:
    particles = _Particles(limit_state, options, smooth, repeat=0)
    normals = limit_state.normals
    iterations: list[dict[str, Any]] = []
    stride, accepted = 0.6, np.nan
    for _ in range(options.presampling_iterations):
        margin, before = particles.margin, particles.width
        if smooth:
            done = failure_variation(margin, before) <= options.weight_cv
            log_weight = -particles.log_potential(margin, before)
            width = narrower(margin, log_weight, before, options.weight_cv)
        else:
            elite, width = elite_of(margin, options.rarity)
            done, width = width == 0, float(margin[elite].max(initial=0.0))
        log.add("stage", level=before, failing=np.mean(margin < 0), accepted=accepted)
        if done:
            if places and not (options.mixture and limit_state.measure == "distance"):
                _check_visits(places, particles.z[margin < 0], log)
            return iterations
        if margin.min() == margin.max():
            break
        iteration = _Iteration(width, stride, None)
        if limit_state.places:
            weight = particles.weights(width)
            blur = min(width, _MOST_BLUR) if smooth and limit_state.measure == "distance" else 0.0
            iteration.proposal = _proposal(limit_state.places, particles.z, weight, blur)
        accepted, stride = particles.advance(iteration, adapt=True), iteration.stride
        iterations.append(iteration.describe(normals.names))
    log.fall_back("plain sampling")
    return []


class RepeatSampler:
    """A sample is one whole repeat: its last particles, weighted to add up to its estimate."""

    def __init__(
        self, limit_state: LimitState, options: Options, pilot: list[dict[str, Any]], smooth: bool
    ) -> None:
        self._setup, self._normals = (limit_state, options, smooth), limit_state.normals
        self._iterations = [_Iteration.from_description(own, limit_state.places) for own in pilot]
        self.size_per_sample = options.presamples * (1.0 + self._normals.n_buses)

    def _repeat(self, sample: int) -> tuple[Floats, Floats]:
        particles = _Particles(*self._setup, repeat=sample + 1)
        for iteration in self._iterations:
            particles.advance(iteration)
        short = particles.margin < 0
        if not short.any():  # the sample still needs a row
            return particles.z[:1], np.zeros(1)
        log_potential = particles.log_potential(particles.margin[short], particles.width)
        return particles.z[short], np.exp(particles.log_mass - log_potential) / len(short)

    def draw(self, first: int, stop: int) -> Segments:
        points, weights = zip(*map(self._repeat, range(first, stop)), strict=True)
        sample = np.repeat(np.arange(first, stop), [len(z) for z in points])
        return self._normals.samples(np.vstack(points), sample, np.concatenate(weights))
