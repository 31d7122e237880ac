"""Well-being on RTS-79 at its peak: samples to 1%, and speed beside one warm LP a contingency."""

import statistics
import time

from harness.timing import (  # isort: skip
    chunk_peak_mb,
    print_machine,
    print_table,
    samples_per_second,
    simulation_of,
)

import numpy as np

import gridrisk
from gridrisk.sampling.independent import IndependentSampler
from gridrisk.sampling.space import StateSpace
from gridrisk.states import Segments
from gridrisk.study.engine.assembly import make_evaluator
from gridrisk.study.spec.study_file import single_run


def brute_force_states_per_second(name, count=300):
    """One warm LP for the state and, unless it is short, one for each component still up."""
    run = single_run(name, "smcs-lp", {})
    case, evaluator = run.case, make_evaluator(run.case, run.method, run.settings)
    draws = IndependentSampler(StateSpace.of(case), 1).draw(0, count)
    everything = np.arange(len(case.generators.id) + len(case.branches.id))
    evaluator.evaluate(draws)  # loads the kernels
    started = time.process_time()
    for s in np.setdiff1d(np.arange(count), evaluator.evaluate(draws).segment):
        out = draws.change_component[draws.change_ptr[s] : draws.change_ptr[s + 1]]
        rows = np.array([[*out, c] for c in np.setdiff1d(everything, out)])
        ptr, step = (
            np.arange(len(rows) + 1) * rows.shape[1],
            np.full(len(rows), draws.first_step[s]),
        )
        evaluator.evaluate(Segments.of_states(ptr, rows.ravel(), step))
    return count / (time.process_time() - started)


def samples_needed():
    for method in ("wb-mcs", "wb-cem", "wb-mcem"):
        row = [f"`{method}`"]
        for case in ("rts79-peak", "mrts79"):
            counts = [
                gridrisk.assess(case, method, seed=s).counters["samples"] for s in range(1, 6)
            ]
            row.append(f"{statistics.median(counts):,} ({min(counts):,} to {max(counts):,})")
        yield row


def speeds():
    for case in ("rts79-peak", "mrts79", "rts79"):
        ours = samples_per_second(simulation_of(case, "wb-mcs"), 200_000)[0]
        brute = brute_force_states_per_second(case)
        peak_mb = chunk_peak_mb(case, "wb-mcs", 1_000_000)
        yield f"`{case}`", f"{ours:,.0f}", f"{brute:.0f}", f"{ours / brute:,.0f}", f"{peak_mb:.0f}"


if __name__ == "__main__":
    print_machine()
    print_table(["Method", "`rts79-peak`", "`mrts79`"], samples_needed())
    print_table(["Case", "`wb-mcs`, states/s", "Brute force", "Times faster", "Peak MB"], speeds())
