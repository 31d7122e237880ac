"""Where and how jobs run: the options of `gridrisk run` that change no result."""

import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from gridrisk.errors import did_you_mean
from gridrisk.resources import ROOT
from gridrisk.stages.runtime.cluster import unsendable

_BUNDLED = ("local", "slurm")


@dataclass(frozen=True)
class Execution:
    cores: str = "all"
    profiles: Sequence[str] = ()  # a later one overrides an earlier
    cache: str | None = None

    def faults(self, out: Path) -> list[str]:
        faults = []
        if self.cores != "all" and not (self.cores.isdecimal() and int(self.cores) > 0):
            faults.append(
                f'--cores cannot be "{self.cores}". Give a whole number of at least 1, or all.'
            )
        for name in self.profiles:
            if not any(_profile_folder(name).glob("*.yaml")):
                faults.append(
                    f'--profile "{name}" is unknown.{did_you_mean(name, _BUNDLED)} '
                    "Give local, slurm, or a folder with a profile.yaml."
                )
        if "slurm" in self.profiles:
            faults += unsendable(out.resolve())
            if find_spec("snakemake_executor_plugin_slurm") is None:
                faults.append(
                    "--profile slurm needs the extra of that name. "
                    "Install it with: pip install snakemake-executor-plugin-slurm"
                )
            if shutil.which("sbatch") is None:
                faults.append("--profile slurm needs sbatch. Run it on the cluster's login node.")
        if self.cache is not None and not _is_writable_folder(_absolute(self.cache)):
            faults.append(f'--cache "{self.cache}" is not a folder that you can write in. Make it.')
        return faults

    def options(self) -> list[str]:
        """For Snakemake."""
        # The workflow relies on options that both bundled profiles set.
        base = [] if set(self.profiles) & set(_BUNDLED) else ["local"]
        words = [f"--profile={_profile_folder(name)}" for name in (*base, *self.profiles)]
        if self.cores != "all":
            words += [f"--cores={self.cores}", f"--jobs={self.cores}"]
        return words + ["--cache"] * (self.cache is not None)

    def variables(self) -> dict[str, str]:
        return {} if self.cache is None else {"SNAKEMAKE_OUTPUT_CACHE": str(_absolute(self.cache))}


def _profile_folder(name: str) -> Path:
    return ROOT / "config" / "profiles" / name if name in _BUNDLED else _absolute(name)


def _absolute(typed: str) -> Path:
    return Path(os.path.expanduser(typed)).absolute()  # noqa: PTH111


def _is_writable_folder(path: Path) -> bool:
    return path.is_dir() and os.access(path, os.W_OK)
