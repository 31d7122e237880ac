"""Starting Snakemake, out of sight, on a study or on the downloads that it needs."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from gridrisk.case.sources import cache
from gridrisk.case.sources.origins import Download
from gridrisk.cli.execution import Execution
from gridrisk.resources import ROOT
from gridrisk.stages.files.workspace import WORK, write_json
from gridrisk.stages.runtime import lifeline
from gridrisk.stages.runtime.asked import is_answered
from gridrisk.stages.runtime.failures import last_complaint
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.searches.search import Search
from gridrisk.study.spec.study_file import Study

LOG = Path(WORK, "snakemake.log")

_STUDY = Path(WORK, "study.json")  # beside the results, where a cluster's nodes can read it too
_TAIL_LINES = 20
_CANCEL_S = 30


def launch(study: Study, runs: Sequence[Run], out: Path, execution: Execution) -> None:
    """Run the workflow to its end in a locked folder. Its files tell what came of it."""
    write_json(out / _STUDY, study.as_mapping())
    searches = [search for search in study.searches if not is_answered(out, search)]
    _succeeds(out, execution, [f"--configfile={_STUDY}", "--", "all_results"], runs, searches)


def launch_downloads(files: Sequence[Download]) -> str:
    """Run the rule that downloads these files. Return what went wrong, or ''."""
    for file in files:
        print(f"Downloading {file.address}", file=sys.stderr)
    with tempfile.TemporaryDirectory(prefix="gridrisk-") as folder:
        out = Path(folder)
        (out / WORK).mkdir()
        # Forced, because a damaged file in the cache would pass for a finished job.
        if _succeeds(out, Execution("1"), ["--force", *(str(file.path) for file in files)]):
            return ""
        return last_complaint(out.glob(f"{WORK}/logs/*.log")) or last_words(out)


def last_words(out: Path) -> str:
    """Snakemake's own, for a failure that no job explained."""
    lines = (out / LOG).read_text(encoding="utf-8", errors="replace").splitlines()
    of_slurm = [line.strip() for line in lines if "SLURM-job" in line or "sbatch failed" in line]
    return "\n".join((of_slurm or lines)[-_TAIL_LINES:])


def _succeeds(
    out: Path,
    execution: Execution,
    words: list[str],
    runs: Sequence[Run] = (),
    searches: Sequence[Search] = (),
) -> bool:
    variables = {key: value for key, value in os.environ.items() if key != "SNAKEMAKE_PROFILE"}
    # Jobs run in another folder, from which a relative path would be another cache.
    variables[cache.VARIABLE] = str(cache.root())
    command = [
        *(sys.executable, "-P", "-m", "snakemake", "--nocolor", "--no-hooks"),
        *execution.options(),
        *(f"--snakefile={ROOT / 'Snakefile'}", "--workflow-profile=none", "--config=out=."),
        *words,
    ]
    with (
        (out / LOG).open("w") as log,
        subprocess.Popen(
            command,
            # That keeps the folder's name, whatever it holds, out of the rules' paths.
            cwd=out,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            env=variables | execution.variables() | lifeline.for_children(),
        ) as snakemake,
    ):
        try:
            if runs:
                # Needed at the end, and Snakemake's start leaves a core idle.
                import_module("gridrisk.report.page")
            if (runs or searches) and sys.stderr.isatty():
                from gridrisk.cli.progress import show_progress

                show_progress(snakemake, runs, out, searches)
            return snakemake.wait() == 0
        except KeyboardInterrupt:
            # Ctrl-C reached Snakemake too. It needs a moment to cancel its jobs on a cluster.
            with suppress(subprocess.TimeoutExpired):
                snakemake.wait(_CANCEL_S)
            raise
        finally:
            snakemake.kill()
