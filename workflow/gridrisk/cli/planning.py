"""`gridrisk calibrate` and `gridrisk credit`: a study of one case, with one search."""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from gridrisk.cli.run import carry_out, case_named, checked_study, path_of, typed_options
from gridrisk.errors import InputError
from gridrisk.stages.runtime.asked import answer_file
from gridrisk.stages.runtime.printout import search_text
from gridrisk.study.analysis.comparison import warnings_of
from gridrisk.study.results import files
from gridrisk.study.results.answers import read_answer
from gridrisk.study.results.damage import is_current, read_sealed
from gridrisk.study.results.result import read_result
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.searches.search import DEFAULT_COV, LENGTH
from gridrisk.study.spec.settings import Role, names_having
from gridrisk.study.spec.study_file import STUDY_KEYS, Layer, Study, load_study

# Times `min_samples`. A case with much room would otherwise wait long for its own shortfalls.
_LONGEST_OWN_RUN = 100


def calibrate(arguments: Namespace) -> int:
    return _search(arguments, "calibrate", {"by": arguments.by})


def credit(arguments: Namespace) -> int:
    asked = {"resource": arguments.ids, "index": arguments.index, "marginal": arguments.marginal}
    return _search(arguments, "credits", asked)


def _search(arguments: Namespace, key: str, asked: dict[str, Any]) -> int:
    failures = []

    def tell(study: Study, out: Path) -> str:
        (search,) = study.searches
        if (answer := read_answer(answer_file(out, search), search.key)) is None:
            return ""
        if answer.facts["failure"]:
            failures.append(answer.facts["failure"])
            return ""
        result = read_result(out / search.run.folder)
        # The answer does not depend on how accurate the run of the case itself is.
        doubts = [*search.run.model["warnings"]] if not result.converged else warnings_of([result])
        for warning in [*doubts, *answer.warnings]:
            print(f"Warning: {warning}", file=sys.stderr)
        return search_text(search, answer, out)

    code = carry_out(checked_study(arguments, partial(_study, key, asked)), arguments, tell)
    if failures:
        raise InputError(failures)
    return code


def _study(key: str, asked: dict[str, Any], arguments: Namespace, faults: list[str]) -> Study:
    options = typed_options(arguments, faults)
    if refused := [n for n in options if n in STUDY_KEYS and n not in ("methods", "target")]:
        raise InputError(
            f'--set: "{n}" is not a setting. Give it in a study file.' for n in refused
        )
    entry = asked | {name: options.pop(name) for name in ("target", *LENGTH) if name in options}
    entry |= {} if arguments.at is None else {"at": arguments.at}
    case = {"cases": [case_named(arguments.case)]}
    length = {name: entry[name] for name in LENGTH if name in entry}
    first = load_study([Layer(case), Layer(options | length)])
    run = first.runs()[-1]
    if run.candidates:  # of those, only plain years can be paired
        options["methods"] = next(iter(run.candidates))
        run = (first := load_study([Layer(case), Layer(options | length)])).runs()[-1]
    if first.scenarios:
        entry["scenario"] = first.scenarios[0].name
    # The search keeps its own length, whatever that of the case's run.
    entry |= run.settings.model_dump(include=set(LENGTH), exclude_none=True) | _cov(run, length)
    if "samples" in entry:
        del entry["cov"]
    own = _earlier_length(path_of(arguments.out), first.runs()[0]) or {
        "max_samples": min(_LONGEST_OWN_RUN * run.settings.min_samples, run.settings.max_samples),
        **({} if "samples" in length else _cov(run, length)),
        **length,
    }
    return load_study([Layer(case), Layer(own | options), Layer({key: [entry]})])


def _cov(run: Run, given: dict[str, Any]) -> dict[str, float]:
    return {"cov": run.settings.cov if "cov" in given else max(DEFAULT_COV, run.settings.cov)}


def _earlier_length(out: Path, run: Run) -> dict[str, Any]:
    """The settings that keep an earlier result of this model as it is."""
    record, problem = read_sealed(out / run.folder / files.RECORD)
    if problem or not is_current(out / run.folder, record.get("key", "")):
        return {}
    settings, is_same = record["settings"], record["case"]["hash"] == run.model["case"]["hash"]
    if not (is_same and run.settings.having(Role.MODEL).items() <= settings.items()):
        return {}
    kept = ["state_log", *names_having(Role.TARGET, Role.EXECUTION)]
    kept.remove("cov" if settings["samples"] else "samples")
    return {name: settings[name] for name in kept if settings.get(name) is not None}
