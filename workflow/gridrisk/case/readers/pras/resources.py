"""PRAS's generators, storages, generator-storages and demand responses, as units and stores."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.readers.pras.draft import Draft, bounds, figure, unused, varies
from gridrisk.case.readers.pras.layout import KINDS
from gridrisk.case.readers.pras.system import Asset
from gridrisk.case.wording import listed

_DAY_H = 24


def add_resources(draft: Draft, assets: dict[str, list[Asset]]) -> None:
    adders = {
        "generators": _add_generator,
        "storages": _add_storage,
        "generatorstorages": _add_generator_storage,
        "demandresponses": _add_demand_response,
    }
    # Names are unique only within a group, but the groups share our two tables.
    uses = Counter(asset.id for group in adders for asset in assets[group])
    renamed = []
    for group, add in adders.items():
        for asset in assets[group]:
            id_ = asset.id
            if uses[id_] > 1:
                id_ = unused(f"{KINDS[group].word}_{id_}", uses)
                uses[id_] = 1
                renamed.append(id_)
            add(draft, replace(asset, id=id_))
            asset.series.clear()  # or each series would be held twice, in MW and as shares
    if renamed:
        draft.note(f"names that several kinds share take the kind as a prefix: {listed(renamed)}.")


def _add_generator(draft: Draft, asset: Asset) -> None:
    _add_unit(draft, asset, asset["capacity"])


def _add_storage(draft: Draft, asset: Asset) -> None:
    discharge_mw, charge_mw = asset["dischargecapacity"], asset["chargecapacity"]
    if _can_store(asset):
        _add_grid_store(draft, asset, discharge_mw, charge_mw)
    else:
        text = "a storage that starts empty and can store or give nothing is left out"
        draft.remark(text, asset, discharge_mw.max())


def _add_generator_storage(draft: Draft, asset: Asset) -> None:
    """A unit for the inflow that can go straight to the grid, and a store for the rest."""
    inflow_mw, injection_mw = asset["inflow"], asset["gridinjectioncapacity"]
    direct_mw = np.minimum(inflow_mw, injection_mw)
    discharge_mw = np.minimum(asset["dischargecapacity"], injection_mw - direct_mw)
    from_grid_mw = np.minimum(asset["chargecapacity"], asset["gridwithdrawalcapacity"])
    fill_mw = np.minimum(asset["chargecapacity"], from_grid_mw + inflow_mw)
    if not (_can_store(asset) and fill_mw.any() and discharge_mw.any()):
        _add_unit(draft, asset, direct_mw)
        return
    if not inflow_mw.any():
        _add_grid_store(draft, asset, discharge_mw, fill_mw)
        return
    _add_unit(draft, asset, direct_mw)
    text = (
        "a generator-storage with inflow is split into a unit that gives the inflow, and a store "
        "for the rest of its power. They fail independently, and the store refills from any surplus"
    )
    draft.remark(text, asset, (direct_mw + discharge_mw).max())
    if from_grid_mw.any():
        _add_grid_store(draft, asset, discharge_mw, fill_mw)
    else:
        # Our store charges as fast as it gives, which would put more water into a reservoir than
        # flows to it. It keeps only so much of what it takes that it fills no faster.
        _add_store(draft, asset, discharge_mw, min(float(fill_mw.mean() / discharge_mw.mean()), 1))


def _add_demand_response(draft: Draft, asset: Asset) -> None:
    borrow_mw = asset["borrowcapacity"] * (asset["allowablepaybackperiod"] > 0)
    size_mw, interest = float(borrow_mw.max()), asset["borrowedenergyinterest"]
    efficiencies = np.concatenate([asset["borrowefficiency"], asset["paybackefficiency"]])
    if size_mw and (efficiencies != 1).any():
        text = "the efficiencies of demand response are taken as 1"
        draft.remark(text, asset, size_mw, bounds(efficiencies))
    if not size_mw or (interest == -1).all():
        # Its debt is forgiven after each step, so the energy capacity bounds one step only.
        _add_load_relief(
            draft, asset, np.minimum(borrow_mw, asset["energycapacity"] / draft.step_h)
        )
    elif asset["paybackcapacity"].any():
        _add_load_shifting(draft, asset, borrow_mw)
    else:
        text = "demand response that must pay back, but has no capacity to do so, is left out"
        draft.remark(text, asset, size_mw)


def _add_load_relief(draft: Draft, asset: Asset, relief_mw: Floats) -> None:
    size_mw = float(relief_mw.max())
    if varies(relief_mw):
        text = (
            "demand response that varies and is never paid back becomes a unit, so it acts before "
            "the stores and can charge them, where PRAS calls it after them"
        )
        draft.remark(text, asset, size_mw)
        _add_unit(draft, asset, relief_mw)
    else:
        # A store without an energy needs a daily limit. This one never binds.
        _add_responding_store(draft, asset, size_mw, daily_limit_mwh=_DAY_H * size_mw)


def _add_load_shifting(draft: Draft, asset: Asset, borrow_mw: Floats) -> None:
    size_mw, interest = float(borrow_mw.max()), asset["borrowedenergyinterest"]
    text = "demand response pays back from the next surplus, with no deadline"
    draft.remark(text, asset, size_mw, f"steps allowed: {bounds(asset['allowablepaybackperiod'])}")
    if interest.any():
        draft.remark("interest on borrowed energy is left out", asset, size_mw, bounds(interest))
    p_max_mw = draft.mean(borrow_mw, "a store's power in MW", asset, size_mw)
    _compare_charging(draft, asset, borrow_mw, asset["paybackcapacity"])
    energy_mwh = draft.mean(asset["energycapacity"], "a store's energy in MWh", asset, size_mw)
    # With nothing borrowed yet, it is full.
    _add_responding_store(draft, asset, p_max_mw, energy_mwh=energy_mwh, initial_soc=1.0)


def _add_responding_store(draft: Draft, asset: Asset, p_max_mw: float, **energy: Any) -> None:
    if p_max_mw:
        text = "demand response takes its turn among the stores, where PRAS calls it after them"
        draft.remark(text, asset, p_max_mw)
    outages = draft.outages(asset, p_max_mw)
    draft.add("storage", asset, bus=asset.regions[0], p_max_mw=p_max_mw, **energy, **outages)


def _add_unit(draft: Draft, asset: Asset, capacity_mw: Floats) -> None:
    p_max_mw, profile = draft.peak_and_profile(capacity_mw, f"capacity_{asset.id}")
    outages = draft.outages(asset, p_max_mw, f"failures_{asset.id}")
    bus = asset.regions[0]
    draft.add("generators", asset, bus=bus, p_max_mw=p_max_mw, profile=profile, **outages)


def _can_store(asset: Asset) -> bool:
    needed = ("energycapacity", "chargecapacity", "chargeefficiency", "dischargeefficiency")
    return all(asset[name].any() for name in needed)


def _add_grid_store(draft: Draft, asset: Asset, discharge_mw: Floats, charge_mw: Floats) -> None:
    _compare_charging(draft, asset, discharge_mw, charge_mw)
    _add_store(draft, asset, discharge_mw)


def _compare_charging(draft: Draft, asset: Asset, discharge_mw: Floats, charge_mw: Floats) -> None:
    if (charge_mw != discharge_mw).any():
        text = "a store charges with the power that it gives, not with its own limit"
        detail = f"{figure(discharge_mw.mean())} MW for {bounds(charge_mw)}"
        draft.remark(text, asset, discharge_mw.max(), detail)


def _add_store(draft: Draft, asset: Asset, discharge_mw: Floats, kept_share: float = 1.0) -> None:
    """PRAS counts the energy in the reservoir, and we count what reaches the grid."""
    size_mw, carryover = float(discharge_mw.max()), asset["carryoverefficiency"]
    if (carryover < 1).any():
        detail = f"share kept in a step: {bounds(carryover)}"
        draft.remark("self-discharge is left out", asset, size_mw, detail)
    charging = draft.mean(asset["chargeefficiency"], "the charge efficiency", asset, size_mw)
    giving = draft.mean(asset["dischargeefficiency"], "the discharge efficiency", asset, size_mw)
    held_mwh = draft.mean(asset["energycapacity"], "a store's energy in MWh", asset, size_mw)
    draft.add(
        "storage",
        asset,
        bus=asset.regions[0],
        p_max_mw=draft.mean(discharge_mw, "a store's power in MW", asset, size_mw),
        energy_mwh=held_mwh * giving,
        efficiency=charging * giving * kept_share,
        initial_soc=0.0,
        **draft.outages(asset, size_mw),
    )
