"""Tallies and outcomes as the tables that users read."""

from enum import IntEnum
from functools import cache, cached_property

import numpy as np
import pyarrow as pa

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.model import NETWORK_TABLES, NO_PROFILE, Case
from gridrisk.case.numbering import Numbering
from gridrisk.case.ratings import starts_emergency
from gridrisk.evaluation.storage.evaluator import StorageOutcomes
from gridrisk.indices.controls import PREFIX, SEEN
from gridrisk.indices.elements import element_labels
from gridrisk.indices.summary import SYSTEM
from gridrisk.indices.tallies import Tallies
from gridrisk.states import DERATED, DOWN, Outcomes, Segments, SettledBy, Status, states_out
from gridrisk.years import Years


def _lists(ptr: Ints, items: pa.Array, kept: Flags | None = None) -> pa.Array:
    """Lists of `items`, which are the `kept` ones among those that `ptr` divides."""
    if not len(items):
        ptr = np.zeros_like(ptr)
    elif kept is not None and len(items) < len(kept):
        ptr = np.concatenate([[0], np.cumsum(kept)])[ptr]
    return pa.ListArray.from_arrays(pa.array(ptr, pa.int32()), items)


@cache
def _words(meanings: type[IntEnum]) -> pa.Array:
    word_for = {int(meaning): meaning.name.lower() for meaning in meanings}
    return pa.array([word_for.get(code) for code in range(max(word_for) + 1)])


class Tables:
    def __init__(self, case: Case, edges_h: Floats, well_being: bool) -> None:
        self._case, self.edges_h, self._well_being = case, edges_h, well_being
        self._years, self._numbering = Years.of(case), Numbering(case)

    @cached_property
    def _elements(self) -> pa.Array:
        return pa.array(element_labels(self._case)[1], pa.string())

    @cached_property
    def _components(self) -> pa.Array:
        return pa.array(self._numbering.ids, pa.string())

    @cached_property
    def _contingencies(self) -> pa.Array:
        return pa.array(self._numbering.labels, pa.string())

    def _kind_of_year(self, step: Ints) -> dict[str, pa.Array]:
        years, columns = self._years, {}
        if years.weather:
            columns["weather_year"] = pa.array(years.weather).take(years.weather_at(step))
        if self._case.load_uncertainty:
            columns["load_factor"] = pa.array(years.load_factor_at(step))
        return columns

    def tallies(self, tallies: Tallies, segments: Segments) -> pa.Table:
        is_system = tallies.element == SYSTEM
        is_bus = tallies.element > len(self._case.areas)
        n_elements = len(self._elements)
        is_cause = tallies.element >= n_elements
        system = np.zeros((len(tallies.quantities), len(tallies)))
        system[:, tallies.row[is_system]] = tallies.values[is_system].T
        columns = {"sample": tallies.first + np.arange(len(tallies))}
        if self._years.weather or self._case.load_uncertainty:
            opening = np.searchsorted(segments.sample, columns["sample"])
            columns |= self._kind_of_year(segments.first_step[opening])
        columns |= dict(zip(tallies.quantities, system, strict=True))
        columns.pop(SEEN, None)
        of_risk = [name for name in tallies.quantities if not name.startswith(("marginal", PREFIX))]
        groups = {
            "areas": (~is_system & ~is_bus, self._elements, 0, of_risk),
            "buses": (is_bus & ~is_cause, self._elements, 0, of_risk),
        }
        if self._well_being:
            groups["contingencies"] = is_cause, self._contingencies, n_elements, ["marginal_h"]
        for name, (kept, ids, first, quantities) in groups.items():
            fields = [ids.take(tallies.element[kept] - first)]
            fields += [tallies.column(quantity)[kept] for quantity in quantities]
            items = pa.StructArray.from_arrays(fields, ["id", *quantities])
            columns[name] = _lists(tallies.ptr, items, kept)
        return pa.table(columns)

    def _outages(self, segments: Segments, outcomes: Outcomes) -> dict[str, pa.Array]:
        """A list of ids for each kind. An optional table has none while it is empty."""
        numbering, columns = self._numbering, {}
        ptr, out, state = states_out(segments, outcomes.segment, len(numbering.ids))

        def lists(kept: Flags) -> pa.Array:
            return _lists(ptr, self._components.take(out[kept]), kept)

        for name, table in numbering.tables.items():
            if table.id or name in NETWORK_TABLES:
                first = numbering.first[name]
                own = (out >= first) & (out < first + len(table))
                columns[f"{table.kind.plural}_out"] = lists(own & (state != DERATED))
        if self._case.generators.derated_probability.any():
            columns["generators_derated"] = lists(state == DERATED)
        if self._case.has_emergency_ratings:
            forced = np.append(0, np.cumsum(starts_emergency(self._case)[out] & (state == DOWN)))
            columns["emergency"] = pa.array(np.diff(forced[ptr]) > 0)
        return columns

    def _stores(self, outcomes: StorageOutcomes) -> pa.Array:
        ids = pa.array(self._case.storage.id, pa.string())
        each = ids.take(np.tile(np.arange(len(ids)), len(outcomes)))
        fields = {"id": each, "mw": outcomes.output_mw.ravel()}
        fields["energy_mwh"] = outcomes.energy_mwh.ravel()
        if (storage := self._case.storage).inflow_mw.any():
            level = np.ones((len(outcomes), len(ids)))
            varies, row = storage.inflow_profile != NO_PROFILE, self._years.row_at(outcomes.step)
            level[:, varies] = self._case.profiles[np.ix_(row, storage.inflow_profile[varies])]
            fields["inflow_mw"] = (storage.inflow_mw * level).ravel()
        if outcomes.payback_mw.shape[1]:
            fields["payback_mw"] = outcomes.payback_mw.ravel()
        stores = pa.StructArray.from_arrays([*fields.values()], [*fields])
        return _lists(len(ids) * np.arange(len(outcomes) + 1), stores)

    def states(self, segments: Segments, outcomes: Outcomes) -> pa.Table:
        start_h, end_h = outcomes.times_h(segments, self.edges_h)
        outages = self._outages(segments, outcomes)
        stores_out = outages.pop("stores_out", None)  # it goes with `stores`, if they are simulated
        buses = self._elements.take(outcomes.shed_bus + 1 + len(self._case.areas))
        shed = pa.StructArray.from_arrays([buses, outcomes.shed_mw], ["bus", "mw"])
        columns = {
            "sample": segments.sample[outcomes.segment],
            "start_h": start_h,
            "duration_h": end_h - start_h,
            "step": self._years.row_at(outcomes.step),
            **self._kind_of_year(outcomes.step),
            "weight": segments.weight[outcomes.segment],
            "status": _words(Status).take(outcomes.status),
            **outages,
            "shed_mw": outcomes.total_mw,
            "shed_by_bus": _lists(outcomes.shed_ptr, shed),
            "settled_by": _words(SettledBy).take(outcomes.settled_by),
        }
        if self._well_being:
            causes = self._contingencies.take(outcomes.cause)
            columns["contingencies"] = _lists(outcomes.cause_ptr, causes)
        if isinstance(outcomes, StorageOutcomes):
            columns |= {"stores_out": stores_out, "stores": self._stores(outcomes)}
        # A span without length was evaluated only to count events.
        table, lasting = pa.table(columns), end_h > start_h
        return table if lasting.all() else table.filter(lasting)
