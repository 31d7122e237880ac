"""Starting Snakemake on a study, out of sight."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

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
        with subprocess.Popen(
            _command(Path(file.name), out, cores),
            stdin=subprocess.DEVNULL,
            stdout=log_file,
            stderr=subprocess.STDOUT,
            env={key: value for key, value in os.environ.items() if key != "SNAKEMAKE_PROFILE"},
        ) as snakemake:
            try:
                if sys.stderr.isatty():
                    from gridrisk.cli.progress import show_progress

                    show_progress(snakemake, runs, out)
                snakemake.wait()
            except KeyboardInterrupt:
                # Ctrl-C reached Snakemake too. It needs a moment to release its lock.
                snakemake.wait()
                raise
    return _trouble(log, out) if snakemake.returncode else ""


def _command(study_file: Path, out: Path, cores: str) -> list[str]:
    # Working inside the output folder keeps its name, whatever it holds, out of the rules' paths.
    options = {
        "--snakefile": ROOT / "Snakefile",
        "--directory": out.absolute(),
        "--profile": ROOT / "config" / "profiles" / "local",
        "--workflow-profile": "none",
        "--cores": cores,
        "--configfile": study_file.absolute(),
        "--config": "out=.",
    }
    words = (str(word) for option in options.items() for word in option)
    return [sys.executable, "-P", "-m", "snakemake", "--nocolor", "--no-hooks", *words]


def _trouble(log: Path, out: Path) -> str:
    """The last words of the jobs that failed, or else of Snakemake."""
    text = log.read_text(encoding="utf-8", errors="replace")
    names = dict.fromkeys(re.findall(r"log: (\S+) \(check log file", text))
    logs = [out / name for name in names if (out / name).is_file()]
    said = [path.read_text(encoding="utf-8", errors="replace").strip() for path in logs]
    lines = next(filter(None, said), text).splitlines()[-_TAIL_LINES:]
    return "\n".join([*lines, f"The run failed. Earlier results are untouched. See {log}"])
