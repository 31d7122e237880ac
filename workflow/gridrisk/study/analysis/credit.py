"""Capacity credit, by root finding on common random numbers."""

import math
from collections.abc import Callable
from functools import cache
from warnings import warn

import numpy as np
import polars as pl

from gridrisk.arrays import Flags, Floats
from gridrisk.case.model import Case
from gridrisk.case.numbering import Numbering
from gridrisk.errors import InputError, did_you_mean
from gridrisk.indices.intervals import student_half_width
from gridrisk.study.analysis.crossing import Crossing
from gridrisk.study.analysis.variants import (
    at_each_load_error,
    peak_loads_mw,
    spread,
    with_firm_capacity,
    with_more_load,
    without,
)

INDICES = ("EENS", "LOLH", "LOLE_DAYS", "LOLF")
_ADDED = {"ELCC": "load", "EFC": "firm capacity"}
_ABOVE_NAMEPLATE = 1.01  # less may be the search's tolerance

Yearly = Callable[[Case], Floats]  # the index in each of the same samples


def size_mw(case: Case, components: list[int]) -> float:
    """What the resource could at most add, for a first bracket."""
    total_mw = Numbering(case).column("size_mw")[components].sum()
    peak_mw = peak_loads_mw(case).sum()
    return float(np.clip(total_mw, 1e-3 * peak_mw, peak_mw))


def credits(
    case: Case,
    components: list[int],
    yearly: Yearly,
    lacking: Floats,
    at: Flags | None = None,
    energy: Yearly | None = None,
) -> pl.DataFrame:
    """`lacking` is the index without the resource. `energy` is the EENS, unless the index is."""
    having = yearly(case)
    if not lacking.any() and not having.any():
        raise InputError(
            f"{case.name} had no shortfall in {len(having):,} samples, with or without the "
            "resource, so there is nothing to hold equal. Raise load_scale until the case has "
            "some, or run more samples if its shortfalls are only rare."
        )

    @cache
    def by_energy() -> dict[str, Crossing]:
        assert energy is not None
        ends = energy(case), energy(without(case, components))
        return _crossings(case, components, energy, *ends, at)

    rows, crossings = [], _crossings(case, components, yearly, having, lacking, at)
    for name, crossing in crossings.items():
        value = crossing.root()
        low, high = crossing.interval(value)
        is_bounded = math.isfinite(high - low)
        if name == "EFC" and not having.any():
            _say(
                f"EFC: with the resource, no shortfall is left to hold equal in {len(having):,} "
                f"samples. So the EFC is only known to be {_span(low, high)}. Use the ELCC, or "
                "raise load_scale until some shortfall is left."
            )
        elif math.isinf(value):
            _say(
                f"{name}: no {_ADDED[name]} that was tried makes up for the resource, so the "
                f"credit is only known to be {_span(low, high)}. "
                + ("Hold EENS equal." if at is None else "Choose another place with at (--at).")
            )
        elif crossing.is_flat():
            words = "The value is the one nearest to 0."
            if energy is not None and math.isfinite(tie_mw := by_energy()[name].root()):
                value = min(max(tie_mw, low), high)
                words = "The value is the one that comes nearest to holding EENS equal too."
            _say(
                f"{name}: the index is equal over a range of MW, so it only tells that the credit "
                f"is {_span(low, high)}. {words}"
            )
        elif not is_bounded:
            _say(f"{name}: too few samples had a shortfall to bound the credit. Run more samples.")
        error = (high - low) / (2 * student_half_width(len(having), 1.0))
        rows.append((name, value, error, low, high, "MW"))
    if np.allclose(having, lacking, rtol=1e-9, atol=0) and not crossings["ELCC"].is_flat():
        _say(
            f"The resource changed the index in none of {len(having):,} samples. The credit's "
            "interval leaves out what it may be worth in states that were not drawn."
        )
    columns = ["credit", "value", "std_error", "ci_low", "ci_high", "unit"]
    table = pl.DataFrame(rows, columns, orient="row")
    _explain_excess(case, components, at, table)
    return table


def _crossings(
    case: Case,
    components: list[int],
    yearly: Yearly,
    having: Floats,
    lacking: Floats,
    at: Flags | None,
) -> dict[str, Crossing]:
    base = without(case, components)

    def loaded(variant: Case, mw: float) -> Floats:
        if case.load_uncertainty:
            # A run would scale the added load by the forecast's error, as it does all load.
            errors = at_each_load_error(variant)
            return np.sum([p * yearly(with_more_load(sure, mw, at)) for p, sure in errors], axis=0)
        if mw:
            return yearly(with_more_load(variant, mw, at))
        return having if variant is case else lacking

    as_it_is = cache(lambda variant: loaded(variant, 0.0))

    def more_load(mw: float) -> Floats:
        return (loaded(case, mw) if mw else as_it_is(case)) - as_it_is(base)

    def more_capacity(mw: float) -> Floats:
        if mw < 0:  # a resource that does harm is worth a firm load
            return as_it_is(case) - loaded(base, -mw)
        return having - (yearly(with_firm_capacity(base, mw, at)) if mw else lacking)

    size, peak_mw = size_mw(case, components), peak_loads_mw(case).sum()
    most_mw = max(2 * peak_mw, case.generators.p_max_mw.sum())
    noise = 1e-9 * max(having.max(), lacking.max())
    gaps = {"ELCC": more_load, "EFC": more_capacity}
    return {name: Crossing(gap, size, most_mw, noise) for name, gap in gaps.items()}


def _say(text: str) -> None:
    warn(text, stacklevel=3)


def _span(low: float, high: float) -> str:
    least, most = (f"{round(mw, 1) + 0.0:,g} MW" for mw in (low, high))
    if math.isfinite(low):
        return f"between {least} and {most}" if math.isfinite(high) else f"at least {least}"
    return f"at most {most}" if math.isfinite(high) else "of any size"


def _explain_excess(
    case: Case, components: list[int], at: Flags | None, table: pl.DataFrame
) -> None:
    numbering, units = Numbering(case), case.generators
    sizes_mw = numbering.column("size_mw")
    highest = np.append(case.profiles.max(axis=0, initial=1.0), 1.0)
    sizes_mw[numbering.first["generators"] + np.arange(len(units))] *= highest[units.profile]
    nameplate_mw = sizes_mw[components].sum()
    above = table.filter(
        pl.col("value").is_finite(), pl.col("value") > _ABOVE_NAMEPLATE * nameplate_mw
    )
    if not len(above):
        return
    placed = [hasattr(own, "bus") for own in numbering.tables.values() for _ in own.id]
    sites = set(numbering.column("bus")[components].astype(int))
    shared = np.flatnonzero(spread(case, at))
    site = sites.pop() if len(sites) == 1 and all(placed[c] for c in components) else None
    if shared.tolist() == [site]:
        why = "The resource supports the network in a way that firm MW do not, as by its voltage."
    elif len(shared) > 1:
        why = (
            f"The added load or firm capacity is spread over {len(shared):,} buses, and only "
            "a part of it lands where the network is short and the resource helps."
        )
    else:
        why = "A MW at the bus where it is measured helps the network less than the resource."
    if site is not None and shared.tolist() != [site]:
        why += f' To measure the credit at its own bus, give at="{case.buses.id[site]}" (--at).'
    elif len(shared) > 1:
        why += " To measure the credit at one bus or area, name it with at (--at)."
    names = " and ".join(above["credit"])
    _say(f"{names}: the credit is above the nameplate of {nameplate_mw:,g} MW. {why}")


def buses_at(case: Case, at: object) -> tuple[Flags | None, list[str]]:
    """The buses that `at` names, or None for all, and the faults. A bus's own id comes first."""
    if at is None:
        return None, []
    buses, typed = case.buses, str(at)
    ids, areas = np.array(buses.id, object), [f"area:{area}" for area in case.areas]
    if typed in areas and typed not in buses.id:
        chosen = np.array(buses.area, object) == typed.removeprefix("area:")
    else:
        chosen = ids == (typed if typed in buses.id else typed.removeprefix("bus:"))
    if not chosen.any():
        hint = did_you_mean(f"area:{typed}" if typed in case.areas else typed, [*ids, *areas])
        return None, [f'at: "{typed}" is no bus of {case.name}, and no area as area:NAME.{hint}']
    if (buses.load_mw[chosen] < 0).all():
        return None, [
            f'at: "{typed}" has a negative load_mw, to which no load can be added. Choose another '
            "place, or write that supply as a generator."
        ]
    return chosen, []


def idle_faults(case: Case, components: list[int]) -> list[str]:
    numbering = Numbering(case)
    ids, in_service = numbering.ids, numbering.column("in_service")
    return [
        f'resource: "{ids[number]}" is not in service in {case.name}. Set its in_service to 1.'
        for number in components
        if not in_service[number]
    ]
