"""The modified tensor power flow, in rectangular coordinates.

Equation numbers are those of dos Santos, Buss, da Rosa and Issicaba, "Tensor-based
predictor-corrector algorithm for power generation and transmission reliability assessment with
sequential Monte Carlo simulation". Each bus has two equations: its real power or, at a reference,
f = 0; and its reactive power or, where units hold the voltage, e² + f².
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Complexes, Flags, Floats
from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import Grid, currents, squared
from gridrisk.evaluation.linalg.block_lu import Blocks, factor, solve
from gridrisk.records import Record

_MISMATCH_PU = 1e-9
_MOST_ITERATIONS = 10


@dataclass(eq=False)
class Flow(Record):
    blocks: Blocks
    factored: bool  # whether `blocks` holds the factors of these equations near `voltage`
    injection: Complexes  # wanted, by bus
    v_set: Floats
    holds_voltage: Flags
    shunt_share: Floats
    voltage: Complexes
    current: Complexes
    newton: Complexes  # scratch
    tensor: Complexes

    @classmethod
    def of(cls, grid: Grid) -> "Flow":
        n = len(grid.load)
        return cls(
            blocks=Blocks.of(n, grid.ends),
            factored=False,
            v_set=np.ones(n),
            holds_voltage=np.zeros(n, np.bool_),
            shunt_share=np.ones(n),
            **{
                name: np.ones(n, np.complex128)
                for name in ("injection", "voltage", "current", "newton", "tensor")
            },
        )


@kernel
def is_reference(grid: Grid, bus: int) -> bool:
    return grid.reference[grid.island[bus]] == bus


@kernel
def _quadratic_terms(grid: Grid, flow: Flow, x: Complexes, terms: Complexes) -> None:
    """The equations' second-order part at x: (2), (3) with its signs put right, and e² + f²."""
    current = flow.current
    currents(grid, flow.shunt_share, x, current)
    for bus in range(len(x)):
        power = x[bus] * current[bus].conjugate()
        first = 0.0 if is_reference(grid, bus) else power.real
        second = squared(x[bus]) if flow.holds_voltage[bus] else power.imag
        terms[bus] = complex(first, second) if grid.live[bus] else 0j


@kernel
def _mismatch(grid: Grid, flow: Flow) -> float:
    """Put what the equations lack into `newton`, and return the largest, squared."""
    lack, largest = flow.newton, 0.0
    _quadratic_terms(grid, flow, flow.voltage, lack)
    for bus in range(len(lack)):
        if grid.live[bus]:
            first = -flow.voltage[bus].imag if is_reference(grid, bus) else flow.injection[bus].real
            second = flow.v_set[bus] ** 2 if flow.holds_voltage[bus] else flow.injection[bus].imag
            lack[bus] = complex(first, second) - lack[bus]
            if not squared(lack[bus]) <= largest:  # written so that NaN is the largest
                largest = squared(lack[bus]) if squared(lack[bus]) < np.inf else np.inf
    return largest


@kernel
def _add(grid: Grid, flow: Flow, block: int, bus: int, by_e: complex, by_f: complex) -> None:
    """Add derivatives of a bus's power, to those of its equations that are of power."""
    value = flow.blocks.value
    if not is_reference(grid, bus):
        value[block, 0, 0] += by_e.real
        value[block, 0, 1] += by_f.real
    if not flow.holds_voltage[bus]:
        value[block, 1, 0] += by_e.imag
        value[block, 1, 1] += by_f.imag


@kernel
def _factor_jacobian(grid: Grid, flow: Flow) -> bool:
    """After `_mismatch`, which leaves the currents."""
    value, voltage = flow.blocks.value, flow.voltage
    for block in range(len(value)):
        value[block, 0, 0] = value[block, 0, 1] = value[block, 1, 0] = value[block, 1, 1] = 0.0
    for bus in range(len(voltage)):
        if not grid.live[bus]:
            value[bus, 0, 0] = value[bus, 1, 1] = 1.0
            continue
        drawn = flow.current[bus].conjugate()
        own = voltage[bus] * (flow.shunt_share[bus] * grid.shunt[bus]).conjugate()
        _add(grid, flow, bus, bus, drawn + own, 1j * (drawn - own))
        if is_reference(grid, bus):
            value[bus, 0, 1] = 1.0
        if flow.holds_voltage[bus]:
            value[bus, 1, 0], value[bus, 1, 1] = 2 * voltage[bus].real, 2 * voltage[bus].imag
    for line in range(len(grid.closed)):
        if grid.closed[line] and grid.live[grid.ends[line, 0]]:
            for end in range(2):
                bus = grid.ends[line, end]
                for k in range(2):
                    term = voltage[bus] * grid.admittance[line, end, k].conjugate()
                    block = bus if k == end else flow.blocks.of_line[line, end]
                    _add(grid, flow, block, bus, term, -1j * term)
    return factor(flow.blocks)


@kernel
def converge(grid: Grid, flow: Flow) -> bool:
    """Solve the equations from `voltage`, leaving `current` set.

    Factors kept from a nearby solution make the first step the predictor (8), and the rest correct.
    """
    newton, tensor, voltage = flow.newton, flow.tensor, flow.voltage
    for iteration in range(_MOST_ITERATIONS):
        largest = _mismatch(grid, flow)
        if largest <= _MISMATCH_PU**2:
            return True
        predicts = iteration == 0 and flow.factored
        if largest > 1e12 or not (predicts or _factor_jacobian(grid, flow)):
            break
        flow.factored = True
        solve(flow.blocks, newton)
        # The equations are exactly quadratic, so the tensor step (18) takes the same factors.
        _quadratic_terms(grid, flow, newton, tensor)
        solve(flow.blocks, tensor)
        for bus in range(len(voltage)):
            voltage[bus] += newton[bus] - tensor[bus]  # (19)
    flow.factored = False
    return False


@kernel
def start_flat(flow: Flow) -> None:
    flow.factored = False
    for bus in range(len(flow.voltage)):
        flow.voltage[bus] = flow.v_set[bus] if flow.holds_voltage[bus] else 1.0
