"""Years per second by CPU time on one core, with bus indices: ours, the floor and the peers."""

from contextlib import ExitStack

from harness.timing import chunk_peak_mb, figure, print_table, run_parts  # isort: skip

from pypower import api as pypower

import gridrisk
from ac import QUIET, cpu_s, shedding_ppc
from harness.cases import CASES
from harness.contenders import Floor, Method, PartOfYear, take_turns
from harness.peer_process import INSTALL, NotInstalledError, Peer

SECONDS = 5  # for each contender
METHODS = ["smcs-lp", "smcs-tau", "smcs-rho", "smcs-rho-hat", "smcs"]
COUNTERS = ["visited", "evaluated", "avoided", "power_flows", "loadabilities", "solver_calls"]
PEERS = ["riskmodels", "gen-adequacy", "assetra"]
WEIGHED = "case2000_goc"


def rts79(effort):
    """The methods and the peers share their turns, so any two rows of both tables compare."""
    case = gridrisk.load_case("rts79")
    ours = {f"`{method}`": Method(case, method) for method in METHODS}
    ours["`smcs`, copper plate"] = Method(case, "smcs", network="copper")
    floor, peers, missing = Floor(case), {}, []
    with ExitStack() as cleanup:
        for name in PEERS:
            try:
                peer = Peer(name, case, cleanup)
                peers[f"{name} {peer.version}"] = peer
            except NotInstalledError:
                missing.append(name)
        take_turns([*ours.values(), floor, *peers.values()], effort * SECONDS)

    def speed(name, timed):
        return [name, f"{timed.years:,}", figure(timed.years_per_s)]

    def over_lp(timed):
        return figure(timed.years_per_s / ours["`smcs-lp`"].years_per_s)

    rows = [
        [*speed(name, timed), over_lp(timed), *(figure(timed.per_year(c)) for c in COUNTERS)]
        for name, timed in ours.items()
    ]
    rows.append([*speed("The floor", floor), over_lp(floor), *[""] * len(COUNTERS)])
    print_table(["RTS-79", "Years", "Years/s", "Over `smcs-lp`", *COUNTERS], rows)

    rows = [
        [
            *speed(name, timed),
            "DC" if name == "`smcs`" else "none",
            figure(ours["`smcs`"].years_per_s / timed.years_per_s),
            "{:.2f} ± {:.2f}".format(*timed.estimate("short_h")),
            "{:,.0f} ± {:.0f}".format(*timed.estimate("unserved_mwh")),
        ]
        for name, timed in [*list(ours.items())[-2:], *peers.items()]
    ]
    rows += [[name, f"Not installed. In the checkout: `{INSTALL}`", *[""] * 5] for name in missing]
    print_table(["RTS-79", "Years", "Years/s", "Network", "`smcs` over it", "LOLH", "EENS"], rows)


def opf(effort):
    """At peak load. A year is as many such solves as `smcs` visits states."""
    smcs = Method("rts79", "smcs")
    solvers = {"dc": (pypower.rundcopf, 12), "ac": (pypower.runopf, 3)}

    def row(network, outages):
        ppc, (solve, times) = shedding_ppc(), solvers[network]
        ppc["gen"][[22, 23], 7] = not outages
        solved = solve(ppc, QUIET)
        assert solved["success"]
        loads = solved["gen"][solved["gen"][:, 9] < 0]
        state_s = cpu_s(lambda: solve(ppc, QUIET), max(1, round(effort * times)))
        smcs.run_for(effort * SECONDS / 10)
        years_per_s = 1 / (state_s * smcs.per_year("visited"))
        # PYPOWER's shunts are fixed, and it keeps its loads' power factors, as we do by default.
        ours = gridrisk.curtailment("rts79", outages, network=network, shunts="fixed")
        return [
            network.upper(),
            ", ".join(outages) or "nothing",
            figure(1e3 * state_s),
            figure(years_per_s),
            figure(smcs.years_per_s / years_per_s) if network == "dc" else "",
            f"{abs((loads[:, 1] - loads[:, 9]).sum()):.1f}",
            f"{ours.total_mw:.1f}",
        ]

    header = ["PYPOWER's OPF", "Out", "ms a state", "Years/s", "`smcs` over it", "MW shed"]
    rows = (row(network, outages) for network in solvers for outages in ([], ["G23", "G24"]))
    print_table([*header, "MW shed by gridrisk"], rows)


def cases(effort):
    def row(name):
        case = CASES[name]()
        smcs, baseline = Method(case, "smcs"), PartOfYear(case)
        take_turns([smcs, baseline], effort * SECONDS)
        baseline_year_s = baseline.cpu_s / baseline.states * smcs.per_year("visited")
        return [
            f"`{name}`",
            f"{len(case.buses.id):,}",
            f"{smcs.years:,}",
            figure(smcs.years_per_s),
            f"{baseline.steps:,} of {case.n_steps:,} steps, {baseline.states:,} states",
            figure(1 / baseline_year_s),
            figure(smcs.years_per_s * baseline_year_s),
            f"{chunk_peak_mb(case, 'smcs', smcs.years):,.0f}" if name == WEIGHED else "",
        ]

    header = ["Case", "Buses", "`smcs`, years", "Years/s", "`smcs-lp`, timed on", "Years/s"]
    print_table([*header, "`smcs` over `smcs-lp`", "Peak MB"], map(row, CASES))


def memory(effort):
    sizes = [max(1, round(effort * years)) for years in (10_000, 100_000, 1_000_000)]
    rows = ([f"{years:,}", f"{chunk_peak_mb('rts79', 'smcs', years):.0f}"] for years in sizes)
    print_table(["Years in a chunk of RTS-79", "Peak MB"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [rts79, opf, cases, memory])
