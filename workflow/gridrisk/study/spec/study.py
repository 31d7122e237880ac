"""A checked study: its runs, and the questions that it puts to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gridrisk.case import Case, load_case
from gridrisk.case.folder.extends import locate_case
from gridrisk.errors import SettingsError
from gridrisk.study.spec import suitability
from gridrisk.study.spec.checks import overlaid, resolve_settings
from gridrisk.study.spec.layers import Faults
from gridrisk.study.spec.methods import CANDIDATES, Method, bundled_methods, method_named
from gridrisk.study.spec.questions import Question
from gridrisk.study.spec.run import Candidate, Run
from gridrisk.study.spec.scenarios import Change, Variant, as_keys
from gridrisk.study.spec.searches.keys import Entry, entries_as_keys
from gridrisk.study.spec.searches.search import Search
from gridrisk.study.spec.settings import Role
from gridrisk.study.spec.target import EVERY_AREA, AreaTargets, Target


@dataclass
class Study:
    cases: dict[str, Case] = field(default_factory=dict)  # by the name of their results' folder
    references: dict[str, str] = field(
        default_factory=dict
    )  # their absolute paths, or their base's
    methods: dict[str, Method] = field(default_factory=dict)
    given: dict[str, Any] = field(default_factory=dict)  # only the settings that the user gave
    # By case and method: those, with what the case's entry, scenario and point add.
    planned: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # those of its layers
    scenarios: list[Change] = field(default_factory=list)
    points: list[Change] = field(default_factory=list)  # of the sweep
    variants: dict[str, Variant] = field(default_factory=dict)  # the cases that those two make
    against: dict[str, str] = field(default_factory=dict)  # what a case is compared with
    target: Target = field(default_factory=dict)
    area_target: AreaTargets = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)  # of `calibrate` and `credits`
    searches: list[Search] = field(default_factory=list)  # what those ask
    _runs: dict[tuple[str, str], Run] = field(default_factory=dict)

    def runs(self) -> list[Run]:
        return [self.run(case, method) for case, method in self.planned]

    def run(self, case_name: str, method_name: str) -> Run:
        """A run with this study's settings. Any bundled case or method may be named too."""
        if (case_name, method_name) not in self._runs:
            with Faults() as faults:
                with faults.noted():
                    case = self.cases.get(case_name) or load_case(case_name)
                with faults.noted():
                    method = method_named(method_name, {**bundled_methods(), **self.methods})
            run = suitable_run(case, method, self.given_for(case_name, method_name))
            self._runs[case_name, method_name] = replace(run, leader=self._leader(case_name, run))
        return self._runs[case_name, method_name]

    def given_for(self, case_name: str, method_name: str) -> dict[str, Any]:
        if (variant := self.variants.get(case_name)) is None:
            return self.planned.get((case_name, method_name), self.given)
        # Published figures are those of the base.
        below = self.given_for(variant.base, method_name).items()
        inherited = {key: value for key, value in below if key != "published"}
        return overlaid([inherited, *(change.settings for change in variant.changes)])

    def _leader(self, case_name: str, run: Run) -> Run | None:
        """The run whose number of samples this one takes, so that their draws can be paired."""
        other = self.against.get(case_name, case_name)
        if other == case_name or run.settings.samples or not run.has_plain_draws:
            return None
        leader = self.run(other, run.method.name)
        lengths = [one.settings.having(Role.TARGET) for one in (run, leader)]
        return leader if leader.has_plain_draws and lengths[0] == lengths[1] else None

    def questions(self) -> list[Question]:
        return [question for run in self.runs() for question in self.questions_of(run)]

    def questions_of(self, run: Run) -> list[Question]:
        """Those whose answers lie in this run's folder."""
        name, method, found = run.folder.parent.name, run.method.name, []
        if self.target or self.area_target:
            of_all = self.area_target.get(EVERY_AREA, {})
            areas = {area: of_all | self.area_target.get(area, {}) for area in run.case.areas}
            found.append(Question("targets", run, asked={"system": self.target, "areas": areas}))
        if name in self.against:
            base = self.run(self.against[name], method)
            found.append(Question("differences", run, [base], {"base": self.against[name]}))
        ranked = {
            n: v.scenario for n, v in self.variants.items() if v.against == name and v.scenario
        }
        if any(scenario.annual_cost is not None for scenario in ranked.values()):
            rows = [[n, scenario.name, scenario.annual_cost] for n, scenario in ranked.items()]
            others = [self.run(n, method) for n in ranked]
            found.append(Question("ranking", run, others, {"scenarios": rows}))
        return found + [search for search in self.searches if search.run is run]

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
            if case not in self.variants
        ]
        # Each entry is whole. A setting above them would reach one that was planned without it.
        shared = {key: value for key, value in self.given.items() if key == "state_log"}
        asked = {
            "target": self.target,
            "area_target": self.area_target,
            "compare": bool(self.against.keys() - self.variants.keys()),
        }
        shared |= {key: value for key, value in asked.items() if value}
        shared |= entries_as_keys(self.entries)
        return {"cases": cases, "methods": methods, **shared} | as_keys(self.scenarios, self.points)


def suitable_run(case: Case, method: Method, given: Mapping[str, Any]) -> Run:
    if method.presampling == "auto":
        return _choosing_run(case, method, overlaid([method.defaults, given]))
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
            candidates[name] = Candidate(own, suitable_run(case, own, given).settings)
        except SettingsError as error:
            refusals.append(error)
    if not candidates:
        raise refusals[0]
    return Run(case, *next(iter(candidates.values())), candidates, given)
