"""Telling a run's reader which rare outages make up its error, and what would measure them."""

import numpy as np

from gridrisk.case.model import Case
from gridrisk.errors import in_words
from gridrisk.indices.rare_outages import RareOutages
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.study.spec.methods import Method, method_named
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import faults

_MOST_NAMED = 3
_QUANTITIES = {"unserved_mwh": ("EENS", "MWh/yr"), "short_h": ("LOLH", "h/yr")}


def rare_causes(
    case: Case, method: Method, settings: Settings, summary: Summary, rare: RareOutages
) -> list[str]:
    """A sentence, if outages too rare for the first round to meet give a third of a variance."""
    for quantity, (index, unit) in _QUANTITIES.items():
        found = rare.cut_sets(quantity, summary.samples)
        found = [one for one in found if one.samples_apart > settings.min_samples][:_MOST_NAMED]
        # Not the sum over all cut sets, which counts a state once for each that it holds.
        unmet = rare.allowance(quantity, summary.samples, np.zeros(SYSTEM + 1))[SYSTEM] ** 2
        variance = max(sum(one.variance for one in found), unmet)
        if found and 3 * variance > summary.std_error_of(quantity)[SYSTEM] ** 2:
            named = [
                f"{one.name} (about {_rounded(one.mean)} {unit}, met once in "
                f"{_rounded(one.samples_apart)} {method.sample_noun}s)"
                for one in found
                if one.variance > found[0].variance / 10
            ]
            return [
                f"Much of the error of {index} is due to rare outages, such as {in_words(named)}. "
                f"The error allows for those that were not met. {_remedy(case, method, settings)}"
            ]
    return []


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"


def _remedy(case: Case, method: Method, settings: Settings) -> str:
    if method.presampling != "none":
        return "To measure them better, run more samples or raise presamples."
    names = ["ce-place-smcs", "ce-mcs"] if method.sampling == "sequential" else ["ce-mcs"]
    names = ["wb-mcem"] if settings.well_being else names
    names = ["ac-ss-ce-mcs"] if settings.network == "ac" else names
    plain = settings.model_copy(update={"control_variate": False})
    for other in map(method_named, [*names, *["mcs"] * (method.sampling == "sequential")]):
        if not faults(case, other, plain):
            return f"A run by the method {other.name} meets such outages with less work."
    return "Only more samples can measure them better."
