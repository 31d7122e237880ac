"""What presampling asks of an evaluator, and the record of having asked."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.states import SHORT_MW, Evaluator, Segments

EVERYWHERE = -1  # the place of a shortfall of capacity in the system as a whole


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

    def add(self, stage: str, **figures: float | np.floating | None) -> None:
        iteration = 1 + sum(row["stage"] == stage for row in self.trace)
        finite = {
            k: None if v is None or not np.isfinite(v) else float(v) for k, v in figures.items()
        }
        self.trace.append({"stage": stage, "iteration": iteration, **finite})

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
    place: Ints  # the bus that sheds most, or EVERYWHERE

    @property
    def short(self) -> Flags:
        return self.shed_mw > 0

    @property
    def balance_mw(self) -> Floats:
        """Spare capacity, or less than 0 by what is shed: the papers' performance function."""
        return np.where(self.short, -self.shed_mw, np.maximum(self.spare_mw, 0))

    @classmethod
    def joined(cls, parts: list["Verdicts"]) -> "Verdicts":
        shed_mw, spare_mw, place = (np.concatenate(column) for column in zip(*parts, strict=True))
        return cls(shed_mw, spare_mw, place)


def judge(evaluator: Evaluator, states: Segments) -> Verdicts:
    outcomes = evaluator.evaluate(states)
    spare_mw = evaluator.margins(states).spare_mw
    shed_mw, place = np.zeros(len(states)), np.full(len(states), EVERYWHERE)
    sheds = np.diff(outcomes.shed_ptr) > 0
    if sheds.any():
        starts, at = outcomes.shed_ptr[:-1][sheds], outcomes.segment[sheds]
        most_mw = np.maximum.reduceat(outcomes.shed_mw, starts)
        # Of buses that tie, take the same one whatever the rounding.
        tied = outcomes.shed_mw >= np.repeat(most_mw, np.diff(outcomes.shed_ptr)[sheds]) - 1e-6
        place[at] = np.maximum.reduceat(np.where(tied, outcomes.shed_bus, -1), starts)
        shed_mw[at] = np.where(outcomes.total_mw[sheds] > SHORT_MW, outcomes.total_mw[sheds], 0)
    return Verdicts(shed_mw, spare_mw, np.where(spare_mw < 0, EVERYWHERE, place))


def slices(count: int, n_buses: int) -> list[slice]:
    """Parts small enough that the MW shed at every bus of every state fit in some 30 MB."""
    size = max(1, 2_000_000 // n_buses)
    return [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]


def effective_size(weight: Floats) -> float:
    """Kish's effective sample size."""
    largest = weight.max(initial=0.0)
    return (
        float(np.sum(weight / largest) ** 2 / np.sum((weight / largest) ** 2)) if largest else 0.0
    )


def importance(shed_mw: Floats, weight: Floats) -> Floats:
    """The weights of short states, raised for deep ones so as to serve LOLP and EENS alike."""
    return weight * np.hypot(1, shed_mw / np.average(shed_mw, weights=weight))
