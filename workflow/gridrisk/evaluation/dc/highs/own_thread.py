"""A thread apart for HiGHS, so that it can share a process with the user's own models.

HiGHS keeps one scheduler for each thread that calls it. The first run sets its size, and a later
run with another value of `threads` is refused. A thread of our own has a scheduler of its own,
which ends with it. Resetting the caller's is no way out: HiGHS forbids that while any model runs.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class _SolverThread(threading.Thread):
    pass


def in_own_thread(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """The caller waits. A thread costs several small LPs, so put this round a loop of them too."""

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        if isinstance(threading.current_thread(), _SolverThread):
            return function(*args, **kwargs)
        outcome: Future[Returned] = Future()

        def work() -> None:
            try:
                outcome.set_result(function(*args, **kwargs))
            except BaseException as error:
                outcome.set_exception(error)

        # A daemon, so that Ctrl-C need not wait for it.
        thread = _SolverThread(target=work, name="gridrisk-highs", daemon=True)
        thread.start()
        thread.join()
        return outcome.result()

    return call
