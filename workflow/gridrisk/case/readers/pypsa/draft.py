"""What the components of a PyPSA network become: their sizes, their ids, and who is in service."""

from dataclasses import replace
from typing import Any

from gridrisk.case.categories import category_key
from gridrisk.case.readers.pypsa.layout import ATTRIBUTES, UNLIMITED
from gridrisk.case.readers.pypsa.network import Element, Network
from gridrisk.case.readers.rows import FileRow, NetworkFile
from gridrisk.case.readers.series_draft import SeriesDraft
from gridrisk.case.wording import listed

BASE_MVA = 100.0  # PyPSA has none of its own
_ELECTRIC = ("", "ac", "dc", "hvac", "hvdc", "low voltage", "power", "el", "elec", "electric")
_NOMINAL = {
    kind: name
    for kind, attributes in ATTRIBUTES.items()
    for name in ("p_nom", "s_nom", "e_nom")
    if f"{name}_opt" in attributes
}


class Draft(SeriesDraft):
    def __init__(self, label: str, network: Network) -> None:
        super().__init__(label, BASE_MVA, network.steps, network.notes)
        self.network.readings += network.readings
        self.network.has_outage_data = False
        self.elements, self._period = network.elements, network.period
        self.buses = {bus.id: bus for bus in self.elements["buses"]}
        wired = (*self.elements["lines"], *self.elements["transformers"])
        self.electric = {branch.text(end) for branch in wired for end in ("bus0", "bus1")} | {
            id_
            for id_, bus in self.buses.items()
            if (key := category_key(bus.category)) in _ELECTRIC or key.startswith("electricity")
        }
        self._is_solved = any(
            element.number(f"{name}_opt")
            for kind, name in _NOMINAL.items()
            for element in self.elements[kind]
        )
        self.other_load_mw: dict[str, float] = {}  # by each bus that is not electric
        self._renamed: list[str] = []

    def size(self, element: Element) -> float:
        """Its nominal power or energy: the optimal one, where the network was solved."""
        name = _NOMINAL[element.kind]
        given, optimal = (min(max(element.number(n), 0), UNLIMITED) for n in (name, f"{name}_opt"))
        if not element.number(f"{name}_extendable"):
            if optimal and abs(optimal - given) > 1e-6 * optimal:
                text = f"{name}_opt is used, though it differs from a {name} that is not extendable"
                self.remark(text, element, optimal, f"{name} {given:g}")
            return optimal or given
        if not self._is_solved:
            text = f"the network is not solved, so what is extendable has only its {name}"
            self.remark(text, element, given * (name != "e_nom"))
        return optimal if self._is_solved else given

    def is_active(self, element: Element) -> bool:
        if self._period is None or element.kind not in _NOMINAL:
            return bool(element.number("active"))
        age = self._period - element.number("build_year")
        return bool(element.number("active")) and 0 <= age < element.number("lifetime")

    def claim(self, table: str, element: Element) -> Element:
        """Names are unique only within a kind, but several kinds share each of our tables."""
        if element.id not in self.network.tables[table]:
            return element
        word = element.kind.removesuffix("es" if element.kind == "processes" else "s")
        self._renamed.append(self.unused_id(table, f"{word}_{element.id}"))
        return replace(element, id=self._renamed[-1])

    def put(self, table: str, element: Element, size_mw: float, **values: Any) -> FileRow:
        values.setdefault("in_service", self.is_active(element))
        if values["in_service"]:
            self.name_unapplied(element, size_mw)
        return self.add(table, element, **values)

    def name_unapplied(self, element: Element, size_mw: float) -> None:
        for name, meaning in ATTRIBUTES[element.kind].items():
            # Older versions of PyPSA have 0 as the default of a set point.
            is_set = name in element.given and (name != "p_set" or element.number(name))
            if is_set and not meaning.is_applied:
                self.remark(f"{name} of {element.kind} is not applied", element, size_mw)

    def finished(self) -> NetworkFile:
        if self._is_solved:
            self.reading("the network is solved, so sizes are the optimal ones, such as p_nom_opt.")
        if self._period is not None:
            self.reading(f"what is not active in the period {self._period:g} is out of service.")
        if self._renamed:
            self.reading(f"names that are taken get the kind as a prefix: {listed(self._renamed)}.")
        if constraints := [each.id for each in self.elements["global_constraints"]]:
            self.note(f"global constraints are not applied: {listed(constraints)}.")
        return super().finished()
