"""What presampling asks of an evaluator, and the record of having asked.

See docs/algorithms/cross-entropy.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.states import SHORT_MW, Evaluator, Segments

EVERYWHERE = -1  # in place of a bus, where the system as a whole lacks capacity


@dataclass(frozen=True)
class Options:
    """The settings of the same names."""

    seed: int
    presamples: int
    presampling_iterations: int
    rarity: float
    smoothing: float
    mixture: bool
    weight_cv: float
    limit_state: str
    network: str


@dataclass
class Log:
    trace: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    states: int = 0  # those visited that the evaluator's counters no longer hold
    covers_failures: bool = True  # if not, the run may not claim to have converged

    def add(self, phase: str, **figures: float | np.floating) -> None:
        iteration = 1 + sum(row["stage"] == phase for row in self.trace)
        finite = {k: float(v) if np.isfinite(v) else None for k, v in figures.items()}
        self.trace.append({"stage": phase, "iteration": iteration, **finite})

    def miss_failures(self, cause: str, remedy: str) -> None:
        self.covers_failures = False
        self.warnings.append(
            f"{cause}. The indices may be too low by more than their errors, so the run does not "
            f"count as converged. {remedy}."
        )

    def fall_back(self, density: str, trouble: str = "") -> None:
        failed = any(row.get("failing") for row in self.trace)
        trouble = trouble or ("did not converge" if failed else "found no failure")
        self.warnings.append(
            f"Presampling {trouble}, so the run falls back to a safe density: {density}."
        )


class Verdicts(NamedTuple):
    """By state."""

    shed_mw: Floats  # 0 unless short
    spare_mw: Floats
    worst_bus: Ints  # the bus that sheds most, or EVERYWHERE

    @property
    def short(self) -> Flags:
        return self.shed_mw > 0

    @property
    def balance_mw(self) -> Floats:
        """Spare capacity, or less than 0 by what is shed: the papers' performance function."""
        return np.where(self.short, -self.shed_mw, np.maximum(self.spare_mw, 0))


def judge(
    evaluator: Evaluator, states_of: Callable[[slice], Segments], parts: list[slice]
) -> Verdicts:
    found = [_judge_part(evaluator, states_of(part)) for part in parts]
    return Verdicts(*map(np.concatenate, zip(*found, strict=True)))


def _judge_part(evaluator: Evaluator, states: Segments) -> Verdicts:
    outcomes = evaluator.evaluate(states)
    spare_mw = evaluator.margins(states).spare_mw
    shed_mw, worst_bus = np.zeros(len(states)), np.full(len(states), EVERYWHERE)
    sheds = np.diff(outcomes.shed_ptr) > 0
    if sheds.any():
        starts, at = outcomes.shed_ptr[:-1][sheds], outcomes.segment[sheds]
        most_mw = np.maximum.reduceat(outcomes.shed_mw, starts)
        # Of buses that tie, take the same one whatever the rounding.
        tied = outcomes.shed_mw >= np.repeat(most_mw, np.diff(outcomes.shed_ptr)[sheds]) - 1e-6
        worst_bus[at] = np.maximum.reduceat(np.where(tied, outcomes.shed_bus, -1), starts)
        shed_mw[at] = np.where(outcomes.total_mw[sheds] > SHORT_MW, outcomes.total_mw[sheds], 0)
    return Verdicts(shed_mw, spare_mw, np.where(spare_mw < 0, EVERYWHERE, worst_bus))


def shortfall_name(worst_bus: int, bus_ids: tuple[str, ...]) -> str:
    return f"short at {bus_ids[worst_bus]}" if worst_bus >= 0 else "short of capacity"


def slices(count: int, n_buses: int) -> list[slice]:
    """Parts small enough that the MW shed at every bus of every state fit in some 30 MB."""
    size = max(1, 2_000_000 // n_buses)
    return [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]


def effective_size(weight: Floats) -> float:
    """Kish's effective sample size, (Σw)² / Σw²."""
    largest = weight.max(initial=0.0)
    if not largest:
        return 0.0
    return float(np.sum(weight / largest) ** 2 / np.sum((weight / largest) ** 2))


def risk_weight(shed_mw: Floats, weight: Floats) -> Floats:
    """W·√(1 + (shed / mean shed)²) of short states, so that a fit serves LOLP and EENS alike."""
    return weight * np.hypot(1, shed_mw / np.average(shed_mw, weights=weight))
