"""What presampling chose for anchored years (docs/algorithms/anchored-years.md)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridrisk.arrays import Floats


@dataclass(frozen=True)
class Scheme:
    """What presampling chose besides the mixture."""

    trials: int  # days that are previewed for each year
    plain_share: float
    typical_h: float  # what a short day sheds
    typical_mwh: float
    mean_score: float  # of a trial


def severity_of(hours: Floats, mwh: Floats) -> Floats:
    """Of shortfalls in units of the typical one. Its coarse values hide a solver's rounding."""
    return (mwh > 0) * 2 ** (np.rint(4 * np.log2(1 + hours**2 + mwh**2)) / 8)


def is_by_place(presampled: dict[str, Any] | None) -> bool:
    return "tilts" in (presampled or ())


def scheme_of(presampled: dict[str, Any] | None) -> Scheme | None:
    """None unless the run draws anchored years."""
    return Scheme(**presampled["scheme"]) if presampled and "scheme" in presampled else None
