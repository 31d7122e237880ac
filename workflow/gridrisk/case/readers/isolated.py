"""Running a reader in a process of its own.

A damaged file can crash a C library, or send it into a loop that Python cannot interrupt: one wrong
byte among an HDF5 file's texts does the latter. Only that process is then lost.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from gridrisk.case.formats import limits
from gridrisk.errors import InputError

_Content = TypeVar("_Content")
_ENVIRONMENT = {
    "HDF5_PLUGIN_PRELOAD": "::",  # HDF5's way to say that no plugin may be loaded
    "OPENBLAS_NUM_THREADS": "1",  # idle threads would only slow the start
}
_stall_s = 0.0  # set in the reader's process only


def read_isolated(read: Callable[[Path, str], _Content], path: Path, label: str) -> _Content:
    """Return `read(path, label)`, or raise InputError. `read` must call `progress` as it goes."""
    # -P keeps the working folder, which may hold anything, off the path of imports.
    command = [sys.executable, "-P", "-c", f"import {__name__} as module; module._serve()"]
    paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    pipe, environment = subprocess.PIPE, os.environ | _ENVIRONMENT | paths
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment) as process:
        assert process.stdin and process.stdout
        try:
            with process.stdin:
                pickle.dump((read, path, label, limits.MAX_STALL_S), process.stdin)
            answer = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            answer = InputError(
                f"{label}: seems damaged, as its reader hung, crashed or ran out of memory "
                f"(exit code {process.wait()}). Copy the file or write it again."
            )
        finally:
            process.kill()
    if isinstance(answer, InputError):
        raise answer
    return answer


def progress() -> None:
    """Put off the end of the reader's process. Only processor time counts, not a slow disk's."""
    if _stall_s and hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, _stall_s)


def _serve() -> None:
    global _stall_s
    read, path, label, _stall_s = pickle.load(sys.stdin.buffer)
    progress()
    try:
        answer = read(path, label)
    except InputError as error:
        answer = error
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, 0)
    pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
    sys.stdout.buffer.flush()
