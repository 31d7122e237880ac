"""The plain table that ends a run."""

from collections.abc import Sequence
from pathlib import Path

from gridrisk.errors import visible
from gridrisk.report.left_out import ANY_ERROR, reason
from gridrisk.report.published import comparisons, published_note
from gridrisk.study.results.digits import four_digits, interval, percent, with_error, with_unit
from gridrisk.study.results.result import Result, read_result
from gridrisk.study.spec.methods import Method

_CONTINGENCIES_SHOWN = 5


def table_of(folder: Path, shown: Path) -> str:
    """A folder's table or, so that the other tables and the page still follow, why it has none."""
    try:
        return result_table(read_result(folder), shown)
    except ANY_ERROR as error:
        return f"The table of {shown} is left out. {reason(error)}"


def result_table(result: Result, folder: Path | None = None) -> str:
    """The system's indices, how they were reached, and every warning."""
    system = result.indices.filter(scope="system").iter_rows(named=True)
    bounded = "probability_left_out" in result.run
    header = ["estimate ± standard error", "95% interval"]
    rows = [["", *(["truncated sum", "bounds"] if bounded else header)]]
    rows += [[row["index"], with_unit(row, bounded), interval(row, bounded)] for row in system]
    case, method = (result.run[key]["name"] for key in ("case", "method"))
    lines = [f"{case} by {method}: {run_facts(result)}", *filter(None, [result.choice]), ""]
    lines += aligned(rows)
    lines += _contingency_lines(result) + _published_lines(result)
    lines += ["", *(f"Note: {note}" for note in result.run.get("notes", []))]
    lines += [f"Warning: {warning}" for warning in result.warnings]
    if folder is not None:
        lines.append(f"Areas, buses and samples are in {folder}")
    return visible("\n".join(lines).rstrip())


def _contingency_lines(result: Result) -> list[str]:
    if result.contingencies is None or result.contingencies.is_empty():
        return []
    worst = result.contingencies.head(_CONTINGENCIES_SHOWN)
    width = max(map(len, worst["id"]))
    return ["", "  Probability of being one outage away, and from which"] + [
        f"  {id_:<{width}}  {with_error(value, error) if error else four_digits(value)}"
        for id_, value, error in worst.select("id", "value", "std_error").iter_rows()
    ]


def _published_lines(result: Result) -> list[str]:
    rows = [("", "here", "published", ""), *comparisons(result)]
    if len(rows) == 1:
        return []
    return ["", *aligned(rows), *filter(str.strip, [f"  {published_note(result)}"])]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented, in columns that start alike."""
    rows = [[visible(cell, keep="") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def run_facts(result: Result) -> str:
    """As in `59,148 years of 8,736 h, CoV 1%, converged`."""
    run, samples = result.run, result.counters["samples"]
    cov, settings = run["achieved_cov"], run["settings"]
    noun = Method(**run["method"]).sample_noun
    year = f"{run['case']['hours']:,.10g} h"
    facts = [f"{samples:,} {noun}{'s' * (samples != 1)}"]
    facts[0] += f" of {year}" if noun == "year" else f", a year of {year}"
    if "probability_left_out" in run:
        facts.append(f"probability left out {run['probability_left_out']:.3g}")
    elif cov is not None:
        facts.append(f"CoV {percent(cov)}")
    if "effective_samples" in run:
        facts.append(f"effective sample size {run['effective_samples']:,.0f}")
    if settings["samples"] is None:
        facts.append("converged" if result.converged else "not converged")
    return ", ".join(facts)
