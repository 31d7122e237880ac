"""Figures from elsewhere, such as a paper's, and whether a run agrees with them."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

NOTE = "note"
INDICES = {
    "LOLP": "Loss-of-load probability",
    "LOLH": "Loss-of-load hours",
    "LOLE_DAYS": "Loss-of-load expectation, in days",
    "EPNS": "Expected power not supplied",
    "EENS": "Expected energy not supplied",
    "NEUE": "Share of demand not supplied",
    "LOLF": "Loss-of-load frequency",
    "LOLD": "Mean duration of a loss of load",
    "ECOST": "Expected cost of the energy not supplied",
    "SEVERITY": "Severity: the energy not supplied, in minutes of peak load",
    "P_H": "Probability of being healthy",
    "P_M": "Probability of being marginal: one outage away from a loss of load",
    "P_R": "Probability of being at risk: shedding load",
    "F_M": "Frequency of marginal spells",
    "D_M": "Mean duration of a marginal spell",
}
_ERRORS_APART = 3
_NUMBER = r"\+?(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?"
_FIGURE = re.compile(rf"({_NUMBER})(?:\s*(?:±|\+-)\s*({_NUMBER})\s*(%?))?")


class Figure(NamedTuple):
    value: float
    std_error: float
    rounding: float  # half of the last digit printed

    @classmethod
    def of(cls, text: str) -> "Figure":
        """From `1570`, `1570 ± 16` or `1570 ± 1%`."""
        if not (parts := _FIGURE.fullmatch(text.strip())):
            raise ValueError("is not a figure")
        value, place = float(parts[1]), int(Decimal(parts[1]).as_tuple().exponent)
        return cls(value, float(parts[2] or 0) * (value / 100 if parts[3] else 1), 10.0**place / 2)

    def agrees_with(self, value: float, std_error: float) -> bool:
        reach = _ERRORS_APART * math.hypot(std_error, self.std_error) + self.rounding
        return abs(value - self.value) <= reach


def checked_figures(typed: Any) -> Any:
    """The setting `published`, as text."""
    if not isinstance(typed, Mapping):
        return typed
    figures = {str(name): str(text) for name, text in typed.items()}
    for name in figures.keys() - {NOTE}:
        if name not in (*INDICES, "samples"):
            raise ValueError("names no index")
        Figure.of(figures[name])
    return figures
