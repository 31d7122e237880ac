"""Whether a result rests on two liberties of the storage model (docs/algorithms/storage.md).

Every year starts at `initial_soc`, however the last one ended. And demand response may give more
than its bus draws. Some of a run's years are followed again without each, to see what it saves.
"""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import NO_PROFILE, Case
from gridrisk.case.wording import listed
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.states import SHORT_MW, Segments
from gridrisk.years import Years

if TYPE_CHECKING:  # aggregation needs only the warnings, and loads no evaluator
    from gridrisk.evaluation.storage.evaluator import StorageEvaluator, StorageOutcomes, Year

_EVERY = 16  # the first so many years are audited, and then one in so many
_MATTERS = 0.01  # as a share of the EENS
_YEARS, _REFILL_MWH, _RESPONSE_MWH = "audited_years", "refill_mwh", "response_mwh"
_MISSING_MWH, _EXCESS_MWH = "missing_mwh:{}", "excess_mwh:{}"  # by store


class StoreAudit:
    def __init__(self, case: Case, evaluator: "StorageEvaluator") -> None:
        self._case, self._evaluator, self._years = case, evaluator, Years.of(case)
        stores = case.storage
        # A daily limit at a bus without load is a battery's, and with an inflow a reservoir's.
        shifts_load = np.isfinite(stores.daily_limit_mwh) & (case.buses.load_mw[stores.bus] > 0)
        shifts_load = (shifts_load | np.isfinite(stores.payback_h)) & (stores.inflow_mw == 0)
        self._responses = np.isinf(stores.energy_mwh) | shifts_load | stores.limited_by_load
        self._unbound = np.flatnonzero(self._responses & ~stores.limited_by_load)

    def of(self, segments: Segments) -> dict[str, float]:
        """Totals for the batch that the evaluator has just been given."""
        samples = np.arange(segments.sample[0], segments.sample[-1] + 1)
        audited = samples[(samples < _EVERY) | (samples % _EVERY == 0)]
        totals: Counter[str] = Counter({_YEARS: len(audited)})
        for sample in audited:
            if (year := self._evaluator.year(segments, sample)) is not None:
                totals.update(self._of_year(year))
        return dict(totals)

    def _of_year(self, year: "Year") -> dict[str, float]:
        from gridrisk.evaluation.storage.fleet import by_bus  # loaded with the evaluator

        evaluator, fleet = self._evaluator, self._evaluator.chronology.dispatch.fleet
        parts, final_mwh = evaluator.replay(year)
        # Only shedding is weighted. A weighted year is a typical one but for its bad day.
        totals, shed_mwh, weight = {}, _shed_mwh(parts), float(year.segments.weight[0])
        depleted = np.flatnonzero(final_mwh < fleet.initial_mwh - SHORT_MW)
        if len(depleted):
            carried = evaluator.replay(year, initial_mwh=np.minimum(final_mwh, fleet.initial_mwh))
            totals[_REFILL_MWH] = weight * (_shed_mwh(carried[0]) - shed_mwh)
            for store in depleted.tolist():
                totals[_MISSING_MWH.format(store)] = fleet.initial_mwh[store] - final_mwh[store]
        excess_mwh = {}
        for store in self._unbound.tolist():
            beside = self._responses & (fleet.bus == fleet.bus[store])
            excess_mw = parts.output_mw[:, beside].clip(0).sum(axis=1) - self._load_mw(store, parts)
            if (above := (excess_mw > SHORT_MW) & (parts.output_mw[:, store] > 0)).any():
                hours = (parts.end_h - parts.start_h)[above]
                excess_mwh[_EXCESS_MWH.format(store)] = float(excess_mw[above] @ hours)
        if excess_mwh:
            held = evaluator.replay(year, load_bound=by_bus(fleet.bus, self._responses))
            totals |= excess_mwh | {_RESPONSE_MWH: weight * (_shed_mwh(held[0]) - shed_mwh)}
        return totals

    def _load_mw(self, store: int, parts: "StorageOutcomes") -> Floats:
        case, years, bus = self._case, self._years, self._case.storage.bus[store]
        load_mw = max(case.buses.load_mw[bus], 0.0) * years.load_factor_at(parts.step)
        if (profile := case.buses.load_profile[bus]) != NO_PROFILE:
            load_mw *= case.profiles[years.row_at(parts.step), profile]
        return np.asarray(load_mw)


def _shed_mwh(parts: "StorageOutcomes") -> float:
    return float(parts.total_mw @ (parts.end_h - parts.start_h))


def store_warnings(case: Case, summary: Summary) -> Iterator[str]:
    if not (years := summary.totals.get(_YEARS)):
        return
    stores, yearly = case.storage, {name: total / years for name, total in summary.totals.items()}
    least_mwh = max(_MATTERS * float(summary.mean_of("unserved_mwh")[SYSTEM]), SHORT_MW)

    def largest_first(total: str) -> list[tuple[int, float]]:
        by_store = [(store, yearly.get(total.format(store), 0.0)) for store in range(len(stores))]
        return sorted((pair for pair in by_store if pair[1] > 0), key=lambda pair: -pair[1])

    if (mwh := yearly.get(_REFILL_MWH, 0.0)) > least_mwh:
        final_soc = listed(
            f"{max(stores.initial_soc[store] - missing / stores.energy_mwh[store], 0):.3g} for "
            f"{stores.id[store]}"
            for store, missing in largest_first(_MISSING_MWH)
        )
        yield (
            "The result rests on initial_soc: at the turn of the year, stores are refilled for "
            f"free. If they kept their charge, the EENS would be about {_rough(mwh)} MWh/yr "
            f"higher. Set initial_soc to what they end the year with ({final_soc}), or start the "
            "profiles and the maintenance at a time when the stores are full."
        )
    if (mwh := yearly.get(_RESPONSE_MWH, 0.0)) > least_mwh:
        named = listed(
            f"{stores.id[store]} at {case.buses.id[stores.bus[store]]}"
            for store, _ in largest_first(_EXCESS_MWH)
        )
        yield (
            f"The result rests on demand response that gives more than the load at its bus "
            f"({named}). Held to that load, it would leave the EENS about {_rough(mwh)} MWh/yr "
            "higher. In storage.csv, set its limited_by_load to 1."
        )


def store_notes(case: Case) -> Iterator[str]:
    """What a run assumes of the stores that are more than plain batteries."""
    stores = case.storage
    rules = {
        "Inflow serves load where generation cannot, and is otherwise stored. What cannot be "
        "stored may charge other stores, and the rest is spilled": stores.inflow_mw > 0,
        "Self-discharge is continuous, goes on during outages, and is made up as soon as there is "
        "power to spare": stores.self_discharge_per_h > 0,
        "A profile multiplies a store's limits on power, but not its energy or inflow": (
            stores.profile != NO_PROFILE
        ),
        "Stores of a higher priority give only what all lower ones cannot, and refill first": (
            stores.priority > stores.priority[stores.in_service].min()
        ),
        "Demand response and shedding together are at most their bus's load, but for payback": (
            stores.limited_by_load
        ),
        "Energy that is not paid back by payback_h, or by the year's end, counts as shed at the "
        f"store's bus, evenly over that step of {case.step_h:g} h": np.isfinite(stores.payback_h),
    }
    for rule, applies in rules.items():
        if ids := stores.ids_where(applies & stores.in_service):
            yield f"{rule} ({listed(ids)})."


def _rough(mwh: float) -> str:
    return f"{float(f'{mwh:.3g}'):,.10g}"
