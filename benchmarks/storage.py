"""What stores cost: years per second on one core, with and without them."""

from dataclasses import replace

import numpy as np

from harness.timing import figure, print_table, run_parts, samples_per_second, simulation_of

# Bus, MW and hours. Bus 7 lies behind the one line of RTS-79 that is often full.
FIVE_STORES = [("3", 50, 4), ("7", 30, 2), ("10", 40, 1), ("15", 60, 6), ("20", 20, 8)]
REPEATS = 3


def rts79_with_stores():
    from gridrisk.case import load_case
    from gridrisk.case.model import Storage

    case, n = load_case("rts79"), len(FIVE_STORES)
    at, mw, hours = zip(*FIVE_STORES, strict=True)
    stores = Storage(
        id=tuple(f"S{bus}" for bus in at),
        in_service=np.ones(n, bool),
        unavailability=np.full(n, 0.02),
        mttr_h=np.full(n, 24.0),
        bus=np.array([case.buses.id.index(bus) for bus in at]),
        p_max_mw=np.array(mw, float),
        energy_mwh=np.multiply(mw, hours, dtype=float),
        efficiency=np.full(n, 0.85),
        initial_soc=np.ones(n),
        daily_limit_mwh=np.full(n, np.inf),
    )
    return replace(case, storage=stores)


def compare(case, years):
    rows = []
    for network in ("dc", "copper"):
        runs = [
            simulation_of(case, "smcs", network=network, storage=s) for s in ("ignore", "simulate")
        ]
        # In turns, and the best of each, so that other work on the machine weighs on neither. Each
        # turn has new years, since an evaluator remembers states.
        turns = range(0, REPEATS * years, years)
        timed = [[samples_per_second(run, years, first) for run in runs] for first in turns]
        plain, stored = np.max([[speed for speed, _ in pair] for pair in timed], axis=0)
        counters = timed[0][1][1]
        per_year = [figure(counters[name] / years) for name in ("storage_dispatches", "unsolved")]
        rows.append([network, figure(plain), figure(stored), f"{stored / plain:.2f}", *per_year])
    header = ["Network", "Years/s without", "With", "Ratio", "Dispatches a year", "Unsolved"]
    print_table(header, rows)


def rts79(effort):
    print("RTS-79 with five stores. The ratio should be at least 0.2.\n")
    compare(rts79_with_stores(), max(int(10_000 * effort), 1))


def rts_gmlc(effort):
    print("RTS-GMLC with its battery.\n")
    compare("rts-gmlc-storage", max(int(100 * effort), 1))


if __name__ == "__main__":
    run_parts(__doc__, [rts79, rts_gmlc])
