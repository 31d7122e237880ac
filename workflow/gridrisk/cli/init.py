"""`gridrisk init`."""

import shlex
import shutil
from pathlib import Path

from gridrisk.case.folders import case_files
from gridrisk.case.template import template
from gridrisk.errors import InputError


def init(network_file: str, out: str) -> int:
    source, folder = Path(network_file), Path(out)
    files = template(source, network_file)
    copy = folder / source.name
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
            shutil.copyfile(source, copy)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        fault = f"{out}: cannot be written ({error.strerror}). Name another folder with --out."
        raise InputError([fault]) from None
    tables = ", ".join(name for name in files if name.endswith(".csv"))
    print(
        f"Wrote {', '.join(files)} to {out}, beside {source.name}. Next:\n"
        f"  1. Fill in {tables}: mttr_h, and one of unavailability,\n"
        "     failure_rate_per_yr and mttf_h. Or give rates by class in case.yaml.\n"
        "  2. Save your hourly load there as profiles.csv, and name its column in case.yaml.\n"
        f"  3. gridrisk check {shlex.quote(out)}\n"
        f"  4. gridrisk run {shlex.quote(str(folder / 'study.yaml'))}"
    )
    return 0
