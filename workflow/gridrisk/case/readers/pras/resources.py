"""PRAS's generators, storages, generator-storages and demand responses, as units and stores."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.readers.pras.draft import Draft
from gridrisk.case.readers.pras.layout import KINDS
from gridrisk.case.readers.pras.system import Asset
from gridrisk.case.readers.series_draft import bounds, hourly_loss, unused
from gridrisk.case.wording import listed

_LONGEST_DAY_H = 48  # as when a zone moves across the date line


def add_resources(draft: Draft, assets: dict[str, list[Asset]]) -> None:
    adders: dict[str, Callable[[Draft, Asset], None]] = {
        "generators": _add_generator,
        "storages": _add_storage,
        "generatorstorages": _add_generator_storage,
        "demandresponses": partial(_add_response, _priorities(assets["demandresponses"])),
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
        draft.reading(
            f"names that several kinds share get the kind as a prefix: {listed(renamed)}."
        )


def _add_generator(draft: Draft, asset: Asset) -> None:
    _add_unit(draft, asset, asset["capacity"])


def _add_storage(draft: Draft, asset: Asset) -> None:
    discharge_mw, charge_mw = asset["dischargecapacity"], asset["chargecapacity"]
    if _can_store(asset):
        _add_store(draft, asset, draft.powers(asset, discharge_mw, charge_mw=charge_mw))
    else:
        text = "a storage that starts empty and can store or give nothing is left out"
        draft.remark(text, asset, discharge_mw.max())


def _add_generator_storage(draft: Draft, asset: Asset) -> None:
    inflow_mw, injection_mw = asset["inflow"], asset["gridinjectioncapacity"]
    discharge_mw = np.minimum(asset["dischargecapacity"], injection_mw)
    fill_mw = asset["chargecapacity"]
    charge_mw = np.minimum(fill_mw, asset["gridwithdrawalcapacity"])
    can_fill = np.minimum(fill_mw, charge_mw + inflow_mw).any()
    can_give = (np.minimum(discharge_mw, injection_mw - inflow_mw) > 0).any()
    if not (_can_store(asset) and can_fill and can_give):
        _add_unit(draft, asset, np.minimum(inflow_mw, injection_mw))
    elif not inflow_mw.any():
        _add_store(draft, asset, draft.powers(asset, discharge_mw, charge_mw=charge_mw))
    else:
        limits_mw = {"charge_mw": charge_mw, "discharge_mw": discharge_mw}
        if (fill_mw < charge_mw + inflow_mw).any():
            limits_mw["fill_mw"] = fill_mw
        # A connection that never binds may be any size, such as 4294967295.
        p_max_mw = np.minimum(injection_mw, (discharge_mw + inflow_mw).max())
        peak_mw, profile = draft.peak_and_profile(inflow_mw, f"inflow_{asset.id}")
        inflow = {"inflow_mw": peak_mw, "inflow_profile": profile}
        _add_store(draft, asset, draft.powers(asset, p_max_mw, **limits_mw) | inflow)


def _priorities(responses: list[Asset]) -> dict[float, float]:
    """By payback period. PRAS calls demand response after the stores, the longest period first,
    and pays it back in the opposite order. Where none is paid back, that order has no effect.
    """
    periods = sorted({_period(asset) for asset in responses}, reverse=True)
    is_ordered = not all(map(_is_forgiven, responses))
    return {period: 1.0 + rank * is_ordered for rank, period in enumerate(periods)}


def _period(asset: Asset) -> float:
    return float(asset["allowablepaybackperiod"].max())


def _is_forgiven(asset: Asset) -> bool:
    return not _period(asset) or bool((asset["borrowedenergyinterest"] == -1).all())


def _add_response(priorities: dict[float, float], draft: Draft, asset: Asset) -> None:
    periods = asset["allowablepaybackperiod"]
    borrow_mw = asset["borrowcapacity"] * (periods > 0)
    size_mw, interest = float(borrow_mw.max()), asset["borrowedenergyinterest"]
    efficiencies = np.concatenate([asset["borrowefficiency"], asset["paybackefficiency"]])
    if size_mw and (efficiencies != 1).any():
        text = "the efficiencies of demand response are taken as 1"
        draft.remark(text, asset, size_mw, bounds(efficiencies))
    if not size_mw or _is_forgiven(asset):
        # Its debt is forgiven after each step, so the energy capacity bounds one step only.
        columns = draft.powers(asset, np.minimum(borrow_mw, asset["energycapacity"] / draft.step_h))
        # A store without an energy needs a daily limit. This one never binds.
        columns["daily_limit_mwh"] = _LONGEST_DAY_H * columns["p_max_mw"]
    else:
        if interest.any():
            text = "interest on borrowed energy is left out"
            draft.remark(text, asset, size_mw, bounds(interest))
        n_steps = draft.mean(periods[periods > 0], "the payback period in steps", asset, size_mw)
        columns = draft.powers(asset, borrow_mw, charge_mw=asset["paybackcapacity"])
        columns["energy_mwh"] = _energy_mwh(draft, asset, size_mw)
        # PRAS counts the period from the end of the step that first borrows.
        columns["payback_h"] = (n_steps + 1) * draft.step_h
        columns["initial_soc"] = 1.0  # with nothing borrowed yet, it is full
    columns |= draft.outages(asset, size_mw)
    draft.add(
        "storage", asset, bus=asset.regions[0], priority=priorities[_period(asset)], **columns
    )


def _add_unit(draft: Draft, asset: Asset, capacity_mw: Floats) -> None:
    p_max_mw, profile = draft.peak_and_profile(capacity_mw, f"capacity_{asset.id}")
    outages = draft.outages(asset, p_max_mw, f"failures_{asset.id}")
    bus = asset.regions[0]
    draft.add("generators", asset, bus=bus, p_max_mw=p_max_mw, profile=profile, **outages)


def _can_store(asset: Asset) -> bool:
    needed = ("energycapacity", "chargecapacity", "chargeefficiency", "dischargeefficiency")
    return all(asset[name].any() for name in needed)


def _energy_mwh(draft: Draft, asset: Asset, size_mw: float) -> float:
    return draft.mean(asset["energycapacity"], "a store's energy in MWh", asset, size_mw)


def _add_store(draft: Draft, asset: Asset, powers: dict[str, Any]) -> None:
    """PRAS counts the energy in the reservoir, and we count what reaches the grid."""
    size_mw = powers["p_max_mw"]
    charging, giving, kept = (
        draft.mean(asset[f"{what}efficiency"], f"the {what} efficiency", asset, size_mw)
        for what in ("charge", "discharge", "carryover")
    )
    draft.add(
        "storage",
        asset,
        bus=asset.regions[0],
        **powers,
        energy_mwh=_energy_mwh(draft, asset, size_mw) * giving,
        efficiency=charging * giving,
        self_discharge_per_h=hourly_loss(kept, draft.step_h) or None,
        initial_soc=0.0,
        **draft.outages(asset, size_mw),
    )
