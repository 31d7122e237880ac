"""What each step sheds, by the evaluators of a run: for stores, and where programs take long."""

from dataclasses import replace

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.model import Case
from gridrisk.evaluation.dc.evaluator import LadderEvaluator
from gridrisk.evaluation.dc.system import DcSystem
from gridrisk.evaluation.intact.network import IntactNetwork, Shortfalls
from gridrisk.evaluation.intact.program import program_work
from gridrisk.evaluation.storage.evaluator import StorageEvaluator
from gridrisk.states import SHORT_MW, Outcomes, Segments, Status

_BLOCK_STEPS = 24  # neighbouring steps are alike, which the shortcuts make use of
_BATCH_SHARE = 0.25  # no batch is planned to take more of the work


def shed_by_kernels(network: IntactNetwork, most_work: float) -> tuple[Floats, Flags, float]:
    """By step, the MW (NaN for no solution) and whether it was checked; and the work done.

    Blocks of steps are taken from the highest net load down, until `most_work` is done.
    """
    years, system, every_bus = network.years, _system(network), np.ones(network.n_buses)
    evaluator, net_mw = LadderEvaluator(system), network.net_load_mw(every_bus, every_bus).round(6)
    year_starts = np.arange(0, years.all_steps, years.n_steps)
    first = np.ravel(year_starts[:, None] + np.arange(0, years.n_steps, _BLOCK_STEPS))
    # The highest step goes alone, since one step of a congested network can take all the work.
    peak = int(net_mw.argmax())
    first = np.union1d(first, [peak, (peak + 1) % years.all_steps])
    lengths = np.diff(first, append=years.all_steps)
    order = np.argsort(-np.maximum.reduceat(net_mw, first), kind="stable")
    steps_done = np.append(0, lengths[order].cumsum())
    shed_mw, done, stop, work = np.zeros(years.all_steps), 0, 1, 0.0
    while done < stop:
        blocks = np.sort(order[done:stop])
        last = first[blocks] + lengths[blocks] - 1
        outcomes = evaluator.evaluate(_nothing_out(network.case, first[blocks], last))
        shed_mw[outcomes.step] = _shed_mw(outcomes)
        added = _work(network, evaluator.take_counters(), outcomes, system.solver.ws.n_rows)
        steps, done, work = lengths[blocks].sum(), stop, work + added
        affordable = steps * (most_work - work) / added
        wanted = max(steps * min(2, _BATCH_SHARE * most_work / added), _BLOCK_STEPS)
        stop = (
            int(np.searchsorted(steps_done, steps_done[done] + min(affordable, wanted), "right"))
            - 1
        )
    return shed_mw, np.repeat(np.argsort(order) < done, lengths), work


def follow_stores(network: IntactNetwork, without: Shortfalls, most_work: float) -> Shortfalls:
    """Follow the charge through the years that fall short without stores, the worst first.

    Where the work allows only part of a year, that is the time round its worst step. The stores
    enter it full, so that they shed no more than they would in the whole year.
    """
    case, n_steps = network.case, network.years.n_steps
    evaluator = StorageEvaluator(case, LadderEvaluator(_system(network)), _system(network))
    fleet = evaluator.chronology.dispatch.fleet
    shed_mw = np.zeros(len(without.checked))
    shed_mw[without.step] = np.nan_to_num(without.shed_mw, nan=SHORT_MW)
    by_year_mw, checked = shed_mw.reshape(-1, n_steps), without.checked.copy()
    short_work = 5 + 0.1 * (network.size + len(case.storage))
    if not checked.all():  # so short steps may be dear
        short_work = max(short_work, without.work / max(checked[without.step].sum(), 1))
    work = np.where(shed_mw > 0, short_work, 0.2 + 0.001 * network.size).reshape(-1, n_steps)
    rows = [[np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros((0, len(case.storage)))]]
    work_left = most_work
    for year in np.argsort(-by_year_mw.sum(axis=1), kind="stable")[: by_year_mw.any(axis=1).sum()]:
        nearest = np.argsort(abs(np.arange(n_steps) - by_year_mw[year].argmax()), kind="stable")
        within = nearest[: np.searchsorted(work[year, nearest].cumsum(), work_left, "right")]
        checked[year * n_steps : (year + 1) * n_steps] = np.isin(np.arange(n_steps), within)
        if len(within):
            work_left -= work[year, within].sum()
            first, last = year * n_steps + np.array([[within.min()], [within.max()]])
            if within.min():
                fleet.initial_mwh = fleet.full_mwh
            parts = evaluator.evaluate(_nothing_out(case, first, last))
            columns = parts.step, parts.end_h - parts.start_h, _shed_mw(parts), parts.output_mw
            rows.append([column[~(columns[2] <= SHORT_MW)] for column in columns])
        if len(within) < n_steps:
            work_left = 0.0
    step, hours, shed_mw, output_mw = map(np.concatenate, zip(*rows, strict=True))
    return Shortfalls(step, hours, shed_mw, output_mw.clip(0), checked)


def _system(network: IntactNetwork) -> DcSystem:
    """With equal costs, so that the least MW are shed."""
    buses = replace(network.case.buses, shed_cost=np.ones(network.n_buses))
    case = replace(network.case, buses=buses)
    return DcSystem.of(case, network.copper, "proportional", "count", losses=False)


def _nothing_out(case: Case, first: Ints, last: Ints) -> Segments:
    edges_h = case.step_edges_h
    return Segments.of_states(
        np.zeros(len(first) + 1, np.int64),
        np.zeros(0, np.int64),
        first,
        last_step=last,
        sample=np.zeros(len(first), np.int64),
        start_h=edges_h[first % case.n_steps],
        end_h=edges_h[last % case.n_steps + 1],
    )


def _shed_mw(outcomes: Outcomes) -> Floats:
    return np.where(outcomes.status == Status.UNSOLVED, np.nan, outcomes.total_mw)


def _work(
    network: IntactNetwork, counters: dict[str, int], outcomes: Outcomes, n_binding: int
) -> float:
    """In the units of `program_work`. `n_binding` limits bound in the last optimisation."""
    size = network.size
    return (
        counters["visited"] * (0.2 + 0.005 * len(network.case.profile_names) + 0.0003 * size)
        + (counters["power_flows"] + len(outcomes)) * 0.02 * size
        + counters["stored_active_sets"] * 0.1 * size
        + counters["optimisations"] * (0.1 + 0.007 * n_binding**2) * size
        + (counters["solver_calls"] and program_work(network, 10 * counters["solver_calls"]))
    )
