"""Where places come from: cuts of the network, and tangents to the load that a state sheds.

See docs/algorithms/anchored-years.md.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.arrays import Floats
from gridrisk.presampling.by_place.places import Linearised, Place
from gridrisk.states import Outcomes, Segments


class ShortState(NamedTuple):
    needs: tuple[int, ...]
    states: Segments
    outcomes: Outcomes
    span: int
    firm_mw: Floats  # by store: what it gave. Empty if the stores were left out


def cuts(system: Linearised) -> Iterator[Place]:
    """Around the whole system, each area, and each group of buses that branches join."""
    case, ratings, n_buses = system.case, system.ratings, len(system.case.buses)
    lines = np.column_stack([case.branches.from_bus, case.branches.to_bus])[ratings.lines]
    links = np.column_stack([case.links.from_bus, case.links.to_bus])[ratings.links]
    ends, regions = np.vstack([lines, links]), [np.ones(n_buses, np.bool_)]
    if not system.copper:
        graph = sparse.coo_array((np.ones(len(lines)), tuple(lines.T)), shape=(n_buses, n_buses))
        count, island = connected_components(graph, directed=False)
        regions += [np.array(case.buses.area) == area for area in case.areas]
        regions += [island == one for one in range(count)]
    for inside in regions:
        limit_price = np.zeros_like(ratings.rating_mw)
        limit_price[: len(ends)] = inside[ends[:, ::-1]] & ~inside[ends]
        yield Place(
            inside.astype(np.float64),
            limit_price,
            -case.buses.reserve_mw[inside].sum(),
            is_cut=True,
        )


def place_through(system: Linearised, short: ShortState) -> Place:
    """The shed load is convex in capacities, loads and ratings, so its tangent is a bound on it."""
    case, ratings, outcomes, span = system.case, system.ratings, short.outcomes, short.span
    prices, n_buses, n_components = outcomes.prices, len(case.buses), len(case.component_ids)
    assert prices is not None
    saved = np.zeros(n_buses + len(short.firm_mw) + n_components + len(case.interfaces))
    own = slice(*np.searchsorted(prices.span, [span, span + 1]))
    saved[prices.site[own]] = prices.saved[own].clip(0)
    bus_price, saved = saved[:n_buses], saved[n_buses + len(short.firm_mw) :]
    segment = outcomes.segment[span]
    changes = slice(*short.states.change_ptr[segment : segment + 2])
    out, state = short.states.change_component[changes], short.states.change_state[changes]

    limit_price = np.zeros_like(ratings.rating_mw)
    interfaces = n_components + np.arange(len(limit_price) - ratings.first_interface)
    limit_price[:, 0] = saved[np.append(system.limit_component, interfaces)]
    # A link that is out has no price, but it would carry power towards the higher one.
    links = slice(len(ratings.lines), ratings.first_interface)
    rise = (bus_price[case.links.to_bus] - bus_price[case.links.from_bus])[ratings.links]
    size = np.where(np.isin(system.limit_component[links], out), abs(rise), limit_price[links, 0])
    limit_price[links] = size[:, None] * np.column_stack([rise > 0, rise < 0])
    limit_price[np.isinf(ratings.rating_mw)] = 0.0

    given_mw = bus_price[case.storage.bus[: len(short.firm_mw)]] @ short.firm_mw
    place = Place(bus_price, limit_price, 0.0, short.needs)
    return system.through(
        place, out, state, outcomes.step[span], outcomes.total_mw[span] + given_mw
    )
