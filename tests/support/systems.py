"""Small systems for the tests, written as case folders."""

import csv
import tempfile
from pathlib import Path

import numpy as np
import yaml

from gridrisk.case import load_case


def write_case(folder, buses, generators, branches=(), profiles=None, links=(), **settings):
    """Tables are lists of rows as dicts; `profiles` maps names (or `weather_year`) to series.

    `storage`, `groups`, `maintenance` and `interfaces` are tables too. The rest go to case.yaml.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    tables = {"buses": buses, "generators": generators, "branches": branches}
    optional = {
        name: settings.pop(name, ()) for name in ("storage", "groups", "maintenance", "interfaces")
    }
    tables |= {name: rows for name, rows in {"links": links, **optional}.items() if rows}
    if profiles:
        steps = zip(*profiles.values(), strict=True)
        tables["profiles"] = [dict(zip(profiles, step, strict=True)) for step in steps]
    for name, rows in tables.items():
        columns = list(dict.fromkeys(key for row in rows for key in row))
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, columns or ["id", "from_bus", "to_bus", "x_pu"])
            writer.writeheader()
            writer.writerows(rows)
    (folder / "case.yaml").write_text(yaml.safe_dump({"source": "a test"} | settings))
    return folder


def make_case(*tables, **settings):
    with tempfile.TemporaryDirectory() as folder:
        return load_case(write_case(Path(folder) / "small", *tables, **settings))


def bus(id, load_mw=0, **more):
    return {"id": id, "load_mw": load_mw} | more


def unit(id, at, p_max_mw, **more):
    return {"id": id, "bus": at, "p_max_mw": p_max_mw} | more


def line(id, from_bus, to_bus, rating_mva=0, x_pu=0.1, **more):
    ends = {"id": id, "from_bus": from_bus, "to_bus": to_bus}
    return ends | {"x_pu": x_pu, "rating_mva": rating_mva} | more


def link(id, from_bus, to_bus, rating_mw, **more):
    return {"id": id, "from_bus": from_bus, "to_bus": to_bus, "rating_mw": rating_mw} | more


def store(id, at, p_max_mw, energy_mwh="", **more):
    return unit(id, at, p_max_mw, energy_mwh=energy_mwh, **more)


def group(id, *members, **more):
    return {"id": id, "members": ";".join(members)} | more


def interface(id, members, rating_mw, **more):
    return {"id": id, "members": members, "rating_mw": rating_mw} | more


def window(component, start_h, duration_h):
    return {"component": component, "start_h": start_h, "duration_h": duration_h}


def derated(by_mw, probability, mttr_h=""):
    return {"derated_by_mw": by_mw, "derated_probability": probability, "derated_mttr_h": mttr_h}


def fails(unavailability, mttr_h=10):
    return {"unavailability": unavailability, "mttr_h": mttr_h}


def meshed_case():
    """Four buses in two areas, short of generation, of line capacity, and by islanding."""
    follows = {"load_profile": "day"}
    return make_case(
        [
            bus("A", area="north"),
            bus("B", 40, area="north", **follows),
            bus("C", 70, area="south", **follows),
            bus("D", 30, area="south", **follows),
        ],
        [
            unit("G1", "A", 90, **fails(0.08, 12)),
            unit("G2", "A", 50, **fails(0.1, 6)),
            unit("G3", "B", 45, **fails(0.15, 20)),
        ],
        [
            line("AB", "A", "B", 60, 0.1, **fails(0.05, 8)),
            line("AC", "A", "C", 65, 0.2, **fails(0.04, 30)),
            line("BC", "B", "C", 50, 0.15),
            line("CD", "C", "D", 25, 0.1, **fails(0.06, 5)),
            line("BD", "B", "D", 35, 0.3, **fails(0.1, 9)),
        ],
        {"day": [0.95, 0.5, 0.7, 1.0]},
        step_h=6,
    )


def random_case(seed, most_buses=8, n_steps=6, mttr_h=3, strain=1.0, one_profile=False):
    """Awkward on purpose. Round numbers make limits tie, which is where solvers go wrong."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, most_buses + 1))
    rounded, costly, shifted = rng.random(3) < (0.5, 0.4, 0.3)
    names = ["p", "q", "r"][: rng.choice([0, 1, 1, 2, 3])]
    names = ["p"] if one_profile else names

    def size(low, high, step):
        value = rng.uniform(low, high)
        return round(value / step) * step if rounded else round(value, 6)

    def profile(chance):
        return rng.choice(names) if names and rng.random() < chance else ""

    def outage():
        return fails(0.2, mttr_h) if rng.random() < 0.8 else {}

    buses = [
        bus(
            f"b{i}",
            strain * size(10, 90, 10) * rng.choice([1, 0, -0.5], p=[0.75, 0.15, 0.1]),
            load_profile=profile(1 if one_profile and seed % 4 else 0.85),
            shed_cost=rng.choice([1, 2, 7.5]) if costly else 1,
            area=rng.choice(["x", "y"]),
        )
        for i in range(n)
    ]
    units = [
        unit(f"G{i}", f"b{rng.integers(n)}", size(20, 140, 10), profile=profile(0.2), **outage())
        for i in range(n + 1)
    ]
    ends = [(i, rng.integers(i)) for i in range(1, n) if rng.random() < 0.95]
    ends += [rng.choice(n, 2, replace=False) for _ in range(rng.integers(n + 1))]
    lines = [
        line(
            f"L{k}",
            f"b{i}",
            f"b{j}",
            size(10, 90, 10) if rng.random() < 0.85 else 0,
            size(0.06, 0.34, 0.1) if rng.random() < 0.95 else -0.0313,
            tap=1 if rounded else size(0.9, 1.1, 0),
            shift_deg=size(-6, 6, 1) if shifted and rng.random() < 0.3 else 0,
            in_service=int(rng.random() < 0.95),
            **outage(),
        )
        for k, (i, j) in enumerate(ends)
    ]
    profiles = {name: [size(0, 1.1, 0.25) for _ in range(n_steps)] for name in names}
    links = [
        link(f"K{k}", *(f"b{i}" for i in rng.choice(n, 2, replace=False)), size(10, 50, 10))
        | {"reverse_rating_mw": size(0, 50, 10), **outage()}
        for k in range(rng.choice([0, 0, 1, n]))
    ]
    if len(links) == n and rng.random() < 0.5:
        lines = []  # a transport study
    return make_case(buses, units, lines, profiles, links, **({} if names else {"hours": n_steps}))


def case_of_ppc(ppc):
    """One of PYPOWER's cases, in which nothing fails."""
    buses = [
        bus(int(b[0]), b[2], load_mvar=b[3], shunt_mw=b[4], shunt_mvar=b[5])
        for b in ppc["bus"].tolist()
    ]
    units = [
        unit(f"G{i}", int(g[0]), g[8], q_max_mvar=g[3], q_min_mvar=g[4], v_set_pu=g[5])
        for i, g in enumerate(ppc["gen"].tolist())
    ]
    lines = [
        line(
            f"L{i}",
            int(b[0]),
            int(b[1]),
            b[5],
            b[3],
            r_pu=b[2],
            b_pu=b[4],
            tap=b[8],
            shift_deg=b[9],
        )
        for i, b in enumerate(ppc["branch"].tolist())
    ]
    return make_case(buses, units, lines, base_mva=float(ppc["baseMVA"]))


def random_ac_case(seed, n_steps=8):
    """A ring with chords, a shunt, a tap, a shifter and perhaps a link, near its limits."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))

    def some(low, high):
        return round(rng.uniform(low, high), 5)

    buses = [
        bus(i, some(10, 50) * (-0.3 if i == 2 and seed % 3 == 0 else 1), load_mvar=some(-3, 15))
        | {"load_profile": "p", "shed_cost": 1 + i % 2 * (seed % 2)}
        | ({"shunt_mvar": some(-15, 15), "shunt_mw": some(0, 1)} if i == 1 else {})
        for i in range(n)
    ]
    reactive = {"q_min_mvar": -20, "q_max_mvar": 35, "p_min_mw": 12, "v_set_pu": 1.02}
    units = [
        unit(f"G{i}", rng.integers(n), some(50, 90), **reactive, **fails(0.15, 4)) for i in range(n)
    ]
    ends = [(i, (i + 1) % n) for i in range(n)] + [rng.choice(n, 2, replace=False)]
    lines = [
        line(
            f"L{k}",
            i,
            j,
            some(35, 90),
            some(0.05, 0.25),
            r_pu=some(0.005, 0.04),
            b_pu=some(0, 0.04),
        )
        | ({"tap": some(0.97, 1.03), "shift_deg": some(-2, 2)} if k == 0 else {})
        | fails(0.12, 4)
        for k, (i, j) in enumerate(ends)
    ]
    links = [link("K", 0, 2, 15, reverse_rating_mw=5, **fails(0.2, 4))] * (seed % 2)
    return make_case(buses, units, lines, {"p": [some(0.4, 1.1) for _ in range(n_steps)]}, links)


def estimate(result, index, element="system", scope=None):
    """The value and standard error of one index."""
    scope = scope or ("system" if element == "system" else "bus")
    row = result.indices.filter(scope=scope, element=element, index=index)
    return row["value"].item(), row["std_error"].item()


def assert_agrees(result, index, truth, error=0.0, *, resolves=0.05, **where):
    """Within four combined errors, from a sample on which a fault of `resolves` would show."""
    value, own_error = estimate(result, index, **where)
    assert abs(value - truth) <= 4 * np.hypot(own_error, error), (index, value, own_error, truth)
    assert 4 * own_error <= resolves * truth, f"too few samples to test {index}"
