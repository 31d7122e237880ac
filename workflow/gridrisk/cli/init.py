"""`gridrisk init`."""

import shlex
import shutil
from pathlib import Path

from gridrisk.case.folder.files.folder import case_files
from gridrisk.case.writers.template import template
from gridrisk.errors import InputError


def init(network_file: str, out: str, period: str | None = None) -> int:
    source, folder = Path(network_file), Path(out)
    source = source.resolve() if source.name in ("", "..") else source
    new = template(source, network_file, period)
    files, copy = new.files, folder / source.name
    try:
        is_in_place = copy.exists() and copy.samefile(source)
        targets = [folder / name for name in files] + [copy] * (not is_in_place)
        # A table in another form would clash with a new one. A load file may be there already.
        taken = {path.name for path in targets if path.exists() or path.is_symlink()} | {
            path.name for name, path in case_files(folder).items() if name != "profiles.csv"
        }
        if taken:
            names = ", ".join(sorted(taken))
            raise InputError([f"{out}: already holds {names}. Name a new folder with --out."])
        folder.mkdir(parents=True, exist_ok=True)
        if not is_in_place:
            _copy(source, copy)
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        fault = f"{out}: cannot be written ({error.strerror}). Name another folder with --out."
        raise InputError([fault]) from None
    steps = [
        *new.advice,
        f"gridrisk check {shlex.quote(out)}",
        f"gridrisk run {shlex.quote(str(folder / 'study.yaml'))}",
    ]
    print(f"Wrote {', '.join(files)} to {out}, beside {source.name}. Next:")
    for number, step in enumerate(steps, 1):
        print(f"  {number}. " + step.replace("\n", "\n     "))
    return 0


def _copy(source: Path, copy: Path) -> None:
    """Of a folder, only the files: the new case may lie within it."""
    if not source.is_dir():
        shutil.copyfile(source, copy)
        return
    files = [path for path in source.iterdir() if path.is_file()]
    copy.mkdir()
    for path in files:
        shutil.copyfile(path, copy / path.name)
