"""How many samples each stage of a search runs. It follows from settings and values alone."""

import math

from gridrisk.arrays import Floats
from gridrisk.study.search.trials import Ledger, Need, Steps, Trial
from gridrisk.study.spec.settings import Settings

_SLACK = 1.1  # by which a search may miss `cov`, as all its trials would have to grow

_GROWTH = 12  # from one stage to the next
_FEWEST, _FEW = 2, 0.02  # samples in a stage, and as a share of `min_samples`
_OVERSHOOT = 1.05


def cov_of(values: Floats) -> float:
    if len(values) < 2 or not values.any():
        return math.inf
    return float(values.std(ddof=1) / values.mean()) / math.sqrt(len(values))


def wanted(settings: Settings, samples: int, cov: float) -> int:
    """The length of the last stage, as far as so many samples with this `cov` tell."""
    if settings.samples:
        return settings.samples
    if cov <= _SLACK * settings.cov and samples >= settings.min_samples:
        return samples
    count = _OVERSHOOT * samples * (cov / settings.cov) ** 2
    return math.ceil(min(max(count, settings.min_samples), settings.max_samples))


def fell_short(settings: Settings, samples: int, cov: float) -> bool:
    return not settings.samples and samples >= settings.max_samples and cov > _SLACK * settings.cov


def for_comparison(settings: Settings) -> Settings:
    """A figure that only stands beside the answer has a quarter of its samples."""
    samples = settings.samples
    if samples:
        samples = max(math.ceil(samples / 4), min(samples, settings.min_samples))
    return settings.model_copy(update={"samples": samples, "cov": 2 * settings.cov})


def first_stage(settings: Settings) -> int:
    return stages(settings, settings.samples or min(settings.min_samples, settings.max_samples))[0]


def next_stage(samples: int, last: int) -> int:
    """The stage before the last has about a twelfth of its samples."""
    if last <= 2 * _GROWTH * samples:
        return last
    return min(_GROWTH * samples, math.ceil(last / _GROWTH))


def stages(settings: Settings, last: int) -> list[int]:
    """Those of a search whose length is known."""
    counts = [last]
    while counts[0] >= _GROWTH * max(_FEWEST, _FEW * settings.min_samples):
        counts.insert(0, math.ceil(counts[0] / _GROWTH))
    return counts


def length_for(
    ledger: Ledger, settings: Settings, trial: Trial, quantity: str, most: float = math.inf
) -> Steps[int]:
    """The samples with which one trial's tally reaches `cov`."""
    samples = settings.samples or min(settings.min_samples, settings.max_samples)
    while not settings.samples:
        yield [Need(trial, samples)]
        cov = cov_of(ledger.values(trial, samples, quantity))
        last = int(min(wanted(settings, samples, cov), most))
        if last <= samples:
            break
        samples = next_stage(samples, last)
    return samples
