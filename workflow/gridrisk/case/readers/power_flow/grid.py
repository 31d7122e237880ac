"""The elements of a power-flow file, in MW, Mvar, degrees and pu of the file's base."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from gridrisk.case.wording import figure, listed
from gridrisk.errors import InputError

_LISTED = 6


@dataclass(slots=True)
class Bus:
    place: str  # in the file, as a message gives it
    area: str
    base_kv: float
    v_min_pu: float
    v_max_pu: float
    is_isolated: bool = False
    name: str = ""


@dataclass(slots=True)
class Element:
    place: str
    buses: list[str]
    in_service: bool
    id: str = field(default="", kw_only=True)  # in the case; `Grid.add` gives it
    name: str = field(default="", kw_only=True)
    assumed: tuple[tuple[str, str], ...] = field(default=(), kw_only=True)

    def assume(self, column: str, reason: str) -> None:
        """Warn of this column of its row in the case, unless a table replaces the value."""
        if self.in_service:
            self.assumed += ((column, reason),)

    def disconnect(self, end: int) -> None:
        self.in_service = False


@dataclass(slots=True)
class Load(Element):
    mva: complex  # drawn


@dataclass(slots=True)
class Shunt(Element):
    mva: complex  # conductance and susceptance, as MW drawn and Mvar given at 1 pu


@dataclass(slots=True)
class Unit(Element):
    p_mw: float  # in the file's power flow
    p_min_mw: float
    p_max_mw: float
    q_min_mvar: float
    q_max_mvar: float
    v_set_pu: float
    base_mva: float


@dataclass(slots=True)
class Branch(Element):
    """A π section behind an ideal transformer at its first bus."""

    z_pu: complex
    rating_mva: float
    b_pu: float = 0.0
    tap: float = 0.0  # 0 for a line
    shift_deg: float = 0.0
    type: str = ""  # "transformer" or "switch", where the file says so
    # The whole admittance to earth at each end of the section, where it is not just half of b_pu.
    ends_pu: tuple[complex, complex] | None = None
    ends_are_at_buses: bool = False  # the first of them lies before the ideal transformer
    other_ratings_mva: tuple[float, float] = (0.0, 0.0)  # rates B and C


@dataclass(slots=True)
class Switch(Branch):
    pass


@dataclass(slots=True)
class Winding:
    z_pu: complex  # from its bus to the star point
    tap: float
    shift_deg: float
    rating_mva: float
    in_service: bool = True
    other_ratings_mva: tuple[float, float] = (0.0, 0.0)


@dataclass(slots=True)
class Star(Element):
    """A three-winding transformer."""

    windings: list[Winding]
    magnetising_pu: complex

    def disconnect(self, end: int) -> None:
        self.windings[end].in_service = False


@dataclass(slots=True)
class DcLine(Element):
    rating_mw: float
    reverse_rating_mw: float
    is_schedule: bool = False  # the file has no rating, so these are the scheduled flow


@dataclass(slots=True)
class Interface:
    id: str
    terms: list[tuple[float, str]]  # each factor, with the id of its branch
    low_mw: float
    high_mw: float


_Element = TypeVar("_Element", bound=Element)
# By text, unit and remedy: what it is about, each with its size.
_Told = dict[tuple[str, str, str], list[tuple[str, float]]]
_LETTERS = {Unit: "G", Branch: "L", Star: "T", Switch: "S", DcLine: "D"}


class Grid:
    def __init__(self, label: str, base_mva: float) -> None:
        if not 0 < base_mva < math.inf:
            raise InputError(f"{label}: the base of {base_mva:g} MVA must be above 0.")
        self.label, self.base_mva = label, base_mva
        self.buses: dict[str, Bus] = {}
        self.elements: list[Element] = []
        self.interfaces: list[Interface] = []
        self.notes: list[str] = []
        self.if_bus_is_missing = "Correct the number, or add the bus."
        self._counts: Counter[str] = Counter()
        self._warned: _Told = {}
        self._explained: _Told = {}

    def add_bus(self, id_: str, bus: Bus) -> None:
        if id_ in self.buses:
            raise InputError(f"{bus.place}: bus {id_} is there twice. Renumber or delete one.")
        self.buses[id_] = bus

    def add(self, element: _Element) -> _Element:
        if letter := _LETTERS.get(type(element)):
            self._counts[letter] += 1
            element.id = f"{letter}{self._counts[letter]}"
        else:
            element.id = f"bus {element.buses[0]}"
        self.elements.append(element)
        return element

    def all(self, kind: type[_Element]) -> list[_Element]:
        return [element for element in self.elements if type(element) is kind]

    def base_kv(self, bus: str) -> float:
        return self.buses[bus].base_kv if bus in self.buses else 0.0

    def tell(
        self, text: str, about: Element | str, size: float = 0.0, unit: str = "", remedy: str = ""
    ) -> None:
        """Add to the warning with this text."""
        _note(self._warned, (text, unit, remedy), about, size)

    def explain(self, text: str, about: Element | str, size: float = 0.0, unit: str = "") -> None:
        """Add to the account of how something was read, where nothing is wrong."""
        _note(self._explained, (text, unit, ""), about, size)

    def all_notes(self) -> list[str]:
        return [*self.notes, *_worded(self._warned)]

    def readings(self) -> list[str]:
        return list(_worded(self._explained))


def _note(told: _Told, key: tuple[str, str, str], about: Element | str, size: float) -> None:
    """What is out of service changes nothing in a study."""
    if isinstance(about, str) or about.in_service:
        told.setdefault(key, []).append((about if isinstance(about, str) else about.id, size))


def _worded(told: _Told) -> Iterator[str]:
    for (text, unit, remedy), items in told.items():
        names = list(dict.fromkeys(name for name, _ in items))
        sizes = [f"{len(items):,} in all"] if len(items) > min(len(names), _LISTED) else []
        if unit:
            sizes.append(f"{figure(sum(size for _, size in items))} {unit}")
        size = f" ({', '.join(sizes)})" if sizes else ""
        yield f"{text}{size}: {listed(names, _LISTED)}. {remedy}".rstrip()


def star_impedances(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Each winding's impedance to the star point, from those between the pairs of windings."""
    return [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]
