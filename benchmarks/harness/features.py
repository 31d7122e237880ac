"""What real systems have besides units, lines and batteries, added to a generated case's files."""

import io
import json

import numpy as np
import polars as pl

_RATING_PROFILES, _INTERFACES = 4, 5


def _with_rows(files, name, rows):
    tables = [pl.read_csv(files[name], infer_schema=False)] if name in files else []
    table = pl.concat([*tables, pl.DataFrame(rows).cast(pl.String)], how="diagonal")
    return files | {name: table.write_csv().encode()}


def _with_profiles(files, columns):
    profiles = pl.read_parquet(files["profiles.parquet"]).hstack(pl.DataFrame(columns))
    profiles.write_parquet(stored := io.BytesIO())
    return files | {"profiles.parquet": stored.getvalue()}


def _areas(case):
    """Each area with its load, its bus with the most load, and its bus with the most capacity."""
    buses, units = case.buses, case.generators
    capacity_mw = np.bincount(units.bus, units.p_max_mw * units.in_service, len(buses))
    for area in case.areas:
        inside = np.array(buses.area) == area
        load_bus, unit_bus = (
            buses.id[np.argmax(mw * inside)] for mw in (buses.load_mw, capacity_mw)
        )
        yield area, buses.load_mw[inside].sum(), load_bus, unit_bus


def reservoirs(files, case):
    """One in each area, of 3% of its load for 500 hours. It starts half full, and seldom fills."""
    random, angle = np.random.default_rng(1), np.linspace(0, 2 * np.pi, case.n_steps)
    rows, inflows = [], {}
    for area, load_mw, _, bus in _areas(case):
        season = 1 + 0.8 * np.sin(angle + random.uniform(0, 2 * np.pi))
        inflows[f"inflow_{area}"] = (season * random.uniform(0.8, 1.2, len(angle)) / 2).round(4)
        mw = round(0.03 * load_mw)
        size = {"p_max_mw": mw, "energy_mwh": 500 * mw, "initial_soc": 0.5, "charge_mw": 0}
        inflow = {"inflow_mw": 0.06 * mw, "inflow_profile": f"inflow_{area}"}
        outages = {"unavailability": 0.03, "mttr_h": 48}
        rows.append({"id": f"reservoir_{area}", "bus": bus, **size, **inflow, **outages})
    return _with_rows(_with_profiles(files, inflows), "storage.csv", rows)


def response(files, case):
    """In each area, 2% of its load for 4 hours: after all stores, and to be paid back in a day."""
    rules = {"priority": 1, "limited_by_load": 1, "payback_h": 24}
    rows = [
        {"id": f"response_{area}", "bus": bus, "p_max_mw": mw, "energy_mwh": 4 * mw, **rules}
        for area, load_mw, bus, _ in _areas(case)
        for mw in [round(0.02 * load_mw)]
    ]
    return _with_rows(files, "storage.csv", rows)


def self_discharge(files, case):
    """Each battery loses 0.1% an hour, so it never stops charging."""
    share = pl.when(pl.col("id").str.starts_with("battery")).then(0.001)
    stores = pl.read_csv(files["storage.csv"], infer_schema=False)
    stores = stores.with_columns(self_discharge_per_h=share)
    return files | {"storage.csv": stores.write_csv().encode()}


def ratings(files, case):
    """Every branch and link follows one of four profiles, from 0.95 at noon in summer to 1.15."""
    random, hour = np.random.default_rng(2), np.arange(case.n_steps)
    cold = 0.06 * np.cos(2 * np.pi * hour / len(hour)) + 0.03 * np.cos(2 * np.pi * hour / 24)
    names = [f"rating_{k}" for k in range(_RATING_PROFILES)]
    levels = {
        name: (1.05 + cold + random.uniform(-0.01, 0.01, len(hour))).round(4) for name in names
    }
    table, name = (
        (case.branches, "branches.csv") if len(case.branches) else (case.links, "links.csv")
    )
    rows = pl.read_csv(files[name]) if name in files else pl.DataFrame({"id": table.id})
    followed = pl.Series([names[row * len(names) // len(rows)] for row in range(len(rows))])
    rows = rows.with_columns(rating_profile=followed)
    return _with_profiles(files, levels) | {name: rows.write_csv().encode()}


def _exchange_mw(case, inside):
    """By step, between these buses and the rest, with all units at one share of their capacity."""
    buses, units = case.buses, case.generators
    levels = np.column_stack([case.profiles, np.ones(case.n_steps)])
    load_mw = levels[:, buses.load_profile] * buses.load_mw
    capacity_mw = levels[:, units.profile] * units.p_max_mw * units.in_service
    share = load_mw.sum(axis=1) / capacity_mw.sum(axis=1)
    return abs(load_mw @ inside - share * (capacity_mw @ inside[units.bus]))


def interfaces(files, case):
    """Five limits on what an area exchanges, or two. On links they are 80% of the ties' ratings.

    A mesh's ties are rated far above their flows. There each is passed in nine hours of the year.
    """
    table, noun = (case.branches, "branch") if len(case.branches) else (case.links, "link")
    by_load = [area for area, *_ in sorted(_areas(case), key=lambda one: -one[1])]
    regions = [*([area] for area in by_load), by_load[:2]][:_INTERFACES]
    rows = []
    for number, region in enumerate(regions):
        inside = np.isin(case.buses.area, region).astype(int)
        sign = (inside[table.to_bus] - inside[table.from_bus]) * table.in_service
        ties = np.flatnonzero(sign)
        members = ";".join(f"{'-' * int(sign[tie] < 0)}{noun}:{table.id[tie]}" for tie in ties)
        rating_mw = round(0.8 * table.size_mw[ties].sum())
        if len(case.branches):
            rating_mw = round(np.quantile(_exchange_mw(case, inside), 0.999))
        rows.append({"id": f"import_{number}", "members": members, "rating_mw": rating_mw})
    return _with_rows(files, "interfaces.csv", rows)


def reserve(files, case):
    keys = json.loads(files["case.yaml"]) | {"reserve_share": 0.03}
    return files | {"case.yaml": json.dumps(keys).encode()}


FEATURES = {
    add.__name__: add
    for add in (reservoirs, response, self_discharge, ratings, interfaces, reserve)
}


def with_features(files, case, names):
    """`case` is what the files give as they are."""
    for name in names:
        files = FEATURES[name](files, case)
    return files
