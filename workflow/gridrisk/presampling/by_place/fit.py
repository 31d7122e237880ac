"""The places' shares, by cross-entropy on trials, and the rest of a run's scheme.

See docs/algorithms/anchored-years.md.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.presampling.by_place.design import PLAIN
from gridrisk.presampling.by_place.previews import Previewer, Previews
from gridrisk.presampling.by_place.scheme import Scheme, severity_of
from gridrisk.presampling.trials import Log, effective_size, slices
from gridrisk.sampling.space import StateSpace
from gridrisk.sampling.tilted.anchors import AnchorSampler
from gridrisk.sampling.tilted.mixture import Mixture
from gridrisk.sampling.tilted.tilts import Tilt, described, tilts_from
from gridrisk.states import SHORT_MW, Evaluator

_ROUNDS, _EM_STEPS = 3, 3
_ENOUGH_SAMPLES = 150  # effective ones, after which a further round would gain little
_KEPT = 0.25  # of the first guess at the shares, which covers what the trials missed
_PRIOR_SAMPLES = 10
_PLAIN_SHARE, _SAFE_PLAIN_SHARE = 0.05, 0.5
_YEAR_VARIANCE = 0.4  # about the relative variance that is left among the chosen years
_PREVIEW_COST = 6.0  # of an hour in a preview, in hours of a whole year
_MOST_TRIALS = 256


class Fitting(NamedTuple):
    space: StateSpace
    evaluator: Evaluator
    tilts: list[Tilt]
    first_share: Floats
    seed: int
    n_trials: int  # in a round
    log: Log

    def sampler(self, share: Floats, purpose: str) -> AnchorSampler:
        mixture = Mixture.of(self.space, self.tilts, share)
        return AnchorSampler(self.space, self.seed, mixture, f"{purpose} ")


def run_sampler(space: StateSpace, seed: int, presampled: dict[str, Any]) -> AnchorSampler:
    return AnchorSampler(space, seed, Mixture.of(space, *tilts_from(presampled)))


class _Fit(NamedTuple):
    share: Floats
    typical_h: float = 1.0
    typical_mwh: float = 1.0
    mean_score: float = 1.0
    variance: float = np.inf  # of a trial's score, over its squared mean; inf if none was short


def _fit(fitting: Fitting, try_out: Callable[[AnchorSampler], Previews]) -> _Fit:
    fit, n = _Fit(fitting.first_share), fitting.n_trials
    for number in range(_ROUNDS):
        found = try_out(fitting.sampler(fit.share, f"ce {number}"))
        hours, mwh, ratio = (column[found.mwh > 0] for column in found)
        weight = 1 / ratio.sum(axis=1)
        size = effective_size(weight)
        fitting.log.add("ce", failing=len(mwh) / n, effective_samples=size)
        if not len(mwh):
            continue
        typical_h, typical_mwh = (float(np.average(x, weights=weight)) for x in (hours, mwh))
        severity = severity_of(hours / typical_h, mwh / typical_mwh)
        score, own, share = severity * weight, ratio / fit.share, fit.share
        for _ in range(_EM_STEPS):
            share = share * (score / (own @ share) @ own) / score.sum()
        trust = (1 - _KEPT) * size / (size + _PRIOR_SAMPLES)
        share, mean = trust * share + (1 - trust) * fitting.first_share, float(score.sum() / n)
        variance = float(score @ (severity / (own @ share))) / n / mean**2 - 1
        fit = _Fit(share, typical_h, typical_mwh, mean, max(variance, 0.0))
        if size >= _ENOUGH_SAMPLES:
            break
    if np.isinf(fit.variance):
        safe = "half plain sampling, half more outages of every kind"
        fitting.log.fall_back(safe, "found no failure")
    return fit


def fit_moments(fitting: Fitting, n_buses: int) -> dict[str, Any]:
    """For independent draws, each of which is its own preview, of one hour."""

    def try_out(sampler: AnchorSampler) -> Previews:
        parts = []
        for part in slices(fitting.n_trials, n_buses + len(fitting.tilts)):
            states, ratios, _ = sampler.moments(part.start, part.stop)
            found, shed_mw = fitting.evaluator.evaluate(states), np.zeros(len(states))
            shed_mw[found.segment] = found.total_mw * (found.total_mw > SHORT_MW)
            parts.append((np.ones(len(states)), shed_mw, ratios))
        return Previews(*map(np.concatenate, zip(*parts, strict=True)))

    fit = _fit(fitting, try_out)
    is_plain = np.array([tilt.name == PLAIN for tilt in fitting.tilts])
    share = (fit.share + is_plain) / 2 if np.isinf(fit.variance) else fit.share
    return described(fitting.tilts, share) | {"largest_weight": 1 / float(share @ is_plain)}


def fit_years(fitting: Fitting) -> dict[str, Any]:
    def try_out(sampler: AnchorSampler) -> Previews:
        trials = sampler.anchors(np.arange(fitting.n_trials))
        return Previewer(sampler, fitting.evaluator).of_anchors(trials)

    share, *typical, variance = _fit(fitting, try_out)
    # With a cost of 1 + c·n and a variance of v + V/n, their product is least at n = √(V / (v·c)).
    previewer = Previewer(fitting.sampler(share, ""), fitting.evaluator)
    cost = _PREVIEW_COST * previewer.share_of_year
    trials = np.rint(np.sqrt(min(variance, fitting.n_trials) / _YEAR_VARIANCE / cost))
    plain_share = _SAFE_PLAIN_SHARE if np.isinf(variance) else _PLAIN_SHARE
    scheme = Scheme(int(np.clip(trials, 1, _MOST_TRIALS)), plain_share, *typical)
    found = {"largest_weight": 1 / plain_share, "scheme": asdict(scheme)}
    return described(fitting.tilts, share) | found
