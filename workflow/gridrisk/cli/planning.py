"""`gridrisk compare` and `gridrisk credit`."""

import math
import os
import warnings
from argparse import Namespace
from typing import Any

import polars as pl

from gridrisk import api
from gridrisk.cli.run import typed_options
from gridrisk.errors import InputError, in_words
from gridrisk.report.table import aligned
from gridrisk.study.results.digits import at_place, four_digits, last_place, with_error
from gridrisk.study.spec.checks import check_settings
from gridrisk.study.spec.methods import DEFAULT_METHOD

_BUSES_SHOWN = 10


def _all_cores() -> int:
    # On a cluster's node only some of the machine's cores are ours.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _keywords(arguments: Namespace) -> dict[str, Any]:
    faults: list[str] = []
    settings = typed_options(arguments, faults)
    method = settings.pop("methods", DEFAULT_METHOD)
    if faults:
        raise InputError(faults)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    cores = int(arguments.cores) if arguments.cores.isdecimal() else arguments.cores
    cores = _all_cores() if cores == "all" else cores
    return {"method": method, "cores": cores, **check_settings(settings)}


def _cells(row: dict[str, Any]) -> tuple[str, str]:
    value, error, low, high = (row[key] for key in ("value", "std_error", "ci_low", "ci_high"))
    unit = f" {row['unit']}".removesuffix(" probability")
    if math.isfinite(low) and math.isfinite(high):
        interval = " to ".join(at_place(end, last_place(value, error)) for end in (low, high))
        return with_error(value, error) + unit, interval
    if math.isfinite(low) or math.isfinite(high):
        bound = (
            f"at least {four_digits(low)}" if math.isfinite(low) else f"at most {four_digits(high)}"
        )
        return "only a bound", bound + unit
    return with_error(value, error) + unit if math.isfinite(value) else "unknown", "no bound"


def _print(title: str, table: pl.DataFrame, label: str) -> None:
    rows = [("", "estimate ± standard error", "95% interval")]
    rows += [(row[label], *_cells(row)) for row in table.iter_rows(named=True)]
    print(f"{title}\n", *aligned(rows), sep="\n")


def compare(arguments: Namespace) -> int:
    table = api.compare(arguments.case, arguments.other, **_keywords(arguments))
    title = f"{arguments.other} less {arguments.case}, on the same draws:"
    _print(title, table.filter(scope="system"), "index")
    buses = table.filter(pl.col("value") != 0, scope="bus", index="EENS")
    if len(buses):
        most = buses.sort(pl.col("value").abs(), descending=True).head(_BUSES_SHOWN)
        _print("\nThe buses whose EENS changes most:", most, "element")
    return 0


def credit(arguments: Namespace) -> int:
    index, at = arguments.index, arguments.at
    table = api.credit(arguments.case, arguments.ids, index=index, at=at, **_keywords(arguments))
    title = f"Credit of {in_words(arguments.ids)} in {arguments.case}, at equal {index}"
    _print(f"{title}, measured at {at}:" if at else f"{title}:", table, "credit")
    return 0
