"""Processes that end with the one that started them.

After `kill -9` of a run, its jobs would otherwise write on in a folder that is no longer locked.
"""

import os
import threading
import time

_VARIABLE = "GRIDRISK_PARENT"
_POLL_S = 0.2


def for_children() -> dict[str, str]:
    """The environment that ties a direct child to this process."""
    return {_VARIABLE: str(os.getpid())}


def follow_parent() -> bool:
    """From now on, exit when the parent is gone. Return False if it did not ask for that."""
    parent = os.environ.pop(_VARIABLE, None)
    if parent is None:
        return False

    def watch() -> None:
        while str(os.getppid()) == parent:
            time.sleep(_POLL_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    return True
