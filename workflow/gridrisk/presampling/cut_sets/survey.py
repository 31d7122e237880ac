"""Which sets of outages shed load, and what each adds to a run that meets it.

A set is tried on top of backgrounds, and is credited with the shedding that it adds to theirs.
See docs/algorithms/rare-outages.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.firm_units import renumbered
from gridrisk.case.ratings import starts_emergency
from gridrisk.indices.elements import elements_of_buses
from gridrisk.indices.rare_outages import Entries, RareOutages
from gridrisk.indices.summary import SYSTEM
from gridrisk.presampling.cut_sets.backgrounds import Backgrounds, BackgroundSource
from gridrisk.presampling.cut_sets.candidates import NOTHING, ORDER, Outages, candidates
from gridrisk.presampling.trials import slices
from gridrisk.states import PLANNED, SHORT_MW, UP, Evaluator, Segments

_NO_SET = np.full((1, ORDER), NOTHING)
_DIGITS = 1 << (21 * np.arange(ORDER))  # which make one number of a set
_FEWEST_BACKGROUNDS, _MOST_BACKGROUNDS = 8, 64
_STEADY_H = 8.0  # for about this long a background stays as it is


@dataclass(frozen=True, eq=False)
class Survey:
    outages: Outages
    source: BackgroundSource
    evaluator: Evaluator  # which knows no stores
    with_stores: Evaluator | None  # of the case with a firm unit for each store
    weigh: Callable[[Segments], None]  # sets the weights that the run would give to these states
    has_controls: bool  # that explain what a copper plate sheds
    is_open: Callable[[Ints], Flags] | None = None  # which sets need a survey, if not all do

    def states(self, sets: Ints, backgrounds: Backgrounds) -> Segments:
        """Each set on each background. Those of one set follow each other, as they share flows."""
        step = np.tile(backgrounds.step, (len(sets), 1))
        window = sets.max(axis=1) - self.outages.first_planned
        for own in np.unique(window[window >= 0]):
            step[window == own] = self.source.within(own, backgrounds.step)
        which, under = np.divmod(np.arange(step.size), len(backgrounds.step))
        # A forced outage counts for more than all the windows of a set.
        forced = np.where(sets < self.outages.first_planned, sets, NOTHING)
        out = self.outages.out(sets) + ORDER * self.outages.out(forced)
        out = out[which] + backgrounds.out[under]
        ptr, components = out.indptr.astype(np.int64), out.indices.astype(np.int64)
        states = Segments.of_states(ptr, components, step.ravel())
        if self.outages.case.has_emergency_ratings:
            is_planned = starts_emergency(self.outages.case)[components] & (out.data <= ORDER)
            states.change_state[is_planned] = PLANNED
        return states

    def shed_mw(
        self, sets: Ints, backgrounds: Backgrounds, stores: bool = False
    ) -> sparse.csr_array:
        """By state and element."""
        case, parts = self.outages.case, []
        for part in slices(len(sets), len(case.buses) * len(backgrounds.step)):
            states, evaluator = self.states(sets[part], backgrounds), self.evaluator
            if stores and self.with_stores:
                moved = renumbered(case, states.change_component, len(case.storage))
                states, evaluator = replace(states, change_component=moved), self.with_stores
            found = evaluator.evaluate(states)
            state = np.repeat(found.segment, np.diff(found.shed_ptr))
            shape = len(states), len(case.buses)
            parts.append(sparse.csr_array((found.shed_mw, (state, found.shed_bus)), shape=shape))
        return sparse.vstack(parts) @ elements_of_buses(case)


def _of_system(shed_mw: sparse.csr_array, n_sets: int) -> Floats:
    """By set and background."""
    return shed_mw[:, [SYSTEM]].toarray().reshape(n_sets, -1)


def _cut_sets(survey: Survey, sets: Ints, backgrounds: Backgrounds) -> tuple[Ints, Floats]:
    """Those that shed more than their parts do apart, and the most that each adds."""
    # [member, set]: that member alone, and the set without it.
    is_member = np.eye(ORDER, dtype=np.bool_)[:, None]
    alone, rest = (np.sort(np.where(kept, sets, NOTHING)) for kept in (is_member, ~is_member))
    wanted = np.vstack([_NO_SET, sets, *alone, *rest])
    keys, first = np.unique(wanted @ _DIGITS, return_index=True)
    tried = wanted[first]
    total_mw = _of_system(survey.shed_mw(tried, backgrounds), len(tried))

    def added_mw(some: Ints) -> Floats:
        return total_mw[np.searchsorted(keys, some @ _DIGITS)] - total_mw[NOTHING]

    is_split = alone.any(axis=-1, keepdims=True) & rest.any(axis=-1, keepdims=True)
    apart_mw = np.where(is_split, added_mw(alone) + added_mw(rest), 0).max(axis=0)
    cuts = (added_mw(sets) > apart_mw + SHORT_MW).any(axis=1)
    return sets[cuts], added_mw(sets)[cuts].max(axis=1)


def _left_by_controls(
    survey: Survey, sets: Ints, backgrounds: Backgrounds, added_mw: Floats
) -> Floats:
    """The share of what each state adds that a copper plate would not shed too."""
    states = survey.states(np.vstack([_NO_SET, sets]), backgrounds)
    # The controls know only the units' own outages, and none with their bus.
    states.change_state[states.change_component >= len(survey.outages.case.generators)] = UP
    lacking_mw = np.maximum(-survey.evaluator.margins(states).spare_mw, 0)
    without_mw, *with_mw = lacking_mw.reshape(-1, len(backgrounds.step))
    return np.clip(1 - (with_mw - without_mw) / np.maximum(added_mw, SHORT_MW), 0, 1)


def _left_by_stores(
    survey: Survey,
    sets: Ints,
    backgrounds: Backgrounds,
    shed_mw: sparse.csr_array,
    added_mw: Floats,
) -> tuple[Floats, Floats]:
    """The shares that they leave of each state's mean, and of its jump.

    Stores that last T hours run out in the share exp(−T/d) of the spells' energy.
    """
    stores, n_buses = survey.outages.case.storage, len(survey.outages.case.buses)
    helped_mw = survey.shed_mw(sets, backgrounds, stores=True)
    given_mw = np.maximum(_of_system(shed_mw - helped_mw, len(sets)), SHORT_MW)
    weak = 1 - np.minimum(given_mw / np.maximum(added_mw, SHORT_MW), 1)
    # The stores that help are taken to last as long as the fleet, or as the nearest if longer.
    lent_mwh = stores.p_max_mw * stores.payback_h.clip(max=1e12)
    mwh = np.minimum(np.minimum(stores.energy_mwh, stores.daily_limit_mwh), 1e12)
    mwh = (
        np.where(np.isfinite(stores.payback_h), np.minimum(mwh, lent_mwh), mwh) * stores.in_service
    )
    near_mwh = (shed_mw[:, -n_buses:][:, stores.bus] > 0) @ mwh
    fleet_h = mwh.sum() / max(stores.p_max_mw @ stores.in_service, SHORT_MW)
    lasts_h = np.maximum(near_mwh.reshape(given_mw.shape) / given_mw, fleet_h)
    # A set that sheds only at times leaves them time to charge.
    spell_h, is_steady = (
        survey.outages.spell_h(sets),
        (added_mw > SHORT_MW) @ backgrounds.share > 0.5,
    )
    emptied = np.exp(
        -lasts_h / np.where(is_steady, spell_h, np.minimum(spell_h, _STEADY_H))[:, None]
    )
    mean = weak * (1 - emptied) + emptied
    return mean, (weak**2 * (1 - emptied) + emptied) / np.maximum(mean, 1e-300)


def _measure(survey: Survey, sets: Ints, backgrounds: Backgrounds) -> dict[str, Entries]:
    outages, n_backgrounds = survey.outages, len(backgrounds.step)
    before_mw = survey.shed_mw(_NO_SET, backgrounds).toarray()
    shed_mw = survey.shed_mw(sets, backgrounds)
    added_mw = _of_system(shed_mw, len(sets)) - before_mw[:, SYSTEM]
    of_mean = of_jump = np.ones_like(added_mw)
    if survey.with_stores:
        of_mean, of_jump = _left_by_stores(survey, sets, backgrounds, shed_mw, added_mw)
    if survey.has_controls:
        left = _left_by_controls(survey, sets, backgrounds, added_mw)
        of_mean, of_jump = left * of_mean, left * of_jump
    survey.weigh(states := survey.states(sets, backgrounds))

    found = shed_mw.tocoo()
    (cut_set, under), element = np.divmod(found.row, n_backgrounds), found.col.astype(np.int64)
    pair = np.unique(cut_set * found.shape[1] + element, return_inverse=True)[1]
    share, spell_h = backgrounds.share[under], outages.spell_h(sets)[cut_set]
    steady_h = np.minimum(spell_h, _STEADY_H) if outages.running_h else spell_h
    hours = outages.case.hours * outages.probability_of(sets)[cut_set] * share

    def entries(rate: Floats) -> Entries:
        """A long spell sheds at the mean rate of all backgrounds, and a short one at its own."""
        mean, rate = hours * rate * of_mean[cut_set, under], rate * of_jump[cut_set, under]
        jump = np.maximum(np.bincount(pair, share * rate)[pair] * spell_h, rate * steady_h)
        return Entries(cut_set, element, mean, jump * states.weight[found.row])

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
    outages, peaks = survey.outages, survey.source.worst()
    # Each candidate takes a state on each of those, and about three for its subsets and its sizes.
    sets = candidates(outages, samples, budget // (len(peaks.step) + 3))
    sets = sets[survey.is_open(sets)] if survey.is_open else sets
    sets, added_mw = _cut_sets(survey, sets, peaks) if len(sets) else (sets, np.zeros(0))
    if not len(sets):
        return RareOutages.none()
    count = int(np.clip(budget // 2 // len(sets), _FEWEST_BACKGROUNDS, _MOST_BACKGROUNDS))
    count = 1 if survey.source.are_alike else count
    worst = np.argsort(-outages.threat(sets, added_mw, samples), kind="stable")
    sets = sets[worst[: max(budget // 2 // count, 1)]]
    entries = _measure(survey, sets, survey.source.typical(count))
    return RareOutages.of([*map(outages.name_of, sets)], entries)
