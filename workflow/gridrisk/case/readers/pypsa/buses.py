"""PyPSA's electric buses, each with the sum of its loads and of its shunts."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.readers.pypsa.draft import Draft
from gridrisk.case.readers.pypsa.network import Element
from gridrisk.case.readers.series_draft import bounds, varies
from gridrisk.case.wording import listed
from gridrisk.errors import InputError


def add_buses(draft: Draft) -> None:
    if not draft.electric:
        carriers = listed(dict.fromkeys(bus.category for bus in draft.buses.values()))
        raise InputError(
            f"{draft.network.label}: no bus is electric, as their carriers are {carriers}. "
            'Give the electric ones the carrier "AC".'
        )
    loads, shunts = (_by_bus(draft, kind) for kind in ("loads", "shunt_impedances"))
    for bus in draft.buses.values():
        load_mw, load_mvar = (_drawn(loads[bus.id], name) for name in ("p_set", "q_set"))
        if bus.id not in draft.electric:
            draft.other_load_mw[bus.id] = float(load_mw.max())
            continue
        base_kv, low_pu, high_pu = map(bus.number, ("v_nom", "v_mag_pu_min", "v_mag_pu_max"))
        shunt_mw, shunt_mvar = (_drawn(shunts[bus.id], n).mean() * base_kv**2 for n in ("g", "b"))
        draft.add(
            "buses",
            bus,
            area=bus.text("country") or None,
            **_load(draft, bus, load_mw, load_mvar),
            shunt_mw=shunt_mw or None,
            shunt_mvar=shunt_mvar or None,
            base_kv=base_kv,
            v_min_pu=low_pu or None,
            v_max_pu=high_pu if high_pu < math.inf else None,
        )


def _by_bus(draft: Draft, kind: str) -> dict[str, list[Element]]:
    by_bus = defaultdict(list)
    for element in draft.elements[kind]:
        if draft.is_active(element):
            by_bus[element.text("bus")].append(element)
        else:
            size_mw = float(element["p_set"].max()) if kind == "loads" else 0.0
            draft.remark(f"{kind} that are not active are left out", element, size_mw)
    return by_bus


def _drawn(elements: list[Element], name: str) -> Floats:
    return sum((-each.number("sign") * each[name] for each in elements), np.zeros(1))


def _load(draft: Draft, bus: Element, load_mw: Floats, load_mvar: Floats) -> dict[str, Any]:
    # A profile may fall below 0, but by no more than a few times its peak.
    low_mw, high_mw = float(load_mw.min()), float(load_mw.max())
    peak_mw = max(high_mw, -low_mw) if high_mw > 0 else low_mw
    shape = load_mw / peak_mw + 0.0 if varies(load_mw) else np.ones(1)
    shape, load_mvar = np.broadcast_arrays(shape, load_mvar)
    peak_mvar = float(load_mvar[shape.argmax()] / shape.max())
    if not np.allclose(peak_mvar * shape, load_mvar, rtol=1e-4):
        text = "q_set is made to follow p_set, from its value at the peak"
        draft.remark(text, bus, abs(peak_mw), f"{bounds(load_mvar)} Mvar")
    profile = draft.profile(shape.copy(), f"load_{bus.id}") if varies(load_mw) else None
    return {"load_mw": peak_mw, "load_mvar": peak_mvar or None, "load_profile": profile}
