"""A seeded family of systems with exact indices, for judging error bars.

Each is a set of districts that fail independently, so that small Markov chains solve it. Nothing
here uses the library's sampling, evaluation or indices.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, reduce

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import comb
from scipy.stats import binom

from systems import bus, fails, group, line, make_case, unit

HOURS = 8760
CVAR_LEVELS = (0.9, 0.95, 0.99)
# The load's levels, and how often they repeat in a year.
FLAT, DAILY, MONTHLY = ([1.0], 1), ([0.55, 0.8, 1.0, 0.7], 365), ([0.9, 0.7, 0.6, 0.8, 1.0, 0.7], 2)


@dataclass
class District:
    tables: dict  # rows by table
    banks: list  # of like components: how many, their unavailability and their mttr_h
    shed_mw: Callable  # by bus with load, from how many of each bank are out and the level
    probability: np.ndarray = field(init=False)

    def __post_init__(self):
        self.states = list(itertools.product(*(range(n + 1) for n, _, _ in self.banks)))
        pmfs = [binom.pmf(range(n + 1), n, u) for n, u, _ in self.banks]
        self.probability, self.rates = reduce(np.kron, pmfs, np.ones(1)), np.zeros((1, 1))
        for n, u, mttr_h in self.banks:
            out = np.arange(n + 1)
            own = (np.diag(out[1:], -1) + np.diag((n - out[:-1]) * u / (1 - u), 1)) / mttr_h
            own -= np.diag(own.sum(axis=1))
            self.rates = np.kron(self.rates, np.eye(n + 1)) + np.kron(np.eye(len(self.rates)), own)

    def sheds(self, levels):
        """By level, state and bus."""
        return np.array([[self.shed_mw(out, level) for out in self.states] for level in levels])


def outage(per_year, mttr_h):
    return per_year * mttr_h / (HOURS + per_year * mttr_h), mttr_h


def feeder(name, loads_mw, section):
    """Buses one behind the other, each lost with any section before it."""
    names = ["hub", *(f"{name}{i}" for i in range(len(loads_mw)))]
    tables = {
        "buses": [bus(at, mw) for at, mw in zip(names[1:], loads_mw, strict=True)],
        "branches": [
            line(f"to_{b}", a, b, **fails(*section)) for a, b in itertools.pairwise(names)
        ],
    }
    banks = [(1, *section)] * len(loads_mw)
    return District(tables, banks, lambda out, at: (np.cumsum(out) > 0) * at * np.array(loads_mw))


def town(name, load_mw, circuits, rating_mw, local=(), plant=(), common=None):
    """A load behind parallel circuits from the hub, or from a `plant` of its own.

    Units come in banks: how many, their MW, their unavailability and their mttr_h.
    """
    source, ids = f"{name}_plant" if plant else "hub", [f"{name}_c{i}" for i in range(circuits[0])]
    banks = [(name, *bank) for bank in local] + [(source, *bank) for bank in plant]
    tables = {
        "buses": [bus(name, load_mw), *[bus(source)] * bool(plant)],
        "branches": [line(id_, source, name, rating_mw, **fails(*circuits[1:])) for id_ in ids],
        "generators": [
            unit(f"{name}_g{k}_{i}", at, mw, **fails(u, mttr_h))
            for k, (at, n, mw, u, mttr_h) in enumerate(banks)
            for i in range(n)
        ],
        "groups": [group(f"{name}_both", *ids, **fails(*common))] if common else [],
    }

    def shed_mw(out, level):
        up_mw = [(n - gone) * mw for (_, n, mw, _, _), gone in zip(banks, out[1:], strict=False)]
        sent_mw = (circuits[0] - out[0]) * rating_mw * (not (common and out[-1]))
        sent_mw = min(sent_mw, sum(up_mw[len(local) :])) if plant else sent_mw
        return [max(level * load_mw - sent_mw - sum(up_mw[: len(local)]), 0)]

    chains = [circuits, *((n, u, mttr_h) for _, n, _, u, mttr_h in banks)]
    return District(tables, [*chains, (1, *common)] if common else chains, shed_mw)


def _feeders(rng, count, length=1):
    def section():
        return outage(rng.uniform(0.3, 1), rng.uniform(3, 8))

    return [feeder(f"F{i}_", rng.uniform(1, 4, length).round(1), section()) for i in range(count)]


def _transformers(rng, count=2):
    return count, *outage(rng.uniform(0.04, 0.1) * 6 ** (count - 2), rng.uniform(300, 800))


def _radial(rng):
    return _feeders(rng, rng.integers(3, 7), rng.integers(2, 5))


def _double_outage(rng):
    return [*_feeders(rng, 20), town("city", rng.uniform(30, 120), _transformers(rng), 500)]


def _triple_outage(rng):
    return [*_feeders(rng, 12), town("city", rng.uniform(30, 120), _transformers(rng, 3), 500)]


def _common_mode(rng):
    storm = outage(rng.uniform(5e-4, 3e-3), rng.uniform(30, 150))
    return [*_feeders(rng, 12), town("city", 100, (2, *outage(0.5, 10)), 120, common=storm)]


def _thin_buses(rng):
    circuits = 2, *outage(rng.uniform(0.4, 1.5), 12)
    return [town(f"R{i}", rng.integers(10, 40), circuits, 50) for i in range(rng.integers(20, 70))]


def _short_when_intact(rng):
    rare_unit = 1, 80, *outage(rng.uniform(0.002, 0.02), rng.uniform(100, 400))
    return [town("city", 181, (1, 0.0, 10), 100, local=[rare_unit]), *_feeders(rng, 2)]


def _generation(rng):
    banks = [(6, 100, rng.uniform(0.02, 0.05), 50), (3, 200, rng.uniform(0.03, 0.08), 90)]
    return [town("city", rng.uniform(750, 900), (1, 0.0, 10), 2000, plant=banks)]


def _generation_behind_ties(rng):
    local, plant = [(3, 100, 0.04, 50)], [(6, 100, 0.04, 60)]
    return [town("city", rng.uniform(620, 690), _transformers(rng), 700, local, plant)]


SHAPES = {
    "radial feeders": _radial,
    "double outage": _double_outage,
    "triple outage": _triple_outage,
    "common mode": _common_mode,
    "thin buses": _thin_buses,
    "short when intact": _short_when_intact,
    "generation": _generation,
    "generation behind ties": _generation_behind_ties,
}


@cache
def _drawn(shape, seed):
    districts = SHAPES[shape](np.random.default_rng([seed, [*SHAPES].index(shape)]))
    return districts, *[FLAT, DAILY, MONTHLY, DAILY][seed % 4]


@cache
def system(shape, seed):
    """The case, and its exact indices by element and index."""
    districts, levels, repeats = _drawn(shape, seed)
    tables = {
        name: [row for district in districts for row in district.tables.get(name, ())]
        for name in ("buses", "generators", "branches", "groups")
    }
    if any(row["from_bus"] == "hub" for row in tables["branches"]):
        tables["buses"].append(bus("hub"))
        tables["generators"].append(unit("grid", "hub", 1e4))
    follows = {"load_profile": "load", "profiles": {"load": levels * repeats}} if levels[1:] else {}
    step = {"step_h" if follows else "hours": HOURS / len(levels) / repeats}
    return make_case(**tables, **follows, **step), _exact(districts, levels, repeats)


def _exact(districts, levels, repeats):
    truths, eens, by_district = {}, 0.0, []
    for district in districts:
        sheds, p = district.sheds(levels), district.probability
        loaded = [row["id"] for row in district.tables["buses"] if row["load_mw"]]
        for name, own in zip(loaded, np.moveaxis(sheds, -1, 0), strict=True):
            truths[name, "LOLH"] = HOURS * np.mean((own > 0) @ p)
            truths[name, "EENS"] = HOURS * np.mean(own @ p)
            eens += truths[name, "EENS"]
        served = sheds.sum(axis=-1) == 0
        entering_per_h = np.einsum("ls,s,st,lt->l", served, p, district.rates, ~served)
        by_district.append([served @ p, (served & np.roll(served, -1, 0)) @ p, entering_per_h])
    served, still_served, entering_per_h = np.moveaxis(by_district, 1, 0)
    hazard_per_h = np.divide(entering_per_h, served, where=served > 0, out=0 * served).sum(axis=0)
    lolf = HOURS * np.mean(served.prod(axis=0) * hazard_per_h)
    lolf += repeats * np.sum(served.prod(axis=0) - still_served.prod(axis=0))
    whole = {"LOLH": HOURS * (1 - served.prod(axis=0).mean()), "EENS": eens, "LOLF": lolf}
    return truths | {("system", index): value for index, value in whole.items() if value > 0}


def _expm(matrices):
    """SciPy's takes them one at a time."""
    values, vectors = np.linalg.eig(matrices)
    return vectors * np.exp(values)[:, None, :] @ np.linalg.inv(vectors)


@cache
def exact_cvar_mwh(shape, seed):
    """By level: the least q + E(Y − q)⁺/(1 − level), from the Laplace transform of a year's Y."""
    districts, levels, repeats = _drawn(shape, seed)
    totals = [district.sheds(levels).sum(axis=-1) for district in districts]
    certain_mwh = HOURS * sum(mw[:, 0].mean() for mw in totals)
    mean_mwh, step_h = system(shape, seed)[1]["system", "EENS"] - certain_mwh, HOURS / len(levels)

    def transform(s):
        found = np.ones(len(s), complex)
        for district, mw in zip(districts, totals, strict=True):
            steps = [district.rates - s[:, None, None] * np.diag(own - own[0]) for own in mw]
            period = reduce(np.matmul, (_expm(step * step_h / repeats) for step in steps))
            found *= np.linalg.matrix_power(period, repeats).sum(axis=-1) @ district.probability
        return found

    def excess_mwh(q):
        """E(q − Y)⁺ has the transform E[exp(−sY)]/s². It is inverted by Euler summation."""
        k = np.arange(27)
        s = (14 + 2j * np.pi * k) / (2 * q)
        terms = (-1.0) ** k * (transform(s) / s**2).real / np.where(k, 1, 2)
        below = np.exp(7) / q * (terms.cumsum()[-12:] @ comb(11, range(12))) / 2**11
        return mean_mwh - q + below

    def cvar_mwh(level):
        most = mean_mwh / (1 - level)
        bounds, options = np.log([1e-5 * most, most]), {"xatol": 0.01}
        found = minimize_scalar(
            lambda x: np.exp(x) + excess_mwh(np.exp(x)) / (1 - level),
            bounds=bounds,
            options=options,
        )
        return certain_mwh + min(found.fun, most)

    return {level: cvar_mwh(level) for level in CVAR_LEVELS}
