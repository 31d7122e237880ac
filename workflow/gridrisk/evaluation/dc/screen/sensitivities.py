"""The intact network's PTDFs by line and by bus, and the envelope of its flows. All are cached.

They take a distributed slack: what is injected in an island is withdrawn at its sources, in
proportion to their mean capacity. A unit's outage then moves only the lines near it.

The *base flow* of a step is that of the proportional dispatch with every unit up.
See docs/algorithms/screen.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.network.limits import factor_of, sum_of_terms
from gridrisk.evaluation.dc.network.ptdf import Network, intact_flow, solve_angles
from gridrisk.evaluation.dc.system import DcSystem
from gridrisk.evaluation.linalg.sparse_lu import solve_sparse_many
from gridrisk.evaluation.nodal import Nodal
from gridrisk.evaluation.timeline import Timeline
from gridrisk.records import Record

BLOCK_ROWS = 24
RUN_LINES = 32  # arrays of loadings are padded to whole runs of lines
HIGHEST, LOWEST = 0, 1
_CACHE_BYTES = 384 << 20  # for each of the three; memory that is never written is never taken
_FEWEST_SLOTS = 2
_NO_SLOT = _NO_LINE = -1

Singles = NDArray[np.float32]


def in_runs(by_line: Floats | Singles) -> Singles:
    return np.pad(by_line, (0, -len(by_line) % RUN_LINES)).astype(np.float32).reshape(-1, RUN_LINES)


@dataclass(eq=False)
class Slots(Record):
    """Where each key's entry lies in a cache. A newcomer replaces the oldest."""

    slot_of: Ints
    key_in: Ints
    oldest: int

    @classmethod
    def of(cls, n_keys: int, entry_bytes: int) -> Self:
        n_slots = min(n_keys, max(_CACHE_BYTES // max(entry_bytes, 1), _FEWEST_SLOTS))
        return cls(np.full(n_keys, _NO_SLOT), np.full(n_slots, _NO_SLOT), 0)

    def __len__(self) -> int:
        return len(self.key_in)


@kernel
def _claim(slots: Slots, key: int) -> int:
    slot = slots.oldest
    if slots.key_in[slot] != _NO_SLOT:
        slots.slot_of[slots.key_in[slot]] = _NO_SLOT
    slots.key_in[slot], slots.slot_of[key] = key, slot
    slots.oldest = (slot + 1) % len(slots.key_in)
    return slot


@dataclass(eq=False)
class Sensitivities(Record):
    """A *site* is a bus, or a line by its number plus that of the buses.

    One MW at a line's site is sent from one of its ends to the other. A *loading* is a flow as a
    share of the line's highest rating outside an emergency. Arrays of loadings count each interface
    with lines as one more line, whose rating is the lower of its two.
    """

    network: Network
    nodal: Nodal
    timeline: Timeline
    slack_share: Floats  # by bus
    flowgate: Ints  # by line
    per_rating: Floats  # by line; 0 for an interface that is closed one way
    lowest_level: Singles  # [block, position in a level]: the lowest, as a share of the highest
    home: Ints  # by flowgate: the intact island of its first line
    # By line: a bound on the loading that all capacity would cause, at any step.
    capacity_loading: Singles

    row_slots: Slots  # by flowgate; an interface has the sum over its lines at home
    ptdf: Floats  # [slot, bus]
    supply_mw: Floats  # [slot, position in a level]: the flow from all sources that follow it
    load_mw: Floats  # and towards all such loads
    column_slots: Slots  # by site
    loading: Singles  # [slot, run, line in it], per MW
    most_loading: Singles  # [slot, run]: the largest of those, in size
    block_slots: Slots  # by block of rows
    envelope: Singles  # [slot, run, HIGHEST or LOWEST, line in it]: the base flow's loading

    flow_mw: Floats
    levels: Floats  # these have a column for each row of a block
    by_bus: Floats
    block_mw: Floats
    island_supply_mw: Floats
    island_load_mw: Floats

    @classmethod
    def of(cls, system: DcSystem) -> Self:
        network, nodal, timeline = system.network, system.nodal, system.timeline
        n_buses, n_lines, n_levels = len(nodal.load_mw), len(network.flow_mw), len(nodal.level)
        island, n_islands = network.intact_island, len(network.reference_bus)
        mean_level = np.append(timeline.profiles.mean(axis=0), 1.0)
        mean_mw = np.bincount(
            nodal.source_bus, nodal.source_mw * mean_level[nodal.source_profile], n_buses
        )
        island_mw = np.bincount(island, mean_mw, n_islands)
        limits, highest = network.limits, np.append(timeline.profiles.max(axis=0), 1.0)
        highest[highest == 0] = 1.0
        flowgate = np.flatnonzero(np.diff(limits.line_terms.ptr))
        rating_mw = (limits.rating_mw * highest[limits.profile])[flowgate].min(axis=1)
        rating_mw[rating_mw == 0] = np.inf
        n_runs = -(-len(flowgate) // RUN_LINES)
        firsts = np.arange(0, len(timeline.profiles), BLOCK_ROWS)
        lowest = np.ones((len(firsts) if n_lines and len(limits.varying) else 0, n_levels))
        if len(lowest):
            lowest[:, :-1] = np.minimum.reduceat(timeline.profiles, firsts) / highest[:-1]
        first_line = np.append(limits.line_terms.member, n_lines)[limits.line_terms.ptr[:-1]]
        rows = Slots.of(limits.count if n_lines else 0, 8 * (n_buses + 2 * n_levels))
        columns = Slots.of(n_buses + n_lines, 4 * n_lines)
        blocks = Slots.of(-(-len(timeline.profiles) // BLOCK_ROWS), 8 * n_lines)
        sensitivities = cls(
            network=network,
            nodal=nodal,
            timeline=timeline,
            slack_share=mean_mw / np.where(island_mw > 0, island_mw, 1.0)[island],
            flowgate=flowgate,
            per_rating=1 / rating_mw,
            lowest_level=lowest.astype(np.float32),
            home=np.append(island[network.from_bus], 0)[first_line],
            capacity_loading=in_runs(np.zeros(len(flowgate))),
            row_slots=rows,
            ptdf=np.zeros((len(rows), n_buses)),
            supply_mw=np.zeros((len(rows), n_levels)),
            load_mw=np.zeros((len(rows), n_levels)),
            column_slots=columns,
            loading=np.zeros((len(columns), n_runs, RUN_LINES), np.float32),
            most_loading=np.zeros((len(columns), n_runs), np.float32),
            block_slots=blocks,
            envelope=np.zeros((len(blocks), n_runs, 2, RUN_LINES), np.float32),
            flow_mw=np.zeros(len(flowgate)),
            levels=np.ones((n_levels, BLOCK_ROWS)),
            by_bus=np.zeros((n_buses, BLOCK_ROWS)),
            block_mw=np.zeros(BLOCK_ROWS),
            island_supply_mw=np.zeros((n_islands, BLOCK_ROWS)),
            island_load_mw=np.zeros((n_islands, BLOCK_ROWS)),
        )
        # With this slack, capacity causes no flow while each profile stands at its mean.
        swing = np.maximum(timeline.year_high - mean_level, mean_level - timeline.year_low)
        bound_mw = np.zeros(len(flowgate))
        for profile in np.unique(nodal.source_profile) if n_lines else ():
            own_mw = nodal.source_mw * (nodal.source_profile == profile)
            network.injection_mw[:] = np.bincount(nodal.source_bus, own_mw, n_buses)
            _flow_to_slack(sensitivities)
            bound_mw += swing[profile] * abs(sensitivities.flow_mw)
        sensitivities.capacity_loading = in_runs(bound_mw / rating_mw)
        return sensitivities


@kernel
def _set_flows(sensitivities: Sensitivities, open_line: int) -> None:
    """Set `flow_mw` for the network's `injection_mw`, of which 1 MW may stand for an open line."""
    network, flow_mw = sensitivities.network, sensitivities.flow_mw
    n_lines, terms = len(network.flow_mw), network.limits.line_terms
    intact_flow(network, flow_mw[:n_lines])
    for i in range(n_lines, len(flow_mw)):
        interface = sensitivities.flowgate[i]
        flow_mw[i] = sum_of_terms(terms, interface, flow_mw) - factor_of(
            terms, interface, open_line
        )


@kernel
def _flow_to_slack(sensitivities: Sensitivities) -> None:
    """The same, with the slack to balance it."""
    network, sums_mw = sensitivities.network, sensitivities.island_supply_mw[:, 0]
    injection_mw, island = network.injection_mw, network.intact_island
    sums_mw[:] = 0.0
    for bus in range(len(island)):
        if injection_mw[bus] != 0:
            sums_mw[island[bus]] += injection_mw[bus]
    for bus in range(len(island)):
        injection_mw[bus] -= sensitivities.slack_share[bus] * sums_mw[island[bus]]
    _set_flows(sensitivities, _NO_LINE)


@kernel
def _fill_row(sensitivities: Sensitivities, flowgate: int) -> int:
    """One solve, as the matrix is symmetric."""
    network, nodal = sensitivities.network, sensitivities.nodal
    slot = _claim(sensitivities.row_slots, flowgate)
    ptdf, island = sensitivities.ptdf[slot], network.intact_island
    terms, own = network.limits.line_terms, sensitivities.home[flowgate]
    ptdf[:] = 0.0
    for at in range(terms.ptr[flowgate], terms.ptr[flowgate + 1]):
        line = terms.member[at]
        if island[network.from_bus[line]] == own:
            ptdf[network.from_bus[line]] += terms.factor[at] * network.susceptance_pu[line]
            ptdf[network.to_bus[line]] -= terms.factor[at] * network.susceptance_pu[line]
    solve_angles(network, ptdf, ptdf)
    to_slack = 0.0
    for bus in nodal.supply_bus:
        to_slack += ptdf[bus] * sensitivities.slack_share[bus]
    supply_mw, load_mw = sensitivities.supply_mw[slot], sensitivities.load_mw[slot]
    supply_mw[:] = 0.0
    load_mw[:] = 0.0
    for bus in range(len(ptdf)):
        ptdf[bus] -= to_slack if island[bus] == own else 0.0
    for bus in nodal.load_bus:
        load_mw[nodal.load_profile[bus]] += ptdf[bus] * nodal.peak_mw[bus]
        load_mw[nodal.n_profiles] += ptdf[bus] * nodal.fixed_reserve_mw[bus]
    for source, bus in enumerate(nodal.source_bus):
        supply_mw[nodal.source_profile[source]] += ptdf[bus] * nodal.source_mw[source]
    return slot


@kernel
def row_slot(sensitivities: Sensitivities, flowgate: int) -> int:
    """Its slot in `ptdf`, `supply_mw` and `load_mw`, until the next call."""
    slot = sensitivities.row_slots.slot_of[flowgate]
    return slot if slot != _NO_SLOT else _fill_row(sensitivities, flowgate)


@kernel
def column_slot(sensitivities: Sensitivities, site: int) -> int:
    """The site's slot in `loading`, until the next call."""
    if sensitivities.column_slots.slot_of[site] != _NO_SLOT:
        return sensitivities.column_slots.slot_of[site]
    network, slot = sensitivities.network, _claim(sensitivities.column_slots, site)
    injection_mw, flow_mw = network.injection_mw, sensitivities.flow_mw
    injection_mw[:] = 0.0
    if site < len(injection_mw):
        injection_mw[site] = 1.0
        _flow_to_slack(sensitivities)
    else:
        line = site - len(injection_mw)
        injection_mw[network.from_bus[line]], injection_mw[network.to_bus[line]] = 1.0, -1.0
        _set_flows(sensitivities, line)
    loading, per_rating = sensitivities.loading[slot], sensitivities.per_rating
    for run in range(len(loading)):
        first, most = run * RUN_LINES, np.float32(0)
        for i in range(min(RUN_LINES, len(flow_mw) - first)):
            loading[run, i] = flow_mw[first + i] * per_rating[first + i]
            most = max(most, abs(loading[run, i]))
        sensitivities.most_loading[slot, run] = most
    return slot


@kernel
def base_share(load_mw: float, capacity_mw: float) -> float:
    """The share of its capacity at which an island's every source runs for the base flow."""
    return load_mw / capacity_mw if capacity_mw > load_mw else 1.0


@kernel
def _add_scaled(target: Floats, multiple: float, source: Floats) -> None:
    for j in range(len(target)):
        target[j] += multiple * source[j]


@kernel
def _set_base_injections(sensitivities: Sensitivities, block: int) -> None:
    """Into `by_bus`, in the order of the factors' rows."""
    network, nodal = sensitivities.network, sensitivities.nodal
    profiles, levels = sensitivities.timeline.profiles, sensitivities.levels
    supply_mw, load_mw = sensitivities.island_supply_mw, sensitivities.island_load_mw
    by_bus, island, row_of = sensitivities.by_bus, network.intact_island, network.factors.row_order
    for j in range(BLOCK_ROWS):
        for profile in range(profiles.shape[1]):
            levels[profile, j] = profiles[min(block * BLOCK_ROWS + j, len(profiles) - 1), profile]
    by_bus[:] = 0.0
    supply_mw[:] = 0.0
    load_mw[:] = 0.0
    for source, bus in enumerate(nodal.source_bus):
        level, mw = levels[nodal.source_profile[source]], nodal.source_mw[source]
        _add_scaled(by_bus[row_of[bus]], mw, level)
        _add_scaled(supply_mw[island[bus]], mw, level)
    for bus in nodal.load_bus:
        _add_scaled(load_mw[island[bus]], nodal.peak_mw[bus], levels[nodal.load_profile[bus]])
        if nodal.fixed_reserve_mw[bus] > 0:
            _add_scaled(load_mw[island[bus]], nodal.fixed_reserve_mw[bus], levels[-1])
    for bus in nodal.supply_bus:
        for j in range(BLOCK_ROWS):
            load, supply = load_mw[island[bus], j], supply_mw[island[bus], j]
            share = base_share(load, supply)
            to_slack_mw = (share * supply - load) * sensitivities.slack_share[bus]
            by_bus[row_of[bus], j] = share * by_bus[row_of[bus], j] - to_slack_mw
    for bus in nodal.load_bus:
        _add_scaled(by_bus[row_of[bus]], -nodal.peak_mw[bus], levels[nodal.load_profile[bus]])
        if nodal.fixed_reserve_mw[bus] > 0:
            _add_scaled(by_bus[row_of[bus]], -nodal.fixed_reserve_mw[bus], levels[-1])
    for bus in network.reference_bus:
        by_bus[row_of[bus]] = 0.0


@kernel
def block_slot(sensitivities: Sensitivities, block: int) -> int:
    """The block's slot in `envelope`, until the next call."""
    if sensitivities.block_slots.slot_of[block] != _NO_SLOT:
        return sensitivities.block_slots.slot_of[block]
    network, slot = sensitivities.network, _claim(sensitivities.block_slots, block)
    angle, envelope = sensitivities.by_bus, sensitivities.envelope[slot]
    _set_base_injections(sensitivities, block)
    solve_sparse_many(network.factors, angle)
    row_of, terms = network.factors.column_order, network.limits.line_terms
    block_mw = sensitivities.block_mw
    for position, flowgate in enumerate(sensitivities.flowgate):
        block_mw[:] = 0.0
        for at in range(terms.ptr[flowgate], terms.ptr[flowgate + 1]):
            line = terms.member[at]
            start, end = angle[row_of[network.from_bus[line]]], angle[row_of[network.to_bus[line]]]
            scale = terms.factor[at] * network.susceptance_pu[line]
            for j in range(BLOCK_ROWS):
                block_mw[j] += scale * (start[j] - end[j])
        per_rating, highest, lowest = sensitivities.per_rating[position], -np.inf, np.inf
        for mw in block_mw:
            highest, lowest = max(highest, mw * per_rating), min(lowest, mw * per_rating)
        run, i = divmod(position, RUN_LINES)
        envelope[run, HIGHEST, i], envelope[run, LOWEST, i] = highest, lowest
    return slot
