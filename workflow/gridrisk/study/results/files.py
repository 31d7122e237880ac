"""The files in a folder of results."""

import json
from pathlib import Path

FORMAT_VERSION = 2  # 2 marks text in CSV files that a spreadsheet would take for a formula

INDICES = "indices.csv"
DISTRIBUTIONS = "distributions.csv"
SAMPLES = "samples.parquet"
STATES = "states.parquet"
PRESAMPLING = "presampling.json"  # only of a method that presamples
CONTINGENCIES = "contingencies.csv"  # only with well-being
IMPORTANCE = "importance.csv"  # not of an enumeration
CAUSES = "causes.csv"
CALENDAR = "calendar.csv"
LIMITS = "limits.csv"
EVENTS = "events.parquet"
WEATHER_YEARS = "weather_years.csv"  # only of a case that has them
OUTLINE = "outline.json"  # from format 2 on
RECORD = "run.json"
OPTIONAL = (
    *(STATES, PRESAMPLING, WEATHER_YEARS, CONTINGENCIES),
    *(IMPORTANCE, CAUSES, CALENDAR, LIMITS, EVENTS),
)
ALL = (INDICES, DISTRIBUTIONS, SAMPLES, *OPTIONAL, OUTLINE, RECORD)
LISTED = "files"  # the key of run.json that holds the size and checksum of each other file

WORK = ".work"  # in DIR, beside the cases


def names(state_log: bool) -> list[str]:
    return [INDICES, DISTRIBUTIONS, SAMPLES, *[STATES] * state_log, RECORD]


def folders_in(out: Path) -> list[Path]:
    """Each DIR/<case>/<method> that holds a finished run, or what is left of one."""
    return sorted({path.parent for name in (RECORD, INDICES) for path in out.glob(f"*/*/{name}")})


def published_key(folder: Path) -> str | None:
    """The key of the run whose results are in this folder, if there are any."""
    try:
        return str(json.loads((folder / RECORD).read_bytes())["key"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
