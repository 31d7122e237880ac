"""What a finished study prints: its results, then the verdicts, differences and rankings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from gridrisk.errors import in_words, visible
from gridrisk.report.table import aligned, table_of
from gridrisk.stages.runtime.asked import answer_file
from gridrisk.study.analysis.comparison import warnings_of
from gridrisk.study.results.answers import Answer, read_answer
from gridrisk.study.results.damage import is_current
from gridrisk.study.results.digits import at_place, four_digits, last_place, with_error, with_unit
from gridrisk.study.results.result import Result, read_result
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.searches.search import Search
from gridrisk.study.spec.study import Study

_MEASURES = {
    "eens_saved": "EENS saved",
    "cost_per_mwh_saved": "cost per MWh saved",
    "net_benefit": "net benefit",
}
_VALUES = ("value", "std_error", "ci_low", "ci_high")
_Answers = dict[Run, Answer]


def study_text(study: Study, runs: Sequence[Run], out: Path, shown: Path) -> str:
    """Of those runs that are finished. `shown` is what the user calls `out`."""
    runs = [run for run in runs if is_current(out / run.folder, run.key)]
    # Several scenarios get a row each, and not a table.
    brief = [run for run in runs if len(study.variants) > 1 and _name(run) in study.variants]
    blocks = [table_of(out / run.folder, shown / run.folder) for run in runs if run not in brief]
    for method in dict.fromkeys(run.method.name for run in runs):
        own = [run for run in runs if run.method.name == method]
        found: dict[str, _Answers] = {"differences": {}, "targets": {}, "ranking": {}}
        for question in (question for run in own for question in study.questions_of(run)):
            answer = read_answer(answer_file(out, question), question.key)
            if answer and question.kind in found:
                found[question.kind][question.run] = answer
        if found["differences"] or set(own) & set(brief):
            results = {run: read_result(out / run.folder) for run in own}
            blocks.append(_differences(results, found["differences"], brief, method, shown))
        if found["targets"]:
            blocks.append(_verdicts(found["targets"], method))
        blocks += [_ranking(run, answer) for run, answer in found["ranking"].items()]
    for search in (search for search in study.searches if search.run in runs):
        if answer := read_answer(answer_file(out, search), search.key):
            told = [f"Warning: {warning}" for warning in answer.warnings]
            text = answer.facts["failure"] or "\n".join([search_text(search, answer, shown), *told])
            blocks.append(text)
    return visible("\n\n".join(blocks))


def search_text(search: Search, answer: Answer, shown: Path) -> str:
    facts, name = answer.facts, _name(search.run)
    target = in_words(
        [f"{index} = {most:g}" for index, most in (facts["target"] or {}).items()] or [""]
    )
    place = f", at {facts['at']}" * (facts["at"] is not None)
    if answer.kind == "calibration":
        deciding = f", of which {facts['deciding']} decides" * (len(facts["target"]) > 1)
        title = f"Calibration of {name} to {target}{deciding}{place}:"
        table = answer.table.with_columns(name=pl.col("quantity"))
    else:
        what = f"{'the next 1% of ' * facts['marginal']}{in_words(facts['resource'])}"
        title = f"Credit of {what} in {name}, at equal {facts['index']}"
        if target:
            title += f", with {facts['calibrated_firm_mw']:+,.1f} MW firm to meet {target}"
        title += f"{place.replace(', at', ', measured at')}:"
        shares = answer.table.drop_nulls("share").select(
            "credit",
            *(pl.col(f"share_{n}".removesuffix("_value")).alias(n) for n in _VALUES),
            unit=pl.lit("share"),
            name=pl.col("credit") + " of nameplate",
        )
        own = answer.table.select("credit", *_VALUES, "unit", name="credit")
        table = pl.concat([own, shares])
    is_share = pl.col("unit") == "share"
    table = table.with_columns(
        pl.col(*_VALUES) * pl.when(is_share).then(100).otherwise(1),
        pl.col("unit").replace({"share": "%", "factor": "times"}),
    )
    return f"{value_table(title, table, 'name')}\n\nThe table is in {answer_file(shown, search)}"


def value_cells(row: Mapping[str, Any]) -> tuple[str, str]:
    """The estimate and the interval of a row with the value columns, of any sign."""
    value, error, low, high = (row[key] for key in ("value", "std_error", "ci_low", "ci_high"))
    unit = f" {row['unit']}".removesuffix(" probability")
    if error == 0 and low < high:  # an enumeration's bounds
        return four_digits(value) + unit, f"{four_digits(low)} to {four_digits(high)}"
    if math.isfinite(low) and math.isfinite(high):
        interval = " to ".join(at_place(end, last_place(value, error)) for end in (low, high))
        return with_error(value, error) + unit, interval
    if math.isfinite(low) or math.isfinite(high):
        bound = (
            f"at least {four_digits(low)}" if math.isfinite(low) else f"at most {four_digits(high)}"
        )
        return "only a bound", bound + unit
    return with_error(value, error) + unit if math.isfinite(value) else "unknown", "no bound"


def value_table(title: str, table: pl.DataFrame, label: str) -> str:
    """A row for each of the table's, named by its column `label`."""
    rows = [("", "estimate ± standard error", "95% interval")]
    rows += [(row[label], *value_cells(row)) for row in table.iter_rows(named=True)]
    return _block(title, rows)


def _name(run: Run) -> str:
    return run.folder.parent.name


def _block(title: str, rows: Sequence[Sequence[str]], warnings: Sequence[str] = ()) -> str:
    told = [f"Warning: {warning}" for warning in dict.fromkeys(warnings)]
    return "\n".join([title, "", *aligned(rows), *[""] * bool(told), *told])


def _differences(
    results: dict[Run, Result], answers: _Answers, brief: Sequence[Run], method: str, shown: Path
) -> str:
    rows = [("", "LOLH", "EENS", "change in EENS", "95% interval", "from")]
    for run, result in results.items():
        bounded = "probability_left_out" in result.run
        system = {row["index"]: row for row in result.indices.filter(scope="system").to_dicts()}
        change = ("", "", "")
        if answer := answers.get(run):
            row = answer.table.filter(scope="system", index="EENS").row(0, named=True)
            change = (*value_cells(row), answer.facts["base"])
        lolh, eens = (with_unit(system[index], bounded) for index in ("LOLH", "EENS"))
        rows.append((_name(run), lolh, eens, *change))
    whole = [result for run, result in results.items() if run not in brief]
    # Those of a run that has a table of its own are printed there.
    warnings = warnings_of([*whole, *results.values()])[len(warnings_of(whole)) :]
    warnings += [warning for answer in answers.values() for warning in answer.warnings]
    paired = all(answer.facts["paired"] for answer in answers.values())
    title = f"Differences by {method}{', on the same draws' * paired}:"
    where = shown / "<name>" / method / "answers" / "differences.csv"
    return f"{_block(title, rows, warnings)}\nThose of all indices, areas and buses are in {where}"


def _verdicts(answers: _Answers, method: str) -> str:
    rows = [("", "", "target", "estimate ± standard error", "95% interval", "")]
    warnings = [f"{_name(run)}: {it}" for run, answer in answers.items() for it in answer.warnings]
    for run, answer in answers.items():
        for row in answer.table.iter_rows(named=True):
            index = row["index"] + f" in area {row['element']}" * (row["scope"] == "area")
            rows.append(
                (_name(run), index, f"{row['target']:g}", *value_cells(row), row["verdict"])
            )
    return _block(f"Targets, by {method}:", rows, warnings)


def _ranking(run: Run, answer: Answer) -> str:
    def rows() -> Iterator[tuple[str, ...]]:
        for (measure,), part in answer.table.group_by("measure", maintain_order=True):
            yield "", f"by {_MEASURES[str(measure)]}", "", ""
            for row in part.iter_rows(named=True):
                saves = math.isfinite(row["ci_low"]) or measure != "cost_per_mwh_saved"
                cells = value_cells(row) if saves else ("saves nothing", "")
                yield str(row["rank"]), row["scenario"], *cells

    header = ("", "", "estimate ± standard error", "95% interval")
    title = f"Ranking of the scenarios against {_name(run)}, by {run.method.name}:"
    return _block(title, [header, *rows()], answer.warnings)
