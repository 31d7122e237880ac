"""A case's generation alone: its exact indices, and the same years simulated on it as controls."""

from dataclasses import fields, replace

import numpy as np

from gridrisk.case.model import NO_PROFILE, Buses, Case
from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.indices.controls import PREFIX, with_controls
from gridrisk.indices.convolution import CapacityTable, capacity_grid_mw
from gridrisk.indices.summary import SYSTEM
from gridrisk.indices.tallies import QUANTITIES, AnyTallier, Tallier, Tallies
from gridrisk.states import Outcomes, Segments

# A network traps some capacity, so a plate with more load tracks it better than the plate alone.
_MORE_LOAD = {"": 0.0, "raised_": 0.01}  # as shares of the peak


class GenerationOnly:
    """Units that follow a profile count at their mean, and the others on a grid of capacities."""

    def __init__(self, case: Case) -> None:
        units, buses = case.generators, case.buses
        levels = np.column_stack([case.profiles, np.ones(case.n_steps)])
        follows, mw = units.profile != NO_PROFILE, units.p_max_mw * units.in_service
        mean_mw = mw * follows * (1 - units.unavailability)
        by_profile = np.zeros(levels.shape[1])
        np.add.at(by_profile, buses.load_profile, buses.load_mw)
        np.add.at(by_profile, units.profile, -mean_mw)
        self.load_mw = np.maximum(levels @ by_profile, 0)

        grid_mw = capacity_grid_mw(mw[~follows])
        sizes = np.round(mw * ~follows / grid_mw).astype(np.int64)
        self._case, self._p_max_mw = case, sizes * grid_mw
        self._table = CapacityTable.of(
            grid_mw, sizes, units.unavailability * (sizes > 0), units.mttr_h
        )
        self.is_exact = bool(
            np.allclose(self._p_max_mw, mw * ~follows, rtol=1e-12, atol=0)
            and not (mw * follows * units.unavailability).any()
        )

    def exact(self, more_mw: float = 0.0) -> dict[str, float]:
        return self._table.indices(self.load_mw + more_mw, self._case.step_h)

    def as_case(self, more_mw: float) -> Case:
        """One bus. Its components are numbered as the case's, for the copper plate to ignore."""
        case, first = (
            self._case,
            {f.name: getattr(self._case.buses, f.name)[:1] for f in fields(Buses)},
        )
        nowhere = np.zeros(len(self._p_max_mw), np.int64)
        return replace(
            case,
            profile_names=("net load",),
            profiles=self.load_mw[:, None] + more_mw,
            buses=replace(Buses(**first), load_mw=np.ones(1), load_profile=np.zeros(1, np.int64)),
            generators=replace(
                case.generators, bus=nowhere, p_max_mw=self._p_max_mw, profile=nowhere + NO_PROFILE
            ),
        )


class ControlTallier:
    def __init__(self, case: Case, inner: AnyTallier) -> None:
        plate, self._inner = GenerationOnly(case), inner
        self._tallier = Tallier(np.full(1, -1), case.step_edges_h, QUANTITIES[:3])
        self._evaluators = {}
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
        for name, evaluator in self._evaluators.items():
            own = self._tallier.tally(segments, evaluator.evaluate(segments))
            for quantity in own.quantities:
                of_system = own.column(quantity) * (own.element == SYSTEM)
                controls[name + quantity] = np.bincount(own.row, of_system, len(own)).astype(float)
        totals = {name: len(tallies) * mean for name, mean in self._exact.items()}
        return replace(with_controls(tallies, controls), totals=totals)
