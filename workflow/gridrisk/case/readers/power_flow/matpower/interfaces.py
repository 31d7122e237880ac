"""`mpc.if`, the limits on sums of branch flows that MATPOWER's `toggle_iflims` enforces."""

from collections import defaultdict

import numpy as np

from gridrisk.case.readers.power_flow.grid import Grid, Interface
from gridrisk.case.readers.power_flow.matpower.program import Program


def add_interfaces(grid: Grid, program: Program) -> None:
    """Unless both tables are plain and sound. They then stay among the fields that are not read.

    A row of `map` is an interface and a branch, negative against its direction. A row of `lims` is
    an interface with its lower and upper limit.
    """
    members, limits = (program.literals.get(name) for name in ("if.map", "if.lims"))
    if members is None or limits is None:
        return
    if (members.shape[1], limits.shape[1]) != (2, 3):
        return
    rows = np.arange(1, len(program.tables["branch"]) + 1)
    is_sound = np.isin(np.abs(members[:, 1]), rows).all() and np.isfinite(limits[:, 0]).all()
    if not is_sound or len(np.unique(limits[:, 0])) < len(limits):
        return
    terms = defaultdict(list)
    for number, branch in members.tolist():
        terms[number].append((1.0 if branch > 0 else -1.0, f"L{abs(branch):.0f}"))
    for number, low_mw, high_mw in limits.tolist():
        grid.interfaces.append(Interface(f"I{number:.17g}", terms[number], low_mw, high_mw))
    del program.unread["if.map"], program.unread["if.lims"]
