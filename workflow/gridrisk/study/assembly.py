"""From a method's choices to the objects that carry them out."""

from typing import Any, NamedTuple

import numpy as np

from gridrisk.case.model import Case
from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.indices.tallies import QUANTITIES, Tallier
from gridrisk.presampling.limit_state import LimitState
from gridrisk.presampling.splitting import RepeatSampler
from gridrisk.presampling.trials import Options
from gridrisk.sampling.gaussian import GaussianSampler, NodalNormals, NormalMixture
from gridrisk.sampling.independent import IndependentSampler
from gridrisk.sampling.sequential import SequentialSampler
from gridrisk.states import Evaluator, Sampler
from gridrisk.study.methods import Method
from gridrisk.study.settings import Settings
from gridrisk.study.suitability import network_of, outage_sets, state_space
from gridrisk.study.tables import Tables
from gridrisk.study.talliers import AnyTallier, FrequencyTallier, IncrementTallier

_TIME_AND_ENERGY = ("short_h", "unserved_mwh")


class Parts(NamedTuple):
    sampler: Sampler
    evaluator: Evaluator
    tallier: AnyTallier
    tables: Tables


def make_evaluator(case: Case, method: Method, settings: Settings) -> Evaluator:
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


def assemble(
    case: Case, method: Method, settings: Settings, presampled: dict[str, Any] | None
) -> Parts:
    if method.enumerates:
        return _enumeration(case, method, settings)
    evaluator = make_evaluator(case, method, settings)
    edges_h, stored = case.step_edges_h, presampled["density"] if presampled else None
    tables = Tables(case, edges_h)
    per_draw = Tallier(case, edges_h, _TIME_AND_ENERGY, per_year=case.n_steps)
    if settings.uncertainty == "gaussian":
        sampler = _gaussian_sampler(case, method, settings, evaluator, stored)
        return Parts(sampler, evaluator, per_draw, tables)

    space = state_space(case, method, settings)
    density = space.density_from(stored) if stored else None
    if method.sampling == "sequential":
        # Days with a shortfall are no sum over states, so weights cannot correct them.
        quantities = (*_TIME_AND_ENERGY, "events") if density else QUANTITIES
        sampler = SequentialSampler(space, settings.seed, density)
        return Parts(sampler, evaluator, Tallier(case, edges_h, quantities), tables)
    sampler = IndependentSampler(space, settings.seed, density)
    if settings.frequency and not np.isnan(space.mttr_h).any():
        return Parts(sampler, evaluator, FrequencyTallier(case, space, evaluator, per_draw), tables)
    return Parts(sampler, evaluator, per_draw, tables)


def _gaussian_sampler(
    case: Case, method: Method, settings: Settings, evaluator: Evaluator, stored: Any
) -> Sampler:
    normals = NodalNormals(case)
    if method.repeats:
        limit_state = LimitState(normals, evaluator, settings.limit_state)
        options = presampling_options(settings)
        return RepeatSampler(limit_state, options, stored, smooth=method.presampling == "sis")
    density = NormalMixture.from_description(stored) if stored else None
    return GaussianSampler(normals, settings.seed, density)


def _enumeration(case: Case, method: Method, settings: Settings) -> Parts:
    from gridrisk.sampling.enumeration import Enumerator, load_levels  # slow to import

    case, edges_h = load_levels(case, settings.load_levels)
    sets = outage_sets(case, method, settings)
    plain = Tallier(case, edges_h, _TIME_AND_ENERGY)
    return Parts(
        Enumerator(state_space(case, method, settings), sets, case.n_steps),
        make_evaluator(case, method, settings),
        IncrementTallier(sets, plain) if method.sampling == "impact-increment" else plain,
        Tables(case, edges_h),
    )
