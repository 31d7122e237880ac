"""DC and copper-plate evaluation: kernels walk the segments, and HiGHS takes what they pass on."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridrisk.case.model import Case
from gridrisk.evaluation.copper import Islands, copper_dispatch
from gridrisk.evaluation.dc.highs.own_thread import in_own_thread
from gridrisk.evaluation.dc.ladder import Ladder, run_ladder
from gridrisk.evaluation.dc.network.topology import make_plate
from gridrisk.evaluation.dc.shadow_prices import ShadowPrices, price_span
from gridrisk.evaluation.dc.shortcuts.loadability import FlowSlopes, find_margins
from gridrisk.evaluation.dc.stepwise import (
    Need,
    Shortcut,
    Stepwise,
    advance,
    after_success,
    set_range,
)
from gridrisk.evaluation.dc.system import (
    UNSETTLED,
    DcSystem,
    copper_dispatch_holds,
    enter_step,
    optimise,
)
from gridrisk.evaluation.nodal import TOLERANCE_MW
from gridrisk.evaluation.walk import Count, finish_step
from gridrisk.states import SHORT_MW, Margins, Outcomes, Segments, SettledBy, Status

if TYPE_CHECKING:
    from gridrisk.evaluation.dc.highs.programs import CurtailmentProgram, LoadabilityProgram


class _DcEvaluator:
    def __init__(self, system: DcSystem) -> None:
        self._system, self._slopes = system, FlowSlopes.of(system)
        self._prices, self._priced_by = ShadowPrices.of(system), UNSETTLED

    def _make_room(self) -> bool:
        return self._system.walk.make_room() | self._prices.make_room()

    def _outcomes(self) -> Outcomes:
        outcomes, prices = self._system.walk.outcomes(), self._prices.take()
        if not self._system.losses.counted:  # the multipliers know no marginal losses
            outcomes.prices = prices
        return outcomes

    def _finish(self, status: Status, settled_by: SettledBy) -> None:
        system, network = self._system, self._system.network
        shed_mw = finish_step(system.walk, system.nodal.shed_mw, int(status), int(settled_by))
        if shed_mw <= SHORT_MW or status == Status.UNSOLVED:
            return
        if self._priced_by != UNSETTLED:
            price_span(self._prices, system, self._priced_by)
            return
        # The LP's multipliers are of cost, which is the same as MW where all load costs alike.
        n_buses = len(system.nodal.load_mw)
        sites = np.arange(n_buses), n_buses + network.limits.site
        saved = np.concatenate(self._program.savings())
        self._prices.add(system.walk.n_found - 1, np.concatenate(sites), saved)

    def margins(self, segments: Segments, loadability: bool = False) -> Margins:
        spare_mw, factor = np.empty(len(segments)), np.full(len(segments), np.nan)
        segments = self._system.begin(segments)
        find_margins(
            self._system, self._slopes, segments, spare_mw, factor if loadability else factor[:0]
        )
        return Margins(spare_mw, factor)

    def take_counters(self) -> dict[str, int]:
        return self._system.walk.take_counters()

    @cached_property
    def _program(self) -> "CurtailmentProgram":
        from gridrisk.evaluation.dc.highs.programs import (
            CurtailmentProgram,  # most runs never need it
        )

        return CurtailmentProgram(self._system.network, self._system.nodal)

    def _share_shedding(self, least_cost: float) -> bool:
        self._priced_by = UNSETTLED
        return self._program.share_shedding()

    def _call_solver(self, segments: Segments) -> bool:
        """Settle the current step by HiGHS; true if it is served in full."""
        walk, nodal = self._system.walk, self._system.nodal
        walk.counts[Count.SOLVER_CALLS] += 1
        # The LP knows no losses.
        least_cost = None if self._system.losses.counted else self._program.least_cost()
        served = least_cost is not None and least_cost <= TOLERANCE_MW
        status, settled_by = Status.SHORT, SettledBy.SOLVER
        if served:
            nodal.shed_mw[:] = 0.0
        elif least_cost is None or not self._share_shedding(least_cost):
            status, settled_by = Status.UNSOLVED, SettledBy.COPPER_PLATE
            walk.count_unsolved(segments)
            enter_step(self._system, walk.step)
            plate = Islands.single(len(nodal.load_mw))
            make_plate(plate, self._system.network.substations, walk.state)
            copper_dispatch(nodal, plate)
        self._finish(status, settled_by)
        return served


class LadderEvaluator(_DcEvaluator):
    def __init__(self, system: DcSystem) -> None:
        super().__init__(system)
        self._ladder = Ladder.of(system, self._slopes, self._prices)
        self.screen = self._ladder.screen

    def evaluate(self, segments: Segments, bounds_suffice: bool = False) -> Outcomes:
        """If `bounds_suffice`, a span that is sure to be short may be listed as BOUND_ONLY."""
        # A phase shifter can leave a state without any solution, and only the lines tell that.
        is_solvable = not self._system.network.intact_loop_mw.any()
        self._ladder.bounds_suffice = bounds_suffice and is_solvable
        segments = self._system.begin(segments)
        self.screen.begin()
        self._ladder.region_screen.begin()
        while run_ladder(self._ladder, segments):
            if not self._make_room():
                self._go_on_with_solver(segments)
                break
        return self._outcomes()

    @in_own_thread
    def _go_on_with_solver(self, segments: Segments) -> None:
        """Most batches need no solver, and so no thread. The others need only one."""
        self._call_solver(segments)
        while run_ladder(self._ladder, segments):
            if not self._make_room():
                self._call_solver(segments)


class StepwiseEvaluator(_DcEvaluator):
    def __init__(self, system: DcSystem, shortcut: Shortcut) -> None:
        super().__init__(system)
        self._shortcut = shortcut
        self._stepwise = Stepwise.of(system, self._slopes, shortcut)

    @in_own_thread
    def evaluate(self, segments: Segments) -> Outcomes:
        segments = self._system.begin(segments)
        while True:
            need, step = advance(self._stepwise, segments)
            if need == Need.NOTHING:
                return self._outcomes()
            if need == Need.LOADABILITY or self._curtail(segments, step):
                lowest, highest = self._loadability_programs
                set_range(self._stepwise, lowest.level(), highest.level())

    def _curtail(self, segments: Segments, step: int) -> bool:
        """Settle the current step; true if the loadability programs are to follow."""
        system = self._system
        self._make_room()
        if system.network.copper:
            copper_dispatch_holds(system)
            self._priced_by = int(SettledBy.COPPER_PLATE)
            self._finish(Status.SHORT, SettledBy.COPPER_PLATE)
        elif self._call_solver(segments) and self._shortcut != Shortcut.NONE:
            self._program.write_dispatch()
            return after_success(self._stepwise, step)
        return False

    def _share_shedding(self, least_cost: float) -> bool:
        """An LP leaves open which buses shed. The kernels decide that far faster than further LPs
        would, and are believed only if they arrive at the LP's cost.
        """
        nodal = self._system.nodal
        holds = copper_dispatch_holds(self._system)
        self._priced_by = int(SettledBy.POWER_FLOW) if holds else optimise(self._system)
        if self._priced_by != UNSETTLED:
            gap = float(nodal.shed_cost @ nodal.shed_mw) - least_cost
            slack = 1e-6 * (1 + least_cost)
            if gap >= -slack and (nodal.quadratic or gap <= slack):
                return True
        return super()._share_shedding(least_cost)

    @cached_property
    def _loadability_programs(self) -> tuple["LoadabilityProgram", "LoadabilityProgram"]:
        from gridrisk.evaluation.dc.highs.programs import LoadabilityProgram

        network, nodal = self._system.network, self._system.nodal
        ceiling = self._system.timeline.year_high[nodal.main_profile]
        return (
            LoadabilityProgram(network, nodal, -1, ceiling),
            LoadabilityProgram(network, nodal, 1, ceiling),
        )


def dc_evaluator(
    case: Case, *, copper: bool, shortcut: str, shedding: str, islands: str, losses: bool = False
) -> LadderEvaluator | StepwiseEvaluator:
    system = DcSystem.of(case, copper, shedding, islands, losses)
    if shortcut == "auto":
        return LadderEvaluator(system)
    return StepwiseEvaluator(system, Shortcut[shortcut.upper().replace("-", "_")])
