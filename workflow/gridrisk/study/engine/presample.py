"""A method's presampling, as the plain data that its chunks start from."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from gridrisk.case.firm_units import with_firm_units
from gridrisk.case.model import Case
from gridrisk.presampling.by_place.fit import Fitting, fit_moments, fit_years
from gridrisk.presampling.by_place.places import Linearised
from gridrisk.presampling.by_place.probes import Judge
from gridrisk.presampling.by_place.search import FIRM_SHARE, PlaceSearch
from gridrisk.presampling.gaussian_ce import gaussian_density
from gridrisk.presampling.limit_state import LimitState
from gridrisk.presampling.multi_objective import multi_objective_density
from gridrisk.presampling.outage_trials import OutageTrials
from gridrisk.presampling.outages import outage_density
from gridrisk.presampling.place_search import find_places
from gridrisk.presampling.splitting import run_pilot
from gridrisk.presampling.trials import Log
from gridrisk.sampling.gaussian import NodalNormals
from gridrisk.sampling.sequential import least_share_kept
from gridrisk.sampling.weights import largest_weight
from gridrisk.states import Evaluator
from gridrisk.study.engine.assembly import (
    make_evaluator,
    presampling_options,
    with_storage,
    with_well_being,
)
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import has_storage, network_of, state_space, tilts_by_place

_STATES_PER_TRIAL = 10  # of `presamples`, where presampling is by place


def presample(case: Case, method: Method, settings: Settings) -> dict[str, Any]:
    started, log = time.perf_counter(), Log()
    # Every shortcut gives the same answers, so the fastest serves all methods.
    evaluator = make_evaluator(case, method.model_copy(update={"shortcut": "auto"}), settings)
    find = _on_normals if method.is_gaussian else _on_outages
    find = _by_place if tilts_by_place(case, method, settings) else find
    found, most = find(case, method, settings, evaluator, log)
    return {
        "presampling": method.presampling,
        "states": log.states + evaluator.take_counters()["visited"],
        "elapsed_s": round(time.perf_counter() - started, 3),
        "largest_weight": most,
        "warnings": log.warnings,
        "covers_failures": log.covers_failures,
        "trace": log.trace,
        **found,
    }


def _on_outages(
    case: Case, method: Method, settings: Settings, evaluator: Evaluator, log: Log
) -> tuple[dict[str, Any], float]:
    space, tilts_steps = state_space(case, method, settings), method.sampling == "independent"
    trials = OutageTrials(case, space, evaluator, settings.seed)
    options = presampling_options(settings)
    if method.presampling == "mcem":
        searches = _searches(trials, method, settings)
        density = multi_objective_density(trials, searches, options, log)
    else:
        by_loadability = method.presampling == "ce-loadability"
        density = outage_density(
            trials, options, log, by_loadability=by_loadability, tilts_steps=tilts_steps
        )
    most = largest_weight(space, density, tilts_steps)
    found = {"density": space.describe(density)}
    return found, most if tilts_steps else most / least_share_kept(density)


def _by_place(
    case: Case, method: Method, settings: Settings, evaluator: Evaluator, log: Log
) -> tuple[dict[str, Any], float]:
    space, count = state_space(case, method, settings), settings.presamples // _STATES_PER_TRIAL
    copper, stores = network_of(method, settings) == "copper", has_storage(case, settings)
    judges = _judges(case, method, settings, evaluator)
    search = PlaceSearch(Linearised(case, space, copper, stores), judges, settings.seed, log)
    tilts, share, covered = search.run(count, settings.presamples)
    del search, judges  # and their evaluators' caches
    evaluator = with_storage(case, method, settings, evaluator)
    fitting = Fitting(space, evaluator, tilts, share, settings.seed, count, log)
    sequential = method.sampling == "sequential"
    found = fit_years(fitting) if sequential else fit_moments(fitting, len(case.buses))
    return found | {"covered": covered}, found["largest_weight"]


def _judges(case: Case, method: Method, settings: Settings, evaluator: Evaluator) -> list[Judge]:
    """Without the stores and, if there are any, with a firm unit each. Losses have no prices."""
    fastest = method.model_copy(update={"shortcut": "auto"})
    lossless = settings.model_copy(update={"losses": False})
    bare = make_evaluator(case, fastest, lossless) if settings.losses else evaluator
    if not has_storage(case, settings):
        return [Judge(bare, np.zeros(0))]
    firm_mw = FIRM_SHARE * case.store_usual_mw
    helped = make_evaluator(with_firm_units(case, case.storage.bus, firm_mw), fastest, lossless)
    return [Judge(bare, np.zeros(0)), Judge(helped, firm_mw)]


def _searches(trials: OutageTrials, method: Method, settings: Settings) -> dict[str, OutageTrials]:
    """The well-being evaluators on which MCEM seeks its weight, in turn."""
    case, searches = trials.case, {}
    has_network = network_of(method, settings) != "copper"
    if has_network and settings.weight_search == "staged":
        copper = settings.model_copy(update={"network": "copper", "losses": False})
        inner = make_evaluator(case, method.model_copy(update={"shortcut": "auto"}), copper)
        searches["generation"] = with_well_being(case, method, copper, inner)
    own = with_well_being(case, method, settings, trials.evaluator)
    searches["network" if has_network else "generation"] = own
    return {name: replace(trials, evaluator=evaluator) for name, evaluator in searches.items()}


def _on_normals(
    case: Case, method: Method, settings: Settings, evaluator: Evaluator, log: Log
) -> tuple[dict[str, Any], float]:
    normals, options = NodalNormals(case), presampling_options(settings)
    places, smooth = (
        find_places(normals, evaluator, options, log),
        method.presampling in ("ece", "sis"),
    )
    leading = places if settings.mixture else None  # otherwise they only check the papers' method
    limit_state = LimitState(normals, evaluator, settings.limit_state, leading)
    found = {"places": leading.describe()} if leading else {}
    if method.repeats:
        return found | {"density": run_pilot(limit_state, places, options, log, smooth=smooth)}, 1.0
    density = gaussian_density(limit_state, places, options, log, smooth=smooth)
    return found | {"density": density.describe(normals.names)}, density.largest_weight
