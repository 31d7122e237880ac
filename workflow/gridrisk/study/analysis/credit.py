"""Capacity credit, by root finding on common random numbers."""

import math
from collections.abc import Callable
from functools import cache
from warnings import warn

import numpy as np
import polars as pl
from scipy.optimize import brentq

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.case.numbering import Numbering
from gridrisk.errors import InputError
from gridrisk.indices.intervals import student_half_width
from gridrisk.study.analysis.variants import (
    at_each_load_error,
    peak_loads_mw,
    with_firm_capacity,
    with_more_load,
    without,
)

INDICES = ("EENS", "LOLH", "LOLE_DAYS", "LOLF")
_RESOLUTION = 1e-4  # of the root, as a share of the resource's size
_SLOPE_STEP = 0.05

Yearly = Callable[[Case], Floats]  # the index in each of the same samples


def size_mw(case: Case, components: list[int]) -> float:
    """What the resource could at most add, for a first bracket."""
    total_mw = Numbering(case).column("size_mw")[components].sum()
    peak_mw = peak_loads_mw(case).sum()
    return float(np.clip(total_mw, 1e-3 * peak_mw, peak_mw))


def credits(case: Case, components: list[int], yearly: Yearly, lacking: Floats) -> pl.DataFrame:
    """`lacking` is the index without the resource."""
    base, having, size = without(case, components), yearly(case), size_mw(case, components)
    if not lacking.any() and not having.any():
        raise InputError(
            f"{case.name} had no shortfall in {len(having):,} samples, with or without the "
            "resource, so there is nothing to hold equal. Run more samples."
        )
    if np.allclose(having, lacking, rtol=1e-9, atol=0):
        warn(
            f"The resource changed the index in none of {len(having):,} samples, so the error of "
            "its credit is not measured. If it could matter in rare states, run more samples.",
            stacklevel=2,
        )
    most_mw = 2 * peak_loads_mw(case).sum()

    @cache
    def loaded(variant: Case, mw: float) -> Floats:
        if case.load_uncertainty:
            # A run would scale the added load by the forecast's error, as it does all load.
            errors = at_each_load_error(variant)
            return np.sum([p * yearly(with_more_load(sure, mw)) for p, sure in errors], axis=0)
        if mw:
            return yearly(with_more_load(variant, mw))
        return having if variant is case else lacking

    def more_load(mw: float) -> Floats:
        return loaded(case, mw) - loaded(base, 0.0)

    def more_capacity(mw: float) -> Floats:
        if mw < 0:  # a resource that does harm is worth a firm load
            return loaded(case, 0.0) - loaded(base, -mw)
        return having - (yearly(with_firm_capacity(base, mw)) if mw else lacking)

    rows = []
    for name, gap in (("ELCC", more_load), ("EFC", more_capacity)):
        value, error = _root(name, cache(gap), size, most_mw)
        half = student_half_width(len(having), error)
        rows.append((name, value, error, value - half, value + half, "MW"))
    columns = ["credit", "value", "std_error", "ci_low", "ci_high", "unit"]
    return pl.DataFrame(rows, columns, orient="row")


def idle_faults(case: Case, components: list[int]) -> list[str]:
    numbering = Numbering(case)
    ids, in_service = numbering.ids, numbering.column("in_service")
    return [
        f'resource: "{ids[number]}" is not in service in {case.name}. Set its in_service to 1.'
        for number in components
        if not in_service[number]
    ]


def _root(
    name: str, gap: Callable[[float], Floats], size_mw: float, most_mw: float
) -> tuple[float, float]:
    """Where the mean of `gap`, which rises with the MW, leaves its sign at 0. Also the error.

    That is the error of the mean there over its slope: the delta method.
    """
    resolution_mw, noise = _RESOLUTION * size_mw, 1e-9 * abs(gap(0.0)).mean()

    def mean(mw: float) -> float:
        value = float(gap(mw).mean())
        return value if abs(value) > noise else 0.0

    root, sign = 0.0, -np.sign(mean(0.0))
    if sign:
        near, far = 0.0, sign * 1.01 * size_mw
        while sign * mean(far) < 0:
            if abs(far) > most_mw:
                raise InputError(
                    f"No change of up to {most_mw:,.0f} MW makes up for the resource. Try EENS."
                )
            near, far = far, 2 * far
        # The gap can stay 0, as once firm capacity ends every shortfall. The least MW is sought.
        root = brentq(lambda mw: mean(mw) or sign * noise, near, far, xtol=resolution_mw)
    at_root, step_mw = gap(root), _SLOPE_STEP * size_mw
    if sign and not mean(root + sign * step_mw):
        warn(
            f"{name}: the index is equal over a range of MW. The credit is the end nearest to 0, "
            "and its error does not cover the range. Hold EENS equal, or run more samples.",
            stacklevel=2,
        )
    if len(at_root) < 2:
        return root, math.inf
    spread = float(at_root.std(ddof=1)) / math.sqrt(len(at_root))
    slope = (mean(root + step_mw) - mean(root - step_mw)) / (2 * step_mw) if spread else 1.0
    return root, math.hypot(spread / slope, resolution_mw) if slope > 0 else math.inf
