"""The modified tensor power flow, in rectangular coordinates.

Equation numbers are those of dos Santos, Buss, da Rosa and Issicaba, "Tensor-based
predictor-corrector algorithm for power generation and transmission reliability assessment with
sequential Monte Carlo simulation". Each bus has two equations: its real power or, at a reference,
f = 0; and its reactive power or, at a PV bus, e² + f². A bus's two equations, like its e and f, are
kept as the two parts of one complex number. See docs/algorithms/ac-power-flow.md.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Complexes, Flags, Floats
from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import FROM, Grid, currents, squared, turn_by_shifts
from gridrisk.evaluation.linalg.block_lu import BlockLU, factor, solve
from gridrisk.records import Record

_MISMATCH_PU = 1e-9
_DIVERGED_PU = 1e6
_MOST_ITERATIONS = 10
_REAL, _REACTIVE = _E, _F = range(2)  # the rows, and the columns, of a block of the Jacobian


@dataclass(eq=False)
class PowerFlow(Record):
    jacobian: BlockLU
    factored: bool  # whether `jacobian` holds the factors of these equations near `voltage`
    injection: Complexes  # specified, by bus
    v_set: Floats
    is_pv: Flags  # whether the bus holds `v_set`. If not, it is a PQ bus
    shunt_share: Floats
    voltage: Complexes
    current: Complexes  # Y·voltage
    newton: Complexes  # the Newton step, which `solve` makes of the mismatch
    newton_current: Complexes  # Y·newton
    tensor: Complexes  # the tensor step, which `solve` makes of the second-order terms

    @classmethod
    def of(cls, grid: Grid) -> "PowerFlow":
        n = len(grid.load)
        phasors = "injection", "voltage", "current", "newton", "newton_current", "tensor"
        return cls(
            jacobian=BlockLU.of(n, grid.ends),
            factored=False,
            v_set=np.ones(n),
            is_pv=np.zeros(n, np.bool_),
            shunt_share=np.ones(n),
            **{name: np.ones(n, np.complex128) for name in phasors},
        )


@kernel
def _quadratic_terms(
    grid: Grid, flow: PowerFlow, x: Complexes, current: Complexes, terms: Complexes
) -> None:
    """The equations' second-order part q(x): P + jQ = x·conj(Y·x), (2) and (3), or |x|²."""
    currents(grid, flow.shunt_share, x, current)
    for bus in range(len(x)):
        power = x[bus] * current[bus].conjugate()
        real = 0.0 if grid.reference[bus] == bus else power.real
        reactive = squared(x[bus]) if flow.is_pv[bus] else power.imag
        terms[bus] = complex(real, reactive) if grid.energised[bus] else 0j


@kernel
def _mismatch(grid: Grid, flow: PowerFlow, mismatch: Complexes) -> float:
    """Specified less computed values, at `voltage`. Returns the largest, squared."""
    largest = 0.0
    _quadratic_terms(grid, flow, flow.voltage, flow.current, mismatch)
    for bus, power in enumerate(flow.injection):
        if grid.energised[bus]:
            real = -flow.voltage[bus].imag if grid.reference[bus] == bus else power.real
            reactive = flow.v_set[bus] ** 2 if flow.is_pv[bus] else power.imag
            mismatch[bus] = complex(real, reactive) - mismatch[bus]
            if not squared(mismatch[bus]) <= largest:  # written so that NaN is the largest
                largest = squared(mismatch[bus]) if squared(mismatch[bus]) < np.inf else np.inf
    return largest


@kernel
def _add(grid: Grid, flow: PowerFlow, block: int, bus: int, by_e: complex, by_f: complex) -> None:
    """Add ∂S/∂e and ∂S/∂f to those of the bus's two equations that are balances of power."""
    if grid.reference[bus] != bus:
        flow.jacobian.value[block, _REAL, _E] += by_e.real
        flow.jacobian.value[block, _REAL, _F] += by_f.real
    if not flow.is_pv[bus]:
        flow.jacobian.value[block, _REACTIVE, _E] += by_e.imag
        flow.jacobian.value[block, _REACTIVE, _F] += by_f.imag


@kernel
def _factor_jacobian(grid: Grid, flow: PowerFlow) -> bool:
    """After `_mismatch`, which leaves the currents. With δ[i, k] = 1 if i = k and 0 otherwise:

    ∂S[i]/∂e[k] = δ[i, k]·conj(I[i]) + V[i]·conj(Y[i, k])
    ∂S[i]/∂f[k] = j·(δ[i, k]·conj(I[i]) − V[i]·conj(Y[i, k]))
    """
    value = flow.jacobian.value
    for block in range(len(value)):
        value[block, _REAL, _E] = value[block, _REAL, _F] = 0.0
        value[block, _REACTIVE, _E] = value[block, _REACTIVE, _F] = 0.0
    for bus, v in enumerate(flow.voltage):
        if not grid.energised[bus]:
            value[bus, _REAL, _E] = value[bus, _REACTIVE, _F] = 1.0
            continue
        drawn = flow.current[bus].conjugate()
        own = v * (flow.shunt_share[bus] * grid.shunt[bus]).conjugate()
        _add(grid, flow, bus, bus, drawn + own, 1j * (drawn - own))
        if grid.reference[bus] == bus:
            value[bus, _REAL, _F] = 1.0
        if flow.is_pv[bus]:
            value[bus, _REACTIVE, _E], value[bus, _REACTIVE, _F] = 2 * v.real, 2 * v.imag
    for line in range(len(grid.closed)):
        if grid.closed[line] and grid.energised[grid.ends[line, FROM]]:
            for end in range(2):
                bus = grid.ends[line, end]
                for k in range(2):
                    term = flow.voltage[bus] * grid.admittance[line, end, k].conjugate()
                    block = bus if k == end else flow.jacobian.of_line[line, end]
                    _add(grid, flow, block, bus, term, -1j * term)
    return factor(flow.jacobian)


@kernel
def converge(grid: Grid, flow: PowerFlow) -> bool:
    """Solve the equations from `voltage`, leaving `current` set. Each iteration takes

        J·newton = mismatch,    J·tensor = q(newton),    V += newton − tensor

    Factors kept from a nearby solution make the first step the predictor (8), and the rest correct.
    """
    for iteration in range(_MOST_ITERATIONS):
        largest = _mismatch(grid, flow, flow.newton)
        if largest <= _MISMATCH_PU**2:
            return True
        predicts = iteration == 0 and flow.factored
        if largest > _DIVERGED_PU**2 or not (predicts or _factor_jacobian(grid, flow)):
            break
        flow.factored = True
        solve(flow.jacobian, flow.newton)
        _quadratic_terms(grid, flow, flow.newton, flow.newton_current, flow.tensor)
        solve(flow.jacobian, flow.tensor)  # (18)
        for bus in range(len(flow.voltage)):
            flow.voltage[bus] += flow.newton[bus] - flow.tensor[bus]  # (19)
    flow.factored = False
    return False


@kernel
def start_flat(grid: Grid, flow: PowerFlow) -> None:
    flow.factored = False
    for bus in range(len(flow.voltage)):
        flow.voltage[bus] = flow.v_set[bus] if flow.is_pv[bus] else 1.0
    turn_by_shifts(grid, flow.voltage)
