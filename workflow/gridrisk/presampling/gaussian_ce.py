"""CE-IS and ECE-IS (docs/algorithms/cross-entropy.md).

Equation numbers are those of Abdel Menaem et al., "An efficient framework for adequacy evaluation
through extraction of rare load curtailment events in composite power systems".
"""

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.presampling.cross_entropy import elite_of
from gridrisk.presampling.limit_state import LimitState
from gridrisk.presampling.normal_fit import fit_single
from gridrisk.presampling.smooth_indicator import failure_variation, log_smooth, narrower
from gridrisk.presampling.trials import Log, Options, effective_size, risk_weight, slices
from gridrisk.sampling.gaussian import GaussianSampler, Mixture, NormalMixture
from gridrisk.sampling.places import PlaceMixture, Places

_PATIENCE = 3  # iterations in which all points were alike
_PLAIN_SHARE = 0.05
_EVEN_SHARE = 0.3  # spread over all places alike, for the buses whose risk is small
_BEFORE_SHARE = 0.2
_NEGLECTED_WEIGHT = 500  # times the LOLP: a run draws such a failure a few times at most
_MOST_NEGLECTED = 0.01  # of the risk


def gaussian_density(
    limit_state: LimitState, places: Places | None, options: Options, log: Log, *, smooth: bool
) -> Mixture:
    """The run itself then draws a fresh sample from it."""
    if places is None:
        return _single_density(limit_state, options, log, smooth=smooth)
    mixture = _first_mixture(places)
    z, log_weight = GaussianSampler(places.normals, options.seed, mixture, "places ").points(
        0, options.presamples
    )
    shed_mw = limit_state.judge(z).shed_mw
    z, weight, shed_mw = (own[shed_mw > 0] for own in (z, np.exp(log_weight), shed_mw))
    risk = risk_weight(shed_mw, weight) if len(z) else weight
    if options.mixture:
        failing = len(z) / options.presamples
        log.add("ce", level=0, failing=failing, effective_samples=effective_size(risk))
        return _refitted(mixture, z, risk) if len(z) else mixture
    density = _single_density(limit_state, options, log, smooth=smooth)
    most = _NEGLECTED_WEIGHT * weight.sum() / options.presamples
    neglected = risk[np.exp(density.log_weight(z).clip(max=700)) > most].sum()
    if neglected > _MOST_NEGLECTED * risk.sum():
        log.miss_failures(
            f"The single density all but never draws {neglected / risk.sum():.0%} of the risk",
            "Set mixture to true",
        )
    return density


def _first_mixture(places: Places) -> PlaceMixture:
    """Its shares serve LOLP and EENS alike."""
    risk = places.risks()
    by_risk = (risk / risk.sum(axis=1, keepdims=True)).mean(axis=0)
    share = (1 - _PLAIN_SHARE) * ((1 - _EVEN_SHARE) * by_risk + _EVEN_SHARE / len(places))
    return PlaceMixture(places, np.outer([1 - _BEFORE_SHARE, _BEFORE_SHARE], share))


def _refitted(mixture: PlaceMixture, z: Floats, risk: Floats) -> PlaceMixture:
    """The cross-entropy update of the shares, by one step of expectation-maximisation.

    It goes only a third of the way, so that no place is lost for want of draws.
    """
    fitted = np.zeros_like(mixture.share)
    for part in slices(len(z), 8 * len(mixture.places)):
        owed = mixture.ratios(z[part])
        fitted += np.tensordot(risk[part] / (owed.sum(axis=(1, 2)) + _PLAIN_SHARE), owed, 1)
    fitted *= mixture.share.sum() / fitted.sum()
    return PlaceMixture(mixture.places, (2 * mixture.share + fitted) / 3)


def _single_density(
    limit_state: LimitState, options: Options, log: Log, *, smooth: bool
) -> NormalMixture:
    """Section 3.1, or with `smooth` Algorithm 1."""
    normals = limit_state.normals
    density = NormalMixture.plain(len(normals.names))
    bandwidth, alike = np.inf, 0
    for iteration in range(options.presampling_iterations):
        sampler = GaussianSampler(normals, options.seed, density, f"ce {iteration} ")
        z, log_weight = sampler.points(0, options.presamples)
        margin = limit_state(z)
        if smooth:
            reached = failure_variation(margin, bandwidth)
            done = reached <= options.weight_cv
            if done:
                log_weight[margin >= 0] = -np.inf
            else:
                bandwidth = narrower(margin, log_weight, bandwidth, options.weight_cv)
                log_weight += log_smooth(margin, bandwidth)
            figures = {"bandwidth": bandwidth, "weight_cv": reached}
        else:
            elite, threshold = elite_of(margin, options.rarity)  # (19)
            done, figures = threshold == 0, {"level": threshold}
            log_weight[~elite] = -np.inf
        informative = done or margin.min() < margin.max()
        weight = np.exp(log_weight - log_weight.max()) if informative else np.zeros(len(z))
        size = effective_size(weight)
        log.add("ce", **figures, failing=np.mean(margin < 0), effective_samples=size)
        if informative:
            density = fit_single(z, weight)  # (20), (22)
        if done:
            return density
        alike += not informative
        if alike == _PATIENCE:
            break
    log.fall_back("half plain sampling, half the last iteration's means")
    shares = np.append(density.share, 1.0)
    means = np.vstack([density.mean, np.zeros(len(normals.names))])
    return NormalMixture.of_means((*density.name, "plain"), shares, means)
