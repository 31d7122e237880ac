"""Why the intact network falls short, told by the changes that would end it."""

from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.evaluation.dc.highs.own_thread import in_own_thread
from gridrisk.evaluation.intact.network import IntactNetwork, Shortfalls
from gridrisk.evaluation.intact.program import ElasticProgram, program_work
from gridrisk.states import SHORT_MW

_SHED_PRICE = 1e5  # far more than the overloads that serving one more MW can add
_LEAST_SOLVES = 4
_SHIFTS_ONE_BY_ONE = 8
_NOISE_MW = 1e-6


class Lack(NamedTuple):
    buses: Flags  # of an island
    mw: Floats  # by row of the shortfalls


class Ratings(NamedTuple):
    """By [along or back, limit], as in `ElasticProgram`."""

    given_mw: Floats
    needed_mw: Floats
    suffice: bool  # whether they are proved to, in every step
    closed: Flags  # where power is needed while a profile is 0, so that no rating would do


class LoopFlow(NamedTuple):
    shifters: Ints  # rows of the branches. Without their shifts, every step has a solution
    limits: Flags  # those that stand in the way, shaped like the ratings
    overload_mw: float  # the least sum over them, whatever is shed


def lacks(network: IntactNetwork, found: Shortfalls) -> list[Lack]:
    """The islands whose load exceeds their capacity, the worst first."""
    stores, islands = network.case.storage.bus[: found.store_mw.shape[1]], []
    for buses in network.loaded_islands():
        mw = network.net_load_mw(buses, buses)[found.step]
        mw = np.where(np.isnan(found.shed_mw), 0.0, mw - found.store_mw @ buses[stores])
        if mw.max() > SHORT_MW:
            islands.append(Lack(buses, mw.clip(0)))
    return sorted(islands, key=lambda lack: -lack.mw.max())


def congested(network: IntactNetwork, found: Shortfalls, islands: list[Lack]) -> Ints:
    """The rows in which a rating may be in the way. Reserve that it holds back is not shed."""
    explained_mw = 0.0 if network.case.has_reserve else sum(lack.mw for lack in islands)
    return np.flatnonzero((found.shed_mw > explained_mw + SHORT_MW / 2) & network.has_limits)


@in_own_thread
def ratings_needed(
    network: IntactNetwork, found: Shortfalls, rows: Ints, most_work: float
) -> Ratings:
    """Ratings at which these rows hold their reserve, and shed only what their islands lack.

    Multipliers would name only the first bottleneck. Least overloads name those behind it too.
    """
    program, stores = ElasticProgram(network), network.case.storage.bus[: found.store_mw.shape[1]]
    given_mw, rows = program.rating_mw.copy(), rows[np.argsort(-found.shed_mw[rows], kind="stable")]
    levels = network.case.profiles[network.years.row_at(found.step[rows])]
    each_work = program_work(network, 2) - program_work(network, 1)
    solves = max(int(most_work / each_work), _LEAST_SOLVES)
    # The worst, then those at each profile's extremes, then some from all the rest.
    spread = np.linspace(0, len(rows) - 1, min(solves, len(rows))).round().astype(np.int64)
    extremes = np.column_stack([levels.argmax(axis=0), levels.argmin(axis=0)]).ravel()
    tried = list(dict.fromkeys([0, *extremes[: solves // 2], *spread]))[:solves]
    closed = np.zeros(given_mw.shape, np.bool_)
    for row in rows[tried]:
        point = network.at_step(found.step[row])
        point.capacity_mw[:] += np.bincount(stores, found.store_mw[row], network.n_buses)
        overload_mw, factor = program.least_overload_mw(point, _SHED_PRICE), point.rating_factor
        is_over = overload_mw > _NOISE_MW
        closed |= is_over & (factor == 0)
        by_mw = np.divide(overload_mw, factor, where=is_over & (factor > 0), out=0 * factor)
        program.raise_ratings(by_mw)
    convex = levels.shape[1] <= 1 and len(network.years.load_factor) == 1 and not len(stores)
    suffice = bool(found.checked.all()) and (convex or len(tried) == len(rows))
    # A higher rating can let reserve draw power from a load, in a step that was served.
    suffice &= not network.case.has_reserve or len({*found.step[rows[tried]]}) == len(found.checked)
    return Ratings(given_mw, program.rating_mw, suffice and not closed.any(), closed)


@in_own_thread
def loop_flow(network: IntactNetwork, step: int) -> LoopFlow:
    """Why this step has no solution. Without phase shifts, shedding all load would be one."""
    program = ElasticProgram(network)
    overload_mw = float(program.least_overload_mw(network.at_step(step), 0.0).sum())
    limits = np.zeros(program.rating_mw.shape, np.bool_)
    if overload_mw > 0:
        limits = program.limit_prices() > _NOISE_MW
    # What has a solution at the least load, capacity and ratings has one in every step.
    lowest = network.at_level(network.case.profiles.min(axis=0), network.years.load_factor.min())
    cleared: list[int] = []
    while not (left_mw := program.least_overload_mw(lowest, 0.0).sum()) <= _NOISE_MW:
        shifting = np.flatnonzero(program.shift_mw)
        if len(shifting) and not np.isnan(left_mw):
            driven_mw = program.overload_by_shift_mw()[shifting]
            least_mw = driven_mw.max() * (1 if len(cleared) < _SHIFTS_ONE_BY_ONE else 0.1)
            shifting = shifting[driven_mw >= least_mw - _NOISE_MW]
        if not len(shifting):
            break
        cleared += shifting.tolist()
        program.clear_shifts(shifting)
    return LoopFlow(network.lines[np.array(cleared, np.int64)], limits, overload_mw)
