"""Small random systems shaped like studies: zones, meshes with spurs, and both, with profiles."""

import numpy as np

from systems import bus, derated, fails, line, link, make_case, store, unit

KINDS = ("zonal", "meshed", "hybrid")


def random_study(seed, kind, most_buses=14, n_steps=30, n_stores=0, strain=1.0):
    """Round numbers in half of them, so that limits tie. Some have load errors or weather years."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    n = int(rng.integers(4, most_buses + 1))
    rounded, costly, uncertain, two_years = rng.random(4) < (0.5, 0.3, 0.25, 0.25)
    zones_are_areas = kind == "zonal" and rng.random() < 0.6

    def size(low, high, step=10):
        value = rng.uniform(low, high)
        return max(round(value / step), 1) * step if rounded else round(value, 5)

    def outage(unavailability):
        return fails(unavailability, 8) if rng.random() < 0.85 else {}

    rows = n_steps * (1 + two_years)
    wave = np.sin(np.arange(rows) / 4 + rng.uniform(0, 2, (5, 1))) + rng.normal(0, 0.2, (5, rows))
    shapes = np.clip([[0.65], [0.65], [0.65], [0.4], [0.4]] + 0.35 * wave, 0, 1.1)
    profiles = dict(
        zip(["a", "b", "c", "wind", "sun"], shapes.round(1 if rounded else 4), strict=True)
    )
    if two_years:
        profiles["weather_year"] = np.repeat([2001, 2002], n_steps)
    buses = [
        bus(
            f"b{i}",
            strain * size(20, 90) * rng.choice([1, 0, -0.4], p=[0.8, 0.15, 0.05]),
            load_profile=rng.choice(["a", "b", "c", ""], p=[0.35, 0.3, 0.25, 0.1]),
            shed_cost=rng.choice([1, 2, 7.5]) if costly else 1,
            area=f"z{i}" if zones_are_areas else rng.choice(["x", "y", "z", ""]),
        )
        for i in range(n)
    ]
    units = [
        unit(f"G{i}", f"b{rng.integers(n)}", size(20, 70), **outage(0.12))
        | {"profile": rng.choice(["", "wind", "sun"], p=[0.7, 0.15, 0.15])}
        | (derated(10, 0.1, 5) if rng.random() < 0.15 else {})
        for i in range(3 * n // 2)
    ]
    # Buses hang on recent ones, which makes spurs of several buses, and a few chords close loops.
    ends = [(i, rng.integers(max(i - 3, 0), i)) for i in range(1, n)]
    ends += [rng.choice(n, 2, replace=False) for _ in range(n // 2)]
    lines, links = [], []
    for k, (i, j) in enumerate(ends):
        if kind == "zonal" or (kind == "hybrid" and (3 * i // n != 3 * j // n or k % 7 == 0)):
            ratings = {"rating_mw": size(10, 50), "reverse_rating_mw": size(5, 50) * (k % 9 != 8)}
            links.append(link(f"K{k}", f"b{i}", f"b{j}", **ratings, **outage(0.08)))
        else:
            rating_mva, shift_deg = size(40, 160) * (k % 8 != 7), 1.0 * (rng.random() < 0.05)
            lines.append(
                line(f"L{k}", f"b{i}", f"b{j}", rating_mva, size(0.05, 0.3, 0.1), **outage(0.04))
                | {"shift_deg": shift_deg}
            )
    stores = [
        store(f"S{i}", f"b{rng.integers(n)}", mw, mw * rng.choice([2, 2, 3.5]), **outage(0.1))
        | {"efficiency": rng.choice([1, 0.85, 0.6]), "initial_soc": rng.choice([1, 1, 0.5, 0])}
        | ({"daily_limit_mwh": 3 * mw} if i == 4 else {})
        for i, mw in enumerate(size(8, 30) for _ in range(n_stores))
    ]
    keys = {"load_uncertainty": 0.08 if uncertain else 0, "storage": stores}
    return make_case(buses, units, lines, profiles, links, **keys)
