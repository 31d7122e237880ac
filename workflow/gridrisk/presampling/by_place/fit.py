"""The places' shares, by cross-entropy on trials, and the rest of a run's scheme.

See docs/algorithms/anchored-years.md.
"""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.evaluation.storage.evaluator import StorageEvaluator
from gridrisk.presampling.by_place.previews import DAY_H, Previewer, Previews
from gridrisk.presampling.by_place.years import AnchoredYears, Scheme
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
_PILOT_YEARS = 24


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


def _fit(
    fitting: Fitting, try_out: Callable[[AnchorSampler], Previews], floor_mwh: Floats, purpose: str
) -> tuple[Floats, Scheme, float]:
    """The shares, a scheme that lacks its number of trials, and a trial's relative variance."""
    share, variance = fitting.first_share, np.inf
    scheme = Scheme(1, _SAFE_PLAIN_SHARE, 1.0, 1.0, 1.0, floor_mwh.tolist())
    for number in range(_ROUNDS):
        found = try_out(fitting.sampler(share, f"{purpose} {number}"))
        hours, mwh, chance = (column[found.mwh > 0] for column in found)
        weight = 1 / chance.sum(axis=1)
        size = effective_size(weight)
        fitting.log.add("ce", failing=len(mwh) / fitting.n_trials, effective_samples=size)
        if not len(mwh):
            continue
        typical_h, typical_mwh = (float(np.average(x, weights=weight)) for x in (hours, mwh))
        scheme = replace(
            scheme, plain_share=_PLAIN_SHARE, typical_h=typical_h, typical_mwh=typical_mwh
        )
        severity, own, fitted = scheme.severity(hours, mwh), chance / share, share
        score = severity * weight
        for _ in range(_EM_STEPS):
            fitted = fitted * (score / (own @ fitted) @ own) / score.sum()
        trust = (1 - _KEPT) * size / (size + _PRIOR_SAMPLES)
        share = trust * fitted + (1 - trust) * fitting.first_share
        scheme = replace(scheme, mean_score=float(score.sum() / fitting.n_trials))
        variance = (
            float(score @ (severity / (own @ share))) / fitting.n_trials / scheme.mean_score**2 - 1
        )
        if size >= _ENOUGH_SAMPLES:
            break
    return share, scheme, max(variance, 0.0)


def _warn_if_unmet(log: Log, variance: float) -> None:
    if np.isinf(variance):
        log.fall_back("half plain sampling, half more outages of every kind", "found no failure")


def fit_moments(fitting: Fitting, n_buses: int) -> dict[str, Any]:
    """For independent draws."""

    def try_out(sampler: AnchorSampler) -> Previews:
        parts = []
        for part in slices(fitting.n_trials, n_buses + len(fitting.tilts)):
            states, ratios, _ = sampler.moments(part.start, part.stop)
            found, shed_mw = fitting.evaluator.evaluate(states), np.zeros(len(states))
            shed_mw[found.segment] = found.total_mw * (found.total_mw > SHORT_MW)
            parts.append((np.ones(len(states)), shed_mw, ratios))
        return Previews(*map(np.concatenate, zip(*parts, strict=True)))

    share, _, variance = _fit(fitting, try_out, np.zeros(0), "ce")
    _warn_if_unmet(fitting.log, variance)
    plain = [tilt.name for tilt in fitting.tilts].index("plain")
    if np.isinf(variance):
        share = (share + (np.arange(len(share)) == plain)) / 2
    return described(fitting.tilts, share) | {"largest_weight": 1 / float(share[plain])}


def fit_years(fitting: Fitting) -> dict[str, Any]:
    evaluator = fitting.evaluator
    fleet = evaluator.chronology.dispatch.fleet if isinstance(evaluator, StorageEvaluator) else None
    floor_mwh = np.zeros(0 if fleet is None else len(fleet.bus))
    share, scheme, variance = _fit_days(fitting, floor_mwh, "ce")
    if isinstance(evaluator, StorageEvaluator) and np.isfinite(variance):
        raised_mwh = _floors_mwh(fitting.sampler(share, "pilot"), evaluator, scheme, fitting.log)
        if raised_mwh.any():
            again = _fit_days(fitting, raised_mwh, "ce again")
            share, scheme, variance = again if np.isfinite(again[2]) else (share, scheme, variance)
    _warn_if_unmet(fitting.log, variance)
    return described(fitting.tilts, share) | {
        "largest_weight": 1 / scheme.plain_share,
        "scheme": asdict(scheme),
    }


def _fit_days(fitting: Fitting, floor_mwh: Floats, purpose: str) -> tuple[Floats, Scheme, float]:
    def try_out(sampler: AnchorSampler) -> Previews:
        previewer = Previewer(sampler, fitting.evaluator, floor_mwh)
        return previewer.of_anchors(sampler.anchors(np.arange(fitting.n_trials)))

    share, scheme, variance = _fit(fitting, try_out, floor_mwh, purpose)
    # With a cost of 1 + c·n and a variance of v + V/n, their product is least at n = √(V / (v·c)).
    cost = _PREVIEW_COST * min(DAY_H * (1 + (len(floor_mwh) > 0)) / fitting.space.hours, 1)
    trials = np.sqrt(min(variance, fitting.n_trials) / _YEAR_VARIANCE / cost)
    return share, replace(scheme, trials=int(np.clip(np.rint(trials), 1, _MOST_TRIALS))), variance


def _floors_mwh(
    sampler: AnchorSampler, evaluator: StorageEvaluator, scheme: Scheme, log: Log
) -> Floats:
    """For each store that cannot fill in a day, a charge that it is all but sure to have.

    That is the least that it has in the shortfalls of some years, less the most it gives in one.
    """
    fleet = evaluator.chronology.dispatch.fleet
    fill_mw = fleet.efficiency * np.minimum(fleet.take_mw, fleet.fill_mw)
    is_slow = np.isfinite(fleet.full_mwh) & (fleet.full_mwh > DAY_H * fill_mw)
    years = AnchoredYears(sampler, evaluator, replace(scheme, plain_share=0.0))
    lowest_mwh, most_given_mwh = np.full(len(is_slow), np.inf), np.zeros(len(is_slow))
    for sample in range(_PILOT_YEARS * is_slow.any()):
        segments = years.draw(sample, sample + 1)
        evaluator.evaluate(segments)
        if (year := evaluator.year(segments, sample)) is not None:
            parts = evaluator.replay(year)[0]
            lowest_mwh = np.minimum(lowest_mwh, parts.energy_mwh.min(axis=0, initial=np.inf))
            given_mwh = (parts.end_h - parts.start_h) @ parts.output_mw.clip(0)
            most_given_mwh = np.maximum(most_given_mwh, given_mwh)
    log.states += years.take_counters().get("previewed_states", 0)
    return np.where(is_slow & np.isfinite(lowest_mwh), lowest_mwh - most_given_mwh, 0.0).clip(0)
