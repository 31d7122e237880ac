"""Reading a study: cases, methods, settings and questions, from files and the command line."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from gridrisk.case import Case, bundled_cases, changed_case, load_case
from gridrisk.case.folder.extends import locate_case
from gridrisk.errors import CaseError, SettingsError
from gridrisk.resources import ROOT
from gridrisk.study.spec.checks import changes_case, check_method, check_settings, overlaid
from gridrisk.study.spec.layers import Faults, last_with
from gridrisk.study.spec.layers import Layer as Layer
from gridrisk.study.spec.methods import DEFAULT_METHOD, Method, bundled_methods, method_named
from gridrisk.study.spec.run import Run, folder_name
from gridrisk.study.spec.scenarios import FOLDERS, Variant, read_changes
from gridrisk.study.spec.searches.keys import read_entries, searches_of
from gridrisk.study.spec.study import Study as Study
from gridrisk.study.spec.study import suitable_run
from gridrisk.study.spec.target import area_faults, check_area_target, check_target, target_faults

STUDY_KEYS = (
    "cases",
    "methods",
    "size",
    "target",
    "area_target",
    "scenarios",
    "sweep",
    "compare",
    "calibrate",
    "credits",
)
_SIZES = ("quick", "full")
_LONGEST_FOLDER_BYTES = 240  # file systems allow 255


def load_study(layers: Sequence[Layer]) -> Study:
    """Read and check a whole study. The error lists every fault in it and in its cases."""
    study = Study(notes=[note for layer in layers for note in layer.notes])
    with Faults() as faults:
        entries = _add_cases(study, layers, faults)
        known = _add_methods(study, layers, faults)
        full = _is_full(layers, faults)
        study.scenarios, study.points = read_changes(layers, faults)
        own = [_settings_of(_without_changes(layer), full, STUDY_KEYS, faults) for layer in layers]
        study.given = overlaid(own)
        # An entry's settings override its own file's, and later layers override both.
        home = max((i for i, layer in enumerate(layers) if "cases" in layer.values), default=0) + 1
        usual = list(study.methods)
        chosen_later = any("methods" in layer.values for layer in layers[home:])
        for case, entry in entries:
            added = _settings_of(entry, full, ("case", "methods"), faults)
            given = overlaid([*own[:home], added, *own[home:]])
            with faults.noted(entry.origin):
                if "state_log" in added:
                    raise SettingsError("state_log holds for the whole study. Move it out.")
                # A method chosen later may be one that another entry of this case has already.
                taken = _named_for(case, entries) if chosen_later else []
                named = _listed(entry, "methods") or [name for name in usual if name not in taken]
                _plan(study, case, [method_named(name, known) for name in named], given)
        if chosen_later:
            _narrow(study, usual)
        _add_targets(study, layers, faults)
        _check_runs(study, faults)
        _add_variants(study, faults)
        if not faults.sentences:  # or each variant would repeat the faults of its base
            _check_runs(study, faults)
        _add_searches(study, layers, faults)
    return study


def single_run(case: Case | str | Path, method_name: str, typed: Mapping[str, Any]) -> Run:
    """One run, checked as a study is."""
    with Faults() as faults:
        with faults.noted():
            case = case if isinstance(case, Case) else load_case(case)
        with faults.noted():
            method = method_named(method_name)
        with faults.noted():
            given = check_settings(typed)
    assert isinstance(case, Case)
    return suitable_run(case, method, given)


def _without_changes(layer: Layer) -> Layer:
    """On a command line, the keys of a case are a scenario."""
    values = {
        key: value
        for key, value in layer.values.items()
        if key != FOLDERS and (layer.is_file or not changes_case(key, value))
    }
    return replace(layer, values=values)


def _add_targets(study: Study, layers: Sequence[Layer], faults: Faults) -> None:
    if layer := last_with("target", layers):
        with faults.noted(layer.origin):
            study.target = check_target(layer.values["target"])
    if layer := last_with("area_target", layers):
        with faults.noted(layer.origin):
            study.area_target = check_area_target(layer.values["area_target"])


def _add_searches(study: Study, layers: Sequence[Layer], faults: Faults) -> None:
    is_sound = not faults.sentences
    study.entries = read_entries(layers, last_with("target", layers) is not None, faults)
    runs: dict[tuple[str, str | None], list[Run]] = {}
    for case, method in study.planned if is_sound else ():
        variant = study.variants.get(case, Variant(case, None, None))
        if variant.point is None:
            name = variant.scenario.name if variant.scenario else None
            runs.setdefault((variant.base, name), []).append(study.run(case, method))
    study.searches = searches_of(study.entries, runs, study.target, faults)


def _check_runs(study: Study, faults: Faults) -> None:
    for case, method in study.planned:
        with faults.noted(f"{case}: " if case in study.variants else ""):
            run = study.run(case, method)
            faults.add(*target_faults(run, study.target), *area_faults(run, study.area_target))


def _add_variants(study: Study, faults: Faults) -> None:
    """Cross each case with the scenarios and the points, and plan them by its methods."""
    planned, study.planned = study.planned, {}
    for base in dict.fromkeys(case for case, _ in planned):
        names = [base]
        for scenario, point in product([None, *study.scenarios], [None, *study.points]):
            variant = Variant(base, scenario, point)
            # A change that failed by itself would only fail again in each crossing.
            parts = [replace(variant, point=None).name, variant.against] if point else []
            if variant.changes and all(part in names for part in parts):
                with faults.noted():
                    _add_variant(study, variant)
                    names.append(variant.name)
        methods = [method for case, method in planned if case == base]
        study.planned |= {(base, method): planned[base, method] for method in methods}
        study.planned |= {pair: study.given_for(*pair) for pair in product(names, methods)}


def _add_variant(study: Study, variant: Variant) -> None:
    name, last = variant.name, variant.changes[-1]
    if twin := _twin(name, study):
        raise SettingsError(
            f'{last.origin}its results would share the folder "{twin}" with another run, as names '
            "count as the same whatever their capitals. Rename one, or take one out."
        )
    if len(name.encode(errors="replace")) > _LONGEST_FOLDER_BYTES:
        raise SettingsError(f'{last.origin}"{name}" is too long to name a folder. Shorten it.')
    below = replace(variant, point=None).name if variant.point else variant.base
    study.cases[name] = last.applied(study.cases[below])
    study.variants[name], study.against[name] = variant, variant.against
    study.references[name] = study.references[variant.base]


def _twin(name: str, study: Study) -> str | None:
    """Some file systems ignore letter case, and how an accent is encoded."""
    folded = {unicodedata.normalize("NFC", other).casefold(): other for other in study.cases}
    return folded.get(unicodedata.normalize("NFC", name).casefold())


def _listed(layer: Layer, key: str) -> list[Any]:
    value = layer.values.get(key)
    return value if isinstance(value, list) else [] if value is None else [value]


def _named_for(case: str, entries: Sequence[tuple[str, Layer]]) -> list[Any]:
    return [name for own, entry in entries if own == case for name in _listed(entry, "methods")]


def _is_full(layers: Sequence[Layer], faults: Faults) -> bool:
    size = _SIZES[0]
    for layer in (layer for layer in layers if "size" in layer.values):
        if (size := layer.values["size"]) not in _SIZES:
            faults.add(f'{layer.origin}"size" cannot be "{size}". Give quick or full.')
    return size == "full"


def _settings_of(
    layer: Layer, full: bool, others: tuple[str, ...], faults: Faults
) -> dict[str, Any]:
    """Those under `full` are checked whatever the size."""
    others, at_full = (*others, "full"), layer.values.get("full", {})
    found: dict[str, Any] = {}
    with faults.noted():
        typed = {key: value for key, value in layer.values.items() if key not in others}
        found = check_settings(typed, layer.origin, others)
    with faults.noted(f"{layer.origin}under full, "):
        if not isinstance(at_full, Mapping):
            raise SettingsError('give settings, as in "full: {cov: 0.01}".')
        more = check_settings({str(key): value for key, value in at_full.items()})
        found = overlaid([found, more]) if full else found
    return found


def _plan(study: Study, case: str, methods: Sequence[Method], given: dict[str, Any]) -> None:
    for method in methods:
        if (case, method.name) in study.planned:
            raise SettingsError(f"{case} by {method.name} is asked for twice. List it once.")
        folded = method.name.casefold()  # as some file systems do
        if twin := next(
            (n for n in study.methods if n != method.name and n.casefold() == folded), None
        ):
            raise SettingsError(
                f'the methods "{twin}" and "{method.name}" would share a folder. Rename your own.'
            )
        study.methods[method.name], study.planned[case, method.name] = method, given


def _narrow(study: Study, methods: Sequence[str]) -> None:
    """Run every case by just these. A method that its entries lack takes the first's settings."""
    planned, study.planned = study.planned, {}
    for (case, _), given in planned.items():
        unquoted = {key: value for key, value in given.items() if key != "published"}
        for name in methods:
            study.planned.setdefault((case, name), planned.get((case, name), unquoted))
    study.methods = {name: study.methods[name] for name in methods}


def _add_cases(study: Study, layers: Sequence[Layer], faults: Faults) -> list[tuple[str, Layer]]:
    """Returns each entry's case, and the keys that it gives for that case alone."""
    layer, compares = last_with("cases", layers), _compares(layers, faults)
    entries = _listed(layer, "cases") if layer else []
    if layer is None or not entries:
        origin = (layer or layers[0]).origin
        faults.add(f'{origin}no case is named. Add a line such as "cases: [rts79]".')
        return []
    found, cases = [], {}
    for number, typed in enumerate(entries, 1):
        own = {str(k): v for k, v in typed.items()} if isinstance(typed, Mapping) else {}
        entry = own.get("case", typed)
        # Faults name a file within the case, which is enough only while there is one case.
        origin = f'case "{entry}": ' if len(entries) > 1 else ""
        with faults.noted(origin):
            if isinstance(entry, bool) or not isinstance(entry, str | int):
                raise SettingsError(
                    f'{layer.origin}"{entry}" is not a case. Give a bundled name or a folder.'
                )
            reference = _case_folder(str(entry), layer.base)
            if reference not in cases:
                cases[reference] = load_case(reference), origin
            elif compares and not own:
                continue  # a case against itself runs once
            found.append((reference, Layer(own, f"{layer.origin}entry {number} of cases: ")))
    for reference, (case, origin) in cases.items():
        namesakes = [r for r, (c, _) in cases.items() if c.name.casefold() == case.name.casefold()]
        with faults.noted(origin):
            _add_case(study, reference, _told_apart(case, reference, namesakes * compares))
    names = {reference: name for name, reference in study.references.items()}
    if compares and names:
        first, *others = names.values()
        study.against = dict.fromkeys(others or [first], first)
    return [(names[reference], entry) for reference, entry in found if reference in names]


def _compares(layers: Sequence[Layer], faults: Faults) -> bool:
    if (layer := last_with("compare", layers)) is None:
        return False
    if (typed := str(layer.values["compare"]).casefold()) not in ("true", "false"):
        faults.add(f'{layer.origin}"compare" cannot be "{typed}". Give true or false.')
    return typed == "true"


def _told_apart(case: Case, reference: str, namesakes: Sequence[str]) -> Case:
    """Compared cases of one name, such as old/grid and new/grid, become grid@old and grid@new."""
    paths = [Path(other).parts[::-1] for other in namesakes]
    for depth, parts in enumerate(zip(*paths, strict=False)):
        if len({part.casefold() for part in parts}) == len(paths) > 1:
            part = Path(reference).parts[::-1][depth].strip("/")
            return changed_case(case, {}, name=f"{case.name}@{part}")
    return case


def _add_case(study: Study, reference: str, case: Case) -> None:
    name = folder_name(case)
    if twin := _twin(name, study):
        raise SettingsError(
            f'has the same name as "{study.references[twin]}", so their results '
            "would share a folder. Rename one of them."
        )
    study.cases[name], study.references[name] = case, reference


def _case_folder(name: str, base: Path) -> str:
    """An absolute path, since jobs run in another folder than the one that `name` is seen from."""
    path = name if base == Path() or name.startswith("~") else str(base / name)
    try:
        return str(locate_case(path))
    except CaseError:
        if name in bundled_cases():
            return str(ROOT / "cases" / name)
        raise


def _add_methods(study: Study, layers: Sequence[Layer], faults: Faults) -> dict[str, Method]:
    """Returns all that can be named."""
    known = dict(bundled_methods())
    study.methods = {DEFAULT_METHOD: known[DEFAULT_METHOD]}
    for layer in (layer for layer in layers if "methods" in layer.values):
        study.methods = {}
        entries = _listed(layer, "methods")
        if not entries:
            faults.add(f'{layer.origin}"methods" is empty. Name one, as in "methods: [smcs]".')
        for number, entry in enumerate(entries, 1):
            with faults.noted(layer.origin):
                if isinstance(entry, Mapping):
                    method = check_method(entry, f"method {number}: ")
                    if method.name.casefold() in map(str.casefold, study.methods):
                        raise SettingsError(
                            f'method {number}: "{method.name}" is defined twice. Rename one.'
                        )
                    known[method.name] = method
                else:
                    method = method_named(entry, known)
                study.methods[method.name] = method
    return known
