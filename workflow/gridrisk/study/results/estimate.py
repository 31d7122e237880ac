"""One index of the system, as `result["LOLH"]` gives it."""

from dataclasses import asdict, dataclass, field

from gridrisk.study.results.digits import estimate, interval, unit


@dataclass(frozen=True, repr=False)
class IndexEstimate:
    """A value with its standard error, 95% interval and unit. An enumeration gives bounds."""

    value: float
    std_error: float
    ci_low: float
    ci_high: float
    unit: str
    _bounded: bool = field(default=False, compare=False)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        row = asdict(self)
        bounds = f"({interval(row, True)})" if self._bounded else ""
        return " ".join(filter(None, [estimate(row, self._bounded), unit(row), bounds]))
