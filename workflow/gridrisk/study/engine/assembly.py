"""From a method's choices to the objects that carry them out."""

from typing import Any, NamedTuple, cast

import numpy as np

from gridrisk.case.bus_outages import with_buses_named
from gridrisk.case.model import Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.evaluation.dc.system import DcSystem
from gridrisk.evaluation.storage.evaluator import StorageEvaluator
from gridrisk.evaluation.well_being import WellBeingEvaluator
from gridrisk.indices.elements import area_elements
from gridrisk.indices.importance.sums import ImportanceSums
from gridrisk.indices.tallies import AnyTallier, Tallier
from gridrisk.indices.unsolved import UnsolvedTotals
from gridrisk.indices.well_being import MarginalTallier
from gridrisk.presampling.by_place.fit import run_sampler
from gridrisk.presampling.by_place.scheme import is_by_place, scheme_of
from gridrisk.presampling.by_place.years import AnchoredYears
from gridrisk.presampling.limit_state import LimitState
from gridrisk.presampling.splitting import RepeatSampler
from gridrisk.presampling.trials import Options
from gridrisk.sampling.enumeration import Enumerator, load_levels
from gridrisk.sampling.gaussian import GaussianSampler, NodalNormals
from gridrisk.sampling.independent import IndependentSampler
from gridrisk.sampling.outage_model import drawn_tables
from gridrisk.sampling.places import Places, mixture_from
from gridrisk.sampling.sequential import SequentialSampler
from gridrisk.sampling.space import StateSpace
from gridrisk.states import Evaluator, Learner, Sampler
from gridrisk.study.engine.breakdown import Breakdown
from gridrisk.study.engine.generation_only import ControlTallier
from gridrisk.study.engine.tables import Tables
from gridrisk.study.engine.talliers import CostTallier, FrequencyTallier, IncrementTallier
from gridrisk.study.spec.component_ids import component_numbers
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import has_storage, network_of, outage_sets, state_space


class Parts(NamedTuple):
    sampler: Sampler
    evaluator: Evaluator
    tallier: AnyTallier
    unsolved: UnsolvedTotals
    tables: Tables
    learner: Learner | None
    importance: ImportanceSums | None
    stores: StorageEvaluator | None
    breakdown: Breakdown | None


def make_evaluator(case: Case, method: Method, settings: Settings) -> Evaluator:
    if network_of(method, settings) == "ac":
        # Ipopt is optional, and slow to load.
        from gridrisk.evaluation.ac.evaluator import AcEvaluator
        from gridrisk.evaluation.ac.grid import AcRules

        rules = AcRules(**settings.model_dump(include=set(AcRules.__dataclass_fields__)))
        in_dc = (
            method.model_copy(update={"shortcut": "auto"}),
            settings.model_copy(update={"network": "dc"}),
        )
        return AcEvaluator(case, rules, method.shortcut, lambda: make_evaluator(case, *in_dc))
    return dc_evaluator(
        case,
        copper=network_of(method, settings) == "copper",
        shortcut=method.shortcut,
        shedding=settings.shedding,
        islands=settings.islands,
        losses=settings.losses,
    )


def presampling_options(settings: Settings) -> Options:
    return Options(**settings.model_dump(include=set(Options.__dataclass_fields__)))


def with_well_being(case: Case, method: Method, settings: Settings, inner: Evaluator) -> Evaluator:
    numbering, copper = Numbering(case, Tier.NETWORK), network_of(method, settings) == "copper"
    counts = numbering.column("in_service") & numbering.rows_of(*drawn_tables(not copper, False))
    if settings.contingencies is None:  # the outage of any bus with load would leave none healthy
        chosen = np.flatnonzero(counts & ~numbering.rows_of("bus_outages"))
    else:
        listed, _ = component_numbers(case, settings.contingencies, "contingencies")
        chosen = np.intersect1d(np.flatnonzero(counts), listed)
    return WellBeingEvaluator(case, inner, chosen)


def with_storage(case: Case, method: Method, settings: Settings, inner: Evaluator) -> Evaluator:
    if not has_storage(case, settings):
        return inner
    return StorageEvaluator(case, inner, lossless_system(case, method, settings))


def lossless_system(case: Case, method: Method, settings: Settings) -> DcSystem:
    copper = network_of(method, settings) == "copper"
    return DcSystem.of(case, copper, settings.shedding, settings.islands, losses=False)


def assemble(
    case: Case,
    method: Method,
    settings: Settings,
    presampled: dict[str, Any] | None,
    bare: bool = False,
) -> Parts:
    """`bare` parts give the tallies alone, and nothing on when, where and why load is shed."""
    case, edges_h = with_buses_named(case, settings.contingencies), case.step_edges_h
    if method.enumerates:
        case, edges_h = load_levels(case, settings.load_levels)
    evaluator = with_storage(case, method, settings, make_evaluator(case, method, settings))
    learner = cast(Learner, evaluator) if method.learns(settings.network) else None
    sampler = make_sampler(case, method, settings, evaluator, presampled or {})
    stores = evaluator if isinstance(evaluator, StorageEvaluator) else None
    if isinstance(sampler, AnchoredYears):
        evaluator = sampler

    space, sequential = state_space(case, method, settings), method.sampling == "sequential"
    per_year = case.n_steps if method.sampling == "independent" else 1
    quantities = ("short_h", "unserved_mwh", *["events"] * sequential)
    # Days with a shortfall are no sum over states, so the weights of states cannot correct them.
    quantities += ("short_days",) * (sequential and (not presampled or bool(scheme_of(presampled))))
    day_shift_h = case.day_shift_h if "short_days" in quantities else None
    tallier: AnyTallier = Tallier(area_elements(case), edges_h, quantities, per_year, day_shift_h)
    if not np.isnan(case.buses.voll_per_mwh).all():
        tallier = CostTallier(case, tallier)
    draws_outages = method.sampling == "independent" and settings.uncertainty == "outages"
    has_rates = not (space.richer_outages or np.isnan(space.mttr_h).any())
    if draws_outages and settings.frequency and has_rates:
        tallier = FrequencyTallier(case, space, evaluator, tallier)
    if settings.well_being:
        evaluator = with_well_being(case, method, settings, evaluator)
        tallier = MarginalTallier(case, tallier, edges_h, per_year, spells=sequential)
    if settings.control_variate:
        tallier = ControlTallier(case, tallier)
    if method.sampling == "impact-increment":
        tallier = IncrementTallier(outage_sets(case, method, settings), tallier)
    unsolved = UnsolvedTotals(case, edges_h, per_year)
    importance = breakdown = None
    if not (bare or method.sampling == "impact-increment"):
        copper = network_of(method, settings) == "copper"
        breakdown = Breakdown(case, method, edges_h, per_year, copper)
    if not (bare or method.enumerates):
        importance = ImportanceSums(case, edges_h, per_year, bool(stores))
    tables = Tables(case, edges_h, settings.well_being)
    return Parts(
        sampler, evaluator, tallier, unsolved, tables, learner, importance, stores, breakdown
    )


def make_sampler(
    case: Case,
    method: Method,
    settings: Settings,
    evaluator: Evaluator,
    presampled: dict[str, Any],
    space: StateSpace | None = None,
) -> Sampler:
    if settings.uncertainty == "gaussian":
        return _gaussian_sampler(case, method, settings, evaluator, presampled)
    if space is None:
        space = state_space(case, method, settings)
    if method.enumerates:
        return Enumerator(space, outage_sets(case, method, settings), case.n_steps)
    if is_by_place(presampled):
        anchors = run_sampler(space, settings.seed, presampled)
        scheme = scheme_of(presampled)
        return AnchoredYears(anchors, evaluator, scheme) if scheme else anchors
    density = space.density_from(presampled["density"]) if presampled else None
    sampler = SequentialSampler if method.sampling == "sequential" else IndependentSampler
    return sampler(space, settings.seed, density)


def _gaussian_sampler(
    case: Case, method: Method, settings: Settings, evaluator: Evaluator, presampled: dict[str, Any]
) -> Sampler:
    normals, stored = NodalNormals(case), presampled.get("density", [])
    planes = presampled.get("places")
    places = Places.from_description(normals, planes) if planes else None
    if method.repeats:
        limit_state = LimitState(normals, evaluator, settings.limit_state, places)
        options = presampling_options(settings)
        return RepeatSampler(limit_state, options, stored, smooth=method.presampling == "sis")
    density = mixture_from(stored, places) if stored else None
    return GaussianSampler(normals, settings.seed, density)
