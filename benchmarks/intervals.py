"""For each sampling method, how many of 100 seeds give a 95% interval that holds the truth.

Name methods as arguments to run only those.
"""

import sys

from harness.timing import print_table  # isort: skip

import gridrisk
from solved import COVERAGE, covered, solved
from systems import estimate

SEEDS = range(1, 101)
RARE_METHODS = ["ce-smcs", "ce-rho-smcs", "ce-mcs"]


def row(method, system, counts):
    energy = counts.get("EENS", counts.get("EPNS"))
    return [f"`{method}`", system, counts["LOLP"], energy, counts.get("LOLF", "")]


def rows(wanted):
    for method, system, target in [*COVERAGE, ("mcs", "two-modes", {"cov": 0.2})]:
        if wanted(method):
            case, truths = solved(system)
            yield row(method, system, covered(case, method, truths, SEEDS, **target))
    if methods := list(filter(wanted, RARE_METHODS)):
        # No exact answer exists, so a run ten times as accurate, from another seed, stands in.
        long_run = gridrisk.assess("rts79-75", "ce-smcs", cov=0.003, seed=0)
        truths = {index: estimate(long_run, index)[0] for index in ("LOLP", "EENS", "LOLF")}
        for method in methods:
            yield row(method, "`rts79-75`", covered("rts79-75", method, truths, SEEDS, cov=0.05))


if __name__ == "__main__":
    chosen = sys.argv[1:]
    header = ["Method", "System", "LOLP", "EENS", "LOLF"]
    print_table(header, rows(lambda method: not chosen or method in chosen))
