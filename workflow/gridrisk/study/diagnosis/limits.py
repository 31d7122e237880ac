"""The limits of a run with stores, for which a state's shadow price tells only part of the story.

One more MW in an earlier hour leaves more in the stores. See docs/algorithms/diagnosis.md.
"""

from dataclasses import replace

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case
from gridrisk.case.numbering import Numbering
from gridrisk.evaluation.dc.evaluator import LadderEvaluator
from gridrisk.evaluation.plates import Plates, operating_points
from gridrisk.evaluation.storage.evaluator import StorageOutcomes
from gridrisk.evaluation.storage.injections import inject_at
from gridrisk.states import SHORT_MW, Segments, states_out
from gridrisk.study.diagnosis.replayer import Replayer
from gridrisk.study.diagnosis.windows import Windows
from gridrisk.study.engine.assembly import lossless_system
from gridrisk.study.engine.breakdown import stores_out

_BATCH_VALUES = 1_000_000
_TRIED_WORK = 200_000  # states of a batch that are tried without stores, times the buses squared


class Binding:
    """Limits are numbered as the components, and then come the interfaces."""

    def __init__(self, replayer: Replayer) -> None:
        self._replayer, self._case = replayer, replayer.case
        system = lossless_system(self._case, *replayer.how)
        inject_at(system, self._case.storage.bus)
        self._evaluator, self._plates = LadderEvaluator(system), Plates.of(self._case)
        self._most_tried = max(_TRIED_WORK // len(self._case.buses) ** 2, 10)
        self.n_limits = len(self._case.component_ids) + len(self._case.interfaces)

    def hours(self, windows: Windows) -> tuple[Ints, Ints, Floats, Floats]:
        """Windows, limits and the weighted hours in which they bind during a shortfall.

        Last comes, by limit, a rough count of the hours in which it would bind without the stores.
        """
        settler, found, without_h = self._replayer.settler, [], np.zeros(self.n_limits)
        for rows, batch in settler.batches(windows, np.arange(len(windows))):
            segments = self._replayer.outages.resolved(batch.segments)
            parts = settler.settle(segments, bool(batch.starts_full[0]), lists_giving=True)
            assert isinstance(parts, StorageOutcomes)
            hours = (parts.end_h - parts.start_h) * segments.weight[parts.segment]
            short = np.flatnonzero(parts.total_mw > SHORT_MW)
            part, limit = self._priced(segments, parts, short, self._offered_mw(segments, parts))
            found.append((rows[segments.sample[parts.segment[part]]], limit, hours[part]))
            some = np.arange(0, len(parts), stride := 1 + len(parts) // self._most_tried)
            part, limit = self._priced(segments, parts, some, 0 * parts.output_mw)
            without_h += np.bincount(limit, stride * hours[part], self.n_limits)
        window, limit, hours = map(np.concatenate, zip(*found, strict=True))
        return window, limit, hours, without_h

    def _offered_mw(self, segments: Segments, parts: StorageOutcomes) -> Floats:
        """A store that a limit holds back could give more than it does.

        What one that is no plain battery could give depends on more than its charge.
        """
        stores, given_mw = self._case.storage, parts.output_mw.clip(0)
        is_ready = (parts.energy_mwh > 1e-9) & ~stores_out(self._case, segments, parts.segment)
        is_ready &= stores.in_service & np.isinf(stores.daily_limit_mwh)
        return np.where(stores.is_plain & (is_ready | (given_mw > 0)), stores.p_max_mw, given_mw)

    def _priced(
        self, segments: Segments, parts: StorageOutcomes, chosen: Ints, store_mw: Floats
    ) -> tuple[Ints, Ints]:
        """Each pair of one of these parts and a limit that has a price in it."""
        case, n_buses, found = self._case, len(self._case.buses), [(chosen[:0], chosen[:0])]
        at_once = 1 + _BATCH_VALUES // n_buses
        for own in (chosen[first : first + at_once] for first in range(0, len(chosen), at_once)):
            segment, step = parts.segment[own], parts.step[own]
            ptr, out, state = states_out(segments, segment, len(case.component_ids))
            points = operating_points(self._plates, segments, segment, step, store_mw[own])
            states = Segments.of_states(ptr, out, step, drawn_mw=points, change_state=state)
            outcomes = self._evaluator.evaluate(states)
            assert outcomes.prices is not None
            span, site, _ = outcomes.prices
            is_limit = site >= n_buses
            found.append((own[outcomes.segment[span[is_limit]]], site[is_limit] - n_buses))
        part, limit = map(np.concatenate, zip(*found, strict=True))
        return part, limit


def with_one_more_mw(case: Case, limit: int) -> Case:
    """On one limit, both ways and in every step."""
    first = {**Numbering(case).first, "interfaces": len(case.component_ids)}
    name = next(name for name in ("interfaces", "links", "branches") if limit >= first[name])
    table, row = getattr(case, name), limit - first[name]
    ratings = {"rating_mw": "rating_profile", "reverse_rating_mw": "reverse_rating_profile"}
    if name == "branches":
        ratings = {"rating_mva": "rating_profile"}
    columns = {column: getattr(table, column).copy() for pair in ratings.items() for column in pair}
    names, profiles = case.profile_names, case.profiles
    for rating, profile in ratings.items():
        mw, followed = columns[rating][row], columns[profile][row]
        if followed == NO_PROFILE or not 0 < mw < np.inf:
            columns[rating][row], columns[profile][row] = mw + 1, NO_PROFILE
            if name == "branches":
                columns["emergency_rating_mva"] = table.emergency_rating_mva.copy()
                columns["emergency_rating_mva"][row] += 1
        else:
            columns[profile][row], names = len(names), (*names, f"raised {rating}")
            profiles = np.column_stack([profiles, profiles[:, followed] + 1 / mw])
    changed = {name: replace(table, **columns)}
    return replace(case, profile_names=names, profiles=profiles, **changed)
