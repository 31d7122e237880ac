"""How often each sampling method's 95% intervals hold the truth, on systems with known answers.

GRIDRISK_METHODS may name some of the methods, with spaces between them.
"""

import os
import time
from functools import partial
from unittest import mock

from harness.timing import figure, print_table, run_parts  # isort: skip

import polars as pl

import districts
import gaussian_systems
import gridrisk
import rare_stores
from gridrisk.study.engine import survey
from plain_years import INDICES
from verdicts import judged

COV = 0.05
SEEDS = 5  # for each system
QUICK_SAMPLES = 3000  # a system with stores that needs fewer gets six times the seeds
TRUTH_COV = 0.01  # of the plain years that stand for the truth with stores
ON_OUTAGES = ("smcs", "smcs-cv", "mcs", "ce-smcs", "ce-rho-smcs", "ce-place-smcs", "ce-mcs")
GAUSSIAN = ("ce-is", "ece-is", "sis", "subset")
YEARS = {"rts79": 60_000, "rts96": 30_000, "zones-50": 500, "grid-500": 2000, "activsg2000": 500}
MOST_SAMPLES = {"smcs": 500_000, "smcs-cv": 500_000, "mcs": 20_000_000}  # to bound the time


def row(method, systems, seeds):
    """Shares are of the runs that say converged. Widths are medians, over the true value."""
    settings = {"cov": COV, "max_samples": MOST_SAMPLES[method]} if method in MOST_SAMPLES else {}
    tried = [
        judged(case, truths, method, cvar, **{"cov": COV, "seed": 1000 * k + seed} | settings)
        for k, (case, truths, cvar) in enumerate(systems)
        for seed in range(seeds)
    ]
    runs = [run for run in tried if run is not None]
    rows = pl.concat(runs).filter("converged")
    converged = sum(run["converged"][0] for run in runs)
    cells = [f"`{method}`", len(runs), f"{converged / len(runs):.0%}"]
    for scope in ("system", "bus", "cvar"):
        own = rows.filter(scope=scope)
        cells += (
            [f"{own['holds'].mean():.1%}", figure(own["width"].median())] if len(own) else [""] * 2
        )
        cells += [f"{own['far_off'].mean():.1%}"] if scope == "system" else []
    return cells


def table(methods, systems, seeds):
    chosen = os.environ.get("GRIDRISK_METHODS", " ".join(methods)).split()
    header = ["Method", "Runs", "Converged", "System: hold", "Width", "Over 3 errors off"]
    header += ["Buses: hold", "Width", "CVaR: hold", "Width"]
    print_table(header, (row(name, systems, max(seeds, 1)) for name in methods if name in chosen))


def outages(effort):
    named = [(shape, seed) for shape in districts.SHAPES for seed in range(4)]
    systems = [(*districts.system(*one), partial(districts.exact_cvar_mwh, *one)) for one in named]
    table(ON_OUTAGES, systems, round(effort * SEEDS))


def stores(effort):
    """With stores, the other cross-entropy methods for years are this one too."""

    def cells(name, lole_days, rows):
        system, buses = rows.filter(scope="system"), rows.filter(scope="bus")
        by_index = [system.filter(index=index) for index in INDICES]
        return [
            name,
            lole_days,
            len(by_index[0]),
            f"{system['converged'].mean():.0%}",
            figure(system["samples"].median()),
            *(f"{own['holds'].mean():.0%} ({own['ratio'].mean():.3f})" for own in by_index),
            f"{system['far_off'].mean():.1%}",
            f"{buses['holds'].mean():.1%}",
        ]

    def rows():
        found = []
        for k, name in enumerate(rare_stores.SYSTEMS):
            truths = rare_stores.truths(name, TRUTH_COV / min(effort, 1) ** 0.25)
            run = partial(judged, rare_stores.case(name), truths, "ce-place-smcs", cov=COV)
            runs = [run(seed=1000 * k)]
            count = effort * SEEDS * (6 if runs[0]["samples"][0] < QUICK_SAMPLES else 1)
            runs += [run(seed=1000 * k + seed) for seed in range(1, round(count))]
            found.append(pl.concat(runs))
            yield cells(name.capitalize(), f"{truths['system', 'LOLE_DAYS'][0]:.2g}", found[-1])
        yield cells("All", "", pl.concat(found))

    header = ["System", "True `LOLE_DAYS`", "Runs", "Converged", "Samples"]
    header += [f"`{index}`: hold (mean)" for index in INDICES]
    print_table([*header, "Over 3 errors off", "Buses: hold"], rows())


def gaussian(effort):
    systems = {name: (*build(), None) for name, build in gaussian_systems.SYSTEMS.items()}
    common = [system for name, system in systems.items() if name.startswith("common")]
    table(["mcs"], common, round(5 * effort * SEEDS))  # the others fail too seldom for it
    table(GAUSSIAN, [*systems.values()], round(effort * SEEDS))


def cost(effort):
    """The share of a run's CPU time that its survey of rare outages takes."""

    def row(name, years):
        gridrisk.assess(name, samples=1)
        spent_s, untimed = [], survey.survey

        def timed(*arguments):
            started = time.process_time()
            found = untimed(*arguments)
            spent_s.append(time.process_time() - started)
            return found

        with mock.patch.object(survey, "survey", timed):
            started = time.process_time()
            gridrisk.assess(name, samples=years)
        run_s = time.process_time() - started
        return [f"`{name}`", f"{years:,}", figure(run_s), f"{sum(spent_s) / run_s:.1%}"]

    rows = (row(name, max(1, round(effort * years))) for name, years in YEARS.items())
    print_table(["Case", "Years", "CPU s", "Share of the survey"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [outages, stores, gaussian, cost])
