"""The Python interface. Its names are exported by `gridrisk` itself."""

import os
from collections.abc import Iterable
from functools import partial
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from gridrisk.case import Case, load_case
from gridrisk.errors import CaseError, SettingsError
from gridrisk.study.results import result
from gridrisk.study.results.result import Result
from gridrisk.study.spec.checks import check_settings, resolve_settings
from gridrisk.study.spec.methods import DEFAULT_METHOD, method_named
from gridrisk.study.spec.settings import Role, names_having
from gridrisk.study.spec.study_file import single_run

if TYPE_CHECKING:
    import polars as pl

    from gridrisk.study.analysis.single_state import Curtailment


def assess(
    case: Case | str | Path, method: str = DEFAULT_METHOD, *, cores: int = 1, **settings: Any
) -> Result:
    """Estimate the reliability indices of a case, with the same numbers as the workflow.

    `case` is a loaded case, a bundled name or a folder. Any setting is a keyword, such as
    `cov=0.01` or `samples=1000`, and `seed=1`. The state log is kept only with `state_log=True`.
    """
    from gridrisk.stages.runtime.in_process import run_stages

    if isinstance(cores, bool) or not isinstance(cores, Integral) or cores < 1:
        raise SettingsError([f'cores cannot be "{cores}". Give a whole number of at least 1.'])
    run = single_run(case, method, {"state_log": False, **settings})
    with TemporaryDirectory(prefix="gridrisk-") as out:
        return result.read_result(run_stages(run, Path(out), int(cores)), detached=True)


def compare(
    case: Case | str | Path,
    other: Case | str | Path,
    method: str = DEFAULT_METHOD,
    *,
    cores: int = 1,
    **settings: Any,
) -> "pl.DataFrame":
    """The indices of `other` less those of `case`, with errors from the same draws of both.

    The columns are those of `Result.indices`. `cov` applies to `case`, and sets the samples.
    """
    from gridrisk.study.analysis.comparison import compare_cases

    cases, faults = [], []
    for one in (case, other):
        try:
            cases.append(one if isinstance(one, Case) else load_case(one))
        except CaseError as error:
            # A fault names a file, which both cases have.
            faults += [f'case "{one}": {fault}' for fault in error.faults]
    if faults:
        raise CaseError(dict.fromkeys(faults))
    return compare_cases(cases[0], cases[1], method, settings, partial(assess, cores=cores))


def credit(
    case: Case | str | Path,
    resource: str | Iterable[str],
    method: str = DEFAULT_METHOD,
    *,
    index: str = "EENS",
    at: str | None = None,
    cores: int = 1,
    **settings: Any,
) -> "pl.DataFrame":
    """The ELCC and the equivalent firm capacity (EFC) of a unit, store or line of a case, in MW.

    `resource` is an id, or several that are valued together. `index` is the one held equal. `at` is
    where the load or firm capacity is added: a bus, or an area as "area:North". Without it, they
    are spread over all buses by peak load.
    """
    from gridrisk.study.analysis.paired_runs import credit_of

    simulate = partial(assess, cores=cores)
    return credit_of(case, _ids(resource), index, at, method, settings, simulate)


def read_result(folder: str | os.PathLike[str]) -> Result:
    """Open the results of one case and method, such as "results/rts79/smcs"."""
    return result.read_result(folder)


def curtailment(
    case: Case | str | Path,
    outages: Iterable[str] = (),
    load_level: float = 1.0,
    step: int | None = None,
    *,
    derated: Iterable[str] = (),
    **settings: Any,
) -> "Curtailment":
    """The load shed in one state: `.total_mw`, and `.by_bus` as {bus id: MW}.

    `outages` are the ids of the generators, branches, links and stores that are out, and `derated`
    those of the units that are derated; nothing else is, not even for maintenance. Stores stand at
    their `initial_soc`. `step` is a row of the profiles, counted through all weather years; with
    None they all stand at 1. Model settings, such as `network`, are keywords.
    """
    from gridrisk.study.analysis import single_state

    given = check_settings(settings)
    model = names_having(Role.MODEL)
    if idle := [name for name in given if name not in model]:
        raise SettingsError(
            f'setting "{name}" has no effect on one state. These have: {", ".join(model)}.'
            for name in idle
        )
    case = case if isinstance(case, Case) else load_case(case)
    # Nothing is drawn here, so a case with standard deviations stands at its means, also in AC.
    given["uncertainty"] = "outages"
    resolved = resolve_settings(case, method_named(DEFAULT_METHOD), given)
    return single_state.curtailment(case, resolved, _ids(outages), load_level, step, _ids(derated))


def _ids(typed: object) -> list[str]:
    """One id or several. Ids are text, but a user whose ids are digits will type a number."""
    if isinstance(typed, Iterable) and not isinstance(typed, str):
        return [str(id_) for id_ in typed]
    return [] if typed is None else [str(typed)]
