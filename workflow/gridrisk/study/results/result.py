"""A finished run, as read from its folder."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl

from gridrisk.errors import InputError, did_you_mean
from gridrisk.study.results import damage, files
from gridrisk.study.results.csv_file import unmarked
from gridrisk.study.results.estimate import IndexEstimate

# Left to a guess, the id "04290" would become a number.
_TEXT_COLUMNS = (
    "scope",
    "element",
    "index",
    "unit",
    "id",
    "kind",
    "weather_year",
    "measure",
    "category",
    "cause",
)
# And these would be text in a table without rows.
_NUMBER_COLUMNS = ("value", "std_error", "ci_low", "ci_high", "level", "share_of_marginal")
_NEEDS = {
    "LOLE": " Ask for LOLE_DAYS, or for LOLH in hours.",
    "LOLE_DAYS": " It needs a method that simulates whole years, such as smcs.",
    "ECOST": " It needs a voll_per_mwh for all load in the case.",
}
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
    _lacking: tuple[str, ...] = ()  # a warning for each of those that cannot be used
    # Each is None where the method cannot give it, or the result is older than it.
    causes: pl.DataFrame | None = None
    calendar: pl.DataFrame | None = None
    limits: pl.DataFrame | None = None
    outline: dict[str, Any] | None = None  # the content of outline.json

    def __getitem__(self, index: str) -> IndexEstimate:
        """The system's estimate of an index, as in `result["LOLH"]`."""
        system = self.indices.filter(scope="system")
        if index not in (names := system["index"].to_list()):
            needs = _NEEDS.get(str(index)) or did_you_mean(index, names)
            raise InputError(
                f'This result has no index "{index}".{needs} It has: {", ".join(names)}.'
            )
        row = system.select("value", "std_error", "ci_low", "ci_high", "unit").row(
            names.index(index), named=True
        )
        return IndexEstimate(**row, _bounded="probability_left_out" in self.run)

    @property
    def counters(self) -> dict[str, int]:
        return dict(self.run["counters"])

    @property
    def converged(self) -> bool:
        return bool(self.run["converged"])

    @property
    def choice(self) -> str | None:
        """What `auto` chose and why, in a sentence. Other methods have none."""
        return str(self.run["choice"]["reason"]) if "choice" in self.run else None

    @property
    def warnings(self) -> list[str]:
        return [*self.run["warnings"], *self._lacking]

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

    @cached_property
    def events(self) -> pl.DataFrame | None:
        """A row for each event, if the method simulates years. Read on first use."""
        return self._table(files.EVENTS) if files.EVENTS in self._tables else None

    def __repr__(self) -> str:
        chosen = f" ({self.run['choice']['method']})" if "choice" in self.run else ""
        return (
            f"<Result of {self.run['case']['name']} by {self.run['method']['name']}{chosen}: "
            f"{self.counters['samples']:,} samples, {'' if self.converged else 'not '}converged>"
        )

    def __str__(self) -> str:
        return str(_notebook().as_text(self))

    def _repr_html_(self) -> str:
        return str(_notebook().as_html(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def plot(self, name: str | None = None) -> Any:
        """The report's plot of that name, as a matplotlib Figure; or all of them, by name."""
        return _notebook().plot(self, name)

    def _table(self, name: str) -> pl.DataFrame:
        source = self._tables[name]
        if isinstance(source, bytes):
            return pl.read_parquet(source)
        with _reading(table_path(self, name, afresh=True)) as file:
            return pl.read_parquet(file)


def _notebook() -> Any:
    """The report lies above results. A Result only hands its calls on to it."""
    return import_module("gridrisk.report.notebook")


def table_path(result: Result, name: str, afresh: bool = False) -> Path:
    """Where a result's Parquet file lies, once it is found to be the one that its run wrote."""
    path = result._tables[name]
    assert isinstance(path, Path)
    now, _ = damage.read_sealed(path.with_name(files.RECORD))
    if any(now.get(key) != result.run.get(key) for key in ("key", files.LISTED)):
        raise InputError(f"{path.parent} has changed since it was read. Call read_result again.")
    written = result.run.get(files.LISTED, {}).get(name)
    if written and (problem := damage.problem_of(path, written, afresh=afresh)):
        raise InputError(_told(path, problem))
    return path


def read_result(
    folder: str | os.PathLike[str], *, detached: bool = False, partly: bool = False
) -> Result:
    """Open a folder of results. A `detached` result does not need the folder afterwards.

    The Parquet files may be missing, as users delete them for their size, and with `partly` they
    may be damaged. The result then has a warning, and refuses only those tables.
    """
    folder = Path(folder).absolute()
    run = _read_record(folder)
    problems = damage.damage(folder, quick=not partly)
    lacking = {
        name: problem
        for name, problem in problems.items()
        if name.endswith(".parquet") and (partly or problem == damage.MISSING)
    }
    if len(problems) > len(lacking):
        raise InputError(_told(folder / name, problem) for name, problem in problems.items())
    paths = [folder / files.SAMPLES] + [folder / files.STATES] * run["settings"]["state_log"]
    if files.EVENTS in run.get(files.LISTED, ()) and files.EVENTS not in lacking:
        paths.append(folder / files.EVENTS)

    def table(name: str) -> pl.DataFrame:
        found = _read_csv(folder / name)
        return unmarked(found) if run["format_version"] >= 2 else found

    def optional(name: str) -> pl.DataFrame | None:
        return table(name) if (folder / name).exists() else None

    return Result(
        table(files.INDICES),
        table(files.DISTRIBUTIONS),
        run,
        _read_json(folder / files.PRESAMPLING) if run["method"]["presampling"] != "none" else None,
        table(files.CONTINGENCIES) if run["settings"].get("well_being") else None,
        table(files.WEATHER_YEARS) if run.get("by_weather_year") else None,
        optional(files.IMPORTANCE),
        {path.name: path.read_bytes() if detached else path for path in paths},
        tuple(_told(name, problem) for name, problem in lacking.items()),
        causes=optional(files.CAUSES),
        calendar=optional(files.CALENDAR),
        limits=optional(files.LIMITS),
        outline=read_outline(folder),
    )


def _told(file: Path | str, problem: str) -> str:
    return f"{file}: {problem}. Run the study again."


def read_outline(folder: Path) -> dict[str, Any] | None:
    """The outline of a result's case. Results of format 1 have none."""
    path = folder.absolute() / files.OUTLINE
    return _read_json(path) if path.is_file() else None


def _read_record(folder: Path) -> dict[str, Any]:
    path = folder / files.RECORD
    run, problem = damage.read_sealed(path)
    if problem == damage.MISSING and not (folder / files.INDICES).exists():
        inside = sorted([*folder.glob(f"*/{files.RECORD}"), *folder.glob(f"*/*/{files.RECORD}")])
        example = inside[0].parent if inside else "results/rts79/smcs"
        raise InputError(
            f"{folder}: has no {files.RECORD}. Give one method's folder, such as {example}."
        )
    version = run.get("format_version")
    if isinstance(version, int) and version > files.FORMAT_VERSION:
        raise InputError(
            f"{path}: has format_version {version}, and this gridrisk reads up "
            f"to {files.FORMAT_VERSION}. Upgrade gridrisk."
        )
    if problem:
        raise InputError(_told(path, problem))
    if not (isinstance(version, int) and run.keys() >= _RECORD_KEYS):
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
