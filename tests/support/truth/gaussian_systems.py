"""Gaussian systems with many places of failure, and their exact LOLH and EENS.

Each is a set of parts that fail independently at a given step, so that closed forms or one
quadrature give every index. The truths are keyed by (element, index).
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from gridrisk.case.model import Case
from systems import bus, line, make_case, unit

Truths = dict[tuple[str, str], float]
HOURS = 8760
SHORT_MW = 0.001


class Part(NamedTuple):
    buses: list
    units: list
    lines: list
    chance: np.ndarray  # by step, that the part is short
    by_bus: dict  # by step, the chance that a bus is short, and the MW that it sheds on average


def _excess(mean_mw, std_mw, limit_mw, threshold_mw=SHORT_MW):
    """P(X - limit > threshold), and E (X - limit)⁺, of a normal X."""
    distance = (limit_mw - mean_mw) / std_mw
    mean_excess_mw = std_mw * (stats.norm.pdf(distance) - distance * stats.norm.sf(distance))
    return stats.norm.sf(distance + threshold_mw / std_mw), mean_excess_mw


def feeder(name, distance, load_mw=100.0, profile="", level=1.0):
    """A load whose line is rated `distance` standard deviations above its peak."""
    std_mw = load_mw / 10
    rating_mw = load_mw + distance * std_mw
    risk = _excess(level * load_mw, level * std_mw, rating_mw)
    buses = [bus(name, load_mw, load_std_mw=std_mw, load_profile=profile)]
    return Part(buses, [], [line(f"to {name}", "A", name, rating_mw)], risk[0], {name: risk})


def feeders(distances, sizes_mw=100.0, **shape):
    pairs = zip(*np.broadcast_arrays(distances, sizes_mw), strict=True)
    return [feeder(f"R{i}", float(d), float(mw), **shape) for i, (d, mw) in enumerate(pairs)]


def district(name, distance, n_loads):
    """Loads behind one line. No one of them could overload it, and the first sheds for all."""
    mean_mw, std_mw = 200.0 * n_loads, 10 * np.sqrt(n_loads)
    rating_mw, ids = mean_mw + distance * std_mw, [f"{name}.{i}" for i in range(n_loads)]
    buses = [bus(id_, 200, load_std_mw=10, shed_cost=1 + (id_ != ids[0])) for id_ in ids]
    lines = [line(f"to {id_}", ids[0], id_) for id_ in ids[1:]]
    lines.append(line(f"to {name}", "A", ids[0], rating_mw))
    risk = _excess(mean_mw, std_mw, rating_mw)
    return Part(buses, [], lines, risk[0], {ids[0]: risk})


def windy_town(name, distance):
    """A load behind a line, with a wind farm whose draws are often clipped at 0."""
    rating_mw = 100 + 10 * distance
    edges_mw = np.linspace(0, 400, 40_001)
    wind_mw = np.append(0, (edges_mw[1:] + edges_mw[:-1]) / 2)
    mass = np.diff(stats.norm.cdf(edges_mw, 40, 30), prepend=0)
    risk = tuple(mass @ own for own in _excess(100, 10, rating_mw + wind_mw))
    buses, units = [bus(name, 100, load_std_mw=10)], [unit(f"W{name}", name, 40, p_std_mw=30)]
    return Part(buses, units, [line(f"to {name}", "A", name, rating_mw)], risk[0], {name: risk})


def system(parts, profiles=None) -> tuple[Case, Truths]:
    """The parts around a bus with capacity to spare."""
    timing = {"step_h": HOURS / len(next(iter(profiles.values())))} if profiles else {}
    case = make_case(
        [bus("A"), *(row for part in parts for row in part.buses)],
        [unit("G", "A", 1e6), *(row for part in parts for row in part.units)],
        [row for part in parts for row in part.lines],
        profiles,
        **timing or {"hours": HOURS},
    )
    truths = {}
    for part in parts:
        for name, (chance, shed_mw) in part.by_bus.items():
            truths[name, "LOLH"] = HOURS * float(np.mean(chance))
            truths[name, "EENS"] = HOURS * float(np.mean(shed_mw))
    eens = sum(value for (_, index), value in truths.items() if index == "EENS")
    lolp = np.mean(-np.expm1(sum(np.log1p(-part.chance) for part in parts)))
    return case, {("system", "LOLH"): HOURS * float(lolp), ("system", "EENS"): eens} | truths


def with_scarce_capacity(n_feeders, distance, capacity_distance) -> tuple[Case, Truths]:
    """Equal feeders, and a city that sheds first when the whole system lacks capacity.

    The city lacks Y + Σ min(Lᵢ, rating), where Y is its load less the capacity. The system is
    served if that is below 0 and no Lᵢ is above its rating. Both sums are found by convolution.
    """
    parts, rating_mw = feeders([distance] * n_feeders), 100 + 10 * distance
    city_std_mw, unit_std_mw, city_mw = 60.0, 80.0, 2000.0
    spare_mw = capacity_distance * np.sqrt(100**2 + 100 * n_feeders)
    capacity_mw = city_mw + 100 * n_feeders + spare_mw
    case = make_case(
        [bus("A", city_mw, load_std_mw=city_std_mw, shed_cost=1)]
        + [part.buses[0] | {"shed_cost": 2} for part in parts],
        [unit("G", "A", capacity_mw, p_std_mw=unit_std_mw)],
        [part.lines[0] for part in parts],
        hours=HOURS,
    )
    cell_mw = 0.25
    below_mw = cell_mw * np.arange(round(rating_mw / cell_mw))  # the rating, less the load served
    capped = -np.diff(stats.norm.cdf(rating_mw - below_mw - cell_mw / 2, 100, 10), prepend=1)
    within = np.append(capped[0] - parts[0].chance, capped[1:])

    def city(masses):
        total = np.ones(1)
        for _ in range(n_feeders):
            total = np.convolve(total, masses)
        served_mw = n_feeders * rating_mw - cell_mw * np.arange(len(total))
        return [float(total @ own) for own in _excess(city_mw + served_mw, 100, capacity_mw)]

    truths = system(parts)[1]
    truths["A", "LOLH"], truths["A", "EENS"] = (HOURS * own for own in city(capped))
    truths["system", "LOLH"] += HOURS * city(within)[0]
    truths["system", "EENS"] += truths["A", "EENS"]
    return case, truths


def _near_and_far():
    """Three small feeders are nearest, but 120 farther ones have half the LOLH and most EENS."""
    far = np.linspace(4.9, 5.5, 120)
    return system(feeders([4.3, 4.4, 4.5, *far], [20, 30, 50, *np.tile([60, 150, 400], 40)]))


def _two_seasons():
    """Ten small feeders peak for a few steps in summer, when the system's load is low."""
    angle = np.linspace(0, 2 * np.pi, 365, endpoint=False)
    winter = np.round(0.8 + 0.2 * np.cos(angle), 4)
    summer = np.round(0.5 + 0.5 * np.exp(-(((angle - 2.6) / 0.1) ** 2)), 4)
    large = feeders(np.linspace(4.4, 5.0, 30), 200, profile="winter", level=winter)
    small = [feeder(f"S{i}", 3.7 + i / 20, 50, "summer", summer) for i in range(10)]
    return system(large + small, {"winter": winter, "summer": summer})


def _districts():
    parts = [district(f"D{i}", 4.5 + i / 10, 12) for i in range(6)]
    return system([*parts, feeder("R", 4.2), windy_town("T", 3.9), windy_town("U", 4.1)])


def _common_with_profile():
    day = np.array([0.7, 0.85, 1.0, 0.95])
    parts = feeders(np.linspace(2.2, 3.2, 25), np.linspace(40, 160, 25), profile="day", level=day)
    return system(parts, {"day": day})


# Plain sampling can do those whose names start with "common".
SYSTEMS: dict[str, Callable[[], tuple[Case, Truths]]] = {
    name: cache(build)
    for name, build in {
        "3-feeders": lambda: system(feeders([4.0, 4.3, 4.8], [30, 100, 500])),
        "40-feeders": lambda: system(feeders([5.5] * 40)),
        "300-feeders": lambda: system(feeders([5.0] * 300)),
        "near-and-far": _near_and_far,
        "two-seasons": _two_seasons,
        "districts-and-wind": _districts,
        "scarce-capacity": lambda: with_scarce_capacity(30, 5.0, 4.4),
        "common-with-profile": _common_with_profile,
        "common-scarce-capacity": lambda: with_scarce_capacity(10, 2.8, 2.2),
    }.items()
}
