"""A table that was given in Python, or as rows of a study file, as the cells of a file."""

import datetime
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from gridrisk.case.formats.cells import KEEP, StoredNumber, StoredTime, Unusable
from gridrisk.case.formats.packed import Numbers
from gridrisk.case.formats.sheet import Request, Sheet, add_columns, column_name
from gridrisk.errors import InputError

_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_EXAMPLE = "[{id: G1, p_max_mw: 50}]"

_Columns = list[tuple[str, Any]]  # each header, with its values


@dataclass(frozen=True, eq=False)
class Frame:
    """A copy of what was given, so that later edits to that do not reach it."""

    name: str  # of the table
    headers: tuple[str, ...]
    columns: tuple[Sequence[str], ...]

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0


def frame_of(given: object, name: str, request: Request, *, keeps: bool) -> Frame:
    """From a polars or pandas frame, a list of rows or a dict of columns. Raises InputError.

    With `keeps`, a column that one row leaves out does not change what that row inherits.
    """
    if isinstance(given, Mapping):
        columns = _of_mapping(given, name, request.label)
    elif isinstance(given, list | tuple):
        columns = _of_rows(given, request, KEEP if keeps else None)
    elif _is_from(given, "pandas") and hasattr(given, "columns"):
        columns = _of_pandas(given, name, request.label)
    elif _is_from(given, "polars") and hasattr(given, "get_columns"):
        columns = [(series.name, series) for series in given.get_columns()]
    else:
        raise InputError(
            f"{request.label}: must be a list of rows such as {_EXAMPLE}, a dict of columns, a "
            f"polars or pandas DataFrame, or the name of a file. It is a {type(given).__name__}."
        )
    request.check_extent(max((len(values) for _, values in columns), default=0), len(columns))
    headers = tuple(_cell(header) for header, _ in columns)
    return Frame(name, headers, tuple(map(_cells, headers, (values for _, values in columns))))


def read_frame(frame: Frame, request: Request) -> Sheet:
    """Rows without any value are left out, as in a file. But in profiles they are still steps."""
    filled = np.full(len(frame), frame.name == "profiles")
    for cells in frame.columns:
        filled |= ~cells.empty if isinstance(cells, Numbers) else np.fromiter(cells, bool)
    rows = np.flatnonzero(filled)
    sheet = Sheet(request.label, ",", {}, {}, (rows + 1).tolist(), set())
    columns = frame.columns if filled.all() else [_only(cells, rows) for cells in frame.columns]
    add_columns(sheet, frame.headers, columns, request)
    return sheet


def _only(cells: Sequence[str], rows: Any) -> Sequence[str]:
    if isinstance(cells, Numbers):
        return Numbers(cells.values[rows], cells.empty[rows])
    return [cells[row] for row in rows]


def _is_from(value: object, package: str) -> bool:
    """Without importing it: pandas may well be absent."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


def _is_column(value: Any) -> bool:
    if isinstance(value, str | bytes | Mapping | set | frozenset):
        return False
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def _of_rows(rows: Sequence[Any], request: Request, absent: str | None) -> _Columns:
    request.check_extent(len(rows), 0)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Mapping):
            raise InputError(
                f'{request.label}, row {number}: "{row!s:.40}" names no columns. Give each row '
                f"as columns with their values, as in {_EXAMPLE}."
            )
    headers = dict.fromkeys(header for row in rows for header in row)
    request.check_extent(len(rows), len(headers))
    return [(header, [row.get(header, absent) for row in rows]) for header in headers]


def _of_mapping(given: Mapping[Any, Any], name: str, label: str) -> _Columns:
    """A single value holds for every row, so that a dict of single values is one row."""
    for header, value in given.items():
        if isinstance(value, Mapping):
            raise InputError(
                f'{label}: "{header}" holds keys of its own. Give a list of rows, each with its '
                f"id, as in {_EXAMPLE}."
            )
    lengths = {header: len(values) for header, values in given.items() if _is_column(values)}
    first, n_rows = next(iter(lengths.items()), ("", 1))
    for other in (header for header in lengths if lengths[header] != n_rows):
        raise InputError(
            f'{label}: "{first}" has {n_rows:,} values, but "{other}" has {lengths[other]:,}. '
            "Give every column one value for each row."
        )
    columns = [(h, values if h in lengths else [values] * n_rows) for h, values in given.items()]
    series = [(h, s) for h, s in given.items() if _is_from(s, "pandas") and hasattr(s, "index")]
    for header, own in series[1:]:
        if not own.index.equals(series[0][1].index):
            raise InputError(
                f'{label}: "{series[0][0]}" and "{header}" have different indexes. Join them in '
                "one DataFrame first."
            )
    return [*_of_index(series[0][1].index, name, [*given]), *columns] if series else columns


def _of_pandas(frame: Any, name: str, label: str) -> _Columns:
    if frame.columns.nlevels > 1:
        raise InputError(f"{label}: has several levels of headers. Give each column one name.")
    return [*_of_index(frame.index, name, [*frame.columns]), *frame.items()]


def _of_index(index: Any, name: str, headers: list[Any]) -> _Columns:
    """An index of whole numbers without a name only counts the rows. Any other is a column."""
    columns = []
    taken = {column_name(str(header)) for header in headers}
    for level in map(index.get_level_values, range(index.nlevels)):
        is_time = level.dtype.kind == "M" or hasattr(level, "to_timestamp")
        if level.name is None and (level.dtype.kind in "iu" or not len(level)):
            continue
        # The reader takes an "identifier" only if the table has no better column of ids.
        usual = "time" if is_time or name == "profiles" else "identifier"
        header = usual if level.name is None else level.name
        if column_name(str(header)) not in taken:
            columns.append((header, level))
    return columns


def _cells(header: str, values: Any) -> Sequence[str]:
    if (numbers := _as_numbers(values)) is not None:
        numbers.flags.writeable = False
        return Numbers(numbers, np.isnan(numbers))
    if column_name(header) == "members":
        values = (";".join(map(_cell, v)) if _is_column(v) else v for v in values)
    return [_cell(value) for value in values]


def _as_numbers(values: Any) -> Any:
    """A copy of a column of numbers as an array, made without a step for each. Otherwise None."""
    if isinstance(values, list | tuple):
        kinds = set(map(type, values))
        # Whole numbers alone may be ids, with more digits than a float holds.
        is_plain = kinds & {float, np.float64} and kinds <= {float, np.float64, int, type(None)}
        with suppress(OverflowError):
            return np.array(values, np.float64) if is_plain else None
        return None
    if _is_from(values, "pandas") and values.dtype.kind == "f":  # also one that holds pd.NA
        values = values.to_numpy(f"f{values.dtype.itemsize}", na_value=np.nan)
    if _is_from(values, "polars"):
        if not (values.dtype.is_float() or (values.dtype.is_integer() and not values.has_nulls())):
            return None
    elif not isinstance(getattr(values, "dtype", None), np.dtype) or np.ma.isMaskedArray(values):
        return None
    array = np.array(values.to_numpy() if hasattr(values, "to_numpy") else values)
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        return None
    if array.dtype == np.float32:
        import polars as pl

        # By way of its shortest text, a 32-bit 0.1 becomes 0.1 and not 0.10000000149.
        return np.array(pl.Series(array).cast(pl.String).cast(pl.Float64).to_numpy())
    return array.astype(np.float64, copy=False) if array.dtype.kind == "f" else array


def _cell(value: Any) -> str:
    if isinstance(value, str):
        if _NOT_TEXT.search(value):
            return Unusable.of(ascii(value)[1:-1], "holds a code that is no text. Remove it.")
        return str.__str__(value).strip()  # plain, also from numpy or an Enum
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, np.datetime64):
        return _cell(value.astype("datetime64[s]").item())
    if isinstance(value, Integral) and not isinstance(value, np.timedelta64):
        return StoredNumber(int(value))
    if isinstance(value, Real | Decimal) and not isinstance(value, np.timedelta64):
        number = float(str(value) if isinstance(value, np.floating) else value)
        return "" if np.isnan(number) else StoredNumber.of(number)
    if isinstance(value, datetime.datetime):
        return StoredTime(value.isoformat(" ", "seconds"))
    if isinstance(value, datetime.date | datetime.time):
        return StoredTime(value.isoformat())
    if type(value).__name__ == "Period":
        return _cell(value.start_time)
    return Unusable.of(f"<{type(value).__name__}>", "is no single number or text. Give one.")
