"""What the units gave at points that served the intact network, by load level.

Such a point also serves every other state whose units can give as much at each bus.
See docs/algorithms/ac-power-flow.md.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Complexes, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import MAX, MIN, TOLERANCE_PU, Grid
from gridrisk.evaluation.ac.power_flow.controls import Controls, output
from gridrisk.records import Record

_BYTES = 64 << 20
_MOST_PER_LEVEL = 48


@dataclass(eq=False)
class ServedPoints(Record):
    bus: Ints  # those with units, largest first: they are the likeliest to rule a point out
    power: Complexes  # [level, point, bus]
    seen: Ints  # by level: how many points were ever kept

    @classmethod
    def of(cls, grid: Grid, n_levels: int, remembers: bool) -> "ServedPoints":
        by_size = np.argsort(-grid.unit_p[:, MAX])
        bus = np.array(list(dict.fromkeys(grid.unit_bus[by_size])), np.int64)
        room = remembers * min(_MOST_PER_LEVEL, _BYTES // (16 * n_levels * max(len(bus), 1)))
        return cls(bus, np.zeros((n_levels, room, len(bus)), complex), np.zeros(n_levels, np.int64))


@kernel
def keep_point(points: ServedPoints, controls: Controls, level: int) -> None:
    """Keep the point just served. If its level has no room, it replaces the oldest."""
    _, room, _ = points.power.shape
    if room:
        power = points.power[level, points.seen[level] % room]
        points.seen[level] += 1
        for k, bus in enumerate(points.bus):
            power[k] = output(controls, bus) if controls.grid.energised[bus] else 0j


@kernel
def can_repeat(points: ServedPoints, grid: Grid, level: int) -> bool:
    """Whether the units in `grid` can give what those of a kept point did."""
    for power in points.power[level, : points.seen[level]]:
        for k, bus in enumerate(points.bus):
            p, q = power[k].real, power[k].imag
            real = max(p - grid.p_limits[bus, MAX], grid.p_limits[bus, MIN] - p)
            if max(real, q - grid.q_limits[bus, MAX], grid.q_limits[bus, MIN] - q) > TOLERANCE_PU:
                break
        else:
            return True
    return False
