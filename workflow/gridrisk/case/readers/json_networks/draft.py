"""The lists that `convert` turns into a case's rows, as the JSON readers fill them.

Amounts are in MW, Mvar and degrees, and impedances in pu of the network's base.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gridrisk.case.readers.json_networks.document import Record, shown
from gridrisk.case.wording import figure, listed
from gridrisk.errors import did_you_mean

Item = dict[str, Any]


@dataclass(frozen=True)
class Series:
    """An ideal transformer at the first end, and then an impedance."""

    z_pu: complex
    rating_mva: float  # 0 is no limit
    tap: float = 0.0  # 0 is a line
    shift_deg: float = 0.0


class Draft:
    def __init__(self, base_mva: float, bus_id: Callable[[str], str] = str) -> None:
        """`bus_id` gives the case's id for the text by which an element names a bus."""
        self.base_mva, self._bus_id = base_mva, bus_id
        self.lists: dict[str, list[Item]] = defaultdict(list)
        self.buses: dict[str, Item] = {}
        self.notes: list[str] = []
        self.readings: list[str] = []
        self._told: dict[tuple[bool, str], list[tuple[str, float]]] = defaultdict(list)

    def warn(self, text: str, record: Record, size_mw: float = 0.0) -> None:
        """Name an element that the case does not hold as the file has it."""
        self._tell(True, text, record, size_mw)

    def explain(self, text: str, record: Record, size_mw: float = 0.0) -> None:
        """Name an element that is applied in a way which is not obvious."""
        self._tell(False, text, record, size_mw)

    def _tell(self, is_warning: bool, text: str, record: Record, size_mw: float) -> None:
        if record.in_service:
            name = f"{record.table.name} {record.key[:40]}"
            self._told[is_warning, text].append((name, size_mw))

    def finish(self) -> "Draft":
        """Give each thing that was told one sentence, with its count and its MW."""
        for (is_warning, text), told in self._told.items():
            total_mw = sum(size_mw for _, size_mw in told)
            size = f"{len(told):,}" + (f", with {figure(total_mw)} MW" if total_mw else "")
            sentence = f"{text} ({size}): {listed(name for name, _ in told)}."
            (self.notes if is_warning else self.readings).append(sentence)
        return self

    def bus(self, record: Record, field: str = "bus") -> str:
        """The id of the bus that this field names."""
        if not record.has(field):
            raise record.problem(f"has no {field}", "Give it a value.")
        if (id_ := self._bus_id(record.text(field))) not in self.buses:
            remedy = did_you_mean(id_, self.buses).strip() or "Correct it, or add that bus."
            given = shown(record.get(field))
            raise record.problem(f"{field} {given} is not a bus of the file", remedy)
        return id_

    def base_kv(self, bus: str) -> float:
        return self.buses[bus]["base_kv"]

    def add_bus(
        self,
        record: Record,
        id_: str,
        base_kv: float,
        limits_pu: tuple[float, float],
        area: str,
        is_isolated: bool = False,
    ) -> None:
        id_ = self._bus_id(id_)
        if not id_ or id_ in self.buses:
            raise record.problem("lacks an id of its own", "Give each bus a different one.")
        bus = {"id": id_, "name": record.text("name"), "area": area, "base_kv": base_kv}
        bus |= {"vmin": limits_pu[0], "vmax": limits_pu[1]}
        bus["kind"] = "ISOLATED" if is_isolated or not record.in_service else "PQ"
        self.buses[id_] = bus
        self.lists["buses"].append(bus)

    def add_load(self, record: Record, bus: str, p_mw: float, q_mvar: float) -> None:
        if record.in_service:
            self.lists["loads"].append({"bus": bus, "p": p_mw, "q": q_mvar, "in_service": True})

    def add_shunt(self, record: Record, bus: str, drawn_mw: float, injected_mvar: float) -> None:
        if record.in_service:
            shunt = {"bus": bus, "g": drawn_mw, "b": injected_mvar, "in_service": True}
            self.lists["shunts"].append(shunt)
        if drawn_mw:
            self.warn("the power that shunts draw counts only in AC studies", record, drawn_mw)

    def add_unit(
        self,
        record: Record,
        bus: str,
        output_mw: float,
        limits_mw: tuple[float, float],
        limits_mvar: tuple[float, float],
        v_set_pu: float,
    ) -> Item:
        unit = {"bus": bus, "pg": output_mw, "vg": v_set_pu}
        unit |= {"pmin": limits_mw[0], "pmax": limits_mw[1]}
        unit |= {"qmin": limits_mvar[0], "qmax": limits_mvar[1]}
        return self._add("generators", record, unit)

    def add_branch(
        self,
        record: Record,
        ends: tuple[str, str],
        series: Series,
        end_shunts_pu: tuple[complex, complex] = (0, 0),
    ) -> Item:
        y_from, y_to = map(complex, end_shunts_pu)
        branch = {"from_id": ends[0], "to_id": ends[1], "control": None, "angmin": 0, "angmax": 0}
        branch |= {"r": series.z_pu.real, "x": series.z_pu.imag, "b": y_from.imag + y_to.imag}
        branch |= {"g_fr": y_from.real, "b_fr": y_from.imag, "g_to": y_to.real, "b_to": y_to.imag}
        return self._add("branches", record, branch | _side(series))

    def add_star(
        self, record: Record, legs: list[tuple[str, Series, bool]], magnetising_pu: complex
    ) -> None:
        """Each leg runs from its bus to the star point, and says whether it is in service."""
        z1, z2, z3 = (series.z_pu for _, series, _ in legs)
        transformer = {
            "windings": [{"bus": bus} | _side(series) for bus, series, _ in legs],
            "z": [{"r": z.real, "x": z.imag} for z in (z1 + z2, z2 + z3, z3 + z1)],
            "mag_g": magnetising_pu.real,
            "mag_b": magnetising_pu.imag,
            "extras": {"winding_in_service": [is_in for _, _, is_in in legs]},
        }
        self._add("transformers_3w", record, transformer)

    def add_switch(
        self,
        record: Record,
        ends: tuple[str, str],
        is_closed: bool,
        rating_mva: float | None,
        z_pu: complex = 0,
    ) -> None:
        switch = {"from_id": ends[0], "to_id": ends[1], "closed": is_closed}
        switch |= {"thermal_rating": rating_mva, "r": z_pu.real, "x": z_pu.imag}
        self._add("switches", record, switch)

    def add_link(
        self, record: Record, ends: tuple[str, str], forward_mw: float, reverse_mw: float
    ) -> Item:
        link = {"from": ends[0], "to": ends[1], "pmax": forward_mw, "pmin": -reverse_mw}
        link = self._add("hvdc", record, link | {"extras": {}})
        if math.inf in (forward_mw, reverse_mw) and record.in_service:
            link["assumed"]["rating_mw"] = "DC lines that have no rating can carry any power"
        return link

    def _add(self, name: str, record: Record, item: Item) -> Item:
        """An item's `assumed` gives, by column of the case, a warning about that value."""
        label = record.text("name") or ("" if record.key.isdecimal() else record.key)
        item |= {"name": label, "in_service": record.in_service, "assumed": {}}
        self.lists[name].append(item)
        return item


def _side(series: Series) -> Item:
    return {"tap": series.tap, "shift": series.shift_deg, "rate_a": series.rating_mva}
