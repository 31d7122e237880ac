"""The sequential methods on RTS-79: years per second on one core, and a chunk job's memory."""

from timing import chunk_peak_mb, print_machine, print_table, samples_per_second, simulation_of

YEARS = {"smcs-lp": 10, "smcs-tau": 500, "smcs-rho": 50, "smcs-rho-hat": 500, "smcs": 60_000}
COUNTERS = ["visited", "evaluated", "avoided", "power_flows", "loadabilities", "solver_calls"]


def speeds():
    timed = {m: samples_per_second(simulation_of("rts79", m), n) for m, n in YEARS.items()}
    baseline = timed["smcs-lp"][0]
    rows = [
        [f"`{method}`", f"{speed:,.4g}", f"{speed / baseline:,.0f}"]
        + [f"{counters[name] / YEARS[method]:,.0f}" for name in COUNTERS]
        for method, (speed, counters) in timed.items()
    ]
    print_table(["Method", "Years/s", "Over `smcs-lp`", *COUNTERS], rows)


if __name__ == "__main__":
    print_machine()
    speeds()
    peaks = [
        [f"{n:,}", f"{chunk_peak_mb('rts79', 'smcs', n):.0f}"] for n in (3000, 30_000, 300_000)
    ]
    print_table(["Years in the chunk", "Peak MB"], peaks)
