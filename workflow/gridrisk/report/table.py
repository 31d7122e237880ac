"""The plain table that ends a run."""

from pathlib import Path
from typing import Any

from gridrisk.report.digits import at_place, four_digits, last_place, upper_bound, with_error
from gridrisk.study.methods import Method
from gridrisk.study.result import Result

_CONTINGENCIES_SHOWN = 5


def result_table(result: Result, folder: Path | None = None) -> str:
    """The system's indices, how they were reached, and every warning."""
    system = result.indices.filter(scope="system").iter_rows(named=True)
    if "probability_left_out" in result.run:
        rows = [("", "truncated sum", "bounds"), *map(_bounded_cells, system)]
    else:
        rows = [("", "estimate ± standard error", "95% interval"), *map(_cells, system)]
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
    lines = [_heading(result), ""]
    lines += [f"  {a:<{widths[0]}}  {b:<{widths[1]}}  {c}".rstrip() for a, b, c in rows]
    lines += _contingency_lines(result)
    lines += ["", *(f"Note: {note}" for note in result.run.get("notes", []))]
    lines += [f"Warning: {warning}" for warning in result.warnings]
    if folder is not None:
        lines.append(f"Areas, buses and samples are in {folder}")
    return "\n".join(lines).rstrip()


def _contingency_lines(result: Result) -> list[str]:
    if result.contingencies is None or result.contingencies.is_empty():
        return []
    worst = result.contingencies.head(_CONTINGENCIES_SHOWN)
    width = max(map(len, worst["id"]))
    return ["", "  Probability of being one outage away, and from which"] + [
        f"  {id_:<{width}}  {with_error(value, error) if error else four_digits(value)}"
        for id_, value, error in worst.select("id", "value", "std_error").iter_rows()
    ]


def _heading(result: Result) -> str:
    run, samples = result.run, result.counters["samples"]
    cov, settings = run["achieved_cov"], run["settings"]
    noun = Method(**run["method"]).sample_noun
    year = f"{run['case']['hours']:,.10g} h"
    facts = [f"{samples:,} {noun}{'s' * (samples != 1)}"]
    facts[0] += f" of {year}" if noun == "year" else f", a year of {year}"
    if "probability_left_out" in run:
        facts.append(f"probability left out {run['probability_left_out']:.3g}")
    elif cov is not None:
        facts.append(f"CoV {round(100 * cov, 6):.2g}%" if cov < 0.1 else f"CoV {cov:.0%}")
    if "effective_samples" in run:
        facts.append(f"effective sample size {run['effective_samples']:,.0f}")
    if settings["samples"] is None:
        facts.append("converged" if result.converged else "not converged")
    return f"{run['case']['name']} by {run['method']['name']}: {', '.join(facts)}"


def _unit(row: dict[str, Any]) -> str:
    return "" if row["unit"] == "probability" else f" {row['unit']}"


def _bounded_cells(row: dict[str, Any]) -> tuple[str, str, str]:
    value, low, high = (four_digits(row[column]) for column in ("value", "ci_low", "ci_high"))
    return row["index"], value + _unit(row), f"{low} to {high}"


def _cells(row: dict[str, Any]) -> tuple[str, str, str]:
    unit = _unit(row)
    if row["value"] == 0:
        return row["index"], upper_bound(row["ci_high"]) + unit, ""
    place = last_place(row["value"], row["std_error"])
    interval = f"{at_place(row['ci_low'], place)} to {at_place(row['ci_high'], place)}"
    return row["index"], with_error(row["value"], row["std_error"]) + unit, interval
