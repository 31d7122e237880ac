"""The end of the page: what was assumed, by which software, and how to get the results again."""

import json
import shlex
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from gridrisk.case.wording import listed
from gridrisk.report.blocks import Table, Text
from gridrisk.report.subjects import Entry, Subject, entries_of, with_scenarios
from gridrisk.study.spec.methods import bundled_methods
from gridrisk.study.spec.settings import Settings

_OPTIONS = ("cov", "samples", "seed")  # the settings that have an option of their own
_AC_ONLY = ("branch_limit", "reactive_shedding", "min_output", "shunts")


def case_table(subject: Subject) -> Table:
    best = subject.best
    outline = next((entry.outline for entry in subject.ranked if entry.outline), None)
    facts = {"Source": outline["source"], **outline["summary"]} if outline else {}
    is_ac = best.model["network"] == "ac"
    model = {name: value for name, value in best.model.items() if is_ac or name not in _AC_ONLY}
    facts["Model"] = ", ".join(f"{name}: {_typed(value)}" for name, value in model.items())
    facts["Hash of the data"] = best.run["case"]["hash"][:16]
    rows = [[name, value] for name, value in facts.items() if value not in ("", "none")]
    return _plain(f"{subject.slug}-case", "The case", ["Item", "Value"], rows)


def assumed(subject: Subject) -> Text | None:
    def of(entry: Entry) -> list[str]:
        # The headline tells the choice of the result that it quotes.
        choice = entry.result.choice if entry is not subject.best else None
        return [*filter(None, [choice]), *entry.run.get("notes", [])]

    notes = subject.remarks(of)
    return Text("note", "Assumed by the methods", notes) if notes else None


def reproduction(subjects: Sequence[Subject]) -> Text:
    return Text("code", "To get these results again", commands(_all(subjects)))


def _all(subjects: Sequence[Subject]) -> list[Entry]:
    return entries_of(with_scenarios(subjects))


def _plain(name: str, title: str, header: list[str], rows: list[list[str]]) -> Table:
    data = pl.DataFrame(rows, [word.lower() for word in header], orient="row")
    return Table(name, title, header, rows, data, text_columns=len(header))


def methods_table(subjects: Sequence[Subject]) -> Table:
    methods = dict.fromkeys(entry.method for entry in entries_of(subjects))
    rows = [[m.name, m.sampling, m.presampling, m.shortcut] for m in methods]
    return _plain("methods", "Methods", ["Method", "Sampling", "Presampling", "Shortcut"], rows)


def versions_table(subjects: Sequence[Subject]) -> Table:
    def versions_of(entry: Entry) -> str:
        return ", ".join(f"{name} {version}" for name, version in entry.run["versions"].items())

    groups = _grouped(_all(subjects), versions_of)
    rows = [
        ["All" if len(groups) == 1 else "\n".join(entry.path for entry in group), versions]
        for versions, group in groups.items()
    ]
    return _plain("versions", "Versions", ["Results", "Software"], rows)


def _grouped(entries: Sequence[Entry], key: Callable[[Entry], str]) -> dict[str, list[Entry]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[key(entry)].append(entry)
    return groups


def commands(entries: Sequence[Entry]) -> list[str]:
    """Shell lines that repeat these runs, from a folder that holds any cases of the user's."""
    bases = [entry for entry in entries if not entry.scenario]
    # Only a current comparison shows that a scenario was run with its base's data and settings.
    made = _grouped(
        [entry for entry in entries if entry.scenario and entry.answer("differences")],
        lambda entry: f"{entry.scenario['base']}/{entry.name}",
    )
    asked = {entry: _questions(entry, made.pop(entry.path, [])) for entry in bases}
    bundled = [entry for entry in bases if _fits_options(entry) and asked[entry] == [{}]]
    lines = []
    for group in _grouped(bundled, lambda e: json.dumps([_case(e), _chosen(e)])).values():
        words = [word for entry in group for word in ("--method", entry.name)]
        words += _options(_chosen(group[0]))
        lines.append(shlex.join(["gridrisk", "run", _case(group[0]), *words]))
    for entry in bases:
        for keys in asked[entry] if entry not in bundled else ():  # JSON is YAML
            method = entry.name if _is_bundled(entry) else _row(entry)
            study = {"cases": [_case(entry)], "methods": [method], **_chosen(entry), **keys}
            text = shlex.quote(json.dumps(study, ensure_ascii=False))
            lines.append(f"printf %s {text} > reproduce.yaml && gridrisk run reproduce.yaml")
    if others := [e.path for e in entries if e.scenario and not e.answer("differences")]:
        lines.append(f"# No command is known for {listed(others)}, whose base has changed or gone.")
    return lines


def _questions(base: Entry, variants: Sequence[Entry]) -> list[dict[str, Any]]:
    """The target, scenarios and sweep of a study: once for each key that was swept."""
    keys: dict[str, Any] = defaultdict(dict)
    sweeps: dict[str, dict[str, Any]] = defaultdict(dict)
    if targets := base.answer("targets"):
        limits = targets.table.select("scope", "element", "index", "target")
        for scope, area, index, limit in limits.iter_rows():
            own = keys["target"] if scope == "system" else keys["area_target"].setdefault(area, {})
            own[index] = limit
    for record in (entry.scenario for entry in variants):
        if record["name"]:
            cost = {} if record["annual_cost"] is None else {"annual_cost": record["annual_cost"]}
            keys["scenarios"][record["name"]] = record["changes"] | cost
        if point := record["sweep"]:
            sweeps[point["key"]][point["label"]] = point["value"]
    return [{**keys, "sweep": {key: points}} for key, points in sweeps.items()] or [dict(keys)]


def _row(entry: Entry) -> dict[str, str]:
    """The method as it was asked for. The record has what it chose."""
    return {**entry.run["method"], **({"presampling": "auto"} if "choice" in entry.run else {})}


def _is_bundled(entry: Entry) -> bool:
    """A study's own method may have the name of a bundled one."""
    method = bundled_methods().get(entry.name)
    return method is not None and method.choices().items() <= _row(entry).items()


def _fits_options(entry: Entry) -> bool:
    """Only a study file can state a new method, or an id that holds a comma."""
    ids = entry.settings.get("contingencies") or ()
    return _is_bundled(entry) and not any("," in id_ for id_ in ids)


def _case(entry: Entry) -> str:
    name: str = entry.run["case"]["name"]
    return f"./{name}" if name.startswith(("-", "~")) else name


def _chosen(entry: Entry) -> dict[str, Any]:
    """The settings that differ from what the method and the case would give."""
    if "choice" in entry.run:  # even a setting at its default may have barred a candidate
        given = entry.run["choice"]["given"].items()
        return {name: value for name, value in given if value is not None and name != "published"}
    # A record holds a method's choices, but not the defaults in its row.
    method = bundled_methods()[entry.name] if _is_bundled(entry) else entry.method
    settings = entry.settings
    gaussian = method.is_gaussian or (entry.outline or {}).get("gaussian")
    usual = Settings(**method.usual_settings()).model_dump()
    usual |= {"network": method.network, "uncertainty": "gaussian" if gaussian else "outages"}
    # Each of the two orders has a say in the other's default, so both are given or neither.
    if (settings["order"], settings["generator_order"]) == (2, 5):
        usual |= {"order": 2, "generator_order": 5}
    if method.enumerates:
        usual["samples"] = settings["samples"]  # the number of states, which nobody chose
    elif settings["samples"] is not None:
        usual["cov"] = settings["cov"]  # of a method's defaults; the two are refused together
    usual["published"] = settings["published"]  # a paper's figures, which change no result
    return {name: value for name, value in settings.items() if value != usual.get(name)}


def _options(settings: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in settings.items():
        typed = _typed(value)
        words += [f"--{name}", typed] if name in _OPTIONS else ["--set", f"{name}={typed}"]
    return words


def _typed(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(value)
    return value if isinstance(value, str) else json.dumps(value)
