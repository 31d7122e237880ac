"""Starting Snakemake, out of sight, on a study or on the downloads that it needs."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from gridrisk.case.sources import cache
from gridrisk.case.sources.origins import Download
from gridrisk.errors import InputError
from gridrisk.resources import ROOT
from gridrisk.stages.workspace import WORK
from gridrisk.study.run import Run
from gridrisk.study.study_file import Study

_TAIL_LINES = 20


def launch(study: Study, runs: Sequence[Run], out: Path, cores: str) -> str:
    """Run the workflow to its end. Return what went wrong, or ''."""
    log = out / WORK / "snakemake.log"
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        log_file = log.open("w")
    except OSError as error:
        raise InputError(
            [f'Cannot write in "{out}": {error.strerror}. Give another place with --out.']
        ) from None
    with (
        log_file,
        # Beside the results, where the nodes of a cluster can read it too.
        tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".json", dir=log.parent) as file,
    ):
        json.dump(study.as_mapping(), file, ensure_ascii=False)
        file.flush()
        study_file = Path(file.name).absolute()
        command = _command(out, cores, "--configfile", study_file, "--", "all_results")
        if _succeeds(command, log_file, out, runs):
            return ""
    return f"{_last_words(log, out)}\nThe run failed. Earlier results are untouched. See {log}"


def launch_downloads(files: Sequence[Download]) -> str:
    """Run the rule that downloads these files. Return what went wrong, or ''."""
    for file in files:
        print(f"Downloading {file.address}", file=sys.stderr)
    with tempfile.TemporaryDirectory(prefix="gridrisk-") as folder:
        out, log = Path(folder), Path(folder, "snakemake.log")
        # Forced, because a damaged file in the cache would pass for a finished job.
        command = _command(out, "1", "--force", *(file.path for file in files))
        with log.open("w") as log_file:
            if _succeeds(command, log_file, out):
                return ""
        return _last_words(log, out)


def _succeeds(command: list[str], log_file: IO[str], out: Path, runs: Sequence[Run] = ()) -> bool:
    variables = {key: value for key, value in os.environ.items() if key != "SNAKEMAKE_PROFILE"}
    # Jobs run in another folder, from which a relative path would be another cache.
    variables[cache.VARIABLE] = str(cache.root())
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=log_file, stderr=subprocess.STDOUT, env=variables
    ) as snakemake:
        try:
            if runs and sys.stderr.isatty():
                from gridrisk.cli.progress import show_progress

                show_progress(snakemake, runs, out)
            return snakemake.wait() == 0
        except KeyboardInterrupt:
            # Ctrl-C reached Snakemake too. It needs a moment to release its lock.
            snakemake.wait()
            raise


def _command(out: Path, cores: str, *more: str | Path) -> list[str]:
    # Working inside the output folder keeps its name, whatever it holds, out of the rules' paths.
    options = {
        "--snakefile": ROOT / "Snakefile",
        "--directory": out.absolute(),
        "--profile": ROOT / "config" / "profiles" / "local",
        "--workflow-profile": "none",
        "--cores": cores,
        "--config": "out=.",
    }
    words = (str(word) for option in [*options.items(), more] for word in option)
    return [sys.executable, "-P", "-m", "snakemake", "--nocolor", "--no-hooks", *words]


def _last_words(log: Path, out: Path) -> str:
    """The last words of the jobs that failed, or else of Snakemake."""
    text = log.read_text(encoding="utf-8", errors="replace")
    names = dict.fromkeys(re.findall(r"log: (\S+) \(check log file", text))
    logs = [out / name for name in names if (out / name).is_file()]
    said = [path.read_text(encoding="utf-8", errors="replace").strip() for path in logs]
    return "\n".join(next(filter(None, said), text).splitlines()[-_TAIL_LINES:])
