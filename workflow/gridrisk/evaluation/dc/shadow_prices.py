"""What one more MW would save in each short span: at a bus, or on a limit of flows.

They are the multipliers of the total MW shed on the working set that settled the span.
See docs/algorithms/active-set.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.bus_outages import Substations, is_out
from gridrisk.evaluation.dc.active_set.problem import (
    AT_UPPER,
    FLOWGATE,
    fit_prices,
    parse_row,
    row_sign,
)
from gridrisk.evaluation.dc.network.ptdf import ptdf_row
from gridrisk.evaluation.dc.system import DcSystem, is_copper_dispatch
from gridrisk.evaluation.nodal import TOLERANCE_MW
from gridrisk.records import Record
from gridrisk.states import Prices

_NOISE = 1e-9


@dataclass(eq=False)
class ShadowPrices(Record):
    count: int
    span: Ints
    site: Ints
    saved: Floats
    most: int  # that one span can add
    sheds: Floats  # by variable: 1 for shedding
    by_bus: Floats
    rule_by_bus: Floats  # the price of the shedding rule's own objective
    substations: Substations  # one more MW at a bus that is out would be out with it
    state: Bytes

    @classmethod
    def of(cls, system: DcSystem) -> Self:
        ws, network = system.solver.ws, system.network
        n_buses, empty = len(system.nodal.load_mw), np.zeros(0, np.int64)
        most = n_buses + network.limits.count + len(network.link_component)
        sheds = (np.arange(len(ws.bus)) >= ws.first_shed).astype(np.float64)
        by_bus, buses = np.zeros((2, n_buses)), (network.substations, system.walk.state)
        return cls(0, empty, empty, np.zeros(0), most, sheds, by_bus[0], by_bus[1], *buses)

    def make_room(self) -> bool:
        if not lacks_room(self):
            return False
        self.reserve(2 * self.count // self.most + 4)
        return True

    def reserve(self, spans: int) -> None:
        """Room for so many spans in all. Memory that is never written is never taken."""
        for name in ("span", "site", "saved"):
            filled = getattr(self, name)[: self.count]
            larger = np.zeros(spans * self.most, filled.dtype)
            larger[: self.count] = filled
            setattr(self, name, larger)

    def add(self, span: int, sites: Ints, saved: Floats) -> None:
        for site, value in zip(sites.tolist(), saved.tolist(), strict=True):
            add_price(self, span, site, value)

    def take(self) -> Prices:
        count, self.count = self.count, 0
        return Prices(self.span[:count].copy(), self.site[:count].copy(), self.saved[:count].copy())


@kernel
def lacks_room(log: ShadowPrices) -> bool:
    return log.count + log.most > len(log.saved)


@kernel
def add_price(log: ShadowPrices, span: int, site: int, saved: float) -> None:
    if abs(saved) > _NOISE and not is_out(log.substations, log.state, site):
        log.span[log.count], log.site[log.count], log.saved[log.count] = span, site, saved
        log.count += 1


@kernel
def copy_prices(source: ShadowPrices, first: int, stop: int, log: ShadowPrices, span: int) -> None:
    spans, site, saved = log.span[log.count :], log.site[log.count :], log.saved[log.count :]
    from_site, from_saved = source.site[first:stop], source.saved[first:stop]
    for i in range(stop - first):
        spans[i], site[i], saved[i] = span, from_site[i], from_saved[i]
    log.count += stop - first


@kernel
def price_span(log: ShadowPrices, system: DcSystem, how: int) -> None:
    """For the span last kept, which the kernels settled."""
    network, ws, by_bus = system.network, system.solver.ws, log.by_bus
    islands, span, n_buses = network.islands, system.walk.n_found - 1, len(by_bus)
    if is_copper_dispatch(how):
        for bus, island in enumerate(islands.of_bus):
            is_short = islands.load_mw[island] > islands.capacity_mw[island]
            add_price(log, span, bus, 1.0 * (is_short and islands.unmet_mw[island] == 0))
        return
    quadratic, rule_by_bus = system.nodal.quadratic, log.rule_by_bus
    rule, noise = (
        (ws.square_dual, 10 * ws.square_noise) if quadratic else (ws.cost_dual, ws.cost_noise)
    )
    for j in range(ws.first_shed, len(ws.status) if quadratic else 0):
        log.sheds[j] = ws.x_mw[j] > TOLERANCE_MW  # a bus can be free to shed, and yet be served
    fit_prices(ws, log.sheds)
    by_bus[:] = 0.0
    rule_by_bus[:] = 0.0
    for i in range(ws.n_rows):
        kind, which, side = parse_row(ws.row_name[i])
        sign = row_sign(side)
        price, rule_price = sign * ws.row_dual[i], sign * rule[len(ws.status) + i]
        if kind == FLOWGATE:
            add_price(log, span, n_buses + network.limits.site[which], ws.row_dual[i])
            ptdf_row(network, which, ws.by_bus[:-1])
        for bus in range(n_buses):
            share = ws.by_bus[bus] if kind == FLOWGATE else 1.0 * (islands.of_bus[bus] == which)
            by_bus[bus] += price * share
            rule_by_bus[bus] += rule_price * share
    for bus in range(n_buses):
        # Or one more MW would stand idle, or go to the reserve.
        if rule_by_bus[bus] > noise and islands.unmet_mw[islands.of_bus[bus]] == 0:
            add_price(log, span, bus, by_bus[bus])
    for j in range(ws.first_link, ws.first_shed):
        if ws.status[j] == AT_UPPER and ws.upper_mw[j] > 0:
            link = network.link_component[(j - ws.first_link) // 2]
            add_price(log, span, n_buses + link, ws.price[j])
