"""What presampling saves, and the speed and memory of independent draws.

GRIDRISK_WORKLOADS may name the cases of the part `stores`, with spaces between them.
"""

import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from harness.timing import (  # isort: skip
    chunk_peak_mb,
    figure,
    peak_mb,
    print_table,
    run_parts,
    samples_per_second,
    simulation_of,
)

import polars as pl

import gridrisk
from harness.workloads import GENERATED, written
from solved import solved

COV = 0.05
LEVELS = {"LOLH": 0.01, "LOLE_DAYS": 0.1}
YEARS = {"zones-10": 1000, "zones-50": 250, "rts-gmlc-storage": 3000}  # that time plain smcs


def median_cost(case, method, seeds, **settings):
    """Samples, states evaluated and CPU seconds to reach 5%, presampling included."""
    gridrisk.assess(case, method, samples=1, **settings)  # loads the kernels
    costs = []
    for seed in seeds:
        started = time.process_time()
        result = gridrisk.assess(case, method, cov=COV, seed=seed, **settings)
        assert result.converged
        counters = result.counters
        states = counters["visited"] + counters.get("presampling_states", 0)
        costs.append((counters["samples"], states, time.process_time() - started))
    return [statistics.median(column) for column in zip(*costs, strict=True)]


def compare(case, methods, **settings):
    costs = {name: median_cost(case, method, **settings | own) for name, method, own in methods}
    _, plain_states, plain_s = next(iter(costs.values()))
    rows = [
        [
            name,
            f"{n:,}",
            f"{states:,}",
            f"{plain_states / states:,.0f}",
            f"{s:.2g}",
            f"{plain_s / s:.3g}",
        ]
        for name, (n, states, s) in costs.items()
    ]
    print_table(["Method", "Samples", "States", "Times fewer", "CPU s", "Times faster"], rows)


def named(*methods):
    return [(f"`{method}`", method, {}) for method in methods]


def papers(effort):
    seeds = range(1, 1 + max(1, round(5 * effort)))
    print("rts79-75, islands: ignore\n")
    single = [
        (f"`{m}`, `mixture: false`", m, {"mixture": False}) for m in ("ce-smcs", "ce-rho-smcs")
    ]
    methods = named("smcs", "ce-smcs", "ce-rho-smcs", "ce-place-smcs", "ce-mcs") + single
    compare("rts79-75", methods, islands="ignore", seeds=seeds)

    case, truths = solved("gaussian-rare")
    print(f"A Gaussian case with LOLP {truths['LOLP']:.2g}\n")
    plain = "`mcs` (one seed)", "mcs", {"seeds": [1], "max_samples": 10**9}
    compare(case, [plain, *named("ce-is", "ece-is", "sis", "subset")], seeds=seeds)


def draws(effort):
    lp_years, counters = samples_per_second(simulation_of("rts79", "smcs-lp"), 5)
    lp_states = lp_years * counters["visited"] / 5
    per_s = samples_per_second(simulation_of("rts79", "mcs"), round(1e7 * effort))[0]
    print(f"rts79: one warm LP {1e6 / lp_states:.0f} µs; one draw of mcs {1e6 / per_s:.2f} µs,")
    print(f"LOLF included: {per_s / lp_states:.0f} times faster")
    print(f"A chunk of 20,000,000 draws: {chunk_peak_mb('rts79', 'mcs', 20_000_000):.0f} MB\n")


def _system(result, index):
    return result.indices.filter(scope="system", index=index)["value", "std_error"].row(0)


def _scaled(folder, base, scale):
    keys = {"extends": str(base), "load_scale": scale}
    return written(folder, {"case.yaml": json.dumps(keys).encode()})


def _load_scale_for(folder, base, index, goal):
    """By bisection, until the index lies within a fifth of the goal, or the load is about halved.

    A bus that two outages cut off sheds at any load, so a meshed network may never get there.
    """
    low, high = 0.5, 1.2
    for _ in range(9):
        scale = round((low + high) / 2, 4)
        rough = gridrisk.assess(_scaled(folder, base, scale), "ce-smcs", samples=40)
        ratio = _system(rough, index)[0] / goal
        if 0.8 < ratio < 1.25:
            break
        low, high = (scale, high) if ratio < 1 else (low, scale)
    return scale


def _plain_years_needed(result):
    """For 5% in EENS. With y = W·Y of each weighted year, a plain one has E Y² = mean(y² / W)."""
    spans = result.states.group_by("sample").agg(
        pl.col("weight").first(), mwh=(pl.col("shed_mw") * pl.col("duration_h")).sum()
    )
    mean, square = (
        (spans["weight"] * spans["mwh"] ** power).sum() / result.counters["samples"]
        for power in (1, 2)
    )
    return (square / mean**2 - 1) / COV**2


def _timed(case, method, **settings):
    started = time.process_time()
    result = gridrisk.assess(case, method, **settings)
    return result, time.process_time() - started


def stores(effort):
    """Plain years to 5% would take hours, so their number follows from a year's variance."""

    def row(name, index, goal):
        base = written(root / name, GENERATED[name](1)) if name in GENERATED else name
        scale = _load_scale_for(root / "scaled", base, index, goal)
        case = gridrisk.load_case(folder := _scaled(root / "scaled", base, scale))
        runs = [_timed(case, "ce-smcs", cov=COV, seed=seed) for seed in (1, 2, 3)]
        assert all(result.converged for result, _ in runs)
        long = gridrisk.assess(case, "ce-smcs", samples=round(1000 * effort), state_log=True)
        years, plain = _plain_years_needed(long), simulation_of(case, "smcs")
        plain_s = years / samples_per_second(plain, max(1, round(effort * YEARS[name])))[0]
        tilted_s = statistics.median(seconds for _, seconds in runs)
        job = f"import gridrisk; gridrisk.assess({str(folder)!r}, 'ce-smcs', cov={COV})"
        return [
            f"`{name}`",
            scale,
            *("{:.3g} ± {:.1g}".format(*_system(long, shown)) for shown in ("LOLH", "LOLE_DAYS")),
            *map(figure, (years, plain_s)),
            statistics.median(result.counters["samples"] for result, _ in runs),
            *map(figure, (tilted_s, plain_s / tilted_s, peak_mb([sys.executable, "-c", job]))),
        ]

    header = ["Case", "Load scale", "LOLH", "`LOLE_DAYS`", "`smcs`: years", "CPU s"]
    header += ["`ce-smcs`: years", "CPU s", "Times sooner", "Peak MB"]
    names = os.environ.get("GRIDRISK_WORKLOADS", " ".join(YEARS)).split()
    with tempfile.TemporaryDirectory() as made:
        root = Path(made)
        print_table(header, (row(name, *level) for level in LEVELS.items() for name in names))


if __name__ == "__main__":
    run_parts(__doc__, [papers, draws, stores])
