"""pandapower's loads, shunts and units."""

import math

from gridrisk.case.readers.power_flow import remarks
from gridrisk.case.readers.power_flow.grid import Unit
from gridrisk.case.readers.power_flow.json_networks.document import Record
from gridrisk.case.readers.power_flow.json_networks.draft import Draft
from gridrisk.case.readers.power_flow.json_networks.inventory import Inventory
from gridrisk.case.readers.power_flow.json_networks.pandapower_frames import Characteristics


def add_injections(draft: Draft, tables: Inventory) -> None:
    for load in tables["load"]:
        _add_load(draft, load)
    for load in tables["asymmetric_load"]:
        p_mw, q_mvar = _three_phases(load)
        draft.new_load(load, draft.bus(load), p_mw, q_mvar)
        draft.account("asymmetric loads count with the sum of their phases", load, p_mw)
    for motor in tables["motor"]:
        _add_motor(draft, motor)
    steps = Characteristics(tables["shunt_characteristic_table"])
    for shunt in tables["shunt"]:
        _add_shunt(draft, shunt, steps)
    for ward in (*tables["ward"], *tables["xward"]):
        _add_ward(draft, ward)
    # This order gives the units their ids.
    for unit in tables["gen"]:
        _add_unit(draft, unit)
    for grid in tables["ext_grid"]:
        limits_mw = grid.limit("min_p_mw", -math.inf), grid.limit("max_p_mw", math.inf)
        _add(draft, grid, 0.0, limits_mw)
    for unit in tables["sgen"]:
        _add_unit(draft, unit)
    for unit in tables["asymmetric_sgen"]:
        p_mw, q_mvar = _three_phases(unit)
        _add_at_set_point(draft, unit, p_mw, q_mvar)
        draft.account("asymmetric units count with the sum of their phases", unit, p_mw)


def _add_load(draft: Draft, load: Record) -> None:
    scaling = load.number("scaling", 1.0)
    p_mw = load.needed("p_mw") * scaling
    added = draft.new_load(load, draft.bus(load), p_mw, load.number("q_mvar") * scaling)
    if scaling != 1:
        draft.account("loads are multiplied by their scaling", load, p_mw)
    p_share, q_share = (
        sum(load.number(f"const_{kind}_{part}_percent") for kind in "zi") / 100 for part in "pq"
    )
    both = (load.number("const_z_percent") + load.number("const_i_percent")) / 100  # before 3.2
    varying_mva = complex(p_share * p_mw, q_share * added.mva.imag) or both * added.mva
    remarks.voltage_dependent(draft, added, varying_mva)
    if load.flag("controllable"):
        draft.warn("controllable loads must be served in full, at their p_mw", load, p_mw)


def _three_phases(record: Record) -> tuple[float, float]:
    scaling = record.number("scaling", 1.0)
    p_mw = sum(record.number(f"p_{phase}_mw") for phase in "abc")
    q_mvar = sum(record.number(f"q_{phase}_mvar") for phase in "abc")
    return p_mw * scaling, q_mvar * scaling


def _add_motor(draft: Draft, motor: Record) -> None:
    share = motor.number("loading_percent", 100.0) / motor.positive("efficiency_percent", 100.0)
    p_mw = motor.needed("pn_mech_mw") * share * motor.number("scaling", 1.0)
    q_mvar = abs(p_mw) * math.tan(math.acos(min(motor.positive("cos_phi"), 1.0)))
    draft.new_load(motor, draft.bus(motor), p_mw, q_mvar)
    draft.account("motors are loads of their electrical power", motor, p_mw)


def _add_shunt(draft: Draft, shunt: Record, steps: Characteristics) -> None:
    bus, step = draft.bus(shunt), shunt.number("step", 1.0)
    ratio = draft.base_kv(bus) / shunt.positive("vn_kv") if shunt.number("vn_kv") else 1.0
    p_mw, q_mvar = shunt.number("p_mw") * step, shunt.number("q_mvar") * step
    if shunt.flag("step_dependency_table"):
        values = steps.at(shunt, step)
        p_mw, q_mvar = values.number("p_mw"), values.number("q_mvar")
    draft.new_shunt(shunt, bus, p_mw * (ratio * ratio), -q_mvar * (ratio * ratio))


def _add_ward(draft: Draft, ward: Record) -> None:
    # As a shunt, the MW of the constant impedance would be missing from DC studies.
    bus, p_mw = draft.bus(ward), ward.number("ps_mw") + ward.number("pz_mw")
    draft.new_load(ward, bus, p_mw, ward.number("qs_mvar"))
    draft.new_shunt(ward, bus, 0.0, -ward.number("qz_mvar"))
    draft.account("ward equivalents are loads of their power at 1 pu", ward, p_mw)
    if ward.number("r_ohm") + ward.number("x_ohm"):
        draft.warn("the voltage support of extended wards is missing from AC studies", ward)


def _add_unit(draft: Draft, unit: Record) -> None:
    scaling, is_gen = unit.number("scaling", 1.0), unit.table.name == "gen"
    is_slack, is_controllable = unit.flag("slack"), unit.flag("controllable", is_gen)
    p_mw, q_mvar = unit.number("p_mw") * scaling, unit.number("q_mvar") * scaling
    if not unit.has("max_p_mw") and not is_slack:
        unit.require("p_mw")
        added = _add_at_set_point(draft, unit, p_mw, q_mvar)
        if is_gen and p_mw >= 0:
            added.assume("p_max_mw", "units without max_p_mw have their output as capacity")
        if p_mw > 0:
            draft.explain("units without max_p_mw can give their output", added, p_mw, "MW")
        _tell_scaling(draft, unit, max(unit.number("p_mw"), 0.0), scaling)
        return
    # pandapower's optimal power flow moves a controllable unit within limits that it never scales.
    factor = 1.0 if is_controllable or is_slack else scaling
    limits_mw = unit.limit("min_p_mw", 0.0), unit.limit("max_p_mw", math.inf)
    p_min_mw, p_max_mw = (limit_mw * factor if factor else 0.0 for limit_mw in limits_mw)
    _add(draft, unit, p_mw, (p_min_mw, p_max_mw))
    if factor != scaling:
        text = "scaling does not change the capacity of controllable units, which is max_p_mw"
        draft.warn(text, unit, p_max_mw)
    _tell_scaling(draft, unit, limits_mw[1], factor)
    if not (is_controllable or is_slack) and p_max_mw > p_mw:
        text = "units that are not controllable can rise above their p_mw, up to max_p_mw"
        draft.warn(text, unit, p_max_mw - p_mw)


def _tell_scaling(draft: Draft, unit: Record, unscaled_mw: float, scaling: float) -> None:
    if scaling != 1 and unscaled_mw:
        text = f"scaling {'takes capacity from' if scaling < 1 else 'adds capacity to'} units"
        draft.account(text, unit, abs(1 - scaling) * unscaled_mw)


def _add_at_set_point(draft: Draft, unit: Record, p_mw: float, q_mvar: float) -> Unit:
    """A unit of which only the output is known."""
    if p_mw < 0:
        draft.new_load(unit, draft.bus(unit), -p_mw, -q_mvar)
        draft.account("units with a negative output and no max_p_mw are loads", unit, -p_mw)
        return _add(draft, unit, 0.0, (0.0, 0.0))
    return _add(draft, unit, p_mw, (unit.limit("min_p_mw", 0.0), p_mw))


def _add(draft: Draft, unit: Record, p_mw: float, limits_mw: tuple[float, float]) -> Unit:
    limits_mvar = unit.limit("min_q_mvar", -math.inf), unit.limit("max_q_mvar", math.inf)
    size_mva = unit.number("sn_mva", draft.base_mva)
    values = p_mw, *limits_mw, *limits_mvar, unit.number("vm_pu", 1.0), size_mva
    added = draft.new(Unit, unit, [draft.bus(unit)], *values)
    if unit.flag("reactive_capability_curve"):
        remarks.capability_curve(draft, added)
    if unit.table.name.endswith("sgen") and limits_mvar[1] == math.inf:
        reason = "static generators without reactive limits can give any Mvar in AC studies"
        added.assume("q_max_mvar", reason)
    return added
