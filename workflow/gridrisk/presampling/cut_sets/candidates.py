"""Sets of up to three outages, and which of them could do most to a run's error.

See docs/algorithms/rare-outages.md.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy import sparse

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.indices.rare_outages import WORST_EVENTS

ORDER = 3
NOTHING = 0  # the outage that takes nothing out. It fills the sets of a lower order
_MOST_NEIGHBOURS = 7
# How likely a set is to shed load, by its sort, compared with a single outage.
_CUTS_OFF_LOAD, _LOCAL, _SINGLE, _FAR_APART = 1000.0, 10.0, 1.0, 0.1


@dataclass(frozen=True, eq=False)
class Outages:
    """All that takes generation or network out: components, groups and windows of maintenance.

    A *set* is a row of ORDER numbers of these, in ascending order.
    """

    case: Case
    name: list[str]
    members: sparse.csr_array  # by outage and component
    probability: Floats
    repairs_per_h: Floats
    profile: Ints  # of its failure rate
    first_planned: int
    size_mw: Floats  # a rough measure of what it can shed
    restarts: float  # how often a sample draws its states from the steady state
    running_h: float  # for how long they then fail and return: 0 for independent draws

    @classmethod
    def of(cls, case: Case, tables: list[str], restarts: float, running_h: float) -> Self:
        """Of the components in these tables, but for the stores."""
        last = Tier.NETWORK if "branches" in tables or case.bus_outages.id else Tier.GENERATION
        numbering, groups, plan = Numbering(case, last), case.groups, case.maintenance
        ids, column, everything = numbering.labels, numbering.column, Numbering(case).labels
        member = np.concatenate([np.arange(len(ids)), groups.member, plan.component])
        sizes = np.concatenate(
            [[0] + [1] * len(ids), np.diff(groups.member_ptr), np.ones(len(plan))]
        )
        ptr = np.append(0, sizes.cumsum()).astype(np.int64)
        shape = len(ptr) - 1, len(everything)
        members = sparse.csr_array((np.ones(len(member)), member, ptr), shape=shape)[:, : len(ids)]
        planned = plan.duration_h / case.hours
        mttr_h = np.concatenate([[np.inf], column("mttr_h"), groups.mttr_h, plan.duration_h])
        profile = np.append(column("failure_profile"), groups.failure_profile).astype(np.int64)
        load_mw, is_drawn = np.maximum(case.buses.load_mw, 0).sum(), numbering.rows_of(*tables)
        size_mw = np.minimum(column("size_mw"), load_mw) * column("in_service") * is_drawn
        if case.bus_outages.id:
            size_mw[numbering.rows_of("bus_outages")] = _size_of_buses_mw(case, size_mw)
        unavailability = column("unavailability") * column("can_fail") * is_drawn
        return cls(
            case=case,
            name=[
                "",
                *ids,
                *groups.id,
                *(f"{everything[c]} in maintenance" for c in plan.component),
            ],
            members=members,
            probability=np.concatenate([[1], unavailability, groups.unavailability, planned]),
            repairs_per_h=np.divide(1, mttr_h, where=mttr_h > 0, out=np.zeros(len(mttr_h))),
            profile=np.pad(profile, (1, len(plan)), constant_values=NO_PROFILE),
            first_planned=len(mttr_h) - len(plan),
            size_mw=members @ np.minimum(size_mw, load_mw),
            restarts=restarts,
            running_h=running_h,
        )

    def name_of(self, one_set: Ints) -> str:
        return " + ".join(self.name[outage] for outage in one_set if outage != NOTHING)

    def out(self, sets: Ints) -> sparse.csr_array:
        """By set and component: above 0 where it is out."""
        return sum(self.members[outages] for outages in sets.T)

    def probability_of(self, sets: Ints) -> Floats:
        """Outages that follow failure profiles come together in the same storms."""
        probability = self.probability[sets].prod(axis=1)
        if self.case.failure_profile_names:
            factor = np.column_stack([self.case.failure_profiles, np.ones(len(self.case.profiles))])
            profiles, which = np.unique(self.profile[sets], axis=0, return_inverse=True)
            probability *= np.array([factor[:, own].prod(axis=1).mean() for own in profiles])[which]
        return np.minimum(probability, 1)

    def spell_h(self, sets: Ints) -> Floats:
        """The hours of the year that one spell of a set stands for."""
        starts = self.restarts + self.running_h * self.repairs_per_h[sets].sum(axis=1)
        return self.case.hours / starts

    def threat(self, sets: Ints, shed_mw: Floats, samples: int) -> Floats:
        """The variance that the first few spells of each set would add, if it shed so much."""
        spell_h = self.spell_h(sets)
        spells = samples * self.probability_of(sets) * self.case.hours / spell_h
        return np.minimum(spells, WORST_EVENTS) * (spell_h * shed_mw) ** 2


def _ends(case: Case) -> list[tuple[int, ...]]:
    """The buses of each unit, branch and link."""
    ends: list[tuple[int, ...]] = [(bus,) for bus in case.generators.bus.tolist()]
    for table in (case.branches, case.links):
        ends += zip(table.from_bus.tolist(), table.to_bus.tolist(), strict=True)
    return ends


def _size_of_buses_mw(case: Case, size_mw: Floats) -> Floats:
    """Of those that can be out: the load, and the sizes of all that is connected."""
    by_bus_mw = np.maximum(case.buses.load_mw, 0)
    for ends, mw in zip(_ends(case), size_mw, strict=False):
        by_bus_mw[list(ends)] += mw
    return by_bus_mw[case.bus_outages.bus]


def _sets_of(outages: list[int], order: int) -> list[tuple[int, ...]]:
    return [(NOTHING,) * (ORDER - order) + one for one in combinations(sorted(outages), order)]


def _local_sets(outages: Outages, ranked: Ints) -> dict[tuple[int, ...], float]:
    """Those whose outages meet at a bus or run between the same two, with how likely they shed."""
    case, near = outages.case, defaultdict(list)
    likelihood: dict[tuple[int, ...], float] = {}
    has_load, neighbours = case.buses.load_mw > 0, defaultdict(set)
    ends = [own if len(own) > 1 or has_load[own[0]] else () for own in _ends(case)]
    first, stop = 1 + len(case.generators), 1 + min(len(ends), outages.members.shape[1])
    for pair in case.connected_pairs:
        for bus in pair:
            neighbours[bus].update(pair)
    ends += [tuple(neighbours[bus]) for bus in case.bus_outages.bus.tolist()]
    for outage, members in zip(ranked.tolist(), outages.members[ranked].tolil().rows, strict=True):
        buses = [ends[member] for member in members]
        for key in {frozenset(own) for own in buses if len(own) > 1}.union(*buses):
            near[key].append(outage)
    for own in near.values():
        for order in (2, ORDER):
            likelihood |= dict.fromkeys(_sets_of(own[:_MOST_NEIGHBOURS], order), _LOCAL)
    with_load = stop + np.flatnonzero(has_load[case.bus_outages.bus])
    likelihood |= dict.fromkeys(_sets_of(with_load.tolist(), 1), _CUTS_OFF_LOAD)
    for bus in np.flatnonzero(has_load).tolist():
        feeders = [outage for outage in near[bus] if first <= outage < stop]
        if 0 < len(feeders) <= ORDER:
            likelihood |= dict.fromkeys(_sets_of(feeders, len(feeders)), _CUTS_OFF_LOAD)
    return likelihood


def candidates(outages: Outages, samples: int, count: int) -> Ints:
    """The `count` sets that could add most to the error of a run of so many samples."""
    singles = np.arange(len(outages.name))[:, None]
    score = outages.probability * outages.spell_h(singles) * outages.size_mw
    ranked = np.argsort(-score, kind="stable")[: np.count_nonzero(score)]
    likelihood = dict.fromkeys(_sets_of(ranked.tolist(), 1), _SINGLE)
    # Of the first m outages there are about m²/2 pairs and m³/6 triples.
    for order, size in {2: (4 * count) ** (1 / 2), ORDER: (6 * count) ** (1 / 3) + 2}.items():
        likelihood |= dict.fromkeys(_sets_of(ranked[: int(size)].tolist(), order), _FAR_APART)
    likelihood |= _local_sets(outages, ranked)
    sets = np.array([*likelihood], np.int64).reshape(-1, ORDER)
    threat = outages.threat(sets, outages.size_mw[sets].sum(axis=1), samples)
    threat *= [*likelihood.values()]
    # Maintenance comes every year, and when one window meets another is no matter of chance.
    planned = (sets >= outages.first_planned).sum(axis=1)
    threat[(planned > 1) | (planned == np.count_nonzero(sets, axis=1))] = 0
    return sets[np.argsort(-threat, kind="stable")[: min(count, np.count_nonzero(threat))]]
