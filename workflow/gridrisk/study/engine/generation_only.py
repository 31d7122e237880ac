"""A case's generation alone: its exact indices, and the same years simulated on it as controls."""

from dataclasses import fields, replace

import numpy as np

from gridrisk.case.model import NO_PROFILE, Buses, Case
from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.evaluation.storage.injections import without_stores
from gridrisk.indices.controls import PREFIX, with_controls
from gridrisk.indices.convolution import CapacityTable, Outages, capacity_grid_mw
from gridrisk.indices.summary import SYSTEM
from gridrisk.indices.tallies import AnyTallier, Tallier, Tallies
from gridrisk.states import Outcomes, Segments
from gridrisk.years import Years

# A network traps some capacity, so a plate with more load tracks it better than the plate alone.
_MORE_LOAD = {"": 0.0, "raised_": 0.01}  # as shares of the peak
_NETWORK = ("branches", "links", "interfaces", "bus_outages")


class GenerationOnly:
    """Units that follow a profile count at their mean, and the others on a grid of capacities.

    Units must fail independently and at constant rates. Buses never fail, and reserve is load.
    """

    def __init__(self, case: Case) -> None:
        units, buses = case.generators, case.buses
        follows, mw = units.profile != NO_PROFILE, units.p_max_mw * units.in_service
        lost_mw = units.derated_by_mw * units.can_derate
        mean_lost_mw = mw * units.unavailability + lost_mw * units.derated_probability
        demand_mw, supply_mw = np.zeros((2, len(case.profile_names) + 1))
        np.add.at(demand_mw, buses.load_profile, np.maximum(buses.load_mw, 0))
        np.add.at(supply_mw, buses.load_profile, np.maximum(-buses.load_mw, 0))
        np.add.at(supply_mw, units.profile, (mw - mean_lost_mw) * follows)
        self._years = Years.of(case)
        demand_mw *= 1 + case.reserve_share
        supply_mw[NO_PROFILE] -= buses.reserve_mw.sum()
        by_profile = (factor * demand_mw - supply_mw for factor in self._years.load_factor)
        net_mw = [case.profiles @ own[:-1] + own[-1] for own in by_profile]
        self.load_mw = np.maximum(np.concatenate(net_mw), 0)  # by step, of every kind of year

        counted_mw = np.array([mw, lost_mw]) * ~follows
        grid_mw = capacity_grid_mw(*counted_mw)
        sizes, lost = np.round(counted_mw / grid_mw).astype(np.int64)
        self._case, self._p_max_mw, self._lost_mw = case, sizes * grid_mw, lost * grid_mw
        outages = [
            Outages(0 * sizes, units.unavailability * (sizes > 0), units.mttr_h),
            Outages(sizes - lost, units.derated_probability * (lost > 0), units.derated_mttr_h),
        ]
        self._table = CapacityTable.of(grid_mw, sizes, outages)
        self.is_exact = bool(
            np.allclose([self._p_max_mw, self._lost_mw], counted_mw, rtol=1e-12, atol=0)
            and not (mean_lost_mw * follows).any()
            and not case.has_reserve  # which counts as load here, even where it cannot be met
        )

    def exact(self, more_mw: float = 0.0) -> dict[str, float]:
        years = self._years
        share = np.repeat(years.load_share / years.n_weather, years.n_weather)
        by_kind = [
            self._table.indices(load_mw + more_mw, self._case.step_h)
            for load_mw in self.load_mw.reshape(-1, years.n_steps)
        ]
        return {name: float(share @ [kind[name] for kind in by_kind]) for name in by_kind[0]}

    def as_case(self, more_mw: float) -> Case:
        """One bus. Its units are numbered as the case's."""
        case = self._case
        first = {f.name: getattr(case.buses, f.name)[:1] for f in fields(Buses)}
        del first["reserve_mw"]
        nowhere = np.zeros(len(self._p_max_mw), np.int64)
        return replace(
            case,
            profile_names=("net load",),
            profiles=self.load_mw[:, None] + more_mw,
            weather_years=(),
            reserve_share=0.0,
            **{name: getattr(case, name).none() for name in _NETWORK},
            load_uncertainty=0.0,  # the one profile runs through every kind of year
            buses=replace(Buses(**first), load_mw=np.ones(1), load_profile=np.zeros(1, np.int64)),
            generators=replace(
                case.generators,
                bus=nowhere,
                p_max_mw=self._p_max_mw,
                derated_by_mw=self._lost_mw,
                profile=nowhere + NO_PROFILE,
            ),
        )


class ControlTallier:
    def __init__(self, case: Case, inner: AnyTallier) -> None:
        plate, self._inner = GenerationOnly(case), inner
        self._tallier = Tallier(
            np.full(1, -1), case.step_edges_h, ("short_h", "unserved_mwh", "events")
        )
        self._evaluators, self._n_components = {}, len(case.generators)
        self._exact: dict[str, float] = {}
        for name, share in _MORE_LOAD.items():
            more_mw = share * plate.load_mw.max()
            self._evaluators[PREFIX + name] = dc_evaluator(
                plate.as_case(more_mw),
                copper=True,
                shortcut="auto",
                shedding="proportional",
                islands="count",
            )
            self._exact |= {PREFIX + name + key: mean for key, mean in plate.exact(more_mw).items()}

    def tally(self, segments: Segments, outcomes: Outcomes) -> Tallies:
        tallies, controls = self._inner.tally(segments, outcomes), {}
        segments = without_stores(segments, self._n_components)
        for name, evaluator in self._evaluators.items():
            own = self._tallier.tally(segments, evaluator.evaluate(segments))
            for quantity in own.quantities:
                of_system = own.column(quantity) * (own.element == SYSTEM)
                controls[name + quantity] = np.bincount(own.row, of_system, len(own)).astype(float)
        totals = {name: len(tallies) * mean for name, mean in self._exact.items()}
        return replace(with_controls(tallies, controls), totals=totals)
