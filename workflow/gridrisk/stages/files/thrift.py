"""Thrift's compact protocol, in which a Parquet file's footer is written. It needs no schema.

A struct maps a field's number to its type and value. A list is its items' type and their values.
"""

from io import BytesIO
from typing import Any

Struct = dict[int, tuple[int, Any]]

_TRUE, _FALSE, _BYTE, I16, I32, I64, _DOUBLE, RAW, LIST, _SET, _MAP, STRUCT = range(1, 13)
_LONG_LIST = 15


def _read_unsigned(stream: BytesIO) -> int:
    value = shift = 0
    while (byte := stream.read(1)[0]) > 127:
        value, shift = value | (byte & 127) << shift, shift + 7
    return value | byte << shift


def _read(stream: BytesIO, kind: int) -> Any:
    if kind in (I16, I32, I64):
        zigzag = _read_unsigned(stream)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == STRUCT:
        return read_struct(stream)
    if kind in (LIST, _SET):
        size, of = divmod(stream.read(1)[0], 16)
        size = _read_unsigned(stream) if size == _LONG_LIST else size
        return of, [_read(stream, of) for _ in range(size)]
    if kind == RAW:
        return stream.read(_read_unsigned(stream))
    return stream.read({_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}[kind])  # Parquet has no maps


def read_struct(stream: BytesIO) -> Struct:
    fields, number = {}, 0
    while header := stream.read(1)[0]:
        step, kind = divmod(header, 16)
        number = number + step if step else _read(stream, I16)
        # A field's truth lies in its type.
        fields[number] = kind, b"" if kind in (_TRUE, _FALSE) else _read(stream, kind)
    return fields


def _unsigned(value: int) -> bytes:
    digits = bytearray()
    while value > 127:
        digits.append(128 | value & 127)
        value >>= 7
    return bytes([*digits, value])


def _encoded(kind: int, value: Any) -> bytes:
    if kind in (I16, I32, I64):
        return _unsigned((value << 1) ^ (value >> 63))
    if kind in (LIST, _SET):
        of, items = value
        size = len(items)
        header = bytes([16 * min(size, _LONG_LIST) + of])
        header += _unsigned(size) if size >= _LONG_LIST else b""
        return header + b"".join(_encoded(of, item) for item in items)
    if kind == RAW:
        return _unsigned(len(value)) + bytes(value)
    return value if isinstance(value, bytes) else encode_struct(value)


def encode_struct(fields: Struct) -> bytes:
    """A struct within it may be given as its encoding."""
    parts, before = [], 0
    for number, (kind, value) in fields.items():
        step, before = number - before, number
        near = 0 < step < 16
        parts.append(bytes([16 * step + kind]) if near else bytes([kind]) + _encoded(I16, number))
        parts.append(_encoded(kind, value))
    return b"".join(parts) + b"\0"
