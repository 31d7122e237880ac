"""What the benchmarks share: one thread, CPU time, and a table."""

import os
import platform
import sys
import time
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["POLARS_MAX_THREADS"] = "1"
sys.path.append(
    str(Path(__file__).parents[1] / "tests")
)  # for its systems and references


def simulation_of(case, method, **settings):
    from gridrisk.study.simulation import Simulation
    from gridrisk.study.study_file import single_run

    run = single_run(case, method, settings)
    return Simulation(run.case, run.method, run.settings)


def samples_per_second(simulation, samples):
    """By CPU time, with bus tallies, after one sample that loads the kernels. Also the counters."""
    from gridrisk.indices.summary import Summary

    next(simulation.run(samples, samples + 1))
    started = time.process_time()
    summary = Summary.merge(batch.summary for batch in simulation.run(0, samples))
    return samples / (time.process_time() - started), summary.counters


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def print_machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    print(f"{names[0] if names else platform.machine()}, Python {platform.python_version()}\n")
