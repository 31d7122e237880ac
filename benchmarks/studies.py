"""Speed and memory on systems with many zones, profiles and stores, through `gridrisk.assess`.

Each timed run reads its case from disk and starts with empty caches. Only the kernels are loaded
beforehand. The baseline is `smcs-lp` on the same system without stores.
GRIDRISK_WORKLOADS may name some of the cases, with spaces between them. For the part `features`,
GRIDRISK_FEATURES may name the rows in the same way, such as "ratings reservoirs+response".
"""

import io
import os
import sys
import tempfile
import time
from pathlib import Path

from harness.timing import figure, peak_mb, print_table, run_parts  # isort: skip

import numpy as np
import polars as pl

import gridrisk
from gridrisk.case.sources.synthetic import grid, zones
from harness.contenders import TURNS, Floor, PartOfYear
from harness.features import FEATURES, with_features
from harness.workloads import GENERATED, bare, without_stores, written
from pras_files import FOLDER_VARIABLE, published_case

# Of one run, which then takes from 10 s to a minute.
YEARS = {
    "zones-10": 3000,
    "zones-50": 800,
    "zones-150": 200,
    "grid-500": 3000,
    "grid-2000": 600,
    "activsg2000": 600,
    "rts.pras": 20_000,
    "rts79": 300_000,
}
BASELINE_S = 6
RULES = ("proportional", "own_first")
CHOSEN = os.environ.get("GRIDRISK_WORKLOADS", " ".join(YEARS)).split()
_ASSESS = "import sys, gridrisk; gridrisk.assess(sys.argv[1], samples=int(sys.argv[2]))"


def timed(case, years, **settings):
    """CPU seconds a year, with those of the process that reads a .pras file; and the result."""
    started = sum(os.times()[:4])
    result = gridrisk.assess(case, samples=years, **settings)
    return (sum(os.times()[:4]) - started) / years, result


def in_turns(runs, years, effort):
    """Seconds a year of each run, of the baseline and of the floor, which go between the runs."""
    first_case = runs[0][0]
    baseline, floor = PartOfYear(without_stores(first_case)), Floor(first_case)
    for case, settings in runs:
        gridrisk.assess(case, samples=1, **settings)
    visited = gridrisk.assess(first_case, samples=2, storage="ignore").counters["visited"] / 2
    year_s, turns = [], -(-TURNS // (len(runs) + 1))
    for run in [*runs, None]:
        for _ in range(turns):
            baseline.run_for(effort * BASELINE_S / TURNS)
            floor.run_for(effort * BASELINE_S / TURNS / 5)
        if run:
            year_s.append(timed(run[0], max(1, round(effort * years)), **run[1])[0])
    return year_s, baseline.cpu_s / baseline.states * visited, 1 / floor.years_per_s


def variants(name, folder, seed=1):
    """The case without stores and with them, as far as it has them."""
    if name in GENERATED:
        files = GENERATED[name](seed)
        return {
            "no": written(folder / "bare", bare(files)),
            "yes": written(folder / "whole", files),
        }
    if name == "rts.pras":
        return {"yes": case} if (case := published_case(name, folder, more_load_mw=700)) else {}
    return {"no": name}


def targets(effort):
    def rows(name, folder):
        cases = variants(name, folder)
        if not cases:
            yield [f"`{name}`", f"Not found. Name its folder in {FOLDER_VARIABLE}", *[""] * 7]
        for stores, case in cases.items():
            runs = [(case, {"shedding": rule}) for rule in RULES]
            (plain_s, own_first_s), baseline_s, floor_s = in_turns(runs, YEARS[name], effort)
            years = max(1, round(effort * YEARS[name]))
            megabytes = peak_mb([sys.executable, "-c", _ASSESS, case, str(years // 4 + 1)])
            ratios = 1e3 * plain_s, baseline_s, baseline_s / plain_s, plain_s / floor_s
            cells = [*map(figure, ratios), f"{own_first_s / plain_s:.2f}", f"{megabytes:,.0f}"]
            yield [f"`{name}`", stores, f"{years:,}", *cells]

    header = ["Case", "Stores", "Years", "ms a year", "`smcs-lp`, s a year", "Over `smcs-lp`"]
    header += ["Times the floor", "`own_first`, times as long", "Peak MB"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (row for name in CHOSEN for row in rows(name, Path(folder, name))))


def agreement(effort):
    """One seed gives `smcs` and `smcs-lp` the same years, so they must agree in every index."""

    def row(name, case):
        results = (gridrisk.assess(case, method, samples=1) for method in ("smcs", "smcs-lp"))
        ours, plain = (result.indices["value"].fill_nan(0).fill_null(0) for result in results)
        apart = (ours - plain).abs() / (1 + plain.abs())
        return [f"`{name}`", f"{len(plain):,}", f"{(plain > 0).sum():,}", f"{apart.max():.1g}"]

    header = ["Case, one year", "Indices", "Above 0", "Largest difference over 1 + value"]
    with tempfile.TemporaryDirectory() as folder:
        cases = ((name, variants(name, Path(folder, name))) for name in CHOSEN)
        firsts = ((name, next(iter(found.values()))) for name, found in cases if found)
        print_table(header, (row(name, without_stores(case)) for name, case in firsts))


def seeds(effort):
    """Other systems from the same generators. Some are far less reliable than the first."""

    def row(name, seed, folder):
        cases = variants(name, folder, seed).values()
        year_s, baseline_s, _ = in_turns([(case, {}) for case in cases], YEARS[name] / 2, effort)
        lolh = gridrisk.assess(next(iter(cases)), samples=20).indices.filter(index="LOLH")["value"]
        return [f"`{name}`", seed, figure(lolh[0]), *(figure(baseline_s / s) for s in year_s)]

    header = ["Case", "Seed", "LOLH without stores", "Over `smcs-lp`", "With stores"]
    chosen = [(name, seed) for name in CHOSEN if name in GENERATED for seed in (2, 3)]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (row(name, seed, Path(folder, name)) for name, seed in chosen))


def areas(effort):
    """`own_first` where an area is several zones, whose shedding the screen cannot always split."""

    def row(zones_in_area, stores, folder):
        files = zones(50) if stores == "yes" else bare(zones(50))
        buses = pl.read_csv(files["buses.csv"])
        grouped = buses.with_columns(area=pl.int_range(len(buses)) // zones_in_area)
        case = written(folder, files | {"buses.csv": grouped.write_csv().encode()})
        years = max(1, round(effort * 100))
        gridrisk.assess(case, samples=1)
        plain_s, own_first_s = (timed(case, years, shedding=rule)[0] for rule in RULES)
        return [zones_in_area, stores, figure(1e3 * plain_s), figure(own_first_s / plain_s)]

    header = ["Zones in an area", "Stores", "ms a year", "`own_first`, times as long"]
    with tempfile.TemporaryDirectory() as folder:
        chosen = [(count, stores) for count in (2, 5) for stores in ("no", "yes")]
        print_table(header, (row(*one, Path(folder, str(i))) for i, one in enumerate(chosen)))


def _with_more_profiles(files, times):
    """The zones' thermal units follow weather of their own, as with ratings by temperature."""
    profiles = pl.read_parquet(files["profiles.parquet"])
    units = pl.read_csv(files["generators.csv"], infer_schema=False)
    thermal = np.flatnonzero(units["profile"].is_null())[: (times - 1) * profiles.width]
    names = [f"rating_{unit}" for unit in thermal]
    shares = np.random.default_rng(1).uniform(0.98, 1.02, (len(profiles), len(names))).round(4)
    profiles = profiles.hstack(pl.DataFrame(shares, schema=names)) if names else profiles
    units = units.with_columns(units["profile"].scatter(thermal, names)) if names else units
    profiles.write_parquet(stored := io.BytesIO())
    changed = {"generators.csv": units.write_csv().encode(), "profiles.parquet": stored.getvalue()}
    return files | changed


def _with_more_stores(files, times):
    """Each store in so many parts of unequal duration, with the same power and energy in all."""
    stores = pl.read_csv(files["storage.csv"])
    parts = [
        stores.with_columns(
            pl.col("id") + f"_{part}",
            pl.col("p_max_mw") / times,
            pl.col("energy_mwh") / times * (0.5 + (part + 0.5) / times),
        )
        for part in range(times)
    ]
    return files | {"storage.csv": pl.concat(parts).write_csv().encode()}


def growth(effort):
    """The job is the states that a year visits, and the values that the case holds."""
    usual = zones(50)
    systems = {
        "50 zones": (lambda: usual, 300),
        "150 zones": (lambda: zones(150), 100),
        "500 zones": (lambda: zones(500), 30),
        "3 times the profiles": (lambda: _with_more_profiles(usual, 3), 300),
        "10 times the profiles": (lambda: _with_more_profiles(usual, 10), 300),
        "3 times the stores": (lambda: _with_more_stores(usual, 3), 150),
        "10 times the stores": (lambda: _with_more_stores(usual, 10), 50),
        "2,000 buses": (lambda: grid("case2000_goc", 8, 100, 50), 300),
        "The same, 10 times the profiles": (lambda: grid("case2000_goc", 980, 100, 50), 300),
        "The same, 10 times the stores": (lambda: grid("case2000_goc", 8, 100, 500), 300),
    }

    def row(name, folder):
        files, years = systems[name]
        years, case = max(1, round(effort * years)), written(folder, files())
        started = time.process_time()
        loaded = gridrisk.load_case(case)
        read_s = time.process_time() - started
        gridrisk.assess(loaded, samples=1)
        year_s, result = timed(loaded, years)
        sizes = len(loaded.buses.id), len(loaded.profile_names), len(loaded.storage.id)
        work = (result.counters[name] / years for name in ("visited", "storage_dispatches"))
        megabytes = peak_mb([sys.executable, "-c", _ASSESS, case, str(years // 4 + 1)])
        return [name, *map(figure, [*sizes, *work, read_s, 1e3 * year_s, megabytes])]

    header = ["System", "Buses", "Profiles", "Stores", "States a year", "Dispatches a year"]
    header += ["s to read", "ms a year", "Peak MB"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (row(name, Path(folder, str(i))) for i, name in enumerate(systems)))


def features(effort):
    """Real systems' features, alone and together. All should keep a third of the speed."""
    together = "reservoirs+response+ratings+interfaces+reserve"
    usual = " ".join([*FEATURES, "reservoirs+response", together])
    mixes = os.environ.get("GRIDRISK_FEATURES", usual).split()

    def rows(name, folder):
        files, years = GENERATED[name](1), max(1, round(effort * YEARS[name] / 2))
        plain = gridrisk.load_case(written(folder / "plain", files))
        for mix in mixes:
            path = written(folder / mix, with_features(files, plain, mix.split("+")))
            case = gridrisk.load_case(path)
            for each in (plain, case):
                gridrisk.assess(each, samples=1)
            plain_s, (year_s, result) = timed(plain, years)[0], timed(case, years)
            lolh = result.indices.filter(index="LOLH")["value"][0]
            megabytes = peak_mb([sys.executable, "-c", _ASSESS, path, str(years // 4 + 1)])
            work = result.counters["storage_dispatches"] / years
            cells = map(figure, [lolh, work, 1e3 * year_s, plain_s / year_s, megabytes])
            yield [f"`{name}`", mix.replace("+", ", ").replace("_", "-"), *cells]

    header = ["Case", "With", "LOLH", "Dispatches a year", "ms a year", "Share of the speed"]
    with tempfile.TemporaryDirectory() as folder:
        chosen = [name for name in ("zones-50", "grid-500") if name in CHOSEN]
        found = (row for name in chosen for row in rows(name, Path(folder, name)))
        print_table([*header, "Peak MB"], found)


if __name__ == "__main__":
    run_parts(__doc__, [targets, agreement, seeds, areas, growth, features])
