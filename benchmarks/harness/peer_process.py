"""A peer as a contender: it runs in another process, and times itself there."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from gridrisk.states import SHORT_MW
from harness.contenders import Contender

FOLDER = Path(__file__).resolve().parents[1] / "peers"
PYTHON = FOLDER / ".venv" / "bin" / "python"
INSTALL = (
    "./run uv venv --clear --no-project benchmarks/peers/.venv && ./run uv pip install"
    " --python benchmarks/peers/.venv --group benchmarks/peers/pyproject.toml:benchmarks"
)


class NotInstalledError(Exception):
    pass


def _without_network(case):
    """For a case whose loads all follow one hourly profile, and whose units follow none."""
    units = case.generators
    rows = np.column_stack([units.p_max_mw, units.unavailability, units.mttr_h])
    return {
        "units": rows[units.in_service & (units.p_max_mw > 0)].tolist(),
        "load_mw": (case.buses.load_mw.sum() * case.profiles[:, 0]).tolist(),
        "short_mw": SHORT_MW,
    }


class Peer(Contender):
    def __init__(self, name, case, cleanup):
        """`cleanup` is an ExitStack. It closes the worker's input, on which the worker ends."""
        finding = f"import importlib.metadata as m; m.version({name!r})"
        if (
            not PYTHON.exists()
            or subprocess.run([PYTHON, "-c", finding], capture_output=True).returncode
        ):
            raise NotInstalledError(name)
        self._log = cleanup.enter_context(tempfile.TemporaryFile("w+"))  # noqa: SIM115
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._log}
        self._worker = cleanup.enter_context(
            subprocess.Popen([PYTHON, FOLDER / "worker.py", name], text=True, **pipes)
        )
        self._yearly = {"short_h": [], "unserved_mwh": []}
        self.version = self._ask(_without_network(case))

    def _ask(self, message):
        print(json.dumps(message), file=self._worker.stdin, flush=True)
        answer = self._worker.stdout.readline()
        if not answer:
            self._log.seek(0)
            raise RuntimeError(f"A peer failed:\n{self._log.read()}")
        return json.loads(answer)

    def run_for(self, seconds):
        cpu_s, columns = self._ask(seconds)
        self.cpu_s += cpu_s
        self.years += len(columns[0])
        for kept, column in zip(self._yearly.values(), columns, strict=True):
            kept.extend(column)

    def estimate(self, quantity):
        values = self._yearly[quantity]
        return np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
