"""The survey of rare outages that suits a run (docs/algorithms/rare-outages.md)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridrisk.arrays import Flags, Ints
from gridrisk.case.firm_units import with_firm_units
from gridrisk.case.model import NO_PROFILE, Case
from gridrisk.case.numbering import Numbering
from gridrisk.indices.rare_outages import RareOutages
from gridrisk.presampling.by_place.fit import run_sampler
from gridrisk.presampling.by_place.scheme import is_by_place, scheme_of
from gridrisk.presampling.cut_sets.backgrounds import BackgroundSource
from gridrisk.presampling.cut_sets.candidates import Outages
from gridrisk.presampling.cut_sets.survey import Survey, survey_outages
from gridrisk.sampling.outage_model import drawn_tables
from gridrisk.sampling.sequential import blocks_of
from gridrisk.sampling.space import Density, StateSpace
from gridrisk.sampling.tilted.anchors import AnchorSampler
from gridrisk.sampling.weights import LikelihoodRatio
from gridrisk.states import Segments
from gridrisk.study.engine.assembly import make_evaluator
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import has_storage, network_of, state_space

# The budget in states is one of work over the size of the case, as a state costs by that size. It
# is counted and not timed, so that one seed gives one result on any machine.
_LEAST_WORK = 600_000
_WORK_PER_CHANGE = 0.05  # of a component's state in the run
_SHARE_OF_PRESAMPLING = 0.05
_MOST_STATES = 100_000
_LASTS_H = 4.0  # about how much of its day a rare state fills
_CHANGES_PER_STATE, _MOST_IN_LARGE_CASE = 5000, 3000  # where a change costs by the size too


def survey(
    case: Case,
    method: Method,
    settings: Settings,
    presampled: dict[str, Any] | None,
    samples: int,
    has_controls: bool = False,
) -> RareOutages:
    """For a run of about so many samples. One in AC is surveyed in DC."""
    copper, sequential = network_of(method, settings) == "copper", method.sampling == "sequential"
    space = state_space(case, method, settings)
    by_paper = None if is_by_place(presampled) else presampled
    density = space.density_from(by_paper["density"]) if by_paper else space.plain()
    outages = Outages.of(
        case,
        drawn_tables(not copper, stores=False),
        restarts=blocks_of(density) if sequential else 1,
        running_h=case.hours if sequential else 0,
    )
    lossless = settings.model_copy(
        update={"network": "copper" if copper else "dc", "losses": False}
    )
    fastest, stores = method.model_copy(update={"shortcut": "auto"}), case.storage
    evaluator, with_stores = make_evaluator(case, fastest, lossless), None
    if has_storage(case, settings):
        helped = with_firm_units(case, stores.bus, case.store_usual_mw)
        with_stores = make_evaluator(helped, fastest, lossless)
    changes = float(outages.probability @ (1 + 2 * outages.running_h * outages.repairs_per_h))
    work = max(_WORK_PER_CHANGE * changes * samples, _LEAST_WORK)
    budget = work / (len(case.buses) + len(outages.name))
    budget = max(budget, min(changes * samples / _CHANGES_PER_STATE, _MOST_IN_LARGE_CASE))
    source = BackgroundSource(case, outages.members.shape[1])
    parts = Survey(outages, source, evaluator, with_stores, lambda states: None, has_controls)
    if by_paper:
        budget += _SHARE_OF_PRESAMPLING * by_paper["states"]
        parts = replace(parts, weigh=partial(_weigh, space, density, sequential))
    elif presampled:
        weigh = partial(_weigh_by_place, run_sampler(space, 0, presampled), presampled)
        parts = replace(parts, weigh=weigh, is_open=partial(_has_no_place, outages, presampled))
    return survey_outages(parts, samples, int(min(budget, _MOST_STATES)))


def _has_no_place(outages: Outages, presampled: dict[str, Any], sets: Ints) -> Flags:
    """Presampling has measured the others far better than the survey can."""
    in_network = Numbering(outages.case).rows_of("branches", "bus_outages")
    is_contingency = outages.members @ in_network[: outages.members.shape[1]] > 0
    covered = {"", *presampled["covered"]}
    is_new = [outages.name_of(one[is_contingency[one]]) not in covered for one in sets]
    is_untilted = (is_contingency & (outages.profile != NO_PROFILE))[sets].any(axis=1)
    return np.asarray(np.array(is_new, np.bool_) | is_untilted)


def _weigh_by_place(sampler: AnchorSampler, presampled: dict[str, Any], states: Segments) -> None:
    """A year's weight is high only if the trials would seldom meet its state."""
    ratio = sampler.ratios_of(states)
    if scheme := scheme_of(presampled):
        met = scheme.trials * ratio * min(_LASTS_H / sampler.space.hours, 1)
        ratio = scheme.plain_share + (1 - scheme.plain_share) * met
    states.weight = 1 / ratio


def _weigh(space: StateSpace, density: Density, sequential: bool, states: Segments) -> None:
    """Whole years tilt no steps."""
    by_band = (
        np.ones_like(density.band_share) if sequential else density.band_share / space.band_share
    )
    shares = by_band.T * density.share
    LikelihoodRatio(space, density).apply(states, shares, space.band[states.first_step])
