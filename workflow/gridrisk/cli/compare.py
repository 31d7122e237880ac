"""`gridrisk compare`: a study of two cases, of which the second follows the first's draws."""

import sys
from argparse import Namespace
from pathlib import Path

import polars as pl

from gridrisk.cli.run import carry_out, case_named, checked_study, typed_options
from gridrisk.errors import InputError
from gridrisk.stages.runtime.asked import answer_file
from gridrisk.stages.runtime.printout import value_table
from gridrisk.study.analysis.comparison import paired_method, warnings_of
from gridrisk.study.results.answers import read_answer
from gridrisk.study.results.result import read_result
from gridrisk.study.spec.checks import changes_case
from gridrisk.study.spec.study_file import STUDY_KEYS, Layer, Study, load_study

_BUSES_SHOWN = 10


def compare(arguments: Namespace) -> int:
    def tell(study: Study, out: Path) -> str:
        (question,) = study.questions()
        if (answer := read_answer(answer_file(out, question), question.key)) is None:
            return ""
        results = [read_result(out / run.folder) for run in study.runs()]
        for warning in [*warnings_of(results), *answer.warnings]:
            print(f"Warning: {warning}", file=sys.stderr)
        title = f"{arguments.other} less {arguments.case}"
        title += ", on the same draws:" if answer.facts["paired"] else ":"
        blocks = [value_table(title, answer.table.filter(scope="system"), "index")]
        buses = answer.table.filter(pl.col("value") != 0, scope="bus", index="EENS")
        if len(buses):
            most = buses.sort(pl.col("value").abs(), descending=True).head(_BUSES_SHOWN)
            blocks.append(value_table("The buses whose EENS changes most:", most, "element"))
        return "\n\n".join([*blocks, f"All differences are in {answer_file(out, question)}"])

    return carry_out(checked_study(arguments, _study), arguments, tell)


def _study(arguments: Namespace, faults: list[str]) -> Study:
    options = typed_options(arguments, faults)
    if refused := [
        key
        for key, value in options.items()
        if key != "methods" and (key in STUDY_KEYS or changes_case(key, value))
    ]:
        raise InputError(
            f'--set: "{key}" is not a setting, and compare takes only those. Use gridrisk run, '
            "which compares a case with its scenarios."
            for key in refused
        )
    cases = [case_named(arguments.case), case_named(arguments.other)]
    layers = [Layer({"cases": cases, "compare": True}), Layer(options)]
    study = load_study(layers)
    method = paired_method(study.runs()[0], "compare")
    return study if method in study.methods else load_study([*layers, Layer({"methods": method})])
