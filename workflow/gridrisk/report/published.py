"""A run's indices beside the figures that its study quotes."""

from typing import NamedTuple

from gridrisk.report.digits import four_digits, upper_bound, with_error
from gridrisk.study.published import NOTE, Figure
from gridrisk.study.result import Result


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
            value, error = row["value"], row["std_error"]
            if value == 0:
                ours, agrees = upper_bound(row["ci_high"]), figure.value <= row["ci_high"]
            else:
                ours = with_error(value, error) if error else four_digits(value)
                agrees = figure.agrees_with(value, error)
            unit = "" if row["unit"] == "probability" else f" {row['unit']}"
            rows.append(Comparison(name, ours + unit, text, "agrees" if agrees else "differs"))
        elif name != NOTE:
            rows.append(Comparison(name, "not estimated", text, ""))
    return rows
