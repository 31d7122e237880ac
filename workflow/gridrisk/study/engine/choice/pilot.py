"""The pilot: which candidate meets a run's target with the least work.

See docs/algorithms/choosing.md.
"""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from gridrisk.case.model import Case
from gridrisk.study.engine.choice.trial import Trial
from gridrisk.study.engine.choice.work import Tariff
from gridrisk.study.spec.methods import CANDIDATES
from gridrisk.study.spec.run import Candidate

PLAIN, CONTROLLED, PRESAMPLED = CANDIDATES

_SHARE = 0.1  # of the least work foreseen, that a trial may take
_SLIGHT_WORK = 30_000  # which any trial may take
_SOUND_SHORT, _CLEAR_LEAD = 100, 3  # so many samples with a shortfall settle a lead of this factor
_AMPLE_SHORT, _MOST_SAMPLES = 400, 4000  # a pilot is one job, however many cores the run has
_USUAL_VARIANCE = 0.4  # of a presampled year, until a trial has measured it


class Forecast(NamedTuple):
    pilot_samples: int
    short_samples: int
    variance: float  # of a sample, relative to the squared mean
    sample_work: float
    work: float  # that is still to do


def choose(
    case: Case,
    candidates: Mapping[str, Candidate],
    presampled: Callable[[Candidate], dict[str, Any]],
) -> dict[str, Any]:
    """The choice, as run.json records it. `presampled` is called only if that promises to pay."""
    started = time.perf_counter()
    name, forecasts = next(iter(candidates)), dict[str, Forecast]()
    why = "no other of its methods suits this case and these settings"
    presampling_s = 0.0
    if len(candidates) > 1:
        pilot = _Pilot(case, candidates)
        pilot.try_years()
        if pilot.presampled_guess() < pilot.least_to_target():
            before = time.perf_counter()
            found = presampled(candidates[PRESAMPLED])
            presampling_s = time.perf_counter() - before
            pilot.try_presampled(found)
        name, forecasts = pilot.best(), pilot.forecasts
        why = _why(name, forecasts, candidates)
    elapsed_s = time.perf_counter() - started - presampling_s * (name == PRESAMPLED)
    return {
        "method": name,
        "reason": f"{candidates[name].method.name} chose {name}, because {why}.",
        "pilot": {tried: _recorded(forecast) for tried, forecast in forecasts.items()},
        "elapsed_s": round(elapsed_s, 3),  # without a presampling that the run goes on to use
    }


class _Pilot:
    def __init__(self, case: Case, candidates: Mapping[str, Candidate]) -> None:
        self._case, self._candidates = case, candidates
        self._tariff = Tariff.of(case, candidates[PLAIN])
        plain = candidates[PLAIN].settings
        self._most_years = plain.samples or plain.max_samples
        self.forecasts: dict[str, Forecast] = {}

    def try_years(self) -> None:
        """Years with controls tell of plain years too, so one trial serves both."""
        tariff, trial = self._tariff, Trial(self._case, self._candidates[PLAIN])
        while True:
            spent = tariff.of_samples(trial.counts)
            with_controls = spent + tariff.of_controls(trial.counts)
            self._note(PLAIN, trial, trial.variance(), spent)
            if CONTROLLED in self.forecasts:
                variance, spent = trial.variance(controls=True), with_controls
                self._note(CONTROLLED, trial, variance, spent, tariff.outage_table)
            works = [*self.works(), self.presampled_guess()]
            if trial.samples >= _SHARE * self._most_years:
                return
            if CONTROLLED not in self.forecasts and self._controls_may_pay(
                with_controls / trial.samples, min(works)
            ):
                trial = Trial(self._case, self._candidates[CONTROLLED])
                self.forecasts[CONTROLLED] = self.forecasts[PLAIN]
            elif _has_told_enough(trial, spent, works):
                return
            else:
                trial.extend()

    def try_presampled(self, presampled: dict[str, Any]) -> None:
        trial = Trial(self._case, self._candidates[PRESAMPLED], presampled)
        while True:
            spent = self._tariff.of_samples(trial.counts)
            self._note(PRESAMPLED, trial, trial.variance(), spent)
            if _has_told_enough(trial, spent, self.works()):
                return
            trial.extend()

    def works(self) -> list[float]:
        return [forecast.work for forecast in self.forecasts.values()]

    def least_to_target(self) -> float:
        works = (own.work for name, own in self.forecasts.items() if not self._is_capped(name))
        return min(works, default=math.inf)

    def _is_capped(self, name: str) -> bool:
        """Whether its `max_samples` would stop it short of `cov`."""
        own = self._candidates[name].settings
        return not own.samples and self.forecasts[name].variance > own.max_samples * own.cov**2

    def presampled_guess(self) -> float:
        """The work of presampling and of the run after it, before either is measured."""
        if PRESAMPLED not in self._candidates:
            return math.inf
        year, settings = self.forecasts[PLAIN].sample_work, self._candidates[PRESAMPLED].settings
        once, each = self._tariff.presampling_guess(year, settings.presamples)
        if settings.samples and once > year * settings.samples:
            return math.inf
        return once + each * self._samples(PRESAMPLED, _USUAL_VARIANCE)

    def best(self) -> str:
        """A variance counts as measured only where a shortfall was seen."""
        measured = [name for name, forecast in self.forecasts.items() if forecast.short_samples]
        if not measured:
            return PRESAMPLED if PRESAMPLED in self.forecasts else PLAIN
        return min(measured, key=lambda name: (self._is_capped(name), self.forecasts[name].work))

    def _controls_may_pay(self, sample_work: float, least: float) -> bool:
        if CONTROLLED not in self._candidates:
            return False
        table = self._tariff.outage_table
        at_best = table + sample_work * self._samples(CONTROLLED, 0.0)
        return at_best < least and table < _SHARE * least

    def _note(
        self, name: str, trial: Trial, variance: float, spent: float, once: float = 0
    ) -> None:
        found = Forecast(trial.samples, trial.short_samples, variance, spent / trial.samples, 0.0)
        self.forecasts[name] = found  # plain years' variance sets the accuracy for all
        work = once + found.sample_work * self._samples(name, variance)
        self.forecasts[name] = found._replace(work=work)

    def _samples(self, name: str, variance: float) -> float:
        """To meet `cov` or, where `samples` is given, to be as accurate as so many plain years."""
        plain, own = (self._candidates[one].settings for one in (PLAIN, name))
        plain_variance = self.forecasts[PLAIN].variance
        if plain.samples:
            is_plain = name == PLAIN or not plain_variance
            return plain.samples * (1.0 if is_plain else variance / plain_variance)
        if variance / own.max_samples > max(plain.cov**2, plain_variance / plain.max_samples):
            return math.inf  # its cap would stop it short of the target, and of plain years
        return max(variance / plain.cov**2, own.min_samples)


def _has_told_enough(trial: Trial, spent: float, works: Iterable[float]) -> bool:
    """`works` are the forecasts of the candidates that are still in the running."""
    least, second, *_ = sorted([*works, math.inf])
    is_clear = trial.short_samples >= _SOUND_SHORT and second >= _CLEAR_LEAD * least
    is_ample = trial.short_samples >= _AMPLE_SHORT or trial.samples >= _MOST_SAMPLES
    return is_clear or is_ample or spent >= max(_SHARE * least, _SLIGHT_WORK)


def _recorded(forecast: Forecast) -> dict[str, float | None]:
    """Without the digits that rounding may change. JSON has no infinity."""
    figures = forecast._asdict()
    for key in ("variance", "sample_work", "work"):
        figures[key] = float(f"{figures[key]:.3g}") if math.isfinite(figures[key]) else None
    return figures


def _why(name: str, forecasts: Mapping[str, Forecast], candidates: Mapping[str, Candidate]) -> str:
    plain, own = forecasts[PLAIN], forecasts[name]
    seen = f"{plain.short_samples:,}" if plain.short_samples else "none"
    pilot = f"{seen} of {plain.pilot_samples:,} pilot years had a shortfall"
    if name == PLAIN:
        others = " or ".join(other for other in candidates if other != PLAIN)
        aim = "in so few samples" if candidates[PLAIN].settings.samples else "at this target"
        barred = f". {PRESAMPLED} refuses this case or these settings; run it by name to see why"
        barred *= PRESAMPLED not in candidates
        return f"{pilot}, and {others} would not repay its cost {aim}{barred}"
    if not plain.short_samples:
        return f"{pilot}, and presampling seeks out rare ones"
    means = "control variates" if name == CONTROLLED else "presampling"
    worth = float(f"{plain.variance / max(own.variance, 1e-12):.2g}")
    return f"{pilot}, and a year with {means} was worth about {worth:,.10g} plain ones"
