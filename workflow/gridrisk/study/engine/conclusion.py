"""What a finished run found, and what its reader should know about it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from gridrisk.case.bus_outages import with_buses_named
from gridrisk.case.model import Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.case.ratings import RatingTable
from gridrisk.case.wording import listed
from gridrisk.errors import in_words
from gridrisk.indices.breakdown.sums import PARTS, has_calendar
from gridrisk.indices.breakdown.tables import Parts
from gridrisk.indices.controls import controlled
from gridrisk.indices.elements import COST, priced_loads
from gridrisk.indices.estimates import estimate_indices
from gridrisk.indices.importance.table import importance_table
from gridrisk.indices.intervals import Enumerated, Estimator, Sampled
from gridrisk.indices.rare_outages import RareOutages
from gridrisk.indices.stopping import achieved_cov
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.indices.unsolved import unsolved_range
from gridrisk.indices.well_being import contingency_table
from gridrisk.study.engine.coherence import may_relieve
from gridrisk.study.engine.rare_causes import rare_causes
from gridrisk.study.engine.store_audit import store_notes, store_warnings
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import network_of, outage_sets, state_space

_FEW_SAMPLES = 10
_LARGE_SHARE = 0.2


@dataclass
class Conclusion:
    indices: pl.DataFrame
    figures: dict[str, Any]  # keys of run.json
    notes: list[str] = field(default_factory=list)  # assumptions
    warnings: list[str] = field(default_factory=list)  # doubts
    contingencies: pl.DataFrame | None = None
    importance: pl.DataFrame | None = None
    causes: pl.DataFrame | None = None
    calendar: pl.DataFrame | None = None
    allowance: dict[str, float] = field(default_factory=dict)  # the system's, for rare outages


def conclude(
    case: Case,
    method: Method,
    settings: Settings,
    summary: Summary,
    presampled: dict[str, Any] | None,
    rare: RareOutages,
) -> Conclusion:
    case = with_buses_named(case, settings.contingencies)
    estimator: Estimator
    if method.enumerates:
        estimator = Enumerated(summary, outage_sets(case, method, settings).probability_left_out())
        conclusion = _of_enumeration(case, settings, estimator)
    else:
        plain = controlled(summary)
        estimator = Sampled(
            rare.widened(plain), presampled["largest_weight"] if presampled else 1.0
        )
        conclusion = _of_samples(case, settings, estimator, presampled)
        conclusion.allowance = {q: float(by[SYSTEM]) for q, by in rare.allowances(plain).items()}
        told = conclusion.notes if conclusion.figures["converged"] else conclusion.warnings
        told += rare_causes(case, method, settings, estimator.summary, rare)
        conclusion.importance = importance_table(case, summary, may_relieve(case, method, settings))
        if _all_alike(estimator.summary) and len(state_space(case, method, settings)):
            conclusion.warnings.append(
                "Every sample shed the same, so the errors leave out the outages that were not "
                "drawn. Raise min_samples, or use a method with presampling."
            )
    if COST in summary.quantities and (unpriced := np.isnan(priced_loads(case))).any():
        ids = listed(case.buses.id[bus] for bus in np.flatnonzero(unpriced))
        conclusion.warnings.append(
            "ECOST is left out of the system, and of each area with a load that has no "
            f"voll_per_mwh ({ids}). Give one in case.yaml."
        )
    if settings.control_variate:
        _add_generation_only(conclusion, case)
    if settings.well_being:
        _add_well_being(conclusion, contingency_table(estimator, case), summary)
    if settings.uncertainty == "gaussian":
        conclusion.notes += _gaussian_notes(case)
    elif case.is_gaussian:
        conclusion.notes.append("With uncertainty: outages, the *_std_mw columns are not used.")
    if len(set(case.buses.area)) > 1 and settings.shedding != "own_first":
        conclusion.notes.append(_shedding_note(settings))
    if case.has_reserve:
        conclusion.notes.append(
            "The operating reserve is held before any load is served, so load is shed to keep it. "
            "Reserve that cannot be met counts in no index."
        )
    if len(case.bus_outages):
        conclusion.notes.append(
            "A bus that is out takes all that is connected to it along, and its load is shed."
        )
    conclusion.notes += _notes_on_limits(case, settings.network == "copper")
    if settings.storage == "ignore" and (stores := np.count_nonzero(case.storage.in_service)):
        conclusion.notes.append(f"With storage: ignore, the stores are left out ({stores:,}).")
    elif case.storage.in_service.any():
        conclusion.notes.extend(store_notes(case))
    conclusion.warnings += store_warnings(case, summary)
    untimed = method.sampling == "independent" and "events" not in summary.quantities
    if untimed and settings.frequency and settings.uncertainty == "outages":
        richer = in_words(state_space(case, method, settings).richer_outages)
        why = f"{richer} need a sequential method" if richer else "some components have no mttr_h"
        conclusion.notes.append(f"LOLF and LOLD are left out, as {why}.")
    if case.weather_years and not method.tells_weather_years:
        conclusion.notes.append("Weather years are pooled. smcs and mcs give indices for each.")
    if summary.counters["unsolved"]:
        _add_unsolved(conclusion, case, method, settings, summary)
    if PARTS in summary.sums:
        _add_parts(conclusion, case, method, settings, summary)
    return conclusion


def _add_parts(
    found: Conclusion, case: Case, method: Method, settings: Settings, summary: Summary
) -> None:
    parts = Parts(summary, found.indices, found.allowance, method.enumerates)
    has_network = network_of(method, settings) != "copper" and len(case.buses) > 1
    found.causes = parts.causes((True, has_network or len(case.bus_outages) > 0, has_network))
    if has_calendar(case, method.sampling == "sequential") and not method.enumerates:
        found.calendar = parts.calendar()
        if not case.calendar.has_dates:
            found.notes.append(
                "The case has no dates, so the risk by month and hour takes its year to start on "
                f"1 January at {case.time_text(0)}."
            )


def _add_unsolved(
    found: Conclusion, case: Case, method: Method, settings: Settings, summary: Summary
) -> None:
    where = "states.parquet lists them" if settings.state_log else "state_log would list them"
    if method.sampling == "independent" and "events" in summary.quantities:
        where += ", but for those tried only to find LOLF"
    reach = found.figures["unsolved_range"] = unsolved_range(summary, case.hours, method.enumerates)
    text = (
        f"Unsolved states, scored as {'in DC' if settings.network == 'ac' else 'a copper plate'}: "
        f"{summary.counters['unsolved']:,}; {where}. If they shed from nothing to everything, LOLP "
        "is {:.4g} to {:.4g}, and EENS {:.5g} to {:.5g} MWh/yr.".format(
            *reach["LOLP"], *reach["EENS"]
        )
    )
    for index, (least, most) in reach.items():
        value, error = found.indices.filter(scope="system", index=index)["value", "std_error"].row(
            0
        )
        # An enumeration has no error, so it is held to its target.
        if max(most - value, value - least) > (
            settings.cov * value if method.enumerates else error
        ):
            found.figures |= {"converged": False, "doubt": "too much rests on unsolved states"}
            text += f" That is more than the error of {index}, so the run has not converged."
            break
    found.warnings.append(text)


def _shedding_note(settings: Settings) -> str:
    note = (
        f"Load is shed by the rule {settings.shedding}, so an area with power to spare may shed "
        "to help another."
    )
    other = " With shedding: own_first, each area serves its own load first."
    return note if settings.network == "ac" else note + other


def _notes_on_limits(case: Case, copper: bool) -> list[str]:
    features = {
        "interfaces": (
            len(case.interfaces),
            "An interface keeps its limits whichever of its members are out.",
        ),
        "rating profiles": (
            len(RatingTable.of(case).varying),
            "A rating that follows a profile is constant within each step.",
        ),
        "emergency ratings": (
            case.has_emergency_ratings,
            "Emergency ratings apply for as long as any branch, link or bus is on forced outage, "
            "and not for maintenance alone.",
        ),
    }
    notes = {name: note for name, (has, note) in features.items() if has}
    if copper and notes:
        return [f"A copper plate has no limits, so the {in_words([*notes])} are not used."]
    return [*notes.values()]


def _all_alike(summary: Summary) -> bool:
    error, mean = (of("unserved_mwh")[SYSTEM] for of in (summary.std_error_of, summary.mean_of))
    return bool(error < 1e-12 * mean)


def _of_samples(
    case: Case, settings: Settings, estimator: Sampled, presampled: dict[str, Any] | None
) -> Conclusion:
    summary = estimator.summary
    cov = achieved_cov(summary)
    found = Conclusion(
        estimate_indices(estimator, case),
        {"converged": cov <= settings.cov, "achieved_cov": cov if math.isfinite(cov) else None},
    )
    total_mwh = summary.samples * float(summary.mean_of("unserved_mwh")[SYSTEM])
    if total_mwh == 0 and (case.buses.load_mw > 0).any():
        found.warnings.append(
            "No shortfall was seen, so its indices are only upper bounds. Run more samples."
        )
    if settings.samples is None and cov > settings.cov:
        found.warnings.append(
            f"The run stopped at max_samples ({settings.max_samples:,}) before it reached a "
            f"coefficient of variation of {100 * settings.cov:g}%. Raise max_samples or cov."
        )
    if presampled is not None:
        size = found.figures["effective_samples"] = summary.effective_samples
        if total_mwh and (size < _FEW_SAMPLES or summary.largest_mwh > _LARGE_SHARE * total_mwh):
            found.warnings.append(
                f"A few weights carry the estimate: the effective sample size is {size:.1f}, and "
                f"one sample gives {summary.largest_mwh / total_mwh:.0%} of EENS. The errors may "
                "be too small. Run more samples, or raise presamples."
            )
        found.warnings += presampled["warnings"]
        if not presampled.get("covers_failures", True):
            found.figures |= {"converged": False, "doubt": "some ways of failing may be missed"}
    return found


def _add_generation_only(found: Conclusion, case: Case) -> None:
    from gridrisk.study.engine.generation_only import GenerationOnly  # it loads the evaluators

    plate = GenerationOnly(case)
    if plate.is_exact:
        exact = dict(zip(("LOLH", "EENS", "LOLF"), plate.exact().values(), strict=True))
        found.figures["generation_only"] = exact
        found.notes.append(
            "Generation alone gives exactly LOLH {:.6g} h/yr, EENS {:.6g} MWh/yr and "
            "LOLF {:.6g} 1/yr.".format(*exact.values())
        )


def _add_well_being(found: Conclusion, contingencies: pl.DataFrame, summary: Summary) -> None:
    found.contingencies = contingencies
    if not summary.mean_of("marginal_h")[SYSTEM]:
        found.warnings.append("No marginal state was seen, so P_M is only an upper bound.")
    elif not summary.counters["healthy"]:
        always = contingencies.filter(pl.col("share_of_marginal") > 1 - 1e-9)["id"]
        cause = f"an outage of {' or '.join(always)}" if len(always) else "one outage or another"
        found.notes.append(
            f"P_H is 0, because {cause} would shed load in every state that was not already short."
        )
    if summary.counters["unsolved_contingencies"]:
        found.warnings.append("Some contingencies did not solve. They count as shedding load.")


def _of_enumeration(case: Case, settings: Settings, estimator: Enumerated) -> Conclusion:
    indices, left_out = estimate_indices(estimator, case), estimator.left_out
    watched = indices.filter(pl.col("index").is_in(["LOLP", "EENS", "P_M"]), scope="system")
    tight = (watched["ci_high"] - watched["ci_low"] <= settings.cov * watched["ci_low"]).all()
    found = Conclusion(
        indices, {"converged": tight, "achieved_cov": None, "probability_left_out": left_out}
    )
    if left_out:
        found.notes.append(
            f"States with up to {settings.order} out at once, or {settings.generator_order} of "
            "generators alone. The bounds take the others to shed nothing, and everything."
        )
    if len(np.unique(case.profiles, axis=0)) > settings.load_levels:
        found.notes.append(
            f"The {len(case.profiles):,} steps were clustered into {settings.load_levels} load "
            "levels. The bounds do not include the error of that."
        )
    return found


def _gaussian_notes(case: Case) -> list[str]:
    units = case.generators
    fails, given = units.can_fail, units.p_std_mw > 0
    lines_fail = Numbering(case, Tier.NETWORK).column("can_fail")[len(units) :]
    counts = {
        "Two-state units enter by a normal approximation at each bus": fails & ~given,
        "Outage data is not used for units that have p_std_mw": fails & given,
        "Branches and links do not fail in the Gaussian model": lines_fail,
    }
    return [f"{note} ({np.count_nonzero(rows):,})." for note, rows in counts.items() if rows.any()]
