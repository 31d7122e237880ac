"""One place's density over the steps and the states, and how presampling.json holds several."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gridrisk.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Tilt:
    """In a cell with the rate θ, a chain's failed state is exp(θ·loss + log_odds) times as likely
    against its being up as it truly is. All other chains keep their probabilities.
    """

    name: str
    chain: Ints  # positions in `StateSpace.every_chain`
    loss_mw: Floats  # by those chains and their states
    log_odds: Floats
    # By cell. Its slot is a band of steps, or the number of bands plus one step.
    slot: Ints
    theta_per_mw: Floats
    cell_share: Floats


_ARRAYS = [field.name for field in fields(Tilt)[1:]]


def described(tilts: Sequence[Tilt], share: Floats) -> dict[str, Any]:
    """For JSON. The arrays can hold a million numbers, so they are packed, in single precision."""
    packed, arrays = io.BytesIO(), dict[str, Any]()
    for name in _ARRAYS:
        joined = np.concatenate([getattr(tilt, name) for tilt in tilts])
        arrays[name] = joined.astype(np.int32 if joined.dtype.kind == "i" else np.float32)
    np.savez_compressed(packed, **arrays)
    modes = [
        {"name": one.name, "share": float(own), "chains": len(one.chain), "cells": len(one.slot)}
        for one, own in zip(tilts, share, strict=True)
    ]
    return {"density": modes, "tilts": base64.b64encode(packed.getvalue()).decode()}


def tilts_from(description: dict[str, Any]) -> tuple[list[Tilt], Floats]:
    modes, columns = description["density"], []
    with np.load(io.BytesIO(base64.b64decode(description["tilts"]))) as arrays:
        for name, count in zip(_ARRAYS, ["chains"] * 3 + ["cells"] * 3, strict=True):
            joined = arrays[name].astype(np.int64 if arrays[name].dtype.kind == "i" else np.float64)
            columns.append(np.split(joined, np.cumsum([mode[count] for mode in modes])[:-1]))
    tilts = [Tilt(mode["name"], *own) for mode, *own in zip(modes, *columns, strict=True)]
    return tilts, np.array([mode["share"] for mode in modes])
