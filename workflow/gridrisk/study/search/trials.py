"""A trial is the case with a few amounts changed. A search asks for trials, and reads their values.

A search is a generator. It yields the trials that it needs next, and is resumed once a `Ledger`
holds them. What it decides follows from their values alone (docs/algorithms/search.md).
"""

from collections.abc import Generator
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.case.model import Case
from gridrisk.indices.rare_outages import RareOutages
from gridrisk.study.analysis.variants import (
    at_each_load_error,
    resized,
    with_firm_capacity,
    with_load_scale,
    with_more_load,
)
from gridrisk.study.spec.run import digest


@dataclass(frozen=True)
class Trial:
    copper: bool = False  # whatever the network of the run
    resource: tuple[int, ...] = ()  # the components that `size` multiplies
    size: float = 1.0
    load_scale: float = 1.0
    spread_mw: float = 0.0  # firm capacity at all buses
    at: tuple[int, ...] = ()  # the buses of the next two; none stands for all
    firm_mw: float = 0.0
    load_mw: float = 0.0

    def __post_init__(self) -> None:
        # Equal trials must be equal in every field, to be found in the ledger.
        for name in ("spread_mw", "firm_mw", "load_mw"):
            object.__setattr__(self, name, float(getattr(self, name)) + 0.0)
        if not (self.firm_mw or self.load_mw):
            object.__setattr__(self, "at", ())

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        tuples: dict[str, Any] = {name: tuple(fields[name]) for name in ("resource", "at")}
        return cls(**fields | tuples)

    @property
    def key(self) -> str:
        return digest(asdict(self))

    @property
    def family(self) -> "Trial":
        """What is left without the amounts. Trials of one family have the same draws."""
        return Trial(self.copper, self.resource, self.size)

    def with_firm(self, mw: float, at: tuple[int, ...]) -> Self:
        return replace(self, firm_mw=mw, at=at)

    def with_load(self, mw: float, at: tuple[int, ...]) -> Self:
        return replace(self, load_mw=mw, at=at)

    def stress(self, case: Case) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Its amounts of load, and those of firm capacity.

        Firm capacity below 0 is a constant load, which with its reserve draws that much.
        """
        spread_mw, own_mw = (
            max(-mw, 0.0) / (1 + case.reserve_share) for mw in (self.spread_mw, self.firm_mw)
        )
        loads = self.load_scale, spread_mw, own_mw + self.load_mw
        return loads, (max(self.spread_mw, 0.0), max(self.firm_mw, 0.0))

    def cases(self, case: Case) -> list[Case]:
        """One, or one for each error of the forecast where load is added, which has no error."""
        if case.load_uncertainty and any(self.stress(case)[0][1:]):
            return [self.as_one_case(sure) for sure in at_each_load_error(case)]
        return [self.as_one_case(case)]

    def as_one_case(self, case: Case) -> Case:
        """In it, an error of the forecast would apply to the added load too."""
        (scale, *loads_mw), firm_mw = self.stress(case)
        places = None, place(case, self.at)
        case = with_load_scale(resized(case, list(self.resource), self.size), scale)
        for mw, at in zip(firm_mw, places, strict=True):
            case = with_firm_capacity(case, mw, at) if mw else case
        for mw, at in zip(loads_mw, places, strict=True):
            case = with_more_load(case, mw, at) if mw else case
        return case


def place(case: Case, at: tuple[int, ...]) -> Flags | None:
    return np.isin(np.arange(len(case.buses)), at) if at else None


class Need(NamedTuple):
    trial: Trial
    samples: int  # the first so many


_Found = TypeVar("_Found")
Steps = Generator[list[Need], None, _Found]


class Ledger(Protocol):
    def values(self, trial: Trial, samples: int, quantity: str) -> Floats:
        """A tally of the system, such as `short_h`, in each sample."""
        ...

    def rare_outages(self, trial: Trial, samples: int) -> RareOutages: ...

    def pockets(self, trial: Trial, samples: int) -> list[str]:
        """The buses that shed most of the energy, the worst first."""
        ...


def together(*searches: Steps[_Found]) -> Steps[list[_Found]]:
    """Advance them side by side, so that their trials share rounds and draws."""
    found: dict[int, _Found] = {}
    while True:
        needs = []
        for number, search in enumerate(searches):
            try:
                needs += [] if number in found else next(search)
            except StopIteration as end:
                found[number] = end.value
        if len(found) == len(searches):
            return [found[number] for number in range(len(searches))]
        yield needs
