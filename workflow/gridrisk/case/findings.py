"""What a pass over a case's files has to tell the user."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Findings:
    faults: list[str] = field(default_factory=list)  # any of these refuses the case
    notes: list[str] = field(default_factory=list)  # these become warnings
