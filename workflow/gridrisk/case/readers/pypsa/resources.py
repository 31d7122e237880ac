"""PyPSA's generators, storage units and stores at electric buses, as units and stores."""

import re
from typing import Any

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.categories import category_key
from gridrisk.case.readers.pypsa.draft import Draft
from gridrisk.case.readers.pypsa.layout import UNLIMITED
from gridrisk.case.readers.pypsa.network import Element
from gridrisk.case.readers.series_draft import MOST_LOSS

_SHEDDING = re.compile(r"\b(load ?shed\w*|shedding|lost load|voll|unserved)\b")
_LARGEST_PLANT_MW = 1e6


def add_resources(draft: Draft) -> None:
    adders = {
        "generators": _add_generator,
        "storage_units": _add_storage_unit,
        "stores": _add_store,
    }
    for kind, add in adders.items():
        for element in draft.elements[kind]:
            if element.text("bus") in draft.electric:
                add(draft, element)


def is_named_for_shedding(element: Element) -> bool:
    carrier = category_key(element.category)
    return carrier == "load" or bool(_SHEDDING.search(f"{carrier}, {category_key(element.id)}"))


def add_unit(draft: Draft, element: Element, bus: str, size_mw: float, share: Floats) -> None:
    if is_named_for_shedding(element) or size_mw >= _LARGEST_PLANT_MW:
        text = (
            "generators that stand for load shedding, or have no limit, are left out, as they "
            "would hide every shortfall"
        )
        draft.remark(text, element, size_mw if size_mw < UNLIMITED else np.inf)
        return
    unit, share = draft.claim("generators", element), np.maximum(share, 0)
    p_max_mw, profile = draft.size_and_profile(size_mw, share, f"capacity_{unit.id}")
    at = draft.buses[bus]
    v_set_pu = draft.mean(at["v_mag_pu_set"], "v_mag_pu_set", unit, p_max_mw)
    values = {
        "p_max_mw": p_max_mw,
        "profile": profile,
        "v_set_pu": None if v_set_pu == 1 else v_set_pu,
    }
    draft.put("generators", unit, p_max_mw, bus=bus, **values)


def _add_generator(draft: Draft, generator: Element) -> None:
    size_mw = draft.size(generator) * generator.number("sign")
    only_draws = (generator["p_max_pu"] <= 0).all() and generator.number("p_min_pu") < 0
    if size_mw < 0 or only_draws:
        text = "generators that can only draw power are left out, with that demand"
        draft.remark(text, generator, abs(size_mw))
    else:
        add_unit(draft, generator, generator.text("bus"), size_mw, generator["p_max_pu"])


def _add_storage_unit(draft: Draft, unit: Element) -> None:
    """PyPSA counts the energy in the reservoir, and we count what reaches the grid."""
    sign, bus = unit.number("sign"), unit.text("bus")
    size_mw = draft.size(unit) * sign
    storing, giving = (
        draft.mean(unit[name], name, unit, size_mw)
        for name in ("efficiency_store", "efficiency_dispatch")
    )
    give_mw, inflow_mw = size_mw * np.maximum(unit["p_max_pu"], 0), unit["inflow"] * sign * giving
    energy_mwh = size_mw * min(unit.number("max_hours"), UNLIMITED) * giving
    if inflow_mw.any() and size_mw and not energy_mwh:
        add_unit(draft, unit, bus, size_mw, np.minimum(give_mw, inflow_mw) / size_mw)
        return
    take_mw = size_mw * np.maximum(-unit["p_min_pu"], 0) * bool(storing)
    initial_mwh = unit.number("state_of_charge_initial") * sign * giving
    energy = {"energy_mwh": energy_mwh, "initial_mwh": initial_mwh}
    add_store(draft, unit, bus, give_mw, take_mw, inflow_mw, storing * giving, **energy)


def _add_store(draft: Draft, store: Element) -> None:
    """It has no limit on its power, so it can fill or empty in one step."""
    energy = usable_energy(draft, store, 1.0)
    power_mw = np.array([energy["energy_mwh"] / draft.step_h])
    add_store(draft, store, store.text("bus"), power_mw, power_mw, np.zeros(1), 1.0, **energy)


def usable_energy(draft: Draft, store: Element, giving: float) -> dict[str, float]:
    """What a Store can hold above its lowest level, and holds at first, as it reaches the grid."""
    size_mwh, factor = draft.size(store), store.number("sign") * giving
    low, high = (draft.mean(store[name], name, store, 0) for name in ("e_min_pu", "e_max_pu"))
    return {
        "energy_mwh": size_mwh * max(high - low, 0) * factor,
        "initial_mwh": (min(store.number("e_initial"), UNLIMITED) - size_mwh * low) * factor,
    }


def add_store(
    draft: Draft,
    element: Element,
    bus: str,
    give_mw: Floats,
    take_mw: Floats,
    inflow_mw: Floats,
    round_trip: float,
    *,
    energy_mwh: float,
    initial_mwh: float,
) -> None:
    """The inflow and the energies are counted as they would reach the grid."""
    store = draft.claim("storage", element)
    columns: dict[str, Any] = draft.powers(store, give_mw, charge_mw=take_mw)
    size_mw = columns["p_max_mw"]
    # Our efficiency falls on the inflow too, whereas PyPSA stores that without a loss.
    efficiency = min(round_trip, 1.0) if take_mw.any() and round_trip else 1.0
    if inflow_mw.any():
        peak_mw, profile = draft.peak_and_profile(inflow_mw, f"inflow_{store.id}")
        columns |= {"inflow_mw": peak_mw, "inflow_profile": profile}
        if efficiency < 1:
            text = "in a store that also charges from the grid, stored inflow bears the same losses"
            draft.remark(text, store, size_mw)
    initial_soc = min(max(initial_mwh / energy_mwh, 0.0), 1.0) if energy_mwh else 0.0
    if store.given.keys() & {"cyclic_state_of_charge", "e_cyclic"} and draft.is_active(store):
        text = (
            "cyclic stores start from their initial charge, which is none unless the network or "
            "the initial_soc of storage.csv gives it"
        )
        draft.remark(text, store, size_mw)
    loss = draft.mean(store["standing_loss"], "standing_loss", store, size_mw)
    draft.put(
        "storage",
        store,
        size_mw,
        bus=bus,
        **columns,
        energy_mwh=energy_mwh,
        efficiency=efficiency,
        initial_soc=initial_soc,
        self_discharge_per_h=min(loss, MOST_LOSS) or None,
    )
