"""How kernels are compiled and cached."""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from filelock import FileLock
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from (gridrisk[\w.]*) import", re.MULTILINE)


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
def _cache_lock() -> FileLock:
    return FileLock(Path(_cache_folder(__name__) + ".lock"))


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """The digest of a module's file, and the modules of ours that it imports from."""
    path = _SOURCES.joinpath(*module.split("."))
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    text = path.read_bytes() if module.partition(".")[0] == "gridrisk" else b""
    return hashlib.sha256(text).digest(), [name.decode() for name in _IMPORT.findall(text)]


def reachable_modules(module: str) -> list[str]:
    """The module, and all that it imports from, directly or not."""
    found, waiting = {module}, [module]
    while waiting:
        new = set(_source(waiting.pop())[1]) - found
        found |= new
        waiting += new
    return sorted(found)


@functools.cache
def _cache_folder(module: str) -> str:
    """A folder keyed on all that a module's kernels can call.

    numba notices an edit to a kernel's own file, but not to a kernel that it calls.
    """
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for name in reachable_modules(module):
        digest.update(_source(name)[0])
    return str(_cache_root() / f"{module}-{digest.hexdigest()[:16]}")


def _compile(
    function: Function, allocates: bool = False, inline: str = "never", **more: Any
) -> Function:
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(function.__module__)
    try:
        options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
        compiled = numba.njit(function, cache=True, inline=inline, **options, **more)
    finally:
        numba.config.CACHE_DIR = before
    if hasattr(compiled, "get_call_template"):  # absent under NUMBA_DISABLE_JIT
        # numba would compile a kernel, and all that it calls, anew for each constant argument.
        resolve = compiled.get_call_template
        compiled.get_call_template = lambda args, kws: resolve([*map(types.unliteral, args)], kws)
        compiled.compile = _one_at_a_time(compiled.compile)
    return compiled


def _one_at_a_time(compile_: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Jobs that start together would all compile the same code, and could mix up numba's files."""

    def locked(signature: Any) -> Any:
        with global_compiler_lock, _cache_lock():
            return compile_(signature)

    return locked


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code between runs.

    It counts no references, which makes it faster to compile and to run. In return it can neither
    make nor return an array.
    """
    return _compile(function)


def allocating_kernel(function: Function) -> Function:
    """A kernel that can make arrays and return them."""
    return _compile(function, allocates=True)


def inline_kernel(function: Function) -> Function:
    """A kernel that is copied into its callers.

    numba optimises everything below a kernel again for each level of calls. Thin kernels above
    large ones are therefore inlined, which halves the time to compile.
    """
    return _compile(function, inline="always")


def summing_kernel(function: Function) -> Function:
    """A kernel that may add its terms in any order, so that it runs in vector registers."""
    return _compile(function, fastmath={"reassoc", "contract"})
