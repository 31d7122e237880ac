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
WEATHER_YEARS = "weather_years.csv"  # only of a case that has them
OUTLINE = "outline.json"  # from format 2 on
RECORD = "run.json"
OPTIONAL = (STATES, PRESAMPLING, WEATHER_YEARS, CONTINGENCIES, IMPORTANCE)


def names(state_log: bool) -> list[str]:
    return [INDICES, DISTRIBUTIONS, SAMPLES, *[STATES] * state_log, RECORD]


def folders_in(out: Path) -> list[Path]:
    """Each DIR/<case>/<method> that holds a finished run."""
    return sorted(path.parent for path in out.glob(f"*/*/{RECORD}"))


def published_key(folder: Path) -> str | None:
    """The key of the run whose results are in this folder, if there are any."""
    try:
        return str(json.loads((folder / RECORD).read_bytes())["key"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def is_current(folder: Path, key: str, state_log: bool) -> bool:
    """Whether the folder holds the run with this key, and all of its files."""
    if published_key(folder) != key:
        return False
    run = json.loads((folder / RECORD).read_bytes())
    written = {
        OUTLINE: True,
        IMPORTANCE: "probability_left_out" not in run,
        PRESAMPLING: run["method"]["presampling"] != "none",
        CONTINGENCIES: run["settings"]["well_being"],
        WEATHER_YEARS: run.get("by_weather_year"),
    }
    expected = [*names(state_log), *(name for name in written if written[name])]
    return all((folder / name).is_file() for name in expected)
