"""A finished run's worst events, simulated again from its seed."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from pydantic import ValidationError

from gridrisk.case.bus_outages import with_buses_named
from gridrisk.case.model import Case
from gridrisk.case.numbering import Numbering
from gridrisk.errors import InputError
from gridrisk.evaluation.dc.binding import binding_limits
from gridrisk.evaluation.dc.system import enter_step
from gridrisk.evaluation.storage.injections import with_capacity
from gridrisk.evaluation.walk import next_segment
from gridrisk.presampling.by_place.scheme import scheme_of
from gridrisk.sampling.enumeration import load_levels
from gridrisk.states import DERATED, NOT_DRAWN, SHORT_MW, Segments, states_out
from gridrisk.study.analysis.single_state import curtailment
from gridrisk.study.diagnosis.naming import outages_of_state, outages_that_mattered
from gridrisk.study.diagnosis.replayer import Replayer
from gridrisk.study.engine.assembly import lossless_system, make_evaluator
from gridrisk.study.engine.simulation import Batch, Simulation
from gridrisk.study.results.result import Result
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import network_faults, network_of

_MOST_REPLAYED = 200


@dataclass(frozen=True, eq=False)
class Event:
    """An unbroken shortfall or, where states have no order in time, one state."""

    spans: pl.DataFrame  # rows of the state log
    peak: dict[str, Any]  # the one that sheds most
    weighted_mwh: float
    state: Segments  # at its peak
    outages: tuple[str, ...] = ()  # without which it would have been smaller; the worst first

    def unserved_mwh(self) -> dict[str, float]:
        """By bus, most first."""
        by_bus: Counter[str] = Counter()
        for hours, buses in self.spans.select("duration_h", "shed_by_bus").iter_rows():
            by_bus.update({shed["bus"]: hours * shed["mw"] for shed in buses})
        return dict(by_bus.most_common())


class Replay:
    def __init__(self, result: Result, case: Case) -> None:
        try:
            self.method = Method(**result.run["method"])
            self.settings = Settings(**result.run["settings"])
        except ValidationError:
            raise InputError(
                "The run used a method or a setting that this gridrisk lacks. Upgrade gridrisk."
            ) from None
        if faults := network_faults(case, self.method, self.settings):  # Ipopt may be missing here
            raise InputError(faults)
        self._simulation = Simulation(case, self.method, self.settings, result.presampling)
        self._presampled = result.presampling
        self.weighs_years = scheme_of(result.presampling) is not None
        self.case = case = with_buses_named(case, self.settings.contingencies)
        if self.method.enumerates:
            self.case, _ = load_levels(case, self.settings.load_levels)

    def worst_events(self, samples: pl.LazyFrame, count: int) -> list[Event]:
        """By what they add to EENS. No event outweighs its sample, so few need replaying."""
        by_increments = self.method.sampling == "impact-increment"
        column = "plain_unserved_mwh" if by_increments else "unserved_mwh"
        tolerance = 0.1 if self.settings.similarity_tolerance > 1e-4 else 1e-3
        worst = samples.select("sample", column).filter(pl.col(column) > 0)
        worst = worst.top_k(_MOST_REPLAYED, by=[column, "sample"], reverse=[False, True])
        events: list[Event] = []
        for sample, logged_mwh in worst.collect().sort(column, descending=True).iter_rows():
            if len(events) >= count and logged_mwh <= events[count - 1].weighted_mwh:
                break
            batch = next(self._simulation.run(sample, sample + 1))
            replayed_mwh = batch.tallies()[column][0].as_py()
            if not np.isclose(replayed_mwh, logged_mwh, rtol=tolerance):
                raise InputError(
                    f"Sample {sample} now sheds {replayed_mwh:.6g} MWh, and the run logged "
                    f"{logged_mwh:.6g}. Run the study again with this version of gridrisk."
                )
            events += self._events(batch, logged_mwh)
            events.sort(key=lambda event: -event.weighted_mwh)
        return self._with_outages(events[:count])

    def _with_outages(self, events: list[Event]) -> list[Event]:
        if not events or self.settings.uncertainty == "gaussian":
            return events
        if self.method.sampling == "sequential" and network_of(self.method, self.settings) != "ac":
            replayer = Replayer(self.case, self.method, self.settings, self._presampled)
            sample = np.array([event.peak["sample"] for event in events])
            start_h = np.array([event.spans["start_h"][0] for event in events])
            end_h = start_h + [event.spans["duration_h"].sum() for event in events]
            named = outages_that_mattered(replayer, sample, start_h, end_h)
        else:
            evaluator = make_evaluator(self.case, self.method, self.settings)
            named = [outages_of_state(self.case, evaluator, event.state) for event in events]
        return [replace(e, outages=tuple(own)) for e, own in zip(events, named, strict=True)]

    def _events(self, batch: Batch, sample_mwh: float) -> list[Event]:
        start_h, end_h = batch.outcomes.times_h(batch.segments, self._simulation.edges_h)
        spans = pl.DataFrame(batch.states()).with_columns(
            segment=batch.outcomes.segment[end_h > start_h],
            drawn_step=batch.outcomes.step[end_h > start_h],
            share=pl.col("shed_mw") * pl.col("duration_h") * pl.col("weight"),
        )
        spans = spans.filter(pl.col("shed_mw") > SHORT_MW)
        begins = spans["segment"].diff() != 0
        if self.method.sampling == "sequential":
            begins = spans["start_h"] - (spans["start_h"] + spans["duration_h"]).shift() > 1e-6
        spans, events = spans.with_columns(event=begins.fill_null(True).cum_sum()), []
        for part in spans.partition_by("event"):
            peak = part.row(int(part["shed_mw"].to_numpy().argmax()), named=True)
            state = self._state(batch.segments, peak["segment"], peak["drawn_step"])
            weighted_mwh = sample_mwh * float(part["share"].sum()) / float(spans["share"].sum())
            events.append(Event(part, peak, weighted_mwh, state))
        return events

    def _state(self, segments: Segments, segment: int, step: int) -> Segments:
        ptr, out, state = states_out(segments, np.array([segment]), len(self.case.component_ids))
        drawn = segments.drawn_mw[[segment]] if len(segments.drawn_mw) else NOT_DRAWN
        return Segments.of_states(ptr, out, np.array([step]), drawn_mw=drawn, change_state=state)

    def limits(self, event: Event) -> list[tuple[str, str]]:
        """Those that bind at the event's peak: the kind of each, and its bus, branch or link."""
        # The solvers know a bus's capacity, but not whether it is of units, stores or injections.
        generating = self._buses_with_running_units(event.peak)
        return [
            (kind, id_)
            for kind, id_ in self._binding(event)
            if kind != "p_max_mw" or id_ in generating
        ]

    def reserve_mw(self, event: Event) -> float:
        """What is asked for at the event's peak."""
        system = lossless_system(self.case, self.method, self.settings)
        next_segment(system.walk, system.begin(event.state))
        enter_step(system, system.walk.step)
        return float(system.nodal.reserve_mw.sum())

    def _buses_with_running_units(self, span: dict[str, Any]) -> set[str]:
        units = self.case.generators
        level = np.append(self.case.profiles[span["step"]], 1.0)[units.profile]
        sized = ((units.p_max_mw > 0) | (units.p_std_mw > 0)) & (level > 0)
        running = sized & units.in_service & ~np.isin(units.id, span["generators_out"])
        running &= ~np.isin(self.case.buses.id, span.get("buses_out", ()))[units.bus]
        return {self.case.buses.id[bus] for bus in units.bus[running]}

    def _binding(self, event: Event) -> list[tuple[str, str]]:
        case, settings, state, peak = self.case, self.settings, event.state, event.peak
        if settings.network == "ac":
            names = Numbering(case).names  # since a unit and a branch may share an id
            out = [names[c] for c in state.change_component[state.change_state != DERATED]]
            loaded = replace(case, buses=case.buses.with_forecast_error(peak.get("load_factor", 1)))
            derated = peak.get("generators_derated", ())
            point = curtailment(loaded, settings, out, 1.0, peak["step"], derated).point
            if point is not None:
                return point.binding
        system = lossless_system(case, self.method, settings)
        if stores := peak.get("stores"):
            # What the others could give depends on their charge, inflow and load.
            storage, mw = case.storage, np.array([max(store["mw"], 0.0) for store in stores])
            state = with_capacity(
                system,
                state,
                storage.bus,
                np.where(storage.is_plain & (mw > 0), storage.p_max_mw, mw),
            )
        return binding_limits(case, system, state)
