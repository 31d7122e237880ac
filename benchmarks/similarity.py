"""State similarity beside Ipopt, one core. Parts to name: speeds, reference, twins."""

import sys
import time
from functools import partial

from harness.timing import chunk_peak_mb, print_machine, print_table, simulation_of  # isort: skip

import gridrisk
from gridrisk.indices.summary import Summary
from references import AC
from systems import estimate

# Sized so that Ipopt's share of the work takes minutes.
LOW = {"order": 1, "generator_order": 2, "load_levels": 4}
TWINS = {
    "rts79": {"mcs": {"samples": 4000}, "ce-mcs": {"samples": 1000}, "enum": LOW, "iise": LOW},
    "rts79-re30": {"mcs": {"samples": 4000}, "ce-mcs": {"samples": 1000}, "enum": LOW, "iise": LOW},
    "ieee118": {
        "mcs": {"samples": 500},
        "ce-mcs": {"samples": 150, "presamples": 100},
        "enum": {"order": 1, "load_levels": 2},
        "iise": {"order": 1, "load_levels": 2},
    },
}


def timed(work):
    started = time.process_time()
    return work(), time.process_time() - started


def by_ipopt(result):
    return f"{(result.states['settled_by'] == 'solver').mean():.1%}"


def twins(cases=TWINS):
    def rows():
        for case in cases:
            for method, settings in TWINS[case].items():
                plain, similar = (
                    gridrisk.assess(case, kind + method, **settings) for kind in ("ac-", "ac-ss-")
                )
                a, b = (estimate(result, "EENS")[0] for result in (plain, similar))
                calls = (f"{result.counters['solver_calls']:,}" for result in (plain, similar))
                yield f"`{case}`", f"`{method}`", f"{a:.7g}", f"{b / a - 1:+.0e}", *calls

    print_table(["Case", "Method", "EENS by Ipopt", "Twin", "Ipopt runs", "Twin's"], rows())


def per_sample(case, method, samples):
    """From an empty store, so that learning is counted. Presampling is not."""
    simulation = simulation_of(case, method)
    summary, took_s = timed(lambda: Summary.merge(b.summary for b in simulation.run(0, samples)))
    return took_s / samples, summary.counters["solver_calls"] / summary.counters["visited"]


def speeds():
    gridrisk.assess("rts79-peak", "ac-ss-mcs", samples=200)  # loads the kernels
    pairs = [
        ("rts79", "ac-mcs", 1000, "ac-ss-mcs", 300_000),
        ("ieee118", "ac-mcs", 200, "ac-ss-mcs", 20_000),
        ("rts79", "ac-ce-mcs", 1000, "ac-ss-ce-mcs", 20_000),
        ("rts79", "ac-smcs-opf", 1, "ac-smcs", 300),
    ]

    def rows():
        for case, plain, few, similar, many in pairs:
            slow_s, (fast_s, share) = (
                per_sample(case, plain, few)[0],
                per_sample(case, similar, many),
            )
            yield [
                f"`{case}`",
                f"`{plain}` ({few:,}): {1e3 * slow_s:,.1f}",
                f"`{similar}` ({many:,}): {1e3 * fast_s:.3g}",
                f"{slow_s / fast_s:,.0f}",
                f"{share:.4%}",
            ]

    print_table(["Case", "ms a sample", "ms a sample", "Times faster", "States by Ipopt"], rows())
    for case, method, samples in [("rts79", "ac-smcs", 300), ("ieee118", "ac-ss-mcs", 20_000)]:
        print(f"{samples:,} of {method} on {case}: {chunk_peak_mb(case, method, samples):.0f} MB")


def reference():
    def rows():
        for case, settings, references in AC:
            run = partial(gridrisk.assess, case, "ac-ss-ce-mcs", cov=0.01, state_log=True)
            result, took_s = timed(partial(run, **settings))
            for index, (truth, spread) in references.items():
                yield [
                    settings.get("reactive_shedding", "power_factor"),
                    index,
                    "{:.5g} ± {:.2g}".format(*estimate(result, index)),
                    f"{truth} ± {spread}",
                    f"{took_s:.0f}",
                    by_ipopt(result),
                    result.counters["unsolved"],
                ]

    header = ["`reactive_shedding`", "Index", "`ac-ss-ce-mcs`", "Reference", "CPU s"]
    print_table([*header, "Short states by Ipopt", "Unsolved"], rows())


if __name__ == "__main__":
    print_machine()
    parts = {part.__name__: part for part in (speeds, reference, twins)}
    for name in sys.argv[1:] or parts:
        parts[name]()
