"""What each step sheds, by linear programs alone."""

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.evaluation.dc.highs.own_thread import in_own_thread
from gridrisk.evaluation.intact.network import IntactNetwork
from gridrisk.evaluation.intact.program import ElasticProgram, program_work

_SOLVES_FOR_ONE_PROFILE = 10  # as a rule. It takes two if no load is shed
_ON_CHORD_MW = 1e-6


def shed_by_programs(network: IntactNetwork, most_work: float) -> Floats | None:
    """By step, with NaN for no solution. None if that would take more than `most_work`."""
    profiles, factors = network.case.profiles, network.years.load_factor
    single = profiles.shape[1] == 1
    # Sorting whole rows would take longer than the check, so they are told apart by a weighted sum.
    key = profiles @ np.sqrt(np.pi + np.arange(profiles.shape[1]))
    _, first, kind = np.unique(key, return_index=True, return_inverse=True)
    solves = len(factors) * (min(len(first), _SOLVES_FOR_ONE_PROFILE) if single else len(first))
    if program_work(network, solves) > most_work:
        return None
    program, search = ElasticProgram(network), _along_one_profile if single else _at_each
    return np.concatenate([search(network, program, profiles[first], f)[kind] for f in factors])


@in_own_thread
def _at_each(
    network: IntactNetwork, program: ElasticProgram, levels: Floats, factor: float
) -> Floats:
    return np.array([program.least_shed_mw(network.at_level(level, factor)) for level in levels])


@in_own_thread
def _along_one_profile(
    network: IntactNetwork, program: ElasticProgram, levels: Floats, factor: float
) -> Floats:
    """By bisection of the ascending levels. The least shed is convex in the level.

    So it is linear between two levels if both are served, or if one between lies on their chord.
    More load can be shed and a higher rating does no harm, so
    no level has a solution below one that has none.
    """
    level, shed_mw = levels[:, 0], np.zeros(len(levels))

    def solve_at(at: int) -> None:
        shed_mw[at] = program.least_shed_mw(network.at_level(levels[at], factor))

    waiting = [(0, len(level) - 1)]
    for end in waiting[0]:
        solve_at(end)
    while waiting:
        low, high = waiting.pop()
        ends, between, middle = [low, high], slice(low + 1, high), (low + high) // 2
        if middle == low:
            continue
        if np.isnan(shed_mw[high]):
            shed_mw[between] = np.nan
            continue
        shed_mw[between] = np.interp(level[between], level[ends], shed_mw[ends])
        if shed_mw[ends].max() <= _ON_CHORD_MW:
            continue
        chord_mw = shed_mw[middle]
        solve_at(middle)
        if not abs(chord_mw - shed_mw[middle]) <= _ON_CHORD_MW:
            waiting += [(low, middle), (middle, high)]
    return shed_mw
