"""A line of progress on stderr, for the Python functions."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from gridrisk.errors import visible

_SILENT_S = 3.0  # a call that is over sooner shows nothing
_EVERY_S, _EVERY_LINE_S = 0.5, 10.0


def _is_watched() -> bool:
    """On a terminal or in a notebook, where a line can be written over."""
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def meter(title: str, status: Callable[[], object], progress: bool | None) -> Iterator[None]:
    """With a `progress` of None, it shows only where someone is watching."""
    in_place, over, started = _is_watched(), threading.Event(), time.monotonic()

    def show() -> None:
        wait_s, width = _SILENT_S, 0
        while not over.wait(wait_s):
            elapsed = timedelta(seconds=round(time.monotonic() - started))
            line = f"{visible(title, '')}: {status()}  [{elapsed}]"
            width, wait_s = max(width, len(line)), _EVERY_S if in_place else _EVERY_LINE_S
            sys.stderr.write(f"\r{line:{width}}" if in_place else f"{line}\n")
            sys.stderr.flush()
        if in_place and width:
            sys.stderr.write(f"\r{'':{width}}\r")
            sys.stderr.flush()

    thread = threading.Thread(target=show, daemon=True)
    if in_place if progress is None else progress:
        thread.start()
    try:
        yield
    finally:
        over.set()
        if thread.ident is not None:
            thread.join()
