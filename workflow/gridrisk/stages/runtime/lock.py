"""One run at a time in an output folder.

Snakemake's own lock is a file that outlives a crash. This one is the kernel's, and ends with its
process.
"""

import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from gridrisk.errors import InputError
from gridrisk.stages.files.workspace import WORK


@contextmanager
def locked(out: Path) -> Iterator[None]:
    folder = out.absolute() / WORK
    lock, holder = FileLock(folder / ".lock", timeout=0), folder / ".lock-holder"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        who = ""
        with suppress(OSError):
            who = holder.read_text(encoding="utf-8")
        raise InputError(
            f'Another run is using "{out}"{who}. Wait for it to end, or give another output folder.'
        ) from None
    except OSError as error:
        raise InputError(
            f'Cannot write in "{out}": {error.strerror}. Give another output folder.'
        ) from None
    try:
        with suppress(OSError):
            holder.write_text(f" (process {os.getpid()} on {platform.node()})", encoding="utf-8")
        yield
    finally:
        lock.release()
