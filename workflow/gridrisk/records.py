"""Dataclasses that kernels take by reference.

numba's own containers cannot be cached (jitclass), are copied at each call (named tuples), or count
a reference at each use of a field (structref), which here costs more than the arithmetic. A record
is one pointer to a vector of 64-bit words: one for a number or a nested record, and for an array
its address and shape. Python owns the arrays, so kernels may write into them but not replace them.
"""

import hashlib
from dataclasses import dataclass, fields
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import extending, from_dtype
from numba.core import types
from numba.core.typing.templates import AttributeTemplate
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)
_Members = tuple[tuple[str, types.Type], ...]


class _RecordType(types.Type):
    def __init__(self, members: _Members) -> None:
        self.members = dict(members)
        self.offsets: dict[str, int] = {}
        self.n_words = 0
        for name, member in members:
            self.offsets[name] = self.n_words
            self.n_words += 1 + getattr(member, "ndim", 0)
        super().__init__("Record" + hashlib.sha256(repr(members).encode()).hexdigest()[:16])


@extending.register_model(_RecordType)
class _RecordModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, record: _RecordType) -> None:
        super().__init__(manager, record, _WORD.as_pointer())


@extending.unbox(_RecordType)
def _unbox(record: _RecordType, instance: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(instance, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return extending.NativeValue(pointer)


@extending.infer_getattr
class _RecordFields(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> types.Type | None:
        return record.members.get(name)


def _word(builder: Any, base: Any, offset: int, holding: Any) -> Any:
    return builder.bitcast(builder.gep(base, [_WORD(offset)]), holding.as_pointer())


def _load_fixed(builder: Any, base: Any, offset: int, holding: Any) -> Any:
    """A word that no kernel can change. Told so, the compiler loads it once, outside any loop."""
    value = builder.load(_word(builder, base, offset, holding))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@extending.lower_getattr_generic(_RecordType)
def _get(context: Any, builder: Any, record: _RecordType, base: Any, name: str) -> Any:
    member, offset = record.members[name], record.offsets[name]
    if isinstance(member, _RecordType):
        return _load_fixed(builder, base, offset, _WORD.as_pointer())
    if not isinstance(member, types.Array):
        word = _word(builder, base, offset, context.get_data_type(member))
        return context.unpack_value(builder, member, word)
    item = context.get_data_type(member.dtype)
    shape = [_load_fixed(builder, base, offset + 1 + i, _WORD) for i in range(member.ndim)]
    strides = [_WORD(context.get_abi_sizeof(item))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(member)(context, builder)
    data = _load_fixed(builder, base, offset, item.as_pointer())
    populate_array(array, data, shape, strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@extending.lower_setattr_generic(_RecordType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    record, given = signature.args
    member = record.members[name]
    if isinstance(member, types.Array | _RecordType):
        raise TypeError(f"a kernel cannot replace the field {name}")
    word = _word(builder, arguments[0], record.offsets[name], context.get_data_type(member))
    context.pack_value(builder, member, context.cast(builder, arguments[1], given, member), word)


def _kind(value: Any) -> Any:
    """All that decides a value's numba type, in a form that is quick to find and to hash."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim
    return value._numba_type_ if isinstance(value, Record) else (np.dtype(type(value)), None)


@cache
def _member_type(kind: Any) -> types.Type:
    if isinstance(kind, _RecordType):
        return kind
    dtype, ndim = kind
    return from_dtype(dtype) if ndim is None else types.Array(from_dtype(dtype), ndim, "C")


@cache
def _record_type(names: tuple[str, ...], kinds: tuple[Any, ...]) -> _RecordType:
    return _RecordType(tuple(zip(names, map(_member_type, kinds), strict=True)))


def _words_of(value: Any) -> list[int]:
    return [value._address] if isinstance(value, Record) else [value.ctypes.data, *value.shape]


@dataclass(eq=False)
class Record:
    """Fields are numbers, arrays or records, without defaults. Python and kernels share them."""

    def __post_init__(self) -> None:
        own = vars(self)
        names = tuple(own)
        record = _record_type(names, tuple(map(_kind, own.values())))
        words, numbers = [], {}
        for name in names:
            if isinstance(own[name], np.ndarray):
                own[name] = np.ascontiguousarray(own[name])
            if isinstance(own[name], np.ndarray | Record):
                words += _words_of(own[name])
            else:
                numbers[name] = own.pop(name)
                words.append(0)
        self._words = np.array(words, np.int64)
        self._address: int = self._words.ctypes.data
        self._numba_type_ = record
        for name, number in numbers.items():
            setattr(self, name, number)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def _number(self, name: str) -> Any:
        record = self._numba_type_
        return self._words[record.offsets[name] :].view(str(record.members[name]))

    if not TYPE_CHECKING:  # or mypy would accept any misspelt field

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name not in self._numba_type_.members:
                raise AttributeError(name)
            return self._number(name).item(0)

        def __setattr__(self, name: str, value: Any) -> None:
            own = vars(self)
            record = own.get("_numba_type_")
            if record is None or name not in record.members:
                own[name] = value
            elif name not in own:
                self._number(name)[0] = value
            elif _kind(value) != _kind(own[name]):
                raise TypeError(f"{name} must stay {record.members[name]}")
            else:
                own[name] = value if isinstance(value, Record) else np.ascontiguousarray(value)
                words, offset = _words_of(own[name]), record.offsets[name]
                self._words[offset : offset + len(words)] = words
