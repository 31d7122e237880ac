"""PSS/E's substations: nodes, the switching devices between them, and what is connected to each.

Closed devices join the nodes of a bus into sections. The main section keeps the bus's number.
Another becomes a bus of its own if power can flow in it. Otherwise what it holds is disconnected.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from gridrisk.case.readers.power_flow.grid import Element, Grid, Load, Shunt, Switch, Unit
from gridrisk.case.readers.power_flow.psse.content import Content
from gridrisk.case.readers.power_flow.record import Record
from gridrisk.errors import InputError

_Key = tuple[int, int]  # of a node: its substation, and its number there
_End = tuple[Element, int]  # the position is that of the bus among the element's
_BRANCHES = ("B", "2", "3")
_UNMODELLED = ("I", "N", "A")  # induction machines, multi-terminal lines and FACTS devices


class Equipment:
    """The elements, as a substation's terminals refer to them."""

    def __init__(self) -> None:
        self._ends: dict[tuple[str, ...], _End] = {}

    def add(self, letter: str, id_: str, element: Element) -> bool:
        """Return whether it is the first with these buses and this id."""
        count = len(self._ends)
        for end, bus in enumerate(element.buses):
            others = element.buses[:end] + element.buses[end + 1 :] if letter == "B" else []
            self._ends[letter, id_.upper(), bus, *sorted(others)] = element, end
        return len(self._ends) > count

    def find(self, terminal: Record) -> _End | None:
        letter, others = terminal.text("type").upper(), []
        if letter in _BRANCHES:
            names = ("jbus", "kbus") if letter == "3" else ("jbus",)
            letter, others = "B", sorted(terminal.bus(name) for name in names)
        id_ = terminal.text("eqid", "1").upper()
        return self._ends.get((letter, id_, terminal.bus("ibus"), *others))


@dataclass(eq=False)
class _Section:
    bus: str
    in_service: bool
    nodes: list[_Key]
    ends: list[_End] = field(default_factory=list)

    def live_ends(self) -> list[_End]:
        return [end for end in self.ends if end[0].in_service]


def apply_substations(grid: Grid, content: Content, equipment: Equipment) -> None:
    sections: dict[_Key, _Section] = {}
    for record in content.take("subnode"):
        key = record.whole("isub"), record.whole("inode")
        sections[key] = _Section(record.bus("ibus"), record.whole("stat", 1) != 0, [key])
    for record in content.take("subswd"):
        _apply_device(grid, record, sections)
    for record in content.take("subterm"):
        section = _section(record, "inode", sections)
        if end := equipment.find(record):
            section.ends.append(end)
        elif record.text("type").upper() not in _UNMODELLED:
            text = "substation terminals that match no equipment were passed over"
            grid.tell(text, record.place.removeprefix(f"{grid.label}, "))
    by_bus = defaultdict(list)
    for section in dict.fromkeys(sections.values()):
        by_bus[section.bus].append(section)
    counts = Counter(bus for e in grid.elements if e.in_service for bus in e.buses)
    for bus, own in by_bus.items():
        if bus in grid.buses and not grid.buses[bus].is_isolated:
            _split(grid, own, counts[bus])


def _section(record: Record, name: str, sections: dict[_Key, _Section]) -> _Section:
    key = record.whole("isub"), record.whole(name)
    if key not in sections:
        raise InputError(
            f"{record.place}: refers to node {key[1]}, which substation {key[0]} lacks. Correct "
            "the number, or add the node."
        )
    return sections[key]


def _apply_device(grid: Grid, record: Record, sections: dict[_Key, _Section]) -> None:
    one, other = (_section(record, name, sections) for name in ("inode", "jnode"))
    # A status of 2 is stuck closed.
    if not (record.whole("stat", 1) and one.in_service and other.in_service):
        return
    rating_mva = record.number("rate1", 0.0)
    if one.bus != other.bus:
        z_pu, buses = complex(0, record.number("xpu", 0.0)), [one.bus, other.bus]
        name = record.text("name")
        switch = Switch(record.place, buses, True, z_pu, rating_mva, type="switch", name=name)
        grid.add(switch)
        grid.explain("closed substation devices between two buses became switches", switch)
        one.ends.append((switch, 0))
        other.ends.append((switch, 1))
        return
    if rating_mva:
        grid.tell("the ratings of substation devices within a bus are not held", f"bus {one.bus}")
    grid.explain("closed substation devices within a bus never fail", f"bus {one.bus}")
    if one is not other:
        small, large = sorted((one, other), key=lambda section: len(section.nodes))
        large.nodes += small.nodes
        large.ends += small.ends
        sections.update(dict.fromkeys(small.nodes, large))


def _split(grid: Grid, sections: list[_Section], n_connected: int) -> None:
    # What has no terminal stays at the bus, and is then taken to be on its largest section.
    is_complete = sum(len(section.live_ends()) for section in sections) >= n_connected

    def rank(section: _Section) -> tuple[int, ...]:
        ends = len(section.live_ends()) if is_complete else 0
        return section.in_service, ends, len(section.nodes), -min(section.nodes)[1]

    main = max(sections, key=rank)
    for section in sections:
        ends = section.live_ends()
        if section is main and section.in_service:
            continue
        has_path = any(len(element.buses) > 1 for element, _ in ends)
        is_island = {Load, Unit} <= {type(element) for element, _ in ends}
        if section.in_service and len(ends) > 1 and (has_path or is_island):
            _new_bus(grid, section)
        else:
            for element, end in ends:
                _disconnect(grid, element, end)


def _new_bus(grid: Grid, section: _Section) -> None:
    id_ = f"{section.bus}-{min(section.nodes)[1]}"
    grid.add_bus(id_, replace(grid.buses[section.bus]))
    for element, end in section.ends:
        element.buses[end] = id_
    load_mw = sum(e.mva.real for e, _ in section.live_ends() if isinstance(e, Load))
    text = "open substation breakers split buses, whose further sections became buses"
    grid.tell(text, id_, load_mw, "MW of load")


def _disconnect(grid: Grid, element: Element, end: int) -> None:
    text = "are out, behind open substation breakers"
    match element:
        case Load():
            grid.tell(f"loads {text}", element, element.mva.real, "MW")
        case Shunt():
            grid.tell(f"shunts {text}", element, element.mva.imag, "Mvar")
        case Unit():
            grid.tell(f"units {text}", element, element.p_max_mw, "MW")
        case _ if element.in_service:
            name = f"{element.id}-{end + 1}" if len(element.buses) > 2 else element.id
            grid.tell(f"branches and DC lines {text}", name)
    element.disconnect(end)
