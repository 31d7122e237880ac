"""Small systems with exact answers, for judging error bars."""

from functools import cache

import numpy as np
from scipy import integrate, stats

import gridrisk
from oracle import exact_indices
from systems import bus, fails, line, make_case, meshed_case, unit


def two_modes_case():
    """Short when three units are out at once, or both lines to the town, about equally often."""
    follows = {"load_profile": "day"}
    return make_case(
        [bus("plant"), bus("city", 200, **follows), bus("town", 50, **follows)],
        [unit(f"G{i}", "plant", 100, **fails(0.006, 20 + 10 * i)) for i in range(5)],
        [
            line("main", "plant", "city"),
            line("L1", "city", "town", 60, **fails(0.001, 10)),
            line("L2", "city", "town", 60, **fails(0.001, 25)),
        ],
        {"day": [0.6, 0.9, 1.0, 0.7] * 3},
        step_h=730,
    )


def gaussian_case(distance):
    """Two independent ways to fail, each `distance` standard deviations away: the plant's capacity
    is too low for the city, or the town's load too high for its line. Also the exact indices.
    """
    case = make_case(
        [
            bus("plant"),
            bus("city", 1000, load_std_mw=60),
            bus("far"),
            bus("town", 100, load_std_mw=8),
        ],
        [unit("G", "plant", 1000 + 100 * distance, p_std_mw=80), unit("H", "far", 1000)],
        [line("main", "plant", "city"), line("spur", "far", "town", 100 + 8 * distance)],
    )
    each = stats.norm.sf(distance)
    mean_excess = stats.norm.pdf(distance) - distance * each
    return case, {"LOLP": 1 - (1 - each) ** 2, "EPNS": (100 + 8) * mean_excess}


def lossy_case():
    """A certain 110 MW behind a lossy line, for a normal load. Also the exact indices."""
    case = make_case(
        [bus("A"), bus("B", 90, load_std_mw=10)],
        [unit("G", "A", 110)],
        [line("L", "A", "B", r_pu=0.05)],
    )
    delivered = 110 - 0.05 * 110**2 / 100
    load = stats.norm(90, 10)
    shed = integrate.quad(load.sf, delivered, np.inf)[0]
    return case, {"LOLP": load.sf(delivered), "EPNS": shed}


@cache
def solved(name):
    if name.startswith("gaussian"):
        return gaussian_case({"gaussian": 2.0, "gaussian-rare": 4.4}[name])
    case = {"meshed": meshed_case, "two-modes": two_modes_case}[name]()
    return case, exact_indices(case)


# Each method, with a system on which it sees enough shortfalls.
COVERAGE = [
    ("smcs", "meshed"),
    ("smcs", "two-modes"),
    ("smcs-cv", "meshed"),
    ("smcs-cv", "two-modes"),
    ("mcs", "meshed"),
    ("ce-smcs", "meshed"),
    ("ce-smcs", "two-modes"),
    ("ce-rho-smcs", "meshed"),
    ("ce-rho-smcs", "two-modes"),
    ("ce-mcs", "meshed"),
    ("ce-mcs", "two-modes"),
    ("mcs", "gaussian"),
    ("ce-is", "gaussian-rare"),
    ("ece-is", "gaussian-rare"),
    ("sis", "gaussian-rare"),
    ("subset", "gaussian-rare"),
]


def covered(case, method, truths, seeds, **settings):
    """For each index, the number of seeds whose 95% interval holds the truth."""
    counts = dict.fromkeys(truths, 0)
    for seed in seeds:
        system = gridrisk.assess(case, method, seed=seed, **settings).indices.filter(scope="system")
        for index, truth in truths.items():
            low, high = system.filter(index=index).select("ci_low", "ci_high").row(0)
            counts[index] += bool(low <= truth <= high)
    return counts
