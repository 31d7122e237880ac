"""pandapower's lines, impedances, switches and DC lines, and where its transformers stand."""

import math
from collections import defaultdict
from dataclasses import replace

from gridrisk.case.readers.power_flow.grid import Star, Switch, Winding
from gridrisk.case.readers.power_flow.json_networks.document import Record, shown
from gridrisk.case.readers.power_flow.json_networks.draft import Draft, Series
from gridrisk.case.readers.power_flow.json_networks.inventory import Inventory
from gridrisk.case.readers.power_flow.json_networks.pandapower_frames import Characteristics
from gridrisk.case.readers.power_flow.json_networks.pandapower_transformers import (
    SIDES,
    star_legs,
    two_windings,
)

# pandapower fuses the buses of a closed switch. Here they keep their ids and the switch can be
# opened, so it is a branch. A path through a substation may cross six, so they must be very short.
COUPLER_X_PU = 1e-6  # on a base of 100 MVA
_NO_LIMIT_KA = 99_999  # as pandapower's converter writes MATPOWER's rating of 0
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}


def add_connections(draft: Draft, tables: Inventory, f_hz: float, options: Record) -> None:
    """The order gives the branches their ids."""
    bays = _Bays(draft, tables)
    steps = Characteristics(tables["trafo_characteristic_table"])
    for line in tables["line"]:
        ends = draft.ends(line)
        series, end_shunt_pu = _line(draft, line, ends[0], f_hz)
        series, is_closed = bays.apply(line, ends, _derated(draft, line, series))
        draft.new_branch(line, ends, series, (end_shunt_pu, end_shunt_pu)).in_service &= is_closed
    for transformer in tables["trafo"]:
        ends = draft.ends(transformer, "hv_bus", "lv_bus")
        series, magnetising_pu = two_windings(draft, transformer, ends, steps)
        series, is_closed = bays.apply(transformer, ends, _derated(draft, transformer, series))
        branch = draft.new_branch(transformer, ends, series, (magnetising_pu, 0j))
        branch.in_service &= is_closed
        branch.ends_are_at_buses = True
    for transformer in tables["trafo3w"]:
        buses = draft.ends(transformer, *(f"{side}_bus" for side in SIDES))
        legs, magnetising_pu = star_legs(draft, transformer, buses, steps)
        windings = []
        for bus, leg in zip(buses, legs, strict=True):
            leg, is_closed = bays.apply(transformer, [bus], _derated(draft, transformer, leg))
            windings.append(Winding(leg.z_pu, leg.tap, leg.shift_deg, leg.rating_mva, is_closed))
        draft.new(Star, transformer, buses, windings, magnetising_pu)
    bays.check_all_applied()
    for impedance in tables["impedance"]:
        _add_impedance(draft, impedance)
    for capacitor in tables["tcsc"]:
        _add_series_capacitor(draft, capacitor)
    for switch in tables["switch"]:
        if switch.text("et") == "b":
            _add_coupler(draft, switch, options.number("switch_rx_ratio", 2.0))
    for line in tables["dcline"]:
        _add_dc_line(draft, line)


class _Bays:
    """The switches between a bus and a line or transformer."""

    def __init__(self, draft: Draft, tables: Inventory) -> None:
        self._draft = draft
        self._waiting: dict[tuple[str, str, str], list[Record]] = defaultdict(list)
        for switch in tables["switch"]:
            if (kind := switch.text("et")) in _SWITCHED:
                place = _SWITCHED[kind], switch.text("element"), switch.text("bus")
                self._waiting[place].append(switch)
            elif kind != "b":
                raise switch.problem(f"et {shown(kind)} must be b, l, t or t3")

    def apply(self, element: Record, buses: list[str], series: Series) -> tuple[Series, bool]:
        """The branch within the ratings of its switches at these buses, and if all are closed."""
        is_closed, draft = True, self._draft
        for bus in buses:
            for switch in self._waiting.pop((element.table.name, element.key, bus), ()):
                is_closed &= switch.flag("closed", True)
                rating_mva = _rating_mva(switch, "in_ka", draft.base_kv(bus))
                if 0 < rating_mva < (series.rating_mva or math.inf):
                    series = replace(series, rating_mva=rating_mva)
                    draft.account("the in_ka of switches lowers their branch's rating", switch)
        if not is_closed:
            draft.account("open switches take lines and windings out of service", element)
        return series, is_closed

    def check_all_applied(self) -> None:
        for (table, key, bus), switches in self._waiting.items():
            for switch in switches:
                # Deleting a line leaves its switches behind, and a closed one does no harm.
                if not switch.flag("closed", True):
                    raise switch.problem(
                        f"is open, but the file has no {table} {shown(key)} at bus {shown(bus)}",
                        "Correct its element and bus, or delete it.",
                    )


def _base_ohm(draft: Draft, bus: str) -> float:
    return draft.base_kv(bus) * draft.base_kv(bus) / draft.base_mva


def _rating_mva(record: Record, field: str, base_kv: float) -> float:
    current_ka = record.limit(field, 0.0)
    return 0.0 if current_ka >= _NO_LIMIT_KA else current_ka * base_kv * math.sqrt(3)


def _line(draft: Draft, line: Record, from_bus: str, f_hz: float) -> tuple[Series, complex]:
    """The line, and the shunt admittance at each of its ends.

    The order of each product fixes its last bit, and so the hash that stored results have.
    """
    base_ohm, length_km = _base_ohm(draft, from_bus), line.needed("length_km", 1.0)
    circuits = line.positive("parallel", 1.0)
    r_pu = line.number("r_ohm_per_km") * length_km / base_ohm / circuits
    x_pu = line.needed("x_ohm_per_km") * length_km / base_ohm / circuits
    b_pu = line.number("c_nf_per_km") * length_km * 1e-9 * 2 * math.pi * f_hz * base_ohm * circuits
    g_pu = line.number("g_us_per_km") * length_km * 1e-6 * base_ohm * circuits
    rating_mva = _rating_mva(line, "max_i_ka", draft.base_kv(from_bus)) * circuits
    if not line.has("max_i_ka"):
        draft.warn("lines without max_i_ka have no limit", line)
    return Series(complex(r_pu, x_pu), rating_mva), complex(g_pu / 2, b_pu / 2)


def _derated(draft: Draft, record: Record, series: Series) -> Series:
    if record.number("parallel", 1.0) > 1:
        draft.warn("parallel circuits are one branch, and so fail together", record)
    # pandapower takes a max_loading_percent of 0 as not given.
    share = record.positive("df", 1.0) * ((record.limit("max_loading_percent", 0.0) or 100) / 100)
    if share == 1 or not series.rating_mva:
        return series
    draft.account("ratings are multiplied by df and max_loading_percent", record)
    return replace(series, rating_mva=series.rating_mva * share)


def _add_impedance(draft: Draft, impedance: Record) -> None:
    rating_mva = impedance.positive("sn_mva")
    rebase = draft.base_mva / rating_mva
    z_pu = complex(impedance.number("rft_pu"), impedance.needed("xft_pu"))
    back_pu = complex(impedance.number("rtf_pu", z_pu.real), impedance.number("xtf_pu", z_pu.imag))
    y_from, y_to = (
        complex(impedance.number(f"g{end}_pu"), impedance.number(f"b{end}_pu")) / rebase
        for end in "ft"
    )
    series = Series(z_pu * rebase, rating_mva)
    added = draft.new_branch(impedance, draft.ends(impedance), series, (y_from, y_to))
    reason = "impedances are limited to their sn_mva, as in pandapower's optimal power flow"
    added.assume("rating_mva", reason)
    if back_pu != z_pu:
        draft.warn("impedances that differ by direction have their from-to value", impedance)


def _add_series_capacitor(draft: Draft, capacitor: Record) -> None:
    """A capacitor beside a reactor that thyristors let conduct for a part of each cycle."""
    ends = draft.ends(capacitor)
    angle = math.radians(capacitor.needed("thyristor_firing_angle_degree"))
    conducting = (2 * (math.pi - angle) + math.sin(2 * angle)) / math.pi
    x_cvar_ohm = capacitor.needed("x_cvar_ohm", -1.0)
    siemens = conducting / capacitor.positive("x_l_ohm") + (1 / x_cvar_ohm if x_cvar_ohm else 0.0)
    x_pu = 1 / siemens / _base_ohm(draft, ends[0]) if siemens else math.inf
    draft.new_branch(capacitor, ends, Series(complex(0, x_pu), 0.0))
    draft.warn("controlled series capacitors stay at their firing angle", capacitor)


def _add_coupler(draft: Draft, switch: Record, r_per_x: float) -> None:
    ends, is_closed = draft.ends(switch, "bus", "element"), switch.flag("closed", True)
    z_pu = complex(0, COUPLER_X_PU * draft.base_mva / 100)
    if (z_ohm := switch.number("z_ohm")) > 0:
        z_pu = complex(r_per_x, 1) * (z_ohm / _base_ohm(draft, ends[0]) / math.hypot(r_per_x, 1))
    rating_mva = _rating_mva(switch, "in_ka", draft.base_kv(ends[0]))
    added = draft.new(Switch, switch, ends, z_pu, rating_mva, type="switch")
    if is_closed:
        draft.explain("closed switches between buses are branches", added.id)
    else:
        # It has taken its id, so that the others keep theirs. A row would change released hashes.
        draft.elements.pop()
        draft.explain("open switches between buses are left out", added.id)


def _add_dc_line(draft: Draft, line: Record) -> None:
    """It works only in the direction of its schedule, unless a negative min_p_mw says more."""
    schedule_mw = line.number("p_mw")
    rating_mw = line.limit("max_p_mw", abs(schedule_mw))
    forward_mw, reverse_mw = (0.0, abs(rating_mw)) if schedule_mw < 0 else (rating_mw, 0.0)
    if (least_mw := line.limit("min_p_mw", 0.0)) < 0:
        forward_mw, reverse_mw = line.limit("max_p_mw", forward_mw), -least_mw
    link = draft.new_dc_line(line, draft.ends(line), forward_mw, reverse_mw)
    link.is_schedule = not line.has("max_p_mw")
    if not (forward_mw and reverse_mw):
        text = "DC lines carry power only in the direction of their schedule"
        draft.account(text, line, max(forward_mw, reverse_mw))
