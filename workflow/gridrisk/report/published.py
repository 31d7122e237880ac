"""A run's indices beside the figures that its study quotes."""

from typing import NamedTuple

from gridrisk.study.results.digits import with_unit
from gridrisk.study.results.result import Result
from gridrisk.study.spec.published import NOTE, Figure


class Comparison(NamedTuple):
    quantity: str
    ours: str
    published: str
    verdict: str  # empty where there is nothing to judge by


def published_note(result: Result) -> str:
    return str((result.run["settings"].get("published") or {}).get(NOTE, ""))


def comparisons(result: Result) -> list[Comparison]:
    system = result.indices.filter(scope="system").rows_by_key("index", named=True, unique=True)
    rows = []
    for name, text in (result.run["settings"].get("published") or {}).items():
        if name == "samples":
            count = f"{Figure.of(text).value:,.0f}"
            rows.append(Comparison(name, f"{result.counters[name]:,}", count, ""))
        elif name in system:
            figure, row = Figure.of(text), system[name]
            agrees = figure.agrees_with(row["value"], row["std_error"])
            if row["value"] == 0:
                agrees = figure.value <= row["ci_high"]
            ours = with_unit(row, bounded="probability_left_out" in result.run)
            rows.append(Comparison(name, ours, text, "agrees" if agrees else "differs"))
        elif name != NOTE:
            rows.append(Comparison(name, "not estimated", text, ""))
    return rows
