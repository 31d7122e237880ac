"""What the units gave at points that served the intact network, by load level.

Such a point also serves every other state whose units can give as much at each bus.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import TOLERANCE_PU, Grid
from gridrisk.evaluation.ac.power_flow.controls import Dispatcher, output
from gridrisk.records import Record

_BYTES = 64 << 20
_MOST_PER_LEVEL = 48


@dataclass(eq=False)
class Outputs(Record):
    bus: Ints  # those with units, largest first: they are the likeliest to rule a point out
    power: Floats  # [level, point, bus, real or reactive]
    seen: Ints  # by level: how many points were ever kept

    @classmethod
    def of(cls, grid: Grid, n_levels: int, remembers: bool) -> "Outputs":
        bus = np.array(list(dict.fromkeys(grid.unit_bus[np.argsort(-grid.unit_p[:, 1])])), np.int64)
        room = remembers * min(_MOST_PER_LEVEL, _BYTES // (16 * n_levels * max(len(bus), 1)))
        return cls(bus, np.zeros((n_levels, room, len(bus), 2)), np.zeros(n_levels, np.int64))


@kernel
def keep_output(outputs: Outputs, dispatcher: Dispatcher, level: int) -> None:
    """Of the point just served. In a full row it takes the place of the oldest."""
    room = outputs.power.shape[1]
    if room:
        point = outputs.power[level, outputs.seen[level] % room]
        outputs.seen[level] += 1
        for k, bus in enumerate(outputs.bus):
            power = output(dispatcher, bus) if dispatcher.grid.live[bus] else 0j
            point[k, 0], point[k, 1] = power.real, power.imag


@kernel
def can_repeat(outputs: Outputs, grid: Grid, level: int) -> bool:
    """Whether the units in `grid` can give what those of a kept point did."""
    power, real, reactive = outputs.power, grid.p_limits, grid.q_limits
    for point in range(min(outputs.seen[level], power.shape[1])):
        for k, bus in enumerate(outputs.bus):
            p, q = power[level, point, k, 0], power[level, point, k, 1]
            beyond = max(p - real[bus, 1], real[bus, 0] - p)
            if max(beyond, q - reactive[bus, 1], reactive[bus, 0] - q) > TOLERANCE_PU:
                break
        else:
            return True
    return False
