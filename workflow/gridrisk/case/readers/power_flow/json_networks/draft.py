"""A grid that is filled from records, which give each element its place, name and status."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from gridrisk.case.readers.power_flow.grid import Branch, Bus, DcLine, Element, Grid, Load, Shunt
from gridrisk.case.readers.power_flow.json_networks.document import Record, shown
from gridrisk.errors import did_you_mean

_Element = TypeVar("_Element", bound=Element)


@dataclass(frozen=True)
class Series:
    """An ideal transformer at the first end, and then an impedance."""

    z_pu: complex
    rating_mva: float  # 0 is no limit
    tap: float = 0.0  # 0 is a line
    shift_deg: float = 0.0


class Draft(Grid):
    def __init__(self, label: str, base_mva: float, bus_id: Callable[[str], str] = str) -> None:
        """`bus_id` gives the case's id for the text by which an element names a bus."""
        super().__init__(label, base_mva)
        self._bus_id = bus_id
        self.accounts: list[str] = []  # readings that concern the whole file

    def readings(self) -> list[str]:
        return [*self.accounts, *super().readings()]

    def warn(self, text: str, record: Record, size_mw: float | None = None) -> None:
        """Name, as the file does, an element that the case does not hold as it stands."""
        if record.in_service:
            self.tell(text, record.title, size_mw or 0.0, "" if size_mw is None else "MW")

    def account(self, text: str, record: Record, size_mw: float | None = None) -> None:
        """Name, as the file does, an element that is applied in a way which is not obvious."""
        if record.in_service:
            self.explain(text, record.title, size_mw or 0.0, "" if size_mw is None else "MW")

    def bus(self, record: Record, field: str = "bus") -> str:
        """The id of the bus that this field names. What is out of service may name a lost one."""
        if not record.text(field):
            raise record.problem(f"has no {field}", "Give it the id of one bus.")
        if (id_ := self._bus_id(record.text(field))) not in self.buses and record.in_service:
            remedy = did_you_mean(id_[:100], self.buses).strip() or "Correct it, or add that bus."
            given = shown(record.get(field))
            raise record.problem(f"{field} {given} is not a bus of the file", remedy)
        return id_

    def ends(self, record: Record, *fields: str) -> list[str]:
        return [self.bus(record, field) for field in fields or ("from_bus", "to_bus")]

    def base_kv(self, bus: str) -> float:
        return super().base_kv(bus) or 1.0

    def new_bus(
        self,
        record: Record,
        id_: str,
        base_kv: float,
        limits_pu: tuple[float, float],
        area: str,
        is_isolated: bool = False,
    ) -> None:
        if not (id_ := self._bus_id(id_)):
            raise record.problem("has no id", "Give it one.")
        is_isolated = is_isolated or not record.in_service
        self.add_bus(
            id_, Bus(record.place, area, base_kv, *limits_pu, is_isolated, record.text("name"))
        )

    def new(
        self, kind: type[_Element], record: Record, buses: list[str], *values: Any, **more: Any
    ) -> _Element:
        """Add an element of this kind, with the values of that kind's own fields."""
        name = record.text("name") or ("" if record.key.isdecimal() else record.key)
        return self.add(kind(record.place, buses, record.in_service, *values, name=name, **more))

    def new_load(self, record: Record, bus: str, p_mw: float, q_mvar: float) -> Load:
        return self.new(Load, record, [bus], complex(p_mw, q_mvar))

    def new_shunt(self, record: Record, bus: str, drawn_mw: float, given_mvar: float) -> Shunt:
        if drawn_mw:
            self.warn("the power that shunts draw counts only in AC studies", record, drawn_mw)
        return self.new(Shunt, record, [bus], complex(drawn_mw, given_mvar))

    def new_branch(
        self,
        record: Record,
        ends: list[str],
        series: Series,
        ends_pu: tuple[complex, complex] = (0j, 0j),
    ) -> Branch:
        values = series.z_pu, series.rating_mva, ends_pu[0].imag + ends_pu[1].imag
        return self.new(
            Branch, record, ends, *values, series.tap, series.shift_deg, ends_pu=ends_pu
        )

    def new_dc_line(
        self, record: Record, ends: list[str], forward_mw: float, reverse_mw: float
    ) -> DcLine:
        line = self.new(DcLine, record, ends, forward_mw, reverse_mw)
        if math.inf in (forward_mw, reverse_mw):
            line.assume("rating_mw", "DC lines that have no rating can carry any power")
        return line
