"""An edit to a kernel must recompile all that call it."""

import importlib
import pkgutil

from numba.core.dispatcher import Dispatcher

import gridrisk
from gridrisk.compiled import reachable_modules


def kernel_homes(names):
    return {value.__module__ for value in names.values() if isinstance(value, Dispatcher)}


def test_a_modules_cache_is_keyed_on_every_kernel_that_it_can_call():
    calls = 0
    for found in pkgutil.walk_packages(gridrisk.__path__, "gridrisk."):
        names = vars(importlib.import_module(found.name)) if "__main__" not in found.name else {}
        homes = kernel_homes(names)
        if found.name in homes:
            reached = set(reachable_modules(found.name))
            assert all(reached >= set(reachable_modules(home)) for home in homes)
            # A kernel that is called through its module would escape the search for imports.
            modules = [value for value in names.values() if isinstance(value, type(gridrisk))]
            assert not any(kernel_homes(vars(module)) for module in modules)
            calls += len(homes) - 1
    assert calls > 100
