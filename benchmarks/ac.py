"""AC on RTS-79, one core. Name the parts to run as arguments: solvers, methods, indices."""

import sys
import time
from dataclasses import replace

from harness.timing import chunk_peak_mb, print_machine, print_table, simulation_of  # isort: skip

import numpy as np
from pypower import api as pypower

import gridrisk
from ac_oracle import flow_of_ppc
from gridrisk.evaluation.ac.curtailment import CurtailmentSolver
from gridrisk.evaluation.ac.grid import AcRules, Grid, connect
from gridrisk.evaluation.ac.power_flow.tensor import converge, start_flat
from gridrisk.indices.summary import Summary
from references import AC
from systems import case_of_ppc, estimate

QUIET = pypower.ppoption(VERBOSE=0, OUT_ALL=0)
YEARS = 500


def cpu_s(work, times):
    work()
    started = time.process_time()
    for _ in range(times):
        work()
    return (time.process_time() - started) / times


def shedding_ppc():
    """PYPOWER's RTS-79 without its two largest units, with loads that may be shed at a price."""
    ppc = pypower.case24_ieee_rts()
    loads = ppc["bus"][ppc["bus"][:, 2] > 0]
    sheddable = np.zeros((len(loads), ppc["gen"].shape[1]))
    sheddable[:, [0, 1, 2, 4, 9]] = np.column_stack([loads[:, 0], *-loads[:, [2, 3, 3, 2]].T])
    sheddable[:, [5, 6, 7]] = 1, 100, 1
    ppc["gen"][:, 9], ppc["gen"][[22, 23], 7], ppc["bus"][:, 2:4] = 0, 0, 0
    ppc["gencost"][:, 4:] = 0
    prices = np.tile([2, 0, 0, 3, 0, 100, 0], (len(loads), 1))
    return ppc | {
        "gen": np.vstack([ppc["gen"], sheddable]),
        "gencost": np.vstack([ppc["gencost"], prices]),
    }


def solvers():
    ppc = pypower.case24_ieee_rts()
    grid, flow = flow_of_ppc(case_of_ppc(ppc), ppc)

    def our_flow():
        start_flat(grid, flow)
        assert converge(grid, flow)

    case, shedding = gridrisk.load_case("rts79"), shedding_ppc()
    own_grid, state = Grid.of(case, AcRules()), np.zeros(len(case.component_ids), np.int8)
    state[[22, 23]] = 1
    connect(own_grid, state)
    solver = CurtailmentSolver(case, AcRules(), own_grid)
    solver.solve(state, np.ones(2))

    def our_opf():
        assert solver.ipopt.solve()

    def their_opf():
        assert pypower.runopf(shedding, QUIET)["success"]

    times = {
        "Power flow, from a flat start": (
            cpu_s(our_flow, 5000),
            cpu_s(lambda: pypower.runpf(ppc, QUIET), 30),
        ),
        "OPF with G23 and G24 out, from a flat start": (cpu_s(our_opf, 20), cpu_s(their_opf, 3)),
    }
    rows = [
        [name, f"{1e3 * a:.3g}", f"{1e3 * b:.3g}", f"{b / a:.0f}"] for name, (a, b) in times.items()
    ]
    print_table(["", "gridrisk, ms", "PYPOWER, ms", "Times faster"], rows)


def timed(case, method, years):
    simulation = simulation_of(case, method)
    started = time.process_time()
    summary = Summary.merge(batch.summary for batch in simulation.run(0, years))
    return (time.process_time() - started) / years, summary


def methods():
    case = gridrisk.load_case("rts79")
    timed(replace(case, profiles=case.profiles[:24], hours=24.0), "ac-smcs", 1)  # loads the kernels
    runs = {"ac-smcs-opf": 1, "ac-smcs-tau": 1, "ac-smcs-tensor": 1, "ac-smcs": 1}
    results = [
        (m, n, *timed(case, m, n))
        for m, n in [*runs.items(), ("ac-smcs-tensor", 30), ("ac-smcs", 30)]
    ]
    shown = ["evaluated", "power_flow_successes", "optimisations", "loadabilities", "avoided"]
    rows = [
        [f"`{method}`", years, f"{year_s:.3g}", f"{results[0][2] / year_s:.0f}"]
        + [f"{summary.mean_of(name)[0]:.4f}" for name in ("short_h", "unserved_mwh")]
        + [f"{summary.counters[name] / years:,.0f}" for name in shown]
        for method, years, year_s, summary in results
    ]
    print_table(["Method", "Years", "s a year", "Times faster", "LOLH", "EENS", *shown], rows)
    print(f"A chunk of 30 years of ac-smcs: {chunk_peak_mb('rts79', 'ac-smcs', 30):.0f} MB\n")


def indices():
    """Plain years converge slowly. DC on the same years, whose answer is known, steadies them."""
    in_dc = gridrisk.assess("rts79", "smcs", samples=YEARS).samples
    known = {"LOLH": ("short_h", 10.527), "EENS": ("unserved_mwh", 1302.1)}

    def rows():
        for case, settings, references in AC:
            result = gridrisk.assess(case, "ac-smcs", samples=YEARS, **settings)
            for index, (truth, spread) in references.items():
                column, dc_value = known[index]
                gap = (result.samples[column] - in_dc[column]).to_numpy()
                value, error = dc_value + gap.mean(), gap.std(ddof=1) / np.sqrt(YEARS)
                yield [
                    settings.get("reactive_shedding", "power_factor"),
                    index,
                    "{:.4g} ± {:.2g}".format(*estimate(result, index)),
                    f"{value:.4g} ± {error:.2g}",
                    f"{truth} ± {spread}",
                    f"{(value - truth) / np.hypot(error, spread):+.1f}",
                    result.counters["unsolved"],
                ]

    header = ["`reactive_shedding`", "Index", "`ac-smcs`", "Paired with DC", "Reference"]
    print_table([*header, "Errors apart", "Unsolved"], rows())


if __name__ == "__main__":
    print_machine()
    for part in sys.argv[1:] or ["solvers", "methods", "indices"]:
        {"solvers": solvers, "methods": methods, "indices": indices}[part]()
