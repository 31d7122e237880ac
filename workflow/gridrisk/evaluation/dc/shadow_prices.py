"""What one more MW would save in each short span: at a bus, or on a branch or link.

They are the multipliers of the total MW shed on the working set that settled the span.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.active_set.problem import AT_UPPER, fit_prices
from gridrisk.evaluation.dc.model import Model
from gridrisk.evaluation.dc.network.ptdf import distribution_factors
from gridrisk.evaluation.nodal import TOLERANCE_MW
from gridrisk.records import Record
from gridrisk.states import Prices, SettledBy

_NOISE = 1e-9


@dataclass(eq=False)
class PriceLog(Record):
    count: int
    span: Ints
    place: Ints
    saved: Floats
    most: int  # that one span can add
    sheds: Floats  # by variable: 1 for shedding
    by_bus: Floats
    rule_by_bus: Floats  # the price of the shedding rule's own objective

    @classmethod
    def of(cls, model: Model) -> "PriceLog":
        ws, network = model.stepper.ws, model.network
        n_buses, empty = len(model.nodal.load_mw), np.zeros(0, np.int64)
        most = n_buses + len(network.component) + 2 * len(network.link_component)
        sheds = (np.arange(len(ws.bus)) >= ws.first_shed).astype(np.float64)
        return cls(0, empty, empty, np.zeros(0), most, sheds, np.zeros(n_buses), np.zeros(n_buses))

    def make_room(self) -> bool:
        if not lacks_room(self):
            return False
        self.reserve(2 * self.count // self.most + 4)
        return True

    def reserve(self, spans: int) -> None:
        """Room for so many spans in all. Memory that is never written is never taken."""
        for name in ("span", "place", "saved"):
            filled = getattr(self, name)[: self.count]
            larger = np.zeros(spans * self.most, filled.dtype)
            larger[: self.count] = filled
            setattr(self, name, larger)

    def add(self, span: int, places: Ints, saved: Floats) -> None:
        for place, value in zip(places.tolist(), saved.tolist(), strict=True):
            add_price(self, span, place, value)

    def take(self) -> Prices:
        count, self.count = self.count, 0
        return Prices(
            self.span[:count].copy(), self.place[:count].copy(), self.saved[:count].copy()
        )


@kernel
def lacks_room(log: PriceLog) -> bool:
    return log.count + log.most > len(log.saved)


@kernel
def add_price(log: PriceLog, span: int, place: int, saved: float) -> None:
    if abs(saved) > _NOISE:
        log.span[log.count], log.place[log.count], log.saved[log.count] = span, place, saved
        log.count += 1


@kernel
def copy_prices(source: PriceLog, first: int, stop: int, log: PriceLog, span: int) -> None:
    spans, place, saved = log.span[log.count :], log.place[log.count :], log.saved[log.count :]
    from_place, from_saved = source.place[first:stop], source.saved[first:stop]
    for i in range(stop - first):
        spans[i], place[i], saved[i] = span, from_place[i], from_saved[i]
    log.count += stop - first


@kernel
def price_span(log: PriceLog, model: Model, how: int) -> None:
    """For the span last kept, which the kernels settled."""
    network, ws, by_bus = model.network, model.stepper.ws, log.by_bus
    plates, span, n_buses = network.plates, model.walk.n_found - 1, len(by_bus)
    if how <= SettledBy.POWER_FLOW:
        for bus, plate in enumerate(plates.of_bus):
            add_price(log, span, bus, 1.0 * (plates.load_mw[plate] > plates.capacity_mw[plate]))
        return
    quadratic, rule_by_bus = model.nodal.quadratic, log.rule_by_bus
    rule, noise = (ws.second, 10 * ws.second_noise) if quadratic else (ws.first, ws.first_noise)
    for j in range(ws.first_shed, len(ws.place) if quadratic else 0):
        log.sheds[j] = ws.x_mw[j] > TOLERANCE_MW  # a bus can be free to shed, and yet be served
    fit_prices(ws, log.sheds)
    by_bus[:] = 0.0
    rule_by_bus[:] = 0.0
    for i in range(ws.n_rows):
        name = ws.row_name[i]
        which, side = divmod(name if name >= 0 else -1 - name, 2)
        sign = 2.0 * side - 1.0
        price, rule_price = sign * ws.solution[i], sign * rule[len(ws.place) + i]
        if name >= 0:
            add_price(log, span, n_buses + network.component[which], ws.solution[i])
            distribution_factors(network, which, ws.by_bus[:-1])
        for bus in range(n_buses):
            share = ws.by_bus[bus] if name >= 0 else 1.0 * (plates.of_bus[bus] == which)
            by_bus[bus] += price * share
            rule_by_bus[bus] += rule_price * share
    for bus in range(n_buses):
        if rule_by_bus[bus] > noise:  # or one more MW would stand idle
            add_price(log, span, bus, by_bus[bus])
    for j in range(ws.first_link, ws.first_shed):
        if ws.place[j] == AT_UPPER and ws.upper_mw[j] > 0:
            link = network.link_component[(j - ws.first_link) // 2]
            add_price(log, span, n_buses + link, ws.price[j])
