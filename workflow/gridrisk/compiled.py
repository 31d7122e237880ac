"""How kernels are compiled and cached, and the records that they work on."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import types
from numba.experimental import structref
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent


@functools.cache
def _cache_root() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen) / "gridrisk" if chosen else platformdirs.user_cache_path("gridrisk")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        # Left to itself numba would cache beside the source, where kernels go stale.
        return Path(tempfile.mkdtemp(prefix="gridrisk-kernels-"))
    return root


@functools.cache
def _cache_folder(layer: str) -> str:
    """A folder keyed on all the code that a layer's kernels can call.

    numba notices an edit to a kernel's own file, but not to a kernel that it calls.
    """
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for path in [Path(__file__), _PACKAGE / "states.py", *sorted((_PACKAGE / layer).rglob("*.py"))]:
        digest.update(path.read_bytes())
    return str(_cache_root() / f"{layer}-{digest.hexdigest()[:16]}")


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code between runs."""
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(function.__module__.split(".")[1])
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = before


@structref.register
class _RecordType(types.StructRef):
    def __init__(self, members: list[tuple[str, types.Type]]) -> None:
        super().__init__(members)
        # The full name lists every nested field, and would end up in each compiled symbol.
        self.name: str = "Record" + hashlib.sha256(self.name.encode()).hexdigest()[:16]


structref.define_boxing(_RecordType, structref.StructRefProxy)


@intrinsic
def _fill(typing_context: Any, record: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        payload = structref._Utils(context, builder, record).get_data_struct(arguments[0])
        for position, (name, member) in enumerate(record.field_dict.items()):
            value = builder.extract_value(arguments[1], position)
            context.nrt.incref(builder, member, value)
            setattr(payload, name, value)
        return context.get_dummy_value()

    return types.none(record, values), generate


@kernel
def _pack(record_type: Any, values: Any) -> Any:
    record = structref.new(record_type)
    _fill(record, values)
    return record


@dataclass(eq=False)
class Record:
    """A dataclass that kernels take by reference, at the cost of one pointer.

    Python and the kernels share the contents of its arrays. A field that a kernel *assigns*, a
    number or a whole array, changes for kernels only.
    """

    def __post_init__(self) -> None:
        members = {field.name: getattr(self, field.name) for field in fields(self)}
        self._numba_type_ = _RecordType([(name, numba.typeof(v)) for name, v in members.items()])
        self._meminfo = _pack(self._numba_type_, tuple(members.values()))._meminfo
