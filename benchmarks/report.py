"""The time, memory and size of report.html, in a process of its own as the workflow runs it."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness.timing import peak_mb, print_machine, print_table  # isort: skip

from gridrisk.stages.report import PAGE, withdraw_report
from gridrisk.stages.runtime.jobs import COMMAND

RUNS = [
    "rts79 --cov 0.01",
    "rts79 --cov 0.05 --method smcs --method mcs --method ce-mcs --method ce-rho-smcs",
    "rbts --method mcs --samples 20000000",
]
REPEATS = 3


def row(words, out):
    run = [sys.executable, "-m", "gridrisk", "run", *words.split(), "--out", out]
    subprocess.run(run, check=True, stdout=subprocess.DEVNULL)
    measured = []
    for _ in range(REPEATS):
        withdraw_report(out)
        wall_s, cpu_s = time.perf_counter(), children_cpu_s()
        memory_mb = peak_mb([*COMMAND, "report", out])
        measured.append((time.perf_counter() - wall_s, children_cpu_s() - cpu_s, memory_mb))
    wall_s, cpu_s, memory_mb = min(measured)
    size_mb = (out / PAGE).stat().st_size / 1e6
    return [f"`{words}`", f"{wall_s:.1f}", f"{cpu_s:.1f}", f"{memory_mb:.0f}", f"{size_mb:.2f}"]


def children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        rows = (row(words, Path(scratch, str(number))) for number, words in enumerate(RUNS))
        print_table(["`gridrisk run`", "Wall (s)", "CPU (s)", "Memory (MB)", "Page (MB)"], rows)
