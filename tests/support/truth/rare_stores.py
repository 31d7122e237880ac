"""Small systems with stores and rare shortfalls, each hard to sample in its own way."""

from functools import cache

import numpy as np

from plain_years import plain_indices
from systems import bus, derated, fails, group, line, link, make_case, store, unit, window

HOUR = np.arange(8736)


def _load(swing, peak_hour=18, peak_week=30, season=0.2):
    """With a daily and a yearly wave, and a peak of 1."""
    daily = 1 - swing * np.sin(np.pi * (HOUR - peak_hour) / 24) ** 2
    return (daily * (1 - season * np.sin(np.pi * (HOUR / 168 - peak_week) / 52) ** 2)).round(4)


def _units(at, count, mw, unavailability, mttr_h, **more):
    outage = fails(unavailability, mttr_h)
    return [unit(f"{at}{mw}_{i}", at, mw, **outage, **more) for i in range(count)]


def _town(name, load_mw, shed_cost=1, profile="load", **more):
    return bus(name, load_mw, shed_cost=shed_cost, load_profile=profile, **more)


def _shallow_drain():
    """Two units out leave a few MW missing, which empty the store only after four days or more."""
    return {
        "buses": [_town("town", 312)],
        "generators": _units("town", 5, 100, 0.008, 120),
        "storage": [store("pumped", "town", 250, 900, efficiency=0.75)],
        "profiles": {"load": _load(0.02, season=0.03)},
    }


def _slow_recharge():
    """The store outlasts one outage, but takes months to refill, so a second one finds it low."""
    return {
        "buses": [_town("town", 230)],
        "generators": _units("town", 3, 100, 0.002, 40),
        "storage": [store("cavern", "town", 140, 2600, charge_mw=1)],
        "profiles": {"load": _load(0.1, season=0.05)[6::12]},
        "step_h": 12,
    }


def _behind_a_weak_line():
    """With one circuit out the valley's battery cannot refill, nor help the city much."""
    circuits = [line(f"L{i}", "city", "valley", 30, **fails(0.001, 60)) for i in range(2)]
    return {
        "buses": [_town("city", 270, 2), _town("valley", 39)],
        "generators": _units("city", 5, 100, 0.01, 100),
        "branches": circuits,
        "storage": [store("battery", "valley", 80, 240, efficiency=0.85)],
        "profiles": {"load": _load(0.3)},
    }


def _daily_peak():
    """Three zones peak at different hours, and two have a battery."""
    return {
        "buses": [
            _town("centre", 225, 3, area="inland"),
            _town("east", 74, 2, "early", area="coast"),
            _town("west", 86, 1, "late", area="coast"),
        ],
        "generators": [
            *_units("centre", 4, 100, 0.01, 100),
            *_units("east", 1, 80, 0.02, 150),
            *_units("west", 2, 60, 0.02, 150),
        ],
        "links": [
            link("to_east", "centre", "east", 75, **fails(0.002, 50)),
            link("to_west", "centre", "west", 70, **fails(0.002, 50)),
        ],
        "storage": [
            store("east_battery", "east", 30, 90, efficiency=0.85, **fails(0.02, 200)),
            store("west_battery", "west", 40, 120, efficiency=0.9, priority=1),
        ],
        "profiles": {"load": _load(0.45), "early": _load(0.45, 15), "late": _load(0.45, 20, 34)},
    }


def _seldom_full_reservoir():
    """It starts at a third, and its river hardly flows in the season of the highest load."""
    river = {"inflow_mw": 1.2, "inflow_profile": "river", "charge_mw": 0, "initial_soc": 0.3}
    return {
        "buses": [_town("town", 335)],
        "generators": _units("town", 4, 100, 0.01, 100),
        "storage": [store("dam", "town", 150, 40_000, **river)],
        "profiles": {"load": _load(0.15)[6::12], "river": _load(0, 0, 4, season=0.95)[::12]},
        "step_h": 12,
    }


def _payback():
    """Much of the shedding is energy that falls due in the night after the shortfall."""
    return {
        "buses": [_town("city", 250, 2), _town("mill", 70)],
        "generators": _units("city", 5, 100, 0.012, 90),
        "links": [link("tie", "city", "mill", 90)],
        "storage": [
            store("battery", "city", 10, 20, efficiency=0.9),
            store("shift", "mill", 40, 200, charge_mw=15, payback_h=9.5, priority=1),
        ],
        "profiles": {"load": _load(0.3)},
    }


def _hidden_severe():
    """A village is often a little short. Most energy is lost in the city, once in 1,500 years."""
    transformers = [line(f"T{i}", "plant", "city", 250, **fails(0.0018, 250)) for i in range(2)]
    return {
        "buses": [bus("plant"), _town("city", 100, 3), _town("village", 4, 2)],
        "generators": [unit("grid", "plant", 500)],
        "branches": [*transformers, line("spur", "plant", "village", 10, **fails(1e-4, 6))],
        "storage": [
            store("small", "village", 4, 12),
            store("large", "city", 100, 400, priority=1),
        ],
        "profiles": {"load": _load(0.4)},
    }


def _very_rare():
    """One day in a thousand years."""
    return {
        "buses": [_town("town", 185)],
        "generators": _units("town", 3, 100, 0.0006, 20),
        "storage": [store("battery", "town", 60, 180, efficiency=0.85)],
        "profiles": {"load": _load(0.4)},
    }


def _richer_outages():
    """Deratings, a common mode, a bus that fails, and maintenance."""
    return {
        "buses": [_town("north", 180, 2), _town("south", 100, **fails(2e-6, 8))],
        "generators": [
            *_units("north", 2, 150, 0.005, 100, **derated(60, 0.02, 150)),
            *_units("south", 3, 70, 0.01, 120),
        ],
        "branches": [line(f"L{i}", "north", "south", 70, **fails(5e-4, 20)) for i in range(2)],
        "groups": [group("gas", "south70_0", "south70_1", "north150_0", **fails(4e-5, 30))],
        "maintenance": [window("north150_1", 700, 400), window("L0", 5000, 100.5)],
        "storage": [store("battery", "south", 40, 160, efficiency=0.85)],
        "profiles": {"load": _load(0.35, season=0.3)},
    }


def _weather():
    """Three weather years and an uncertain load. In one, a cold spell makes units fail together."""
    cold = (HOUR >= 5000) & (HOUR < 5096)
    return {
        "buses": [_town("town", 300)],
        "generators": [
            *_units("town", 3, 100, 0.006, 60, failure_profile="cold"),
            *_units("town", 2, 80, 0.01, 100),
        ],
        "storage": [store("battery", "town", 50, 200, efficiency=0.85)],
        "profiles": {
            "weather_year": np.repeat(["mild", "usual", "harsh"], len(HOUR)).tolist(),
            "load": np.concatenate([0.95 * _load(0.3), _load(0.35), _load(0.3) + 0.04 * cold]),
            "cold": np.concatenate([np.ones(2 * len(HOUR)), 0.9 + 9 * cold]),
        },
        "load_uncertainty": 0.03,
    }


SYSTEMS = {
    "shallow drain": _shallow_drain,
    "slow recharge": _slow_recharge,
    "behind a weak line": _behind_a_weak_line,
    "daily peak in three zones": _daily_peak,
    "seldom full reservoir": _seldom_full_reservoir,
    "payback": _payback,
    "hidden severe outage": _hidden_severe,
    "very rare": _very_rare,
    "richer outages": _richer_outages,
    "weather": _weather,
}


@cache
def case(name):
    return make_case(**SYSTEMS[name]())


@cache
def truths(name, cov):
    """Values and standard errors, by element and index, but for those that were seldom met."""
    found = plain_indices(SYSTEMS[name](), cov)
    return {
        key: (value, error) for key, (value, error) in found.items() if error < 10 * cov * value
    }
