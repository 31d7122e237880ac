"""Random interfaces, rating profiles and emergency ratings, added to any small case."""

from dataclasses import replace

import numpy as np

from gridrisk.case.model import NO_PROFILE, Interfaces

FEATURES = ("interfaces", "profiles", "emergency")


def _members(case, rng, kind):
    """Factors by branch and link: of a zone's boundary, a group's, parallel ones, or any."""
    ends = np.vstack([np.column_stack([t.from_bus, t.to_bus]) for t in (case.branches, case.links)])
    one = ends[rng.integers(len(ends))]
    if kind == 0:
        return 1.0 * (ends == one).all(axis=1) - (ends == one[::-1]).all(axis=1)
    if kind == 1:
        chosen = rng.permutation(len(ends)) < rng.integers(2, 4)
        return chosen * rng.choice([1, 1, 1, -1, 0.4, 2], len(ends))
    inside = np.arange(len(case.buses)) == one[0]
    for _ in range(kind - 2):
        inside[ends[inside[ends].any(axis=1)][rng.integers(inside[ends].any(axis=1).sum())]] = True
    return 1.0 * inside[ends[:, 1]] - inside[ends[:, 0]]


def with_limits(case, seed, features=FEATURES, kinds=(0, 1, 2, 2, 4, 6), most_interfaces=4):
    rng, branches, links = np.random.default_rng([seed, 7]), case.branches, case.links
    if not len(branches) + len(links):
        return case
    followed = [NO_PROFILE]
    if "profiles" in features and case.profile_names:
        if seed % 3:  # or ratings share the profiles of loads and units
            own = rng.choice([0, 0.5, 0.8, 1, 1, 1, 1.1, 1.3], (len(case.profiles), 2))
            own[:, 1] = np.linspace(1.2, 0.6, len(own))
            names = *case.profile_names, "derating", "season"
            case = replace(case, profiles=np.hstack([case.profiles, own]), profile_names=names)
        followed += list(range(len(case.profile_names))[-2:])

    def profiles(count):
        return {f"{way}rating_profile": rng.choice(followed, count) for way in ("", "reverse_")}

    links = replace(links, **profiles(len(links)))
    branches = replace(branches, rating_profile=rng.choice(followed, len(branches)))
    if "emergency" in features:
        more = rng.choice([np.nan, 1, 1.25, 2, np.inf], len(branches))
        branches = replace(branches, emergency_rating_mva=more * branches.rating_mva)
    case = replace(case, branches=branches, links=links)
    count = rng.integers(1, most_interfaces + 1) if "interfaces" in features else 0
    factors = np.reshape(
        [_members(case, rng, rng.choice(kinds)) for _ in range(count)],
        (count, len(branches) + len(links)),
    )
    row, member = np.nonzero(factors)
    interfaces = Interfaces(
        id=tuple(f"I{i}" for i in range(count)),
        member_ptr=np.searchsorted(row, np.arange(count + 1)),
        member=len(case.generators) + member,
        factor=factors[row, member],
        rating_mw=rng.choice([10, 20, 30, 23.7, 41.3], count),
        reverse_rating_mw=rng.choice([0, 10, 20, 36.1, np.inf], count),
        **profiles(count),
    )
    return replace(case, interfaces=interfaces)


def with_regions(case, seed, profiles=True):
    """Limits on what random sets of buses exchange over branches: nested, apart, equal or crossing.

    The sets need not be connected. Each limit is of the size of what a few buses draw.
    """
    rng, branches = np.random.default_rng([seed, 8]), case.branches
    zone = rng.integers(4, size=len(case.buses))
    zone = np.sort(zone) if seed % 2 else zone
    sets = [[0], [1], [2], [3], [0, 1], [0, 1], [2, 3], [1, 2]]
    chosen = [sets[i] for i in rng.permutation(len(sets))[: rng.integers(1, 6)]]
    inside = 1.0 * np.array([np.isin(zone, one) for one in chosen])
    scale, count = rng.choice([1, 1, -1, 2, -0.4], len(chosen)), len(chosen)
    factors = scale[:, None] * (inside[:, branches.to_bus] - inside[:, branches.from_bus])
    row, member = np.nonzero(factors)
    followed = [NO_PROFILE, NO_PROFILE, 0, len(case.profile_names) - 1][: 4 if profiles else 1]
    interfaces = Interfaces(
        id=tuple(f"I{i}" for i in range(count)),
        member_ptr=np.searchsorted(row, np.arange(count + 1)),
        member=len(case.generators) + member,
        factor=factors[row, member],
        rating_mw=abs(scale) * rng.choice([10, 30, 23.7, 61.3], count),
        reverse_rating_mw=abs(scale) * rng.choice([0, 20, 30, 46.1, np.inf], count),
        rating_profile=rng.choice(followed, count),
        reverse_rating_profile=rng.choice(followed, count),
    )
    return replace(case, interfaces=interfaces)
