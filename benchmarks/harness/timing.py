"""What the benchmarks share: one thread, CPU time, and a table."""

import argparse
import itertools
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["POLARS_MAX_THREADS"] = "1"
_SUPPORT = Path(__file__).parents[2] / "tests" / "support"
sys.path += [str(_SUPPORT), str(_SUPPORT / "truth")]  # for the systems and their exact answers


# A child's peak starts from its parent's size, so a small process has to start the job.
_REPORT_PEAK = """
import resource, subprocess, sys
job = subprocess.run(sys.argv[1:], capture_output=True, text=True)
assert job.returncode == 0, job.stderr
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def simulation_of(case, method, **settings):
    from gridrisk.study.engine.presample import presample
    from gridrisk.study.engine.simulation import Simulation
    from gridrisk.study.spec.study_file import single_run

    run = single_run(case, method, settings)
    parts = run.case, run.method, run.settings
    return Simulation(*parts, None if run.method.presampling == "none" else presample(*parts))


def peak_mb(command):
    """The peak resident memory of the largest process that the command runs."""
    return int(subprocess.check_output([sys.executable, "-c", _REPORT_PEAK, *command])) / 1024


def chunk_peak_mb(case, method, samples, **settings):
    """The peak resident memory of the workflow's own chunk job, state log included."""
    from gridrisk.stages.files.workspace import Workspace
    from gridrisk.stages.prepare import prepare
    from gridrisk.stages.runtime.jobs import COMMAND
    from gridrisk.study.spec.study_file import single_run

    run = single_run(case, method, settings)
    with tempfile.TemporaryDirectory() as out:
        work = Workspace.of(Path(out), run.model_key)
        prepare(work, run.case, run.model)
        return peak_mb([*COMMAND, "simulate", work.folder, "0", str(samples)])


def samples_per_second(simulation, samples, first=0):
    """By CPU time, with bus tallies, after one sample that loads the kernels. Also the counters."""
    from gridrisk.indices.summary import Summary

    next(simulation.run(first + samples, first + samples + 1))
    started = time.process_time()
    summary = Summary.merge(batch.summary for batch in simulation.run(first, first + samples))
    return samples / (time.process_time() - started), summary.counters


def figure(value):
    """Three digits, or all that stand before the point."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def print_table(header, rows):
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def print_machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    print(f"{names[0] if names else platform.machine()}, Python {platform.python_version()}\n")


def run_parts(description, parts):
    """Run the functions that the command line names, by default all."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(named)}")
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on the work timed")
    given = parser.parse_args()
    if unknown := [name for name in given.parts if name not in named]:
        parser.error(f"no part is called {unknown[0]}; choose from {', '.join(named)}")
    if not 0.001 <= given.effort <= 1000:
        parser.error("--effort must lie between 0.001 and 1000")
    print_machine()
    for name in given.parts or named:
        named[name](given.effort)
