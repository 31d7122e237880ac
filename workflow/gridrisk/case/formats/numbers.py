"""A long column of cells to numbers, fast."""

from collections.abc import Sequence

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.formats.cells import BadCell, Notation, StoredNumber, parse_number
from gridrisk.case.formats.packed import Numbers


def parse_column(cells: Sequence[str], notation: Notation) -> Floats:
    """NaN where a cell holds no number."""
    if isinstance(cells, Numbers):
        values = cells.values.astype(float, copy=False)
        return np.where(cells.empty, np.nan, values) if cells.empty.any() else values
    texts = list(cells)
    if (plain := _parse_at_once(texts, notation)) is not None:
        return plain
    return np.fromiter((_parse(text, notation) for text in texts), float, len(texts))


def _parse(text: str, notation: Notation) -> float:
    try:
        return parse_number(text, notation, percent=True) if text else np.nan
    except BadCell:
        return np.nan


def _parse_at_once(cells: list[str], notation: Notation) -> Floats | None:
    """Convert a column of plain numbers, or return None if some cell needs a closer look."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        text = "\0".join(cells)
        if "_" in text or ("." in text and not notation.point):
            return None
        cells = text.replace(",", ".").split("\0") if notation.comma else cells
    elif kinds != {StoredNumber}:
        return None
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
