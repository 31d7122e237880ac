"""What the commands print, with any control codes in users' text written out."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from gridrisk.errors import visible


class _Guarded:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        self.stream.write(visible(text))
        return len(text)

    def flush(self) -> None:
        self.stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextmanager
def guarded_output() -> Iterator[None]:
    """The streams are guarded, and not each message, so that no command can forget it."""
    with redirect_stdout(_Guarded(sys.stdout)), redirect_stderr(_Guarded(sys.stderr)):
        yield


def unguarded_stderr() -> TextIO:
    """For a display that moves the cursor itself."""
    stream: Any = sys.stderr
    return stream.stream if isinstance(stream, _Guarded) else sys.stderr
