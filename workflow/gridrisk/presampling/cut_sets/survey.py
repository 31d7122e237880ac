"""Which sets of outages shed load, and what each adds to a run that meets it.

A *background* is a step with some units out. A set is tried on top of backgrounds, and is credited
with the shedding that it adds to theirs. See docs/algorithms/rare-outages.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import Case, Groups, Maintenance
from gridrisk.indices.elements import elements_of_buses
from gridrisk.indices.rare_outages import Entries, RareOutages
from gridrisk.indices.summary import SYSTEM
from gridrisk.presampling.cut_sets.candidates import (
    NOTHING,
    ORDER,
    Outages,
    candidates,
)
from gridrisk.presampling.trials import slices
from gridrisk.sampling.independent import IndependentSampler
from gridrisk.sampling.space import Density, StateSpace
from gridrisk.states import SHORT_MW, Evaluator, Segments

_NO_SET = np.full((1, ORDER), NOTHING)
_DIGITS = 1 << (21 * np.arange(ORDER))  # which make one number of a set
_STATES_PER_CANDIDATE = 5  # of the budget: two backgrounds, its subsets, and its share of the rest
_FEWEST_BACKGROUNDS, _MOST_BACKGROUNDS = 8, 64
_STRESS = 2.5  # standard deviations by which a stressed background has more capacity out
_MOST_LOG_TILT = 3.0
_STEADY_H = 8.0  # for about this long a background stays as it is


class Backgrounds(NamedTuple):
    out: sparse.csr_array  # by background and component
    step: Ints
    share: Floats  # of all time


@dataclass(frozen=True, eq=False)
class Survey:
    outages: Outages
    evaluator: Evaluator  # which knows no stores
    weigh: Callable[[Segments], None]  # sets the weights that the run would give to these states
    has_stores: bool
    has_controls: bool

    def states(self, sets: Ints, backgrounds: Backgrounds) -> Segments:
        """Each set on each background. Those of one set follow each other, as they share flows."""
        which, under = np.divmod(
            np.arange(len(sets) * len(backgrounds.step)), len(backgrounds.step)
        )
        out = self.outages.out(sets)[which] + backgrounds.out[under]
        ptr, components = out.indptr.astype(np.int64), out.indices.astype(np.int64)
        return Segments.of_states(ptr, components, backgrounds.step[under])

    def shed_mw(self, sets: Ints, backgrounds: Backgrounds) -> sparse.csr_array:
        """By state and element."""
        of_buses, parts = elements_of_buses(self.outages.case), []
        for part in slices(len(sets), of_buses.shape[0] * len(backgrounds.step)):
            found = self.evaluator.evaluate(states := self.states(sets[part], backgrounds))
            state = np.repeat(found.segment, np.diff(found.shed_ptr))
            shape = len(states), of_buses.shape[0]
            parts.append(sparse.csr_array((found.shed_mw, (state, found.shed_bus)), shape=shape))
        return sparse.vstack(parts) @ of_buses


def _drawn(case: Case, n_components: int, count: int, at_peak: bool) -> Backgrounds:
    """Half of them stressed. With `at_peak`, all stressed and at the step of highest load."""
    units = replace(case.generators, derated_probability=None, failure_profile=None)  # type: ignore[arg-type]
    plain = replace(case, generators=units, groups=Groups.none(), maintenance=Maintenance.none())
    space = StateSpace.of(plain, branches=False)
    u, size_mw = space.unavailability, units.p_max_mw[space.component]
    spread_mw = np.sqrt(np.sum(u * (1 - u) * size_mw**2)) or 1.0
    tilted = u * np.exp(np.minimum(_STRESS * size_mw / spread_mw, _MOST_LOG_TILT))
    bands = (space.band_share + 1 / len(space.band_share)) / 2
    stressed = Density.single("", tilted / (1 - u + tilted), bands)
    density = Density.mixed((1, stressed), (1 - at_peak, Density.single("", u, bands)))
    # The same for every seed, so that the allowance is a property of the case and the method.
    drawn = IndependentSampler(space, 0, density, "survey ").draw(0, count)
    entries = np.ones(len(drawn.change_component)), drawn.change_component, drawn.change_ptr
    peak = space.ranked_steps[0] + space.years.n_rows * space.years.load_factor.argmax()
    step = np.full(count, peak) if at_peak else drawn.first_step
    out = sparse.csr_array(entries, shape=(count, n_components))
    return Backgrounds(out, step, drawn.weight / drawn.weight.sum())


def _cut_sets(survey: Survey, sets: Ints) -> tuple[Ints, Floats]:
    """Those that shed more at the peak than their parts do apart, and the most that each adds."""
    case, n_components = survey.outages.case, survey.outages.members.shape[1]
    stressed = _drawn(case, n_components, 1, at_peak=True)
    out = sparse.vstack([sparse.csr_array((1, n_components)), stressed.out])
    backgrounds = Backgrounds(out, np.repeat(stressed.step, 2), np.zeros(2))
    # [member, set]: that member alone, and the set without it.
    is_member = np.eye(ORDER, dtype=np.bool_)[:, None]
    alone, rest = (np.sort(np.where(kept, sets, NOTHING)) for kept in (is_member, ~is_member))
    wanted = np.vstack([_NO_SET, sets, *alone, *rest])
    keys, first = np.unique(wanted @ _DIGITS, return_index=True)
    tried = wanted[first]
    total_mw = survey.shed_mw(tried, backgrounds)[:, [SYSTEM]].toarray().reshape(len(tried), -1)

    def added_mw(some: Ints) -> Floats:
        return total_mw[np.searchsorted(keys, some @ _DIGITS)] - total_mw[NOTHING]

    is_split = alone.any(axis=-1, keepdims=True) & rest.any(axis=-1, keepdims=True)
    apart_mw = np.where(is_split, added_mw(alone) + added_mw(rest), 0).max(axis=0)
    cuts = (added_mw(sets) > apart_mw + SHORT_MW).any(axis=1)
    return sets[cuts], added_mw(sets)[cuts].max(axis=1)


def _share_left(
    survey: Survey,
    sets: Ints,
    backgrounds: Backgrounds,
    shed_mw: sparse.csr_array,
    added_mw: Floats,
) -> Floats:
    """By state: the part of what it adds that neither the controls explain nor the stores cover."""
    case, covered_mw = survey.outages.case, np.zeros(len(added_mw))
    if survey.has_controls:
        states = survey.states(np.vstack([_NO_SET, sets]), backgrounds)
        lacking_mw = np.maximum(-survey.evaluator.margins(states).spare_mw, 0)
        without_mw, *with_mw = lacking_mw.reshape(-1, len(backgrounds.step))
        covered_mw += (with_mw - without_mw).ravel()
    if survey.has_stores:
        stores, spell_h = (
            case.storage,
            np.repeat(survey.outages.spell_h(sets), len(backgrounds.step)),
        )
        is_near = (shed_mw[:, -len(case.buses) :][:, stores.bus] > 0).toarray() & stores.in_service
        lasting_mw = np.minimum(stores.energy_mwh / spell_h[:, None], stores.daily_limit_mwh / 24)
        covered_mw += (is_near * np.minimum(stores.p_max_mw, lasting_mw)).sum(axis=1)
    return np.clip(1 - covered_mw / np.maximum(added_mw, SHORT_MW), 0, 1)


def _measure(survey: Survey, sets: Ints, backgrounds: Backgrounds) -> dict[str, Entries]:
    outages, n_backgrounds = survey.outages, len(backgrounds.step)
    before_mw = survey.shed_mw(_NO_SET, backgrounds).toarray()
    shed_mw = survey.shed_mw(sets, backgrounds)
    system_mw = shed_mw[:, [SYSTEM]].toarray().reshape(len(sets), -1) - before_mw[:, SYSTEM]
    left = _share_left(survey, sets, backgrounds, shed_mw, system_mw.ravel())
    survey.weigh(states := survey.states(sets, backgrounds))

    found = shed_mw.tocoo()
    (cut_set, under), element = np.divmod(found.row, n_backgrounds), found.col.astype(np.int64)
    pair = np.unique(cut_set * found.shape[1] + element, return_inverse=True)[1]
    share, spell_h = backgrounds.share[under], outages.spell_h(sets)[cut_set]
    steady_h = np.minimum(spell_h, _STEADY_H) if outages.running_h else spell_h
    hours = outages.case.hours * outages.probability_of(sets)[cut_set] * share

    def entries(rate: Floats) -> Entries:
        """A long spell sheds at the mean rate of all backgrounds, and a short one at its own."""
        rate = rate * left[found.row]
        jump = np.maximum(np.bincount(pair, share * rate)[pair] * spell_h, rate * steady_h)
        return Entries(cut_set, element, hours * rate, jump * states.weight[found.row])

    is_short = (found.data > SHORT_MW) & (before_mw[under, element] <= SHORT_MW)
    served = np.maximum(1 - np.bincount(pair, share * is_short)[pair], 0)
    ends_per_h = outages.repairs_per_h[sets].sum(axis=1)[cut_set] + served / _STEADY_H
    return {
        "short_h": entries(1.0 * is_short),
        "unserved_mwh": entries(np.maximum(found.data - before_mw[under, element], 0)),
        "events": entries(is_short * ends_per_h),
        "short_days": entries(is_short * (ends_per_h + 1 / 24)),
    }


def survey_outages(survey: Survey, samples: int, budget: int) -> RareOutages:
    """For a run of about so many samples, from about `budget` states."""
    outages = survey.outages
    sets = candidates(outages, samples, budget // _STATES_PER_CANDIDATE)
    sets, added_mw = _cut_sets(survey, sets) if len(sets) else (sets, np.zeros(0))
    if not len(sets):
        return RareOutages.none()
    count = int(np.clip(budget // 2 // len(sets), _FEWEST_BACKGROUNDS, _MOST_BACKGROUNDS))
    if not (outages.case.profile_names or outages.case.load_uncertainty):
        count = count if outages.case.generators.can_fail.any() else 1
    worst = np.argsort(-outages.threat(sets, added_mw, samples), kind="stable")
    sets = sets[worst[: max(budget // 2 // count, 1)]]
    backgrounds = _drawn(outages.case, outages.members.shape[1], count, at_peak=False)
    return RareOutages.of([*map(outages.name_of, sets)], _measure(survey, sets, backgrounds))
