"""The time of `auto`, pilot included, beside that of each sequential method run by name.

The aim is at most twice the time of the quickest, plus one second.
"""

import argparse
import signal
import statistics
import time

from harness.timing import print_machine, print_table  # isort: skip

import gridrisk
from gridrisk.case import bundled_cases
from gridrisk.study.spec.methods import CANDIDATES

# Where these keep to the paper's algorithm, they give no LOLE_DAYS, and auto passes them over.
PAPERS = ("ce-smcs", "ce-rho-smcs")
_FIRST_USE = "rts79", "rts-gmlc-storage", "grid-500"


class OutOfTimeError(Exception):
    pass


def _give_up(*_):
    raise OutOfTimeError


def timed(case, method, cov, seed, most_s=0.0):
    """CPU seconds and the result. It is None if the run is refused, too slow or unconverged."""
    signal.signal(signal.SIGPROF, _give_up)
    started = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, most_s)
    try:
        result = gridrisk.assess(case, method, cov=cov, seed=seed)
    except (OutOfTimeError, gridrisk.SettingsError):
        result = None
    except SystemError:  # how the alarm comes out of compiled code
        if not most_s or signal.getitimer(signal.ITIMER_PROF)[0]:  # it has not rung
            raise
        result = None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - started, result if result and result.converged else None


def measure(case, cov, seed, methods):
    """A method that is still running after the time of auto cannot be the quickest."""
    auto_s, result = timed(case, "auto", cov, seed)
    assert result is not None, f"auto did not converge on {case.name}"
    chosen, times = result.run["choice"]["method"], {}
    for method in sorted(methods, key=lambda method: method != chosen):
        least_s = min((s for name, s in times.items() if name in CANDIDATES), default=0.0)
        took_s, own = timed(case, method, cov, seed, least_s)
        if own is not None:
            times[method] = took_s
    return chosen, auto_s, times


def row(case, cov, seeds, methods):
    """That of the seed whose time, as a share of what is allowed, is the median."""

    def share(run):
        return run[1] / (2 * min(run[2].values()) + 1)

    runs = [measure(case, cov, seed, methods) for seed in seeds]
    middle = statistics.median_high(map(share, runs))
    chosen, auto_s, times = next(run for run in runs if share(run) == middle)
    cells = [f"`{case.name}`", f"`{chosen}`", f"{auto_s:.1f}"]
    for among in (CANDIDATES, methods):
        best = min((name for name in times if name in among), key=times.get)
        verdict = "met" if auto_s <= 2 * times[best] + 1 else "missed"
        cells += [f"`{best}` {times[best]:.1f}", verdict]
    print(*cells, flush=True)
    return cells


def hourly_cases(names):
    for name in names or bundled_cases():
        try:
            case = gridrisk.load_case(name)
        except gridrisk.CaseError:
            print(f"{name} is left out, as its data are not at hand.")
            continue
        if case.n_steps > 1 and not case.is_gaussian:
            yield case


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="by default all bundled ones with hourly load")
    parser.add_argument("--cov", type=float, default=0.05)
    parser.add_argument("--seeds", type=int, default=1)
    given = parser.parse_args()
    print_machine()
    every = (*CANDIDATES, *PAPERS)
    for name in _FIRST_USE:  # loads the kernels
        for method in every if name == "rts79" else CANDIDATES:
            gridrisk.assess(name, method, samples=20, presamples=500)
    seeds = range(1, given.seeds + 1)
    rows = [row(case, given.cov, seeds, every) for case in hourly_cases(given.cases)]
    header = ["Case", "Chosen", "`auto`, s", "Quickest of its three, s", "Aim"]
    print(f"\nTo a coefficient of variation of {given.cov:.0%}\n")
    print_table([*header, "Quickest of all five, s", "Aim"], rows)
