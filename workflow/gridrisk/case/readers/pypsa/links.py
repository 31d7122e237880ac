"""PyPSA's links and processes: between electric buses, out of a fuel, or to and from a store."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.readers.pypsa.draft import Draft
from gridrisk.case.readers.pypsa.layout import UNLIMITED
from gridrisk.case.readers.pypsa.network import Element
from gridrisk.case.readers.pypsa.resources import (
    add_store,
    add_unit,
    is_named_for_shedding,
    usable_energy,
)
from gridrisk.case.readers.series_draft import varies
from gridrisk.case.wording import listed
from gridrisk.errors import InputError


@dataclass(frozen=True)
class _Link:
    element: Element
    size_mw: float
    rates: dict[str, Floats]  # by bus: what it injects there, for each MW of its flow

    def share(self, bus: str, sign: int) -> Floats:
        """The most that it can give to a bus, or with a sign of -1 take, as a share of its size."""
        ends = (sign * self.rates[bus] * self.element[name] for name in ("p_min_pu", "p_max_pu"))
        return np.maximum(np.maximum(*ends), 0) + 0.0

    def most_mw(self, bus: str, sign: int) -> Floats:
        return self.size_mw * self.share(bus, sign)

    def other_side(self, bus: str) -> str | None:
        """The first port that takes energy when this one gives it."""
        own = self.rates[bus].mean()
        return next((other for other, rate in self.rates.items() if rate.mean() * own < 0), None)


@dataclass(frozen=True)
class _Sector:
    """What stands at a bus that is not electric."""

    generators: list[Element]
    stores: list[Element]  # with storage units
    links: list[_Link]


def add_links(draft: Draft) -> None:
    links = [_link(draft, each) for kind in ("links", "processes") for each in draft.elements[kind]]
    sectors = _sectors(draft, links)
    coupled: dict[str | None, list[tuple[_Link, str]]] = defaultdict(list)  # by the other bus
    for link in links:
        electric = [bus for bus in link.rates if bus in draft.electric]
        if len(electric) > 1:
            _add_transfer(draft, link, electric)
        elif electric:
            coupled[link.other_side(electric[0])].append((link, electric[0]))
    supplied, used = _supplied(draft, sectors), set[Element]()
    for bus, own in coupled.items():
        if bus is None or not _add_as_store(draft, sectors[bus], own, used):
            for link, electric_bus in own:
                _add_plant(draft, link, electric_bus, bus in supplied)
    for bus, sector in sectors.items():
        if (load_mw := draft.other_load_mw[bus]) or used.isdisjoint(sector.stores):
            text = "buses that are not electric are left out, with their loads"
            draft.remark(text, draft.buses[bus], load_mw, draft.buses[bus].category)
        for element in (each for each in (*sector.generators, *sector.stores) if each not in used):
            size_mw = draft.size(element) * (element.kind != "stores")
            text = "generators and stores at buses that are not electric are left out"
            draft.remark(text, element, size_mw if size_mw < UNLIMITED else math.inf)


def _link(draft: Draft, element: Element) -> _Link:
    rates: dict[str, Floats] = {}
    for port in sorted(int(name[3:]) for name in element.given if name.startswith("bus")):
        if element.kind == "processes":
            rate = element[f"rate{port}"]
        else:
            rate = element[f"efficiency{port if port > 1 else ''}"] if port else -np.ones(1)
        bus = element.text(f"bus{port}")
        rates[bus] = rates.get(bus, 0) + rate
    return _Link(element, draft.size(element), rates)


def _sectors(draft: Draft, links: list[_Link]) -> dict[str, _Sector]:
    sectors = {bus: _Sector([], [], []) for bus in draft.buses if bus not in draft.electric}
    for kind in ("generators", "stores", "storage_units"):
        for element in filter(draft.is_active, draft.elements[kind]):
            if sector := sectors.get(element.text("bus")):
                (sector.generators if kind == "generators" else sector.stores).append(element)
    for link in links:
        for bus in link.rates.keys() & sectors.keys() if draft.is_active(link.element) else ():
            sectors[bus].links.append(link)
    return sectors


def _is_fuel(generator: Element) -> bool:
    """A supply that follows the weather is no fuel, and nor is a slack."""
    share = generator["p_max_pu"] * generator.number("sign")
    return not (varies(share) or is_named_for_shedding(generator)) and share[0] > 0


def _supplied(draft: Draft, sectors: dict[str, _Sector]) -> set[str]:
    """The buses that a fuel reaches: from a generator or a stock, and through further links."""
    reached = [
        bus
        for bus, sector in sectors.items()
        if any(map(_is_fuel, sector.generators))
        or any(
            store.number("e_initial") > 0 or (store["e_min_pu"] < 0).all()
            for store in sector.stores
            if store.kind == "stores"
        )
    ]
    supplied = set(reached)
    for bus in reached:  # grows as it is walked
        for link in sectors[bus].links:
            ends = [link.element.text(end) for end in ("bus0", "bus1")]
            if bus in ends and link.size_mw and link.share(bus, -1).any():
                new = {end for end in ends if end in sectors and link.share(end, 1).any()}
                reached += new - supplied
                supplied |= new
    return supplied


def _add_transfer(draft: Draft, link: _Link, electric: list[str]) -> None:
    element, start = link.element, electric[0]
    end = link.other_side(start)
    if len(electric) > 2 or end != electric[1] or start != element.text("bus0"):
        if link.size_mw and draft.is_active(element):
            raise InputError(
                f"{element.place}: has several electric outputs or inputs ({listed(electric)}), "
                "whose flows are tied to each other. Split it into links with one output each, or "
                "set its active to False."
            )
        return
    sent, received = (float(np.abs(link.rates[bus]).mean()) for bus in electric)
    limits_mw = [link.most_mw(start, sign) for sign in (-1, 1)]
    size_mw = float(max(limit_mw.max() for limit_mw in limits_mw))
    if not math.isclose(sent, received) and draft.is_active(element):
        draft.remark("losses on links are left out", element, size_mw, f"{1 - received / sent:.1%}")
    own = draft.claim("links", element)
    ratings = draft.ratings(limits_mw[0], limits_mw[1], own.id)
    for name in ("rating_mw", "reverse_rating_mw"):
        if ratings[name] >= UNLIMITED and not ratings["reverse_rating_profile"]:
            ratings[name] = math.inf
    draft.put("links", own, size_mw, from_bus=start, to_bus=end, **ratings)
    if (element["p_min_pu"] > 0).any() or (element["p_max_pu"] < 0).any():
        draft.remark("a least flow on a link is not applied", own, size_mw)


def _add_as_store(
    draft: Draft, sector: _Sector, coupled: list[tuple[_Link, str]], used: set[Element]
) -> bool:
    """If the bus has one Store, and feeds one electric bus. The tank of a fuel is no store."""
    active = [(link, bus) for link, bus in coupled if draft.is_active(link.element)]
    outlets = {bus for link, bus in active if link.share(bus, 1).any()}
    stores = [store for store in sector.stores if draft.size(store)] or sector.stores[:1]
    if len(outlets) != 1 or [store.kind for store in stores] != ["stores"]:
        return False
    (bus,), (store,) = outlets, stores
    links = [link for link, at in active if at == bus]
    (give_mw, giving), (take_mw, per_stored) = (_together(draft, links, bus, s) for s in (1, -1))
    if not take_mw.any() and any(map(_is_fuel, sector.generators)):
        return False
    sources = [g for g in sector.generators if g.number("sign") > 0 and varies(g["p_max_pu"])]
    inflow_mw = sum(
        (draft.size(g) * g.number("sign") * np.maximum(g["p_max_pu"], 0) for g in sources),
        np.zeros(1),
    )
    energy = usable_energy(draft, store, giving)
    carrier = store.category or draft.buses[store.text("bus")].category  # as PyPSA has it
    named = replace(store, given=store.given | {"carrier": carrier})
    add_store(
        draft, named, bus, give_mw, take_mw, inflow_mw * giving, giving / per_stored, **energy
    )
    used.update((store, *sources))
    for link in links:
        draft.name_unapplied(link.element, link.size_mw)
    if len(sector.links) > len(links):
        text = "a store whose bus has other links too is filled and emptied by the grid alone"
        draft.remark(text, store, float(give_mw.max()))
    for link, at in active:
        if at != bus:
            _add_plant(draft, link, at, False)
    return True


def _together(draft: Draft, links: list[_Link], bus: str, sign: int) -> tuple[Floats, float]:
    """The MW that links can give or take at a bus, and those for each MW on their other side."""
    total_mw, other_mw = np.zeros(1), 0.0
    for link in links:
        if (own_mw := link.most_mw(bus, sign)).any():
            size_mw, ports = float(own_mw.max()), (bus, link.other_side(bus) or bus)
            own, other = (
                abs(draft.mean(link.rates[port], "the efficiency", link.element, size_mw))
                for port in ports
            )
            total_mw, other_mw = total_mw + own_mw, other_mw + float(own_mw.mean()) * other / own
    return total_mw, float(total_mw.mean()) / other_mw if other_mw else 1.0


def _add_plant(draft: Draft, link: _Link, bus: str, has_fuel: bool) -> None:
    """A link between the grid and another sector, which is no store."""
    element, gives, takes = link.element, link.share(bus, 1), link.most_mw(bus, -1)
    is_active = draft.is_active(element)
    if gives.any() and has_fuel:
        # Its size is that of the fuel that it takes, and a unit's is that of its output.
        best = float(np.abs(link.rates[bus]).max())
        add_unit(draft, element, bus, link.size_mw * best, gives / best)
        if is_active:
            text = "links from a fuel to the grid become units, whose fuel never runs short"
            draft.remark(text, element, link.size_mw * float(gives.max()))
    elif gives.any() and is_active:
        text = "links that feed the grid from neither a fuel nor a store of their own are left out"
        draft.remark(text, element, link.size_mw * float(gives.max()))
    if takes.any() and is_active:
        text = "links that draw power for other sectors are left out, with that demand"
        draft.remark(text, element, float(takes.max()))
