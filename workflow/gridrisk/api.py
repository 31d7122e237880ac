"""The Python interface. Its names are exported by `gridrisk` itself."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from warnings import warn

from gridrisk.case import Case, load_case
from gridrisk.errors import CaseError, SettingsError
from gridrisk.stages.files.workspace import Workspace
from gridrisk.stages.runtime.meter import meter
from gridrisk.study.results import result
from gridrisk.study.results.result import Result
from gridrisk.study.spec.checks import check_settings, resolve_settings
from gridrisk.study.spec.methods import DEFAULT_METHOD, method_named
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.searches import search as searches
from gridrisk.study.spec.settings import Role, names_having
from gridrisk.study.spec.study_file import single_run

if TYPE_CHECKING:
    import polars as pl

    from gridrisk.study.analysis.single_state import Curtailment


def assess(
    case: Case | str | Path,
    method: str = DEFAULT_METHOD,
    *,
    cores: int = 1,
    progress: bool | None = None,
    **settings: Any,
) -> Result:
    """Estimate the reliability indices of a case, with the same numbers as the workflow.

    `case` is a loaded case, a bundled name or a folder. Any setting is a keyword, such as
    `cov=0.01` or `samples=1000`, and `seed=1`. The state log is kept only with `state_log=True`.
    A long call shows its progress on a terminal or in a notebook, or as `progress` says.
    """
    from gridrisk.stages.runtime.in_process import run_stages
    from gridrisk.stages.runtime.watch import Watch

    _check_execution(cores, progress)
    run = single_run(case, method, {"state_log": False, **settings})
    with TemporaryDirectory(prefix="gridrisk-") as out:
        watch = Watch(run, Workspace.of(Path(out), run.model_key))
        with meter(f"{run.case.name} {run.method.name}", watch.status, progress):
            folder = run_stages(run, Path(out), int(cores))
        return result.read_result(folder, detached=True)


def compare(
    case: Case | str | Path,
    other: Case | str | Path,
    method: str = DEFAULT_METHOD,
    *,
    cores: int = 1,
    progress: bool | None = None,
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
    simulate = partial(assess, cores=cores, progress=progress)
    return compare_cases(cases[0], cases[1], method, settings, simulate)


def credit(
    case: Case | str | Path,
    resource: str | Iterable[str],
    method: str = DEFAULT_METHOD,
    *,
    index: str = "EENS",
    at: str | None = None,
    marginal: bool = False,
    target: Mapping[str, float] | None = None,
    shares: bool = False,
    cores: int = 1,
    progress: bool | None = None,
    **settings: Any,
) -> "pl.DataFrame":
    """The ELCC and the equivalent firm capacity (EFC) of a resource, in MW.

    `resource` is the id of a unit, store or line, a class such as "category:solar", or several of
    these, which are valued together. `index` is the one held equal. `at` is where the load or firm
    capacity is added: a bus, or an area as "area:North". Without it, they are spread over all buses
    by peak load. With `marginal`, the next 1% of the resource is valued. With a `target`, the case
    is first calibrated to it by firm capacity. The columns of the share of the nameplate come with
    either of those two, with a class, or with `shares`.
    """
    run = single_run(case, method, settings)
    search = searches.credit(run, _ids(resource), index, at, marginal, target, _cov(run, settings))
    table = _answered(search, cores, progress)
    # A call of the first release keeps its six columns, which a program may unpack.
    is_class = any(id_.startswith("category:") for id_ in _ids(resource))
    return table if shares or marginal or target or is_class else table[:, :6]


def calibrate(
    case: Case | str | Path,
    target: Mapping[str, float],
    by: str = "firm_mw",
    at: str | None = None,
    method: str = DEFAULT_METHOD,
    *,
    cores: int = 1,
    progress: bool | None = None,
    **settings: Any,
) -> "pl.DataFrame":
    """The change with which a case just meets a target, such as {"LOLE_DAYS": 0.1}.

    `by="firm_mw"` gives the perfect capacity to add, which is negative where the system has room.
    It is spread over all buses by peak load, or put `at` a bus or an area. `by="load_scale"` gives
    the factor on the case's load. Further rows have the same on a copper plate, and the reserve
    margin. Of several targets the strictest decides. One that is out of reach is a SettingsError.
    """
    run = single_run(case, method, settings)
    search = searches.calibration(run, target, by, at, _cov(run, settings))
    return _answered(search, cores, progress)


def _cov(run: Run, given: Mapping[str, Any]) -> dict[str, float]:
    """One that was given holds for a search, which otherwise has a default of its own."""
    return {"cov": run.settings.cov} if "cov" in given and not run.settings.samples else {}


def _answered(search: searches.Search, cores: int, progress: bool | None) -> "pl.DataFrame":
    from gridrisk.stages.runtime.asked import search_files
    from gridrisk.stages.runtime.in_process import run_search
    from gridrisk.stages.runtime.watch import SearchWatch

    _check_execution(cores, progress)
    run = search.run
    with TemporaryDirectory(prefix="gridrisk-") as out:
        watch = SearchWatch(search_files(Path(out), search), run.method.sample_noun)
        with meter(f"{run.case.name} {search.kind}", watch.status, progress):
            answer, doubts = run_search(search, Path(out), int(cores))
    if failure := answer.facts["failure"]:
        raise SettingsError(failure)
    for sentence in (*doubts, *answer.warnings):
        warn(sentence, stacklevel=3)
    return answer.table


def _check_execution(cores: object, progress: object) -> None:
    faults = []
    if isinstance(cores, bool) or not isinstance(cores, Integral) or cores < 1:
        faults.append(f'cores cannot be "{cores}". Give a whole number of at least 1.')
    if not isinstance(progress, bool | None):
        faults.append(f'progress cannot be "{progress}". Give True or False, or leave it out.')
    if faults:
        raise SettingsError(faults)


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
