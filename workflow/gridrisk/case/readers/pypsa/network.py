"""What a PyPSA network holds, whichever form its files have."""

from dataclasses import dataclass, field

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.readers.pypsa.layout import attribute
from gridrisk.case.readers.rows import Steps


@dataclass(eq=False)
class Element:
    """A component. It has only the attributes that its file gives, and PyPSA's defaults."""

    id: str
    kind: str  # such as "storage_units"
    place: str
    given: dict[str, str | float | Floats] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        """A series. A constant has one value, and so broadcasts against one of all steps."""
        return np.atleast_1d(np.asarray(self._value(name), float))

    def number(self, name: str) -> float:
        """Of an attribute that PyPSA holds constant."""
        value = self._value(name)
        return float(value.mean() if isinstance(value, np.ndarray) else value)

    def text(self, name: str) -> str:
        return str(self.given.get(name, ""))

    @property
    def category(self) -> str:
        return self.text("carrier")

    def _value(self, name: str) -> str | float | Floats:
        if name in self.given:
            return self.given[name]
        meaning = attribute(self.kind, name)
        assert meaning, f"{self.kind} have no {name}"
        return meaning.default


@dataclass(frozen=True)
class Network:
    elements: dict[str, list[Element]]  # by kind; empty for one that the files lack
    steps: Steps
    period: float | None  # the investment period, if the network has any
    notes: list[str]
    readings: list[str]
