"""Exact indices with weather years, load errors and richer outages, from the joint Markov chain.

Nothing here uses the library's sampling, evaluation or indices.
"""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.linalg import expm, null_space

from oracle import SHORT_MW, Problem

SEVEN_STEPS = dict(
    zip(range(-3, 4), (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006), strict=True)
)


def _processes(case):
    """Of each: what it takes out, its profile, and each failed state's probability and mttr_h."""
    found, number, units, groups = [], itertools.count(), case.generators, case.groups
    for table in (*case.components.values(), groups):
        for i in range(len(table.id)):
            failed = {"out": (table.unavailability[i], table.mttr_h[i])}
            if table is units:
                failed["derated"] = units.derated_probability[i], units.derated_mttr_h[i]
            members = [next(number)]
            if table is groups:
                members = groups.member[groups.member_ptr[i] : groups.member_ptr[i + 1]]
            if failed := {state: pair for state, pair in failed.items() if pair[0]}:
                found.append((members, table.failure_profile[i], failed))
    return found


def _generator(case, processes, row):
    joint = np.zeros((1, 1))
    for _, profile, failed in processes:
        probability, mttr_h = np.array([*failed.values()]).T
        own = np.zeros((1 + len(failed),) * 2)
        own[1:, 0], own[0, 1:] = 1 / mttr_h, probability / mttr_h / (1 - probability.sum())
        own[0] *= case.failure_profiles[row, profile] if profile >= 0 else 1
        own -= np.diag(own.sum(axis=1))
        joint = np.kron(joint, np.eye(len(own))) + np.kron(np.eye(len(joint)), own)
    return joint


def frozen_state(case, derated, factor):
    """The case with these units derated for good, and its loads times the factor."""
    units, buses = case.generators, case.buses
    lost_mw = units.derated_by_mw * np.isin(np.arange(len(units.id)), list(derated))
    factor = np.where(buses.load_mw < 0, 1, factor)
    return replace(
        case,
        generators=replace(units, p_max_mw=units.p_max_mw - lost_mw),
        buses=replace(buses, load_mw=buses.load_mw * factor, load_mvar=buses.load_mvar * factor),
    )


def year_indices(case, weather=0, factor=1.0, copper=False):
    """LOLH, EENS and LOLF of one kind of year, in its periodic steady state."""
    processes, plan = _processes(case), case.maintenance
    states = list(itertools.product(*(["up", *failed] for *_, failed in processes)))

    @cache
    def shed_mw(out, derated, row):
        own = frozen_state(case, derated, factor)
        if not copper:
            return Problem(own, out, row).cheapest_shedding().sum()
        level, units = np.append(case.profiles[row], 1), own.generators
        up = ~np.isin(np.arange(len(units.id)), list(out))
        load_mw = own.buses.load_mw @ level[own.buses.load_profile]
        return max(load_mw - (units.p_max_mw * up) @ level[units.profile], 0)

    def members(state, wanted):
        pairs = zip(processes, state, strict=True)
        return frozenset(c for (own, *_), now in pairs if now == wanted for c in own)

    turns_h = np.append(plan.start_h, (plan.start_h + plan.duration_h) % case.hours)
    n, pieces = len(states), []
    for start_h, end_h in itertools.pairwise(np.union1d(case.step_edges_h, turns_h)):
        middle_h = (start_h + end_h) / 2
        row = weather * case.n_steps + int(middle_h / case.step_h)
        planned = set(plan.component[(middle_h - plan.start_h) % case.hours < plan.duration_h])
        mw = [shed_mw(members(s, "out") | planned, members(s, "derated"), row) for s in states]
        rates = _generator(case, processes, row)
        # The upper right block is the integral of the upper left one.
        both = expm(np.block([[rates, np.eye(n)], [np.zeros((n, 2 * n))]]) * (end_h - start_h))
        pieces.append((np.array(mw), rates, both[:n, :n], both[:n, n:]))
    whole_year = np.linalg.multi_dot([np.eye(n), *(piece[2] for piece in pieces)])
    p = null_space(whole_year.T - np.eye(n), 1e-9).ravel()
    p /= p.sum()

    found, was_short = np.zeros(3), pieces[-1][0] > SHORT_MW
    for mw, rates, onward, integral in pieces:
        short, hours = mw > SHORT_MW, p @ integral
        entries = p @ (short & ~was_short) + (hours * ~short) @ rates @ short
        found += hours @ short, hours @ (mw * short), entries
        p, was_short = p @ onward, short
    return found


def markov_indices(case, weather=None, copper=False):
    """Over all load errors, and over all weather years unless one is named by its position."""
    years = range(max(len(case.weather_years), 1)) if weather is None else [weather]
    errors = SEVEN_STEPS if case.load_uncertainty else {0: 1.0}
    found = sum(
        share / len(years) * year_indices(case, year, 1 + k * case.load_uncertainty, copper)
        for year in years
        for k, share in errors.items()
    )
    return dict(zip(("LOLH", "EENS", "LOLF"), found, strict=True))
