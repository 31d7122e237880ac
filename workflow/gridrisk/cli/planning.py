"""`gridrisk compare` and `gridrisk credit`."""

import os
import warnings
from argparse import Namespace
from typing import Any

import polars as pl

from gridrisk import api
from gridrisk.cli.run import typed_options
from gridrisk.errors import InputError, in_words
from gridrisk.report.digits import at_place, last_place, with_error
from gridrisk.report.table import aligned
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


def _print(title: str, table: pl.DataFrame, label: str) -> None:
    rows = [("", "estimate ± standard error", "95% interval")]
    for row in table.iter_rows(named=True):
        place, unit = last_place(row["value"], row["std_error"]), row["unit"]
        figure = f"{with_error(row['value'], row['std_error'])} {unit}".removesuffix(" probability")
        interval = " to ".join(at_place(row[end], place) for end in ("ci_low", "ci_high"))
        rows.append((row[label], figure, interval))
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
    table = api.credit(arguments.case, arguments.ids, index=arguments.index, **_keywords(arguments))
    resource = in_words(arguments.ids)
    _print(
        f"Credit of {resource} in {arguments.case}, at equal {arguments.index}:", table, "credit"
    )
    return 0
