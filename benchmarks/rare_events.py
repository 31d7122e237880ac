"""What presampling saves, and the speed and memory of independent draws."""

import statistics
import time

from harness.timing import (  # isort: skip
    chunk_peak_mb,
    print_machine,
    print_table,
    samples_per_second,
    simulation_of,
)

import gridrisk
from solved import solved


def median_cost(case, method, seeds=range(1, 6), **settings):
    """Samples, states evaluated and CPU seconds to reach 5%, presampling included."""
    gridrisk.assess(case, method, samples=1, **settings)  # loads the kernels
    costs = []
    for seed in seeds:
        started = time.process_time()
        result = gridrisk.assess(case, method, cov=0.05, seed=seed, **settings)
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


if __name__ == "__main__":
    print_machine()
    print("rts79-75, islands: ignore\n")
    single = [
        (f"`{m}`, `mixture: false`", m, {"mixture": False}) for m in ("ce-smcs", "ce-rho-smcs")
    ]
    compare(
        "rts79-75", named("smcs", "ce-smcs", "ce-rho-smcs", "ce-mcs") + single, islands="ignore"
    )

    case, truths = solved("gaussian-rare")
    print(f"A Gaussian case with LOLP {truths['LOLP']:.2g}\n")
    plain = "`mcs` (one seed)", "mcs", {"seeds": [1], "max_samples": 10**9}
    compare(case, [plain, *named("ce-is", "ece-is", "sis", "subset")])

    lp_years, counters = samples_per_second(simulation_of("rts79", "smcs-lp"), 5)
    lp_states = lp_years * counters["visited"] / 5
    draws = samples_per_second(simulation_of("rts79", "mcs"), 10_000_000)[0]
    print(f"rts79: one warm LP {1e6 / lp_states:.0f} µs; one draw of mcs {1e6 / draws:.2f} µs,")
    print(f"LOLF included: {draws / lp_states:.0f} times faster")
    print(f"A chunk of 20,000,000 draws: {chunk_peak_mb('rts79', 'mcs', 20_000_000):.0f} MB")
