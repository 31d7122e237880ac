"""A case with one thing changed, on which every other component keeps its draws."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.case.firm_units import with_firm_units
from gridrisk.case.model import NO_PROFILE, TABLES, Case
from gridrisk.case.numbering import Numbering
from gridrisk.years import Years

# A forecast can err by all of the load, but added load is spread by what is left.
_LEAST_FACTOR = 1e-3
_SIZES, _IMPEDANCES = ("_mw", "_mwh", "_mva", "_mvar", "b_pu"), ("x_pu", "r_pu")


def without(case: Case, components: list[int]) -> Case:
    numbering, changed = Numbering(case), dict[str, Any]()
    for name, table in numbering.tables.items():
        taken = np.isin(numbering.first[name] + np.arange(len(table)), components)
        changed[name] = replace(table, in_service=table.in_service & ~taken)
    return replace(case, name=f"{case.name} without the resource", **changed)


def resized(case: Case, components: list[int], factor: float) -> Case:
    """As if there were `factor` times as much of each, side by side, with the same outages."""
    if factor in (0, 1):
        return case if factor else without(case, components)
    numbering, changed = Numbering(case), dict[str, Any]()
    for name, table in numbering.tables.items():
        by_row = np.where(
            np.isin(numbering.first[name] + np.arange(len(table)), components), factor, 1.0
        )
        columns = {
            field.name: getattr(table, field.name) * by_row ** (1 if is_size else -1)
            for field in fields(table)
            if (is_size := field.name.endswith(_SIZES)) or field.name in _IMPEDANCES
        }
        changed[name] = replace(table, **columns)
    return replace(case, **changed)


def with_load_scale(case: Case, factor: float) -> Case:
    if factor == 1:
        return case
    buses = case.buses.with_loads_times(factor)
    return replace(case, buses=replace(buses, load_std_mw=factor * buses.load_std_mw))


def at_each_load_error(case: Case) -> list[Case]:
    """For each error of the forecast, the case that is sure to have it."""
    found = []
    for factor in Years.of(case).load_factor:
        scaled = case.buses.with_forecast_error(max(factor, _LEAST_FACTOR))
        name = f"{case.name} at {factor:.1%} of the forecast"
        found.append(replace(case, name=name, buses=scaled, load_uncertainty=0.0))
    return found


def peak_loads_mw(case: Case) -> Floats:
    highest = np.append(case.profiles.max(axis=0, initial=0.0), 1.0)
    return np.maximum(case.buses.load_mw, 0) * highest[case.buses.load_profile]


def spread(case: Case, at: Flags | None = None) -> Floats:
    """The shares of what is added `at` some buses: by peak load, or equal if they have none."""
    weight = peak_loads_mw(case) * (True if at is None else at)
    if at is not None and not weight.any():
        weight = (at & (case.buses.load_mw >= 0)).astype(np.float64)
    return weight / weight.sum()


def with_more_load(case: Case, mw: float, at: Flags | None = None) -> Case:
    """Constant in time, and `spread` over the buses. It may be negative."""
    buses, shares = case.buses, spread(case, at)
    loaded, constant = shares > 0, buses.load_profile == NO_PROFILE
    if not (peak_mw := peak_loads_mw(case)[loaded].sum()):
        buses = replace(
            buses,
            load_mw=np.where(loaded, max(mw, 0) * shares, buses.load_mw),
            load_profile=np.where(loaded, NO_PROFILE, buses.load_profile),
        )
        return replace(case, name=f"{case.name} with {mw:,.1f} MW more load", buses=buses)
    share = mw / peak_mw
    followed = np.unique(buses.load_profile[loaded & ~constant])
    own = case.profiles[:, followed]
    # A profile that anything else follows stays as it is for that, so the loads get a copy.
    profiles = np.hstack([case.profiles, np.maximum(own + share * own.max(axis=0, initial=0), 0)])
    names = (*case.profile_names, *(f"{case.profile_names[k]} + {mw} MW" for k in followed))
    moved = len(case.profile_names) + np.searchsorted(followed, buses.load_profile)
    load_profile = np.where(loaded & ~constant, moved, buses.load_profile)
    factor = np.where(loaded & constant, max(1 + share, 0.0), 1.0)
    larger = replace(
        case,
        name=f"{case.name} with {mw:,.1f} MW more load" if mw else case.name,
        profiles=profiles,
        profile_names=names,
        buses=replace(buses.with_loads_times(factor), load_profile=load_profile),
    )
    return _without_unused_profiles(larger)


def _without_unused_profiles(case: Case) -> Case:
    followed = {
        table: {
            name: getattr(getattr(case, table), name)
            for name, column in columns.items()
            if column.type == "profile" and name != "failure_profile"
        }
        for table, columns in TABLES.items()
    }
    used = np.concatenate([own for columns in followed.values() for own in columns.values()])
    kept = np.setdiff1d(used, [NO_PROFILE])
    number = np.full(len(case.profile_names) + 1, NO_PROFILE)
    number[kept] = np.arange(len(kept))
    tables = {
        table: replace(getattr(case, table), **{name: number[own] for name, own in columns.items()})
        for table, columns in followed.items()
    }
    names = tuple(case.profile_names[k] for k in kept)
    return replace(case, profiles=case.profiles[:, kept], profile_names=names, **tables)


def with_firm_capacity(case: Case, mw: float, at: Flags | None = None) -> Case:
    """Units that never fail and give no reactive power, `spread` over the buses."""
    shares = spread(case, at)
    larger = with_firm_units(case, np.flatnonzero(shares), mw * shares[shares > 0])
    return replace(larger, name=f"{case.name} with {mw:,.1f} MW of firm capacity")
