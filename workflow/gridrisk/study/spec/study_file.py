"""A study: cases, methods and settings, from files and from the command line."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any, Self

from gridrisk.case import Case, bundled_cases, load_case
from gridrisk.case.folder.extends import locate_case
from gridrisk.case.formats.yaml_file import read_mapping
from gridrisk.errors import CaseError, InputError, SettingsError
from gridrisk.resources import ROOT
from gridrisk.study.spec import suitability
from gridrisk.study.spec.checks import check_method, check_settings, overlay, resolve_settings
from gridrisk.study.spec.methods import (
    CANDIDATES,
    DEFAULT_METHOD,
    Method,
    bundled_methods,
    method_named,
)
from gridrisk.study.spec.run import Candidate, Run, folder_name

_LISTS = ("cases", "methods")
_SIZES = ("quick", "full")


@dataclass(frozen=True)
class Layer:
    """The keys of one file, or of the command line. A later layer overrides an earlier one."""

    values: Mapping[str, Any]
    origin: str = ""  # opens each fault
    base: Path = Path()  # case folders are relative to it
    notes: Sequence[str] = ()  # warnings about the file itself

    @classmethod
    def from_file(cls, path: Path) -> "Layer":
        notes: list[str] = []
        return cls(read_mapping(path, notes=notes), f"{path}: ", path.parent, notes)


@dataclass
class Study:
    cases: dict[str, Case] = field(default_factory=dict)  # by the name of their results' folder
    references: dict[str, str] = field(default_factory=dict)  # their absolute paths
    methods: dict[str, Method] = field(default_factory=dict)
    given: dict[str, Any] = field(default_factory=dict)  # only the settings that the user gave
    # By case and method: those, with what the case's entry adds.
    planned: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # those of its layers

    def runs(self) -> list[Run]:
        return [self.run(case, method) for case, method in self.planned]

    def run(self, case_name: str, method_name: str) -> Run:
        """A run with this study's settings. Any bundled case or method may be named too."""
        with _Faults() as faults:
            with faults.noted():
                case = self.cases.get(case_name) or load_case(case_name)
            with faults.noted():
                method = method_named(method_name, {**bundled_methods(), **self.methods})
        return _suitable_run(case, method, self.planned.get((case_name, method_name), self.given))

    def case_folder(self, run: Run) -> Path:
        name = run.folder.parent.name
        return Path(self.references.get(name) or locate_case(run.case.name))

    def as_mapping(self) -> dict[str, Any]:
        """The content of a study file that states this study, from any folder."""
        methods = [
            name if method is bundled_methods().get(name) else method.model_dump()
            for name, method in self.methods.items()
        ]
        cases = [
            {"case": self.references[case], "methods": [method]}
            | {key: value for key, value in given.items() if key != "state_log"}
            for (case, method), given in self.planned.items()
        ]
        # Each entry is whole. A setting above them would reach one that was planned without it.
        shared = {key: value for key, value in self.given.items() if key == "state_log"}
        return {"cases": cases, "methods": methods, **shared}


def load_study(layers: Sequence[Layer]) -> Study:
    """Read and check a whole study. The error lists every fault in it and in its cases."""
    study = Study(notes=[note for layer in layers for note in layer.notes])
    with _Faults() as faults:
        entries = _add_cases(study, layers, faults)
        known = _add_methods(study, layers, faults)
        full = _is_full(layers, faults)
        own = [_settings_of(layer, full, (*_LISTS, "size"), faults) for layer in layers]
        study.given = _overlaid(own)
        # An entry's settings override its own file's, and later layers override both.
        home = max((i for i, layer in enumerate(layers) if "cases" in layer.values), default=0) + 1
        usual = list(study.methods)
        chosen_later = any("methods" in layer.values for layer in layers[home:])
        for case, entry in entries:
            added = _settings_of(entry, full, ("case", "methods"), faults)
            given = _overlaid([*own[:home], added, *own[home:]])
            with faults.noted(entry.origin):
                if "state_log" in added:
                    raise SettingsError("state_log holds for the whole study. Move it out.")
                # A method chosen later may be one that another entry of this case has already.
                taken = _named_for(case, entries) if chosen_later else []
                named = _listed(entry, "methods") or [name for name in usual if name not in taken]
                _plan(study, case, [method_named(name, known) for name in named], given)
        if chosen_later:
            _narrow(study, usual)
        for (case, name), given in study.planned.items():
            with faults.noted():
                _suitable_run(study.cases[case], study.methods[name], given)
    return study


def single_run(case: Case | str | Path, method_name: str, typed: Mapping[str, Any]) -> Run:
    """One run, checked as a study is."""
    with _Faults() as faults:
        with faults.noted():
            case = case if isinstance(case, Case) else load_case(case)
        with faults.noted():
            method = method_named(method_name)
        with faults.noted():
            given = check_settings(typed)
    assert isinstance(case, Case)
    return _suitable_run(case, method, given)


class _Faults:
    """A context that gathers faults, and raises them all at its end."""

    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.kinds: set[type[InputError]] = set()

    def add(self, sentence: str) -> None:
        self.sentences.append(sentence)

    @contextmanager
    def noted(self, origin: str = "") -> Iterator[None]:
        """Note the faults of a block and carry on after it."""
        try:
            yield
        except InputError as error:
            self.sentences += [origin + fault for fault in error.faults]
            self.kinds.add(type(error))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, raised: type | None, *_: object) -> None:
        if self.sentences and not raised:
            kind = CaseError if CaseError in self.kinds else SettingsError
            raise kind(dict.fromkeys(self.sentences))


def _suitable_run(case: Case, method: Method, given: Mapping[str, Any]) -> Run:
    if method.presampling == "auto":
        return _choosing_run(case, method, _overlaid([method.defaults, given]))
    settings = resolve_settings(case, method, given)
    if faults := suitability.faults(case, method, settings):
        raise SettingsError(faults)
    if method.enumerates:
        count = suitability.outage_sets(case, method, settings).count
        settings = settings.model_copy(update={"samples": count})
    return Run(case, method, settings)


def _choosing_run(case: Case, method: Method, given: Mapping[str, Any]) -> Run:
    """What plain years cannot run, no other candidate can, so theirs is the one refusal."""
    if method.sampling != "sequential":
        raise SettingsError(
            f"{method.name}: presampling: auto chooses among sequential methods. "
            "Set sampling to sequential."
        )
    candidates, refusals = {}, []
    for name in CANDIDATES:
        row = bundled_methods()[name]
        controlled = row.defaults.get("control_variate", False)
        if given.get("control_variate", controlled) != controlled:
            continue
        own = method.model_copy(update={"presampling": row.presampling, "defaults": row.defaults})
        try:
            candidates[name] = Candidate(own, _suitable_run(case, own, given).settings)
        except SettingsError as error:
            refusals.append(error)
    if not candidates:
        raise refusals[0]
    return Run(case, *next(iter(candidates.values())), candidates, given)


def _listed(layer: Layer, key: str) -> list[Any]:
    value = layer.values.get(key)
    return value if isinstance(value, list) else [] if value is None else [value]


def _named_for(case: str, entries: Sequence[tuple[str, Layer]]) -> list[Any]:
    return [name for own, entry in entries if own == case for name in _listed(entry, "methods")]


def _is_full(layers: Sequence[Layer], faults: _Faults) -> bool:
    size = _SIZES[0]
    for layer in (layer for layer in layers if "size" in layer.values):
        if (size := layer.values["size"]) not in _SIZES:
            faults.add(f'{layer.origin}"size" cannot be "{size}". Give quick or full.')
    return size == "full"


def _settings_of(
    layer: Layer, full: bool, others: tuple[str, ...], faults: _Faults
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
        found = _overlaid([found, more]) if full else found
    return found


def _overlaid(by_origin: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    given: dict[str, Any] = reduce(overlay, by_origin, {})
    if given.get("samples") is not None:
        given.pop("cov", None)
    return given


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


def _add_cases(study: Study, layers: Sequence[Layer], faults: _Faults) -> list[tuple[str, Layer]]:
    """Returns each entry's case, and the keys that it gives for that case alone."""
    layer = next((layer for layer in reversed(layers) if "cases" in layer.values), None)
    entries = _listed(layer, "cases") if layer else []
    if layer is None or not entries:
        origin = (layer or layers[0]).origin
        faults.add(f'{origin}no case is named. Add a line such as "cases: [rts79]".')
        return []
    found = []
    for number, typed in enumerate(entries, 1):
        own = {str(k): v for k, v in typed.items()} if isinstance(typed, Mapping) else {}
        entry = own.get("case", typed)
        # Faults name a file within the case, which is enough only while there is one case.
        with faults.noted(f'case "{entry}": ' if len(entries) > 1 else ""):
            if isinstance(entry, bool) or not isinstance(entry, str | int):
                raise SettingsError(
                    f'{layer.origin}"{entry}" is not a case. Give a bundled name or a folder.'
                )
            reference = _case_folder(str(entry), layer.base)
            name = next((n for n, r in study.references.items() if r == reference), None)
            name = name or _add_case(study, reference)
            found.append((name, Layer(own, f"{layer.origin}entry {number} of cases: ")))
    return found


def _add_case(study: Study, reference: str) -> str:
    case = load_case(reference)
    name = folder_name(case)
    # Some file systems ignore letter case.
    if twin := next((n for n in study.cases if n.casefold() == name.casefold()), None):
        raise SettingsError(
            f'has the same name as "{study.references[twin]}", so their results '
            "would share a folder. Rename one of them."
        )
    study.cases[name], study.references[name] = case, reference
    return name


def _case_folder(name: str, base: Path) -> str:
    """An absolute path, since jobs run in another folder than the one that `name` is seen from."""
    path = name if base == Path() or name.startswith("~") else str(base / name)
    try:
        return str(locate_case(path))
    except CaseError:
        if name in bundled_cases():
            return str(ROOT / "cases" / name)
        raise


def _add_methods(study: Study, layers: Sequence[Layer], faults: _Faults) -> dict[str, Method]:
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
