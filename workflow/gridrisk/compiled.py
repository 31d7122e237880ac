"""How kernels are compiled and cached."""

import functools
import hashlib
import os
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

_PACKAGE = Path(__file__).parent
# Packages whose kernels also call those of a sibling.
_CALLS_BESIDE = {"gridrisk.evaluation.storage": _PACKAGE / "evaluation" / "dc"}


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
    return FileLock(Path(_cache_folder("gridrisk") + ".lock"))


@functools.cache
def _cache_folder(package: str) -> str:
    """A folder keyed on all that a package's kernels can call: its files, and those above it.

    numba notices an edit to a kernel's own file, but not to a kernel that it calls.
    """
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    shared = [_PACKAGE / name for name in ("compiled.py", "records.py", "states.py")]
    parts = package.split(".")[1:]
    folders = [_PACKAGE.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    folders += [_CALLS_BESIDE[package]] if package in _CALLS_BESIDE else []
    for path in shared + sorted(path for folder in folders for path in folder.glob("*.py")):
        digest.update(path.read_bytes())
    return str(_cache_root() / f"{package}-{digest.hexdigest()[:16]}")


def _compile(
    function: Function, allocates: bool = False, inline: str = "never", **more: Any
) -> Function:
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(function.__module__.rpartition(".")[0])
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
