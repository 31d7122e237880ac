"""A study: cases, methods and settings, from files and from the command line."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridrisk.case import Case, bundled_cases, load_case
from gridrisk.case.findings import Findings
from gridrisk.case.folders import read_chain
from gridrisk.case.yaml_file import read_mapping
from gridrisk.errors import CaseError, InputError, SettingsError
from gridrisk.resources import ROOT
from gridrisk.study import suitability
from gridrisk.study.checks import check_method, check_settings, overlay, resolve_settings
from gridrisk.study.methods import DEFAULT_METHOD, Method, bundled_methods, method_named
from gridrisk.study.run import Run, folder_name

_LISTS = ("cases", "methods")


@dataclass(frozen=True)
class Layer:
    """The keys given in one place. A later layer overrides an earlier one."""

    values: Mapping[str, Any]
    origin: str = ""  # opens each fault
    base: Path = Path()  # case folders are relative to it

    @classmethod
    def from_file(cls, path: Path) -> "Layer":
        return cls(read_mapping(path), f"{path}: ", path.parent)


@dataclass
class Study:
    cases: dict[str, Case] = field(default_factory=dict)  # by the name of their results' folder
    references: dict[str, str] = field(default_factory=dict)  # their absolute paths
    methods: dict[str, Method] = field(default_factory=dict)
    given: dict[str, Any] = field(default_factory=dict)  # only the settings that the user gave

    def runs(self) -> list[Run]:
        return [self.run(case, method) for case in self.cases for method in self.methods]

    def run(self, case_name: str, method_name: str) -> Run:
        """A run with this study's settings. Any bundled case or method may be named too."""
        with _all_faults() as faults:
            with faults.noted():
                case = self.cases.get(case_name) or load_case(case_name)
            with faults.noted():
                method = method_named(method_name, {**bundled_methods(), **self.methods})
        return _suitable_run(case, method, self.given)

    def as_mapping(self) -> dict[str, Any]:
        """The content of a study file that states this study, from any folder."""
        methods = [
            name if name in bundled_methods() else method.model_dump()
            for name, method in self.methods.items()
        ]
        return {"cases": list(self.references.values()), "methods": methods, **self.given}


def load_study(layers: Sequence[Layer]) -> Study:
    """Read and check a whole study. The error lists every fault in it and in its cases."""
    study = Study()
    with _all_faults() as faults:
        _add_cases(study, layers, faults)
        _add_methods(study, layers, faults)
        for layer in layers:
            typed = {key: value for key, value in layer.values.items() if key not in _LISTS}
            with faults.noted():
                study.given = overlay(study.given, check_settings(typed, layer.origin, _LISTS))
        if study.given.get("samples") is not None:
            study.given.pop("cov", None)
        for case in study.cases.values():
            for method in study.methods.values():
                with faults.noted():
                    _suitable_run(case, method, study.given)
    return study


def single_run(case: Case | str | Path, method_name: str, typed: Mapping[str, Any]) -> Run:
    """One run, checked as a study is."""
    with _all_faults() as faults:
        with faults.noted():
            case = case if isinstance(case, Case) else load_case(case)
        with faults.noted():
            method = method_named(method_name)
        with faults.noted():
            given = check_settings(typed)
    assert isinstance(case, Case)
    return _suitable_run(case, method, given)


class _Faults:
    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.kinds: set[type[InputError]] = set()

    @contextmanager
    def noted(self, origin: str = "") -> Iterator[None]:
        """Note the faults of a block and carry on after it."""
        try:
            yield
        except InputError as error:
            self.sentences += [origin + fault for fault in error.faults]
            self.kinds.add(type(error))


@contextmanager
def _all_faults() -> Iterator[_Faults]:
    faults = _Faults()
    yield faults
    if faults.sentences:
        kind = CaseError if CaseError in faults.kinds else SettingsError
        raise kind(list(dict.fromkeys(faults.sentences)))


def _suitable_run(case: Case, method: Method, given: Mapping[str, Any]) -> Run:
    settings = resolve_settings(case, method, given)
    if faults := suitability.faults(case, method, settings):
        raise SettingsError(faults)
    if method.enumerates:
        count = suitability.outage_sets(case, method, settings).count
        settings = settings.model_copy(update={"samples": count})
    return Run(case, method, settings)


def _entries(layer: Layer, key: str) -> list[Any]:
    value = layer.values[key]
    return value if isinstance(value, list) else [] if value is None else [value]


def _add_cases(study: Study, layers: Sequence[Layer], faults: _Faults) -> None:
    layer = next((layer for layer in reversed(layers) if "cases" in layer.values), None)
    entries = _entries(layer, "cases") if layer else []
    if layer is None or not entries:
        with faults.noted((layer or layers[0]).origin):
            raise SettingsError(['no case is named. Add a line such as "cases: [rts79]".'])
        return
    for entry in entries:
        # Faults name a file within the case, which is enough only while there is one case.
        with faults.noted(f'case "{entry}": ' if len(entries) > 1 else ""):
            if isinstance(entry, bool) or not isinstance(entry, str | int):
                raise SettingsError(
                    [f'{layer.origin}"{entry}" is not a case. Give a bundled name or a folder.']
                )
            reference = _case_folder(str(entry), layer.base)
            case = load_case(reference)
            name = folder_name(case)
            # Some file systems ignore letter case.
            if twin := next((n for n in study.cases if n.casefold() == name.casefold()), None):
                raise SettingsError(
                    [
                        f'has the same name as "{study.references[twin]}", so their results '
                        "would share a folder. Rename one of them, or list it once."
                    ]
                )
            study.cases[name], study.references[name] = case, reference


def _case_folder(name: str, base: Path) -> str:
    """An absolute path, since jobs run in another folder than the one that `name` is seen from."""
    place = name if base == Path() or name.startswith("~") else str(base / name)
    try:
        return str(read_chain(place, Findings()).folders[-1].path)
    except CaseError:
        if name in bundled_cases():
            return str(ROOT / "cases" / name)
        raise


def _add_methods(study: Study, layers: Sequence[Layer], faults: _Faults) -> None:
    known = dict(bundled_methods())
    study.methods = {DEFAULT_METHOD: known[DEFAULT_METHOD]}
    for layer in (layer for layer in layers if "methods" in layer.values):
        study.methods = {}
        entries = _entries(layer, "methods")
        with faults.noted(layer.origin):
            if not entries:
                raise SettingsError(['"methods" is empty. Name one, as in "methods: [smcs]".'])
        for number, entry in enumerate(entries, 1):
            with faults.noted(layer.origin):
                if isinstance(entry, Mapping):
                    method = check_method(entry, f"method {number}: ")
                    if method.name.casefold() in map(str.casefold, study.methods):
                        raise SettingsError(
                            [f'method {number}: "{method.name}" is defined twice. Rename one.']
                        )
                    known[method.name] = method
                else:
                    method = method_named(entry, known)
                study.methods[method.name] = method
