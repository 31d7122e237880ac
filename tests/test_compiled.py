"""An edit to a kernel must recompile all that call it."""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys

from numba.core.dispatcher import Dispatcher

import gridrisk
from gridrisk import compiled
from gridrisk.compiled import reachable_modules

KERNEL = "from gridrisk.compiled import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
RUN = "from gridrisk.c.top import top; print(top(), len(top.stats.cache_hits))"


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


def test_an_edit_reaches_a_cached_caller_two_calls_and_two_folders_away(tmp_path):
    package = tmp_path / "gridrisk"

    def write(path, *parts):
        (package / path).parent.mkdir(parents=True, exist_ok=True)
        (package / path).write_text(KERNEL.format(*parts) if parts else "")

    def value_and_cache_hits():
        own = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", RUN]
        return subprocess.check_output(command, cwd=tmp_path, env=own, text=True).split()

    write("__init__.py")
    shutil.copy(compiled.__file__, package)
    write("a/deep/leaf.py", "", "leaf", 1)
    write("b/middle.py", "from gridrisk.a.deep.leaf import leaf", "middle", "leaf() + 10")
    write("c/top.py", "from gridrisk.b.middle import middle", "top", "middle() + 100")
    assert [value_and_cache_hits(), value_and_cache_hits()] == [["111", "0"], ["111", "1"]]
    write("a/deep/leaf.py", "", "leaf", 2)
    assert value_and_cache_hits() == ["112", "0"]
