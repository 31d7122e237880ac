"""A finished run, as read from its folder."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl

from gridrisk.errors import InputError
from gridrisk.study.results import files
from gridrisk.study.results.csv_file import unmarked

# Left to a guess, the id "04290" would become a number.
_TEXT_COLUMNS = ("scope", "element", "index", "unit", "id", "kind", "weather_year", "measure")
# And these would be text in a table without rows.
_NUMBER_COLUMNS = ("value", "std_error", "ci_low", "ci_high", "level", "share_of_marginal")
_RECORD_KEYS = {"key", "case", "method", "settings", "counters", "converged", "warnings"}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `assess` and `read_result` return."""

    indices: pl.DataFrame
    distributions: pl.DataFrame
    run: dict[str, Any]  # the content of run.json
    presampling: dict[str, Any] | None  # that of presampling.json, if the method presamples
    contingencies: pl.DataFrame | None  # with well-being
    weather_years: pl.DataFrame | None  # the system's indices in each
    importance: pl.DataFrame | None  # not of an enumeration
    _tables: dict[str, Path | bytes] = field(default_factory=dict)  # Parquet, by file name

    @property
    def counters(self) -> dict[str, int]:
        return dict(self.run["counters"])

    @property
    def converged(self) -> bool:
        return bool(self.run["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self.run["warnings"])

    @cached_property
    def samples(self) -> pl.DataFrame:
        """The tallies, one row per sample. Read on first use."""
        return self._table(files.SAMPLES)

    @cached_property
    def states(self) -> pl.DataFrame:
        """The state log. Read on first use."""
        if not self.run["settings"]["state_log"]:
            raise InputError("This run kept no state log. Run it again with state_log=True.")
        return self._table(files.STATES)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.run['case']['name']} by {self.run['method']['name']}: "
            f"{self.counters['samples']:,} samples, {'' if self.converged else 'not '}converged>"
        )

    def _table(self, name: str) -> pl.DataFrame:
        source = self._tables[name]
        if isinstance(source, bytes):
            return pl.read_parquet(source)
        if files.published_key(source.parent) != self.run["key"]:
            raise InputError(
                f"{source.parent} has changed since it was read. Call read_result again."
            )
        with _reading(source) as file:
            return pl.read_parquet(file)


def read_result(folder: str | os.PathLike[str], *, detached: bool = False) -> Result:
    """Open a folder of results. A `detached` result does not need the folder afterwards."""
    folder = Path(folder).absolute()
    run = _read_record(folder)
    paths = [folder / files.SAMPLES] + [folder / files.STATES] * run["settings"]["state_log"]

    def table(name: str) -> pl.DataFrame:
        found = _read_csv(folder / name)
        return unmarked(found) if run["format_version"] >= 2 else found

    return Result(
        table(files.INDICES),
        table(files.DISTRIBUTIONS),
        run,
        _read_json(folder / files.PRESAMPLING) if run["method"]["presampling"] != "none" else None,
        table(files.CONTINGENCIES) if run["settings"].get("well_being") else None,
        table(files.WEATHER_YEARS) if run.get("by_weather_year") else None,
        table(files.IMPORTANCE) if (folder / files.IMPORTANCE).exists() else None,
        {path.name: path.read_bytes() if detached else path for path in paths},
    )


def read_outline(folder: Path) -> dict[str, Any] | None:
    """The outline of a result's case. Results of format 1 have none."""
    path = folder.absolute() / files.OUTLINE
    return _read_json(path) if path.is_file() else None


def _read_record(folder: Path) -> dict[str, Any]:
    path = folder / files.RECORD
    if not path.is_file():
        inside = sorted([*folder.glob(f"*/{files.RECORD}"), *folder.glob(f"*/*/{files.RECORD}")])
        example = inside[0].parent if inside else "results/rts79/smcs"
        raise InputError(
            f"{folder}: has no {files.RECORD}. Give one method's folder, such as {example}."
        )
    try:
        run: dict[str, Any] = json.loads(path.read_bytes())
        newer = run["format_version"] > files.FORMAT_VERSION
        whole = run.keys() >= _RECORD_KEYS
    except (ValueError, KeyError, TypeError):
        newer = whole = False
    if newer:
        raise InputError(
            f"{path}: has format_version {run['format_version']}, and this gridrisk reads up "
            f"to {files.FORMAT_VERSION}. Upgrade gridrisk."
        )
    if not whole:
        raise InputError(f"{path}: is not the record of a run. Run the study again.")
    return run


def _read_json(path: Path) -> dict[str, Any]:
    with _reading(path) as file:
        return dict(json.load(file))


def _read_csv(path: Path) -> pl.DataFrame:
    types = dict.fromkeys(_TEXT_COLUMNS, pl.String()) | dict.fromkeys(_NUMBER_COLUMNS, pl.Float64())
    with _reading(path) as file:
        return pl.read_csv(file, schema_overrides=types, infer_schema_length=None)


@contextmanager
def _reading(path: Path) -> Iterator[BinaryIO]:
    """Polars is given an open file, as it would take brackets or a star in a path for a pattern."""
    try:
        with path.open("rb") as file:
            yield file
    except (ValueError, TypeError, pl.exceptions.PolarsError):
        raise InputError(f"{path}: is damaged. Delete it and run the study again.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Run the study again.") from None
