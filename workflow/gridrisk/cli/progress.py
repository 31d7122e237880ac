"""The progress display. It only reads the files that the jobs write."""

import math
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from gridrisk.cli.terminal import unguarded_stderr
from gridrisk.errors import visible
from gridrisk.stages.files.workspace import Workspace
from gridrisk.stages.runtime.asked import search_files
from gridrisk.stages.runtime.watch import SearchWatch, Status, Watch
from gridrisk.study.results.files import published_key
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.searches.search import Search

_POLL_S = 0.25
_MOST_ROWS = 12  # of more runs, only those at work are shown


def show_progress(
    snakemake: "subprocess.Popen[bytes]",
    runs: Sequence[Run],
    out: Path,
    searches: Sequence[Search] = (),
) -> None:
    """Return when Snakemake has ended."""
    display = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TextColumn("{task.fields[status]}", markup=False),
        console=Console(file=unguarded_stderr()),
        transient=True,
    )
    watches = {
        display.add_task(
            visible(f"{run.case.name} {run.method.name}"), total=None, status=Status()
        ): Watch(run, Workspace.of(out, run.model_key))
        for run in runs
    }
    sought = {
        display.add_task(
            visible(f"{search.run.case.name} {search.kind}"), total=None, status=""
        ): SearchWatch(search_files(out, search), search.run.method.sample_noun)
        for search in searches
    }
    crowded = len(runs) > _MOST_ROWS
    whole = display.add_task("all runs", total=len(runs), status="", visible=crowded)
    with display:
        while snakemake.poll() is None:
            for task, watch in list(watches.items()):
                status = watch.status()
                display.update(task, completed=status.done, total=status.expected, status=status)
                if crowded and published_key(out / watch.run.folder) == watch.run.key:
                    del watches[task]
                at_work = task in watches and 0 < status.done < (status.expected or math.inf)
                display.update(task, visible=at_work or not crowded)
            for task, follower in sought.items():
                now = follower.status()
                at_work = bool(now.expected) and not follower.files.found.exists()
                display.update(task, completed=now.done, total=now.expected, status=now)
                display.update(task, visible=at_work or len(sought) == 1)
            done = len(runs) - len(watches)
            display.update(whole, completed=done, status=f"{done} of {len(runs)} finished")
            time.sleep(_POLL_S)
