"""What a pass over a case's files has to tell the user."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

MAX_FAULTS_PER_CHECK = 100


@dataclass(frozen=True)
class Findings:
    faults: list[str] = field(default_factory=list)  # any of these refuses the case
    notes: list[str] = field(default_factory=list)  # these become warnings
    # How something was understood, where nothing is wrong. `gridrisk check` prints these.
    readings: list[str] = field(default_factory=list)

    def add_faults(self, label: str, faults: Iterable[str]) -> None:
        """Add the first faults of one check. Those of millions of cells would fill the memory."""
        first = list(islice(faults, MAX_FAULTS_PER_CHECK + 1))
        if len(first) > MAX_FAULTS_PER_CHECK:
            first[-1] = f"{label}: has more such problems further down. Correct these first."
        self.faults.extend(first)
