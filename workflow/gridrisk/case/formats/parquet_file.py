"""A Parquet file to a Sheet. Its size is judged before any column is kept."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gridrisk.case.formats import limits
from gridrisk.case.formats.cells import BadCell, StoredNumber, StoredTime, Unusable
from gridrisk.case.formats.packed import Numbers, Texts
from gridrisk.case.formats.sheet import Request, Sheet, add_columns
from gridrisk.case.formats.time_zones import offset_text, offsets_s, time_zone
from gridrisk.errors import InputError

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_BLOCK_ROWS = 65_536


def read_parquet(request: Request) -> Sheet:
    try:
        with request.path.open("rb") as source:
            return _read(source, request)
    except InputError:
        raise
    except Exception as error:  # pyarrow raises many kinds, and pandas' metadata is free JSON
        reason = " ".join(str(error).split())
        raise InputError(
            f"{request.label}: is damaged, or is no Parquet file ({reason:.100}). Write it again."
        ) from error


def _read(source: Any, request: Request) -> Sheet:
    file = pq.ParquetFile(source)
    n_rows = _check_size(source, file, request)
    schema = file.schema_arrow
    if twice := [name for name, count in Counter(schema.names).items() if count > 1]:
        raise InputError(
            f'{request.label}: column "{name}" appears twice. Keep one of the two.'
            for name in twice
        )
    # A list may hold any number of values in one cell, so such columns stay unread.
    flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
    arrays = {name: _read_column(file, name, n_rows, request) for name in flat}
    arrays = {
        name: array
        for name, array in arrays.items()
        if not (_PANDAS_INDEX.fullmatch(name) and pa.types.is_integer(array.type))
    }
    filled = np.zeros(n_rows, bool)
    for array in arrays.values():
        filled |= _to_numpy(array.is_valid())
    rows = np.flatnonzero(filled)
    columns = _range_index(schema, rows)
    for field in schema:
        if field.name in arrays:
            columns[field.name] = _cells(arrays.pop(field.name).filter(filled))
        elif pa.types.is_nested(field.type):
            columns[field.name] = [_unusable(field.type)] * len(rows)
    # Programs write Parquet, so a point in a number that stayed text is a decimal point.
    sheet = Sheet(request.label, ",", {}, {}, (rows + 1).tolist(), set())
    header = ("" if _PANDAS_INDEX.fullmatch(name) else name.strip() for name in columns)
    add_columns(sheet, header, columns.values(), request)
    return sheet


def _check_size(source: Any, file: Any, request: Request) -> int:
    """Refuse a file past the limits, and return its number of rows."""
    groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
    n_rows = sum(group.num_rows for group in groups)
    request.check_extent(n_rows, file.metadata.num_columns)
    leaves = [file.schema.column(i) for i in range(file.metadata.num_columns)]
    _check_decoded(sum(group.total_byte_size for group in groups), request.label)
    size_bytes = n_rows * sum(max(leaf.length, 8) for leaf in leaves)
    _check_decoded(size_bytes, request.label)
    # Text that repeats is stored once, so only reading shows its size. A dictionary spares
    # writing it out, but pyarrow cannot read every encoding into one.
    texts = [
        leaf.path
        for leaf in leaves
        if leaf.physical_type == "BYTE_ARRAY" and not leaf.max_repetition_level
    ]
    coded = pq.ParquetFile(source, metadata=file.metadata, read_dictionary=texts)
    for name in texts:
        try:
            size_bytes = _add_text_size(size_bytes, coded, name, _BLOCK_ROWS, request.label)
        except (pa.ArrowException, OSError):
            size_bytes = _add_text_size(size_bytes, file, name, 256, request.label)
    return n_rows


def _add_text_size(size_bytes: int, file: Any, name: str, block_rows: int, label: str) -> int:
    for batch in file.iter_batches(block_rows, columns=[name], use_threads=False):
        for array in batch.columns:
            array.validate(full=True)
            if pa.types.is_dictionary(array.type):
                lengths = pc.binary_length(array.dictionary).take(array.indices)
                size_bytes += pc.sum(lengths).as_py() or 0
            else:
                size_bytes += array.nbytes
        _check_decoded(size_bytes, label)
    return size_bytes


def _check_decoded(size_bytes: int, label: str) -> None:
    if size_bytes > limits.MAX_DECODED_BYTES:
        raise limits.too_many(label, "MB when decoded", limits.MAX_DECODED_BYTES // limits.MB)


def _read_column(file: Any, name: str, n_rows: int, request: Request) -> Any:
    """The column in a plain type, with null for whatever stands for an empty cell."""
    array = file.read([name], use_threads=False).column(name)
    array.validate(full=True)
    if len(array) != n_rows:
        raise ValueError(f"{name} has {len(array)} of {n_rows} rows")
    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    if pa.types.is_floating(array.type):
        # By way of its shortest text, a 32-bit 0.1 becomes 0.1 and not 0.10000000149.
        if array.type != pa.float64():
            array = array.cast(pa.float32()).cast(pa.string()).cast(pa.float64())
        if (row := pc.index(pc.is_nan(array), True).as_py()) >= 0:
            request.found.notes.append(
                f"{request.label}, row {row + 1}: NaN in {name} was read as an empty cell."
            )
            array = pc.if_else(pc.is_nan(array), None, array)
    elif re.fullmatch(r"(large_)?(string|binary)(_view)?", str(array.type)):
        try:
            text = array.cast(pa.large_string())
        except pa.ArrowInvalid:  # bytes that are no text, such as a geometry
            return array
        if not pc.any(pc.match_substring(text, "\0")).as_py():
            text = pc.utf8_trim_whitespace(text)
            return pc.if_else(pc.equal(text, ""), None, text)
        return array.cast(pa.large_binary())
    return array


def _cells(array: Any) -> Sequence[str]:
    kind = array.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return Numbers(_to_numpy(array.fill_null(0)), _to_numpy(array.is_null()))
    if pa.types.is_decimal(kind):
        return [text and StoredNumber(text) for text in _texts(array)]
    if pa.types.is_timestamp(kind):
        return _stamps(
            array.cast(pa.timestamp(kind.unit)).cast(pa.timestamp("s"), safe=False), kind.tz
        )
    if pa.types.is_date(kind) or pa.types.is_time(kind):
        return [text and StoredTime(text) for text in _texts(array)]
    if pa.types.is_large_string(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind):
        return _texts(array)
    unusable = _unusable(kind)
    return [unusable if valid else "" for valid in _to_numpy(array.is_valid())]


def _stamps(seconds: Any, zone_name: str | None) -> Sequence[str]:
    """The file holds instants in UTC, and names the zone whose clock is to show them."""
    if not zone_name:
        return [text and StoredTime(text) for text in _texts(seconds)]
    utc_s = _to_numpy(seconds.cast(pa.int64()).fill_null(0))
    offset_s = np.zeros(len(utc_s), np.int64)
    with suppress(BadCell):  # a zone that is unknown here leaves them in UTC
        offset_s = offsets_s(time_zone(zone_name), utc_s) // 60 * 60
    local = pc.add(seconds, pa.array(offset_s, pa.duration("s")))
    marks = {
        each: offset_text(each).removeprefix("UTC") or "Z" for each in np.unique(offset_s).tolist()
    }
    stamps = zip(_texts(local), offset_s.tolist(), strict=True)
    return [text and StoredTime(text + marks[each]) for text, each in stamps]


def _texts(array: Any) -> Texts:
    texts = Texts()
    for start in range(0, len(array), _BLOCK_ROWS):
        texts.extend(array.slice(start, _BLOCK_ROWS).cast(pa.string()).fill_null("").to_pylist())
    return texts


def _unusable(kind: Any) -> str:
    return Unusable.of(f"<{kind}>", "is of a type that is not read. Store numbers or text.")


def _to_numpy(array: Any) -> Any:
    return array.combine_chunks().to_numpy(zero_copy_only=False)


def _range_index(schema: Any, rows: Any) -> dict[str, Sequence[str]]:
    """pandas stores an index of evenly spaced numbers, such as ids from 1, as metadata alone."""
    described = schema.pandas_metadata
    return {
        str(index["name"]): Numbers(
            int(index["start"]) + int(index["step"]) * rows, np.zeros(len(rows), bool)
        )
        for index in (described["index_columns"] if described else [])
        if isinstance(index, dict) and index["name"] is not None
    }
