"""What a job asks of a cluster, and which names can be sent to one."""

import math
from collections.abc import Iterable
from pathlib import Path

# Compiling the kernels takes the most of either, and any job may be the first to need them.
_START_MINUTES = 15
_BASE_MB = 2000
_UNTIMED_MINUTES = 120
_SLOWER_NODE = 3
TRIALS_IN_JOB = 2  # a job of a search asks for the memory of so many runs
_COPIES_OF_CASE = 6  # the profiles, their range tables, and the arrays that these are made from


def minutes(work_s: float, attempt: int) -> int:
    """`work_s` is the measured cost of the job's samples, or 0 where nothing is measured yet."""
    first = _START_MINUTES + _SLOWER_NODE * work_s / 60 if work_s else _UNTIMED_MINUTES
    return math.ceil(first) * 2 ** (attempt - 1)


def memory_mb(case_mb: float, attempt: int) -> int:
    return math.ceil(_BASE_MB + _COPIES_OF_CASE * case_mb) * 2 ** (attempt - 1)


def unsendable(folder: Path, words: Iterable[str] = ()) -> list[str]:
    """A fault for Snakemake's working folder, or any other word, that would not stay text."""
    spoilt = [text for text in (str(folder), *words) if _is_misquoted(text)]
    # sbatch takes % in the path of a log for a placeholder.
    if "%" in str(folder):
        spoilt.append(str(folder))
    return [
        f'Snakemake cannot pass "{text}" on to a cluster. Use a name without \', \\ or %.'
        for text in dict.fromkeys(spoilt)
    ]


def _is_misquoted(text: str) -> bool:
    # Snakemake quotes for the job's shell with repr(), whose escapes and double quotes differ.
    quoted = repr(text)
    return "\\" in quoted or (quoted[0] == '"' and any(sign in text for sign in "$`"))
