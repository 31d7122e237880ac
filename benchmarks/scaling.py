"""How time and memory grow with the network, the cores and the years; and what a start costs."""

import contextlib
import functools
import statistics
import sys
import tempfile
import time

from harness.timing import figure, print_table, run_parts  # isort: skip

from harness.cases import pglib
from harness.contenders import Method
from overhead import SNAKEMAKE, measured

NETWORKS = [
    "case118_ieee",
    "case200_activ",
    "case500_goc",
    "case793_goc",
    "case2000_goc",
    "case4020_goc",
    "case10000_goc",
]
SECONDS = 2  # for each network, but at least a year
LONG_YEARS = 3_000_000
FEW_YEARS = 100  # a run this short is all start-up
GRIDRISK = [sys.executable, "-m", "gridrisk", "run", "rts79"]


def size(effort):
    """Less effort also leaves out the largest networks, where one year is already long."""

    def row(name):
        started = time.process_time()
        case = pglib(name)
        smcs = Method(case, "smcs")
        first_s = time.process_time() - started
        smcs.run_for(effort * SECONDS)
        return [
            f"`{name}`",
            *(f"{len(table.id):,}" for table in (case.buses, case.generators, case.branches)),
            figure(first_s),
            f"{smcs.years:,}",
            figure(1 / smcs.years_per_s),
            figure(smcs.estimate("short_h")[0]),  # states that shed cost the most
            *(figure(smcs.per_year(counter)) for counter in ("visited", "optimisations")),
        ]

    Method(pglib(NETWORKS[0]), "smcs")  # or the first row would pay for loading the kernels
    header = ["Case", "Buses", "Generators", "Branches", "CPU s to read and run a first year"]
    header += ["Further years", "CPU s a year", "LOLH", "visited", "optimisations"]
    print_table(header, map(row, NETWORKS[: max(3, round(effort * len(NETWORKS)))]))


def afresh(*command):
    """Wall seconds, CPU seconds and peak MB, in a folder that has no chunks to reuse."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return measured(*command)


@functools.cache
def cache_kernels():
    afresh(*GRIDRISK, "--samples", "3000")


@functools.cache  # `cores` and `years` share the longest run
def run_of(years, cores, turn):
    cache_kernels()
    return afresh(*GRIDRISK, "--samples", str(years), "--cores", str(cores))


def cells(wall_s, cpu_s, peak_mb):
    return [f"{wall_s:.1f}", f"{cpu_s:.1f}", f"{peak_mb:.0f}"]


def ratio(above, below):
    return f"{above / below:.2f}" if min(above, below) > 0 else "too short to tell"


def cores(effort):
    count = round(effort * LONG_YEARS)
    # In the order 1, 2, 2, 1, so that a steady drift of the machine's speed cancels.
    order = [(1, 0), (2, 0), (2, 1), (1, 1)]
    timed = {(n, turn): run_of(count, n, turn) for n, turn in order}
    runs = {n: [*map(statistics.mean, zip(timed[n, 0], timed[n, 1], strict=True))] for n in (1, 2)}
    one_s, start_s = runs[1][0], run_of(FEW_YEARS, 1, 0)[0]
    rows = [
        [n, *cells(*run), ratio(one_s, run[0]), ratio(one_s - start_s, run[0] - start_s)]
        for n, run in runs.items()
    ]
    header = [f"Cores, {count:,} years", "Wall s", "CPU s", "Peak MB"]
    print_table([*header, "Times faster", "The same, less start-up"], rows)


def years(effort):
    count = round(effort * LONG_YEARS)
    start, short, long = (run_of(n, 1, 0) for n in (FEW_YEARS, count // 10, count))
    longer = ratio(long[1] - start[1], short[1] - start[1])
    rows = [
        [f"{FEW_YEARS:,}", *cells(*start), "", ""],
        [f"{count // 10:,}", *cells(*short), "1", "1"],
        [f"{count:,}", *cells(*long), longer, ratio(long[2], short[2])],
    ]
    header = ["Years, one core", "Wall s", "CPU s", "Peak MB"]
    print_table([*header, "Times the CPU s, less start-up", "Times the memory"], rows)


def start(effort):
    commands = {
        "`snakemake --dry-run`": [*SNAKEMAKE, "--dry-run", "--config", "cases=rts79", "cov=0.01"],
        "`gridrisk run rts79 --cov 0.01`": [*GRIDRISK, "--cov", "0.01"],
    }
    cache_kernels()
    repeats = max(1, round(3 * effort))
    turns = [[afresh(*command) for command in commands.values()] for _ in range(repeats)]
    medians = [
        [*map(statistics.median, zip(*runs, strict=True))] for runs in zip(*turns, strict=True)
    ]
    rows = [
        [name, *cells(*median), f"{median[0] / medians[0][0]:.1f}"]
        for name, median in zip(commands, medians, strict=True)
    ]
    print_table([f"Median of {repeats}", "Wall s", "CPU s", "Peak MB", "Times the dry run"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [size, cores, years, start])
