"""Scenarios and sweeps: named changes of a study's cases and settings."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gridrisk.case import CHANGE_KEYS, Case, changed_case, describe_changes
from gridrisk.case.columns import KEYS
from gridrisk.case.formats.yaml_file import number_text
from gridrisk.errors import CaseError, SettingsError
from gridrisk.study.spec.checks import changes_case, check_settings
from gridrisk.study.spec.layers import Faults, Layer, last_with
from gridrisk.study.spec.run import digest

MOST_VARIANTS = 200  # of one case; each is a whole run, and all are held in memory
LONGEST_NAME = 60
COST = "annual_cost"
# Only in the study that a command hands to Snakemake, which runs in another folder.
FOLDERS = "_folders"

# What some file system refuses or drops, and the braces of Snakemake's wildcards.
_UNSAFE = re.compile(r'[/\\:*?"<>|{}]|^[. ]|[. ]$')
_SWEEP_EXAMPLE = '"sweep: {load_scale: [1.05, 1.1]}", or --sweep load_scale=1.05,1.1'


@dataclass(frozen=True)
class Change:
    """A scenario, or one point of a sweep."""

    name: str
    typed: Mapping[str, Any]  # keys of case.yaml, tables and settings, as text
    folder: Path = Path()  # its files are relative to it
    origin: str = ""  # opens each fault
    annual_cost: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # those of `typed`, checked

    @property
    def of_case(self) -> dict[str, Any]:
        return {key: value for key, value in self.typed.items() if changes_case(key, value)}

    def applied(self, case: Case) -> Case:
        # Warnings are part of a run's key, so they must not tell where the change was typed.
        name, label = f"{case.name}+{self.name}", f'scenario "{self.name}"'
        try:
            return changed_case(case, self.of_case, name=name, base=self.folder, origin=label)
        except CaseError as error:
            origin = self.origin.removesuffix(": ") or label
            raise CaseError(fault.replace(label, origin, 1) for fault in error.faults) from None

    def sentences(self) -> list[str]:
        settings = [f"The setting {key} is {self.typed[key]}." for key in self.settings]
        return [*describe_changes(self.of_case), *settings]


@dataclass(frozen=True)
class Variant:
    """A case of the study in a scenario, at a point of the sweep, or both."""

    base: str  # the name of that case's folder of results
    scenario: Change | None
    point: Change | None

    @property
    def changes(self) -> list[Change]:
        """In the order in which they apply, so that a swept scale covers what a scenario adds."""
        return [change for change in (self.scenario, self.point) if change]

    @property
    def name(self) -> str:
        return "+".join([self.base, *(change.name for change in self.changes)])

    @property
    def against(self) -> str:
        """What it is compared with: a scenario with its base at the same point."""
        return replace(self, scenario=None).name if self.scenario else self.base

    def record(self) -> dict[str, Any]:
        """The key `scenario` of run.json."""
        scenario, sweep = self.scenario, None
        if self.point:
            ((key, value),) = self.point.typed.items()
            sweep = {"key": key, "label": self.point.name, "value": _number_or_as_typed(value)}
        typed = scenario.typed if scenario else {}
        return {
            "base": self.base,
            "name": scenario.name if scenario else None,
            "sweep": sweep,
            "changes": {key: _number_or_as_typed(value) for key, value in typed.items()},
            "sentences": [sentence for change in self.changes for sentence in change.sentences()],
            COST: scenario.annual_cost if scenario else None,
        }


def recorded_changes(record: Mapping[str, Any], folder: Path) -> list[Change]:
    """Those of `Variant.record`, with their files in `folder`."""
    changes = [Change(record["name"], record["changes"], folder)] if record["name"] else []
    if sweep := record["sweep"]:
        changes.append(Change(sweep["label"], {sweep["key"]: sweep["value"]}, folder))
    return changes


def read_changes(layers: Sequence[Layer], faults: Faults) -> tuple[list[Change], list[Change]]:
    """The scenarios, and the points of the sweep."""
    scenarios: list[Change] = []
    points: list[Change] = []
    if layer := last_with("scenarios", layers):
        scenarios = _scenarios(layer, faults)
    for layer in (layer for layer in layers if not layer.is_file):
        if typed := {k: v for k, v in layer.values.items() if changes_case(k, v)}:
            name = _named_by(",".join(f"{key}={value}" for key, value in typed.items()))
            scenarios.append(Change(name, _as_text(typed), layer.base, layer.origin or "--set: "))
    if layer := last_with("sweep", layers):
        with faults.noted():
            points = _points(layer, faults)
    if (count := (len(scenarios) + 1) * (len(points) + 1) - 1) > MOST_VARIANTS:
        faults.add(
            f"{len(scenarios):,} scenarios and {len(points):,} points of a sweep make {count:,} "
            f"runs besides the base, and the limit is {MOST_VARIANTS}. Give fewer, or divide them "
            "among several studies."
        )
        return [], []
    for key in points[0].typed if points else ():
        faults.add(
            *(
                f"{scenario.origin}the sweep would replace the scenario's {key}. "
                "Take it out of the scenario, or sweep another key."
                for scenario in scenarios
                if key in scenario.typed and _replaces(key, scenario.typed[key])
            )
        )
    return scenarios, points


def as_keys(scenarios: Sequence[Change], points: Sequence[Change]) -> dict[str, Any]:
    """The keys of a study file that state these, from any folder."""
    keys: dict[str, Any] = {}
    if scenarios:
        keys["scenarios"] = {
            one.name: {**one.typed, **({} if one.annual_cost is None else {COST: one.annual_cost})}
            for one in scenarios
        }
    if points:
        (key,) = points[0].typed
        keys["sweep"] = {key: {point.name: point.typed[key] for point in points}}
    folders = {change.name: str(change.folder.absolute()) for change in (*scenarios, *points)}
    return keys | ({FOLDERS: folders} if folders else {})


def _scenarios(layer: Layer, faults: Faults) -> list[Change]:
    given, found = layer.values["scenarios"], []
    if not isinstance(given, Mapping):
        faults.add(
            f'{layer.origin}"scenarios" must hold a name and its changes on each indented line, '
            'as in "grown: {load_scale: 1.1}".'
        )
        return []
    for name, typed in given.items():
        origin = f'{layer.origin}scenario "{name}": '
        with faults.noted():
            if not isinstance(typed, Mapping) or not typed.keys() - {COST}:
                raise SettingsError(
                    f'{origin}gives no changes. Write them as in "{{load_scale: 1.1}}".'
                )
            typed, cost = _as_text(typed), None
            with faults.noted(origin):
                cost = _cost(typed.pop(COST)) if COST in typed else None
            found.append(replace(_change(name, typed, layer, origin), annual_cost=cost))
    return found


def _points(layer: Layer, faults: Faults) -> list[Change]:
    given, origin = _as_text(layer.values["sweep"]), f"{layer.origin}sweep: "
    if isinstance(given, str) and "=" in given:
        key, _, listed = given.partition("=")
        given = {key.strip(): [value.strip() for value in listed.split(",")]}
    if not isinstance(given, dict) or not given:
        raise SettingsError(f"{origin}give a key and its values, as in {_SWEEP_EXAMPLE}.")
    if len(given) > 1:
        raise SettingsError(
            f"{origin}has {len(given)} keys, but sweeps one. Write the values of another as "
            "scenarios, which cross with the sweep."
        )
    ((key, values),) = given.items()
    if not values or not isinstance(values, list | dict):
        raise SettingsError(f"{origin}{key} needs a list of values, as in {_SWEEP_EXAMPLE}.")
    if isinstance(values, dict):
        labelled = list(values.items())
    elif any(isinstance(value, list | dict) for value in values):
        raise SettingsError(f'{origin}values like these need labels, as in "{key}: {{low: …}}".')
    else:
        labelled = [(_named_by(f"{key}={value}"), value) for value in values]
    points = []
    for label, value in labelled:
        with faults.noted():
            if value in (None, ""):
                raise SettingsError(f"{origin}a value of {key} is empty. Give it, or take it out.")
            # A wrong key is one problem, and not one for each point.
            own = f'{layer.origin}sweep at "{label}": ' if key in CHANGE_KEYS else origin
            points.append(_change(label, {key: value}, layer, own))
    return points


def _change(name: object, typed: dict[str, Any], layer: Layer, origin: str) -> Change:
    name = "" if name is None else str(name)
    with Faults() as faults:
        if name != _safe(name) or not name:
            faults.add(
                f'{origin}"{name}" cannot name a folder of results. Use 1 to {LONGEST_NAME} '
                'characters without / \\ : * ? " < > | { }, and no dot or space at either end.'
            )
        faults.add(
            *(
                f"{origin}{key} is empty. Give it a value, or take it out."
                for key, value in typed.items()
                if key in CHANGE_KEYS and value in (None, "")
            )
        )
        if "state_log" in typed:
            faults.add(f"{origin}state_log holds for the whole study. Move it out.")
        with faults.noted():
            own = {key: value for key, value in typed.items() if not changes_case(key, value)}
            settings = check_settings(own, origin, (*CHANGE_KEYS, COST))
    folders = layer.values.get(FOLDERS)
    folder = Path(str(folders.get(name, ""))) if isinstance(folders, Mapping) else layer.base
    return Change(name, typed, folder, origin, settings=settings)


def _safe(name: str) -> str:
    printable = "".join(letter if letter.isprintable() else "_" for letter in name)
    return _UNSAFE.sub("_", printable[:LONGEST_NAME])


def _named_by(text: str) -> str:
    """A safe name, which no other text has."""
    return text if text == _safe(text) else f"{_safe(text)[: LONGEST_NAME - 7]}-{digest(text)[:6]}"


def _replaces(key: str, value: Any) -> bool:
    """Whether a later value takes this one's place. Scales multiply, and rows add up."""
    is_table = changes_case(key, value) and key not in KEYS
    return not (key.endswith("_scale") or is_table)


def _cost(typed: Any) -> float:
    with suppress(ValueError):
        if 0 <= (cost := float(number_text(typed))) < math.inf:
            return cost
    problem = "is empty" if typed is None else f'cannot be "{typed}"'
    raise SettingsError(f"{COST} {problem}. Give a number of at least 0, such as 400000.")


def _as_text(typed: Any) -> Any:
    """As a study file is read, so that it does not matter where a value was typed."""
    if isinstance(typed, Mapping):
        return {"" if key is None else str(key): _as_text(value) for key, value in typed.items()}
    if isinstance(typed, list | tuple):
        return [_as_text(value) for value in typed]
    return None if typed is None else str(typed)


def _number_or_as_typed(value: Any) -> Any:
    for read in (int, float):
        with suppress(ValueError, TypeError, OverflowError):
            if math.isfinite(number := read(value)):
                return number
    return value
