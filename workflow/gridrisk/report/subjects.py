"""The results in an output folder, grouped by the question that they answer."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from gridrisk.errors import InputError
from gridrisk.report.left_out import ANY_ERROR, without_path
from gridrisk.study.results import files as result_files
from gridrisk.study.results.answers import Answer, read_answers
from gridrisk.study.results.result import Result, read_result
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Role, Settings, names_having

_NETWORKS = {"copper": "copper plate", "dc": "DC network", "ac": "AC network"}


@dataclass(frozen=True, eq=False)
class Entry:
    """One case by one method."""

    folder: Path
    result: Result
    method: Method
    outline: dict[str, Any] | None
    answers: Sequence[Answer] = ()

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def path(self) -> str:
        """As in `rts79/smcs`."""
        return f"{self.folder.parent.name}/{self.name}"

    @property
    def caption(self) -> str:
        return f"The figures are estimates by {self.name}, ± their standard error."

    @property
    def saw_shortfall(self) -> bool:
        return bool(self.system["EENS"]["value"] > 0)

    @property
    def run(self) -> dict[str, Any]:
        return self.result.run

    @property
    def scenario(self) -> dict[str, Any]:
        """How the case was made from its base. Empty for a base."""
        return self.run.get("scenario") or {}

    @property
    def label(self) -> str:
        """As in `ring` or `ring+2030`."""
        if not self.scenario:
            return "Base"
        return self.folder.parent.name.removeprefix(f"{self.scenario['base']}+")

    @property
    def has_dates(self) -> bool:
        return bool((self.outline or {}).get("calendar", {}).get("detail", "clock") != "clock")

    def answer(self, kind: str) -> Answer | None:
        return next((answer for answer in self.answers if answer.kind == kind), None)

    @cached_property
    def _bus_names(self) -> dict[str, str]:
        outline = self.outline or {}
        return dict(zip(outline.get("buses", ()), outline.get("bus_names", ()), strict=False))

    def bus_name(self, id_: str) -> str:
        """Empty unless the bus has a name other than its id."""
        return name if (name := self._bus_names.get(id_, "")) != id_ else ""

    def bus(self, id_: str) -> str:
        """As in `Abel (101)`."""
        return f"{name} ({id_})" if (name := self.bus_name(id_)) else id_

    @cached_property
    def system(self) -> dict[str, dict[str, Any]]:
        """The system's rows of indices.csv, by index."""
        rows = self.result.indices.filter(scope="system").iter_rows(named=True)
        return {row["index"]: row for row in rows}

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those of the run, and the defaults of any that are younger than it."""
        usual = Settings(uncertainty="outages", order=2, generator_order=5)
        return usual.model_dump() | self.run["settings"]

    @property
    def model(self) -> dict[str, Any]:
        return {name: self.settings[name] for name in names_having(Role.MODEL)}


@dataclass(frozen=True, eq=False)
class Subject:
    """One case under one model. Only within a subject should methods agree."""

    case: str
    variant: str  # what sets it apart from other subjects of that case
    slug: str  # safe in a file's name, and unique
    entries: list[Entry]
    scenarios: list["Subject"] = field(default_factory=list)  # and the points of a sweep

    @property
    def title(self) -> str:
        return f"{self.case}, {self.variant}"

    @property
    def ranked(self) -> list[Entry]:
        """The most trustworthy first."""
        return sorted(self.entries, key=_doubt)

    @property
    def best(self) -> Entry:
        return self.ranked[0]

    @property
    def best_with_years(self) -> Entry | None:
        """Among those whose samples are plain years, and so have a distribution."""
        yearly = (e for e in self.ranked if e.saw_shortfall and len(e.result.distributions))
        return next((entry for entry in yearly if entry.result.counters["samples"] > 1), None)

    def only(self, entries: Container[Entry]) -> "Subject":
        return replace(self, entries=[entry for entry in self.entries if entry in entries])

    def best_table(self, of: Callable[[Result], Any]) -> tuple[Entry, Any] | None:
        """The table `of` the most trustworthy result in which it has rows."""
        tables = ((entry, of(entry.result)) for entry in self.ranked)
        return next(((entry, t) for entry, t in tables if t is not None and len(t)), None)

    def answers(self, kind: str) -> list[tuple[Entry, Answer]]:
        """Each question once, as the most trustworthy result answered it."""
        found: dict[str, tuple[Entry, Answer]] = {}
        for entry in self.ranked:
            for answer in entry.answers:
                if answer.kind == kind:
                    found.setdefault(answer.label, (entry, answer))
        return list(found.values())

    @property
    def compared(self) -> list[Entry]:
        """A result of each scenario, by the method of the best result where there is one."""
        method = self.best.name
        return [min(s.ranked, key=lambda entry: entry.name != method) for s in self.scenarios]

    def remarks(self, of: Callable[[Entry], Iterable[str]]) -> list[str]:
        """Each sentence once, after the methods that it concerns unless it concerns all."""
        methods = defaultdict(list)
        for entry in self.entries:
            for sentence in of(entry):
                methods[sentence].append(entry.name)
        return [
            f"{', '.join(names)}: {sentence}" if len(names) < len(self.entries) else sentence
            for sentence, names in methods.items()
        ]


def entries_of(subjects: Iterable[Subject]) -> list[Entry]:
    return [entry for subject in subjects for entry in subject.entries]


def with_scenarios(subjects: Iterable[Subject]) -> list[Subject]:
    return [each for subject in subjects for each in (subject, *subject.scenarios)]


def lone_subject(result: Result) -> Subject:
    """Of one result, which may have no folder."""
    case, method = result.run["case"]["name"], Method(**result.run["method"])
    entry = Entry(Path(case, method.name), result, method, result.outline)
    return Subject(case, _variant(entry, []), _slug(case, set()), [entry])


def find_subjects(out: Path) -> tuple[list[Subject], dict[str, str]]:
    """The subjects, each with its scenarios, and why each other "case/method" cannot be read."""
    cases: dict[str, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    unread = {}
    for folder in result_files.folders_in(out):
        try:
            entry = _entry(folder)
            question = json.dumps([entry.run["case"]["hash"], entry.model])
        except ANY_ERROR as error:
            reason = str(error) if isinstance(error, InputError) else "Its files are damaged."
            unread[f"{folder.parent.name}/{folder.name}"] = without_path(reason, out)
        else:
            cases[folder.parent.name][question].append(entry)

    subjects: list[Subject] = []
    for groups in cases.values():
        firsts = [entries[0] for entries in groups.values()]
        for entries in groups.values():
            case = entries[0].run["case"]["name"]
            slug = _slug(case, {subject.slug for subject in subjects})
            subjects.append(Subject(case, _variant(entries[0], firsts), slug, entries))
    return _under_their_bases(subjects), unread


def _under_their_bases(subjects: list[Subject]) -> list[Subject]:
    """Where a base is missing, as after a failure, its first scenario stands in for it."""
    leads = [subject for subject in subjects if not subject.best.scenario]
    by_path = {entry.path: subject for subject in leads for entry in subject.entries}
    for subject in subjects:
        if scenario := subject.best.scenario:
            paths = [f"{scenario['base']}/{entry.name}" for entry in subject.ranked]
            if base := next((by_path[path] for path in paths if path in by_path), None):
                base.scenarios.append(subject)
            else:
                leads.append(subject)
                by_path |= dict.fromkeys(paths, subject)
    return leads


def _entry(folder: Path) -> Entry:
    """Raises unless the result has all that is needed to group, rank, name and date it."""
    result = read_result(folder, partly=True)
    method = Method(**result.run["method"])
    entry = Entry(folder, result, method, result.outline, read_answers(folder))
    if "EENS" not in entry.system:
        raise InputError(f"{result_files.INDICES} is cut short. Run the study again.")
    _doubt(entry)
    case = entry.run["case"]
    started = entry.run["times"]["started"]
    texts = case["name"], case["hash"], started, _variant(entry, []), entry.label
    if not all(isinstance(text, str) for text in texts):
        raise TypeError
    return entry


def _doubt(entry: Entry) -> tuple[bool, bool, bool, float]:
    eens = entry.system["EENS"]
    width = (eens["ci_high"] - eens["ci_low"]) / eens["value"] if entry.saw_shortfall else math.inf
    # An enumeration's bounds leave out the error of clustering the load, so it gives way.
    return math.isinf(width), not entry.result.converged, entry.method.enumerates, width


def _variant(entry: Entry, rivals: list[Entry]) -> str:
    words = [_NETWORKS[entry.model["network"]]]
    words += [
        f"{name}: {str(value).lower()}"
        for name, value in entry.model.items()
        if name != "network" and any(rival.model[name] != value for rival in rivals)
    ]
    if len({rival.run["case"]["hash"] for rival in rivals}) > 1:
        words.append(f"data {entry.run['case']['hash'][:8]}")
    return ", ".join(words)


def _slug(name: str, taken: set[str]) -> str:
    stem = "-".join(re.findall(r"[a-z0-9]+", name.lower()))[:60] or "case"
    choices = (stem, *(f"{stem}-{number}" for number in range(2, len(taken) + 2)))
    return next(slug for slug in choices if slug not in taken)
