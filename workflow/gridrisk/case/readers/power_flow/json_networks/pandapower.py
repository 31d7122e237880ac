"""A pandapower network, with the meaning that pandapower's own power flow gives its tables."""

import re
from typing import Any

from gridrisk.case.readers.power_flow.json_networks.document import settings
from gridrisk.case.readers.power_flow.json_networks.draft import Draft
from gridrisk.case.readers.power_flow.json_networks.inventory import (
    DC_GRID_ADVICE,
    STORAGE_ADVICE,
    Inventory,
    Unmodelled,
    Vocabulary,
)
from gridrisk.case.readers.power_flow.json_networks.pandapower_branches import add_connections
from gridrisk.case.readers.power_flow.json_networks.pandapower_frames import (
    contents,
    is_frame,
    open_frame,
)
from gridrisk.case.readers.power_flow.json_networks.pandapower_injections import add_injections

_CONVERTERS = Unmodelled("the converters of DC grids", DC_GRID_ADVICE)
_AC_ONLY = "Only AC studies are affected."
_VOCABULARY = Vocabulary(
    "pandapower",
    # Characteristics are named with the elements that follow them.
    idle_tables=re.compile(
        r"_?(empty_)?res_.*|.*_geodata|(poly|pwl)_cost|measurement|group|substation|output_writer"
        r"|(q_capability_)?characteristic|q_capability_curve_table|.*_characteristic_(table|spline)"
    ),
    idle_fields=re.compile(
        r"name|(std_)?type|zone|geo|coords|sn_mva|va_degree|slack_weight|controllable|max_step"
        r"|tap2?_(min|max|side|neutral|pos|step_.*|changer_type|at_star_point)|oltc|vector_group"
        r"|current_source|id_.*|curve_style|(min|max)_[pq]_.*|loss_.*|vm_.*|sn_[abc]_mva"
        # Those of short circuits and the zero sequence:
        r"|s_sc_.*|rx(_m..)?|k|lrc_pu|.*_n(_percent)?|[a-z]+0[x_].*|endtemp_degree|xdss_pu"
        r"|rdss_ohm|cos_phi|vn_kv|pg_percent|power_station_.*|generator_type"
    ),
    power_fields=re.compile(r"(max_)?p(_\w+)?_mw"),
    unmodelled={
        "storage": Unmodelled(
            "stores",
            STORAGE_ADVICE,
            (("MW", ("p_mw", "max_p_mw", "min_p_mw")), ("MWh", ("max_e_mwh",))),
        ),
        "svc": Unmodelled("static var compensators", _AC_ONLY),
        "ssc": Unmodelled("static synchronous compensators", _AC_ONLY),
        "vsc": _CONVERTERS,
        "b2b_vsc": _CONVERTERS,
        "bi_vsc": _CONVERTERS,
        "vsc_stacked": _CONVERTERS,
        "vsc_bipolar": _CONVERTERS,
        "bus_dc": Unmodelled("the buses of DC grids"),
        "line_dc": Unmodelled("the lines of DC grids"),
        "source_dc": Unmodelled("the sources of DC grids"),
        "load_dc": Unmodelled("the loads of DC grids", sizes=(("MW", ("p_dc_mw",)),)),
        "controller": Unmodelled("controllers", "Taps and set points stay as they were saved."),
    },
)
# Stored options of the power flow that change the network's model.
_MODEL_OPTIONS = ("consider_line_temperature", "tdpf", "trafo3w_losses")


def read_pandapower(document: dict[str, Any], label: str) -> Draft:
    net = contents(document, label)
    whole = settings(label, "network", net)
    stored = net.get("user_pf_options")
    options = settings(label, "user_pf_options", stored if isinstance(stored, dict) else {})
    names = [name for name, value in net.items() if is_frame(value)]
    tables = Inventory(_VOCABULARY, names, lambda name: open_frame(net, name, label))
    draft = Draft(label, whole.positive("sn_mva", 1.0))
    for bus in tables["bus"]:
        limits_pu = bus.limit("min_vm_pu", 0.9), bus.limit("max_vm_pu", 1.1)
        draft.new_bus(bus, bus.key, bus.positive("vn_kv"), limits_pu, area="1")
    if not draft.buses:
        return draft
    add_injections(draft, tables)
    add_connections(draft, tables, whole.positive("f_hz", 50.0), options)
    if unapplied := [name for name in _MODEL_OPTIONS if options.get(name)]:
        draft.notes.append(f"these user_pf_options are not applied: {', '.join(unapplied)}.")
    tables.report(draft)
    return draft
