"""The keys `calibrate` and `credits` of a study, and the searches that they ask of its runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridrisk.errors import SettingsError, did_you_mean
from gridrisk.study.spec.checks import check_settings
from gridrisk.study.spec.layers import Faults, Layer, last_with
from gridrisk.study.spec.run import Run
from gridrisk.study.spec.searches import search as searches
from gridrisk.study.spec.searches.search import LENGTH, Search
from gridrisk.study.spec.target import Target

MOST_SEARCHES = 100

_SHARED = ("target", "at", "scenario", *LENGTH)
_KEYS = {"calibrate": ("by", *_SHARED), "credits": ("resource", "index", "marginal", *_SHARED)}
_EXAMPLES = {"calibrate": "{by: load_scale}", "credits": '["category:solar"]'}
_FLAGS = {"true": True, "false": False}


@dataclass(frozen=True)
class Entry:
    key: str  # of the study
    typed: Mapping[str, Any] = field(default_factory=dict)
    origin: str = ""
    is_implied: bool = False  # by the study's target. What stands in its way is then no error

    def search(self, runs: Sequence[Run], target: Target) -> Search:
        """Of the first of one case's runs whose method suits it."""
        refusals = []
        for run in runs:
            try:
                return self._of(run, target)
            except SettingsError as error:
                refusals.append(error)
        if not self.is_implied:
            raise refusals[0]
        why = "The firm capacity that meets the target was not sought: " + " ".join(
            fault.removeprefix("target: ") for fault in refusals[0].faults
        )
        return searches.refused_calibration(runs[0], target, why)

    def _of(self, run: Run, target: Target) -> Search:
        typed, at = self.typed, self.typed.get("at")
        length = check_settings(
            {name: typed[name] for name in LENGTH if typed.get(name) is not None}
        )
        own = _flag(typed.get("target", self.key == "calibrate"))
        if own is True and not target:
            raise SettingsError("it has no target. Give one, as in target: {LOLE_DAYS: 0.1}.")
        own = target if own is True else None if own is False else own
        if self.key == "calibrate":
            return searches.calibration(run, own, typed.get("by", searches.BY[0]), at, length)
        ids = typed.get("resource") or []
        ids = [str(id_) for id_ in (ids if isinstance(ids, list) else [ids])]
        marginal = _flag(typed.get("marginal", False))
        return searches.credit(run, ids, typed.get("index", "EENS"), at, marginal, own, length)


def read_entries(layers: Sequence[Layer], has_target: bool, faults: Faults) -> list[Entry]:
    entries = []
    for key, known in _KEYS.items():
        layer = last_with(key, layers)
        typed = _flag(layer.values[key]) if layer else key == "calibrate" and has_target
        origin = f"{layer.origin}{key}: " if layer and layer.origin else ""
        if typed is True and key == "calibrate":
            entries.append(Entry(key, origin=origin, is_implied=has_target))
            continue
        for one in [] if typed is False else typed if isinstance(typed, list) else [typed]:
            own = one if isinstance(one, Mapping) else {known[0]: one}
            if one is None or one is True:
                faults.add(f"{origin}say what is asked, as in {key}: {_EXAMPLES[key]}.")
            elif unknown := [str(name) for name in own if name not in known]:
                faults.add(
                    f'{origin}the key "{unknown[0]}" is unknown.{did_you_mean(unknown[0], known)} '
                    f"Known are: {', '.join(known)}."
                )
            else:
                entries.append(Entry(key, dict(own), origin))
    if len(entries) > MOST_SEARCHES:
        faults.add(
            f"calibrate and credits have {len(entries):,} entries, and the limit is "
            f"{MOST_SEARCHES}. Divide them among several studies."
        )
        return []
    return entries


def entries_as_keys(entries: Sequence[Entry]) -> dict[str, Any]:
    keys = {key: [dict(entry.typed) for entry in entries if entry.key == key] for key in _KEYS}
    implied = {entry.key: True for entry in entries if entry.is_implied}
    return {key: typed or False for key, typed in keys.items()} | implied


def searches_of(
    entries: Sequence[Entry],
    runs: Mapping[tuple[str, str | None], Sequence[Run]],
    target: Target,
    faults: Faults,
) -> list[Search]:
    """`runs` are by base case and scenario, which is None for the base itself."""
    found: dict[tuple[Run, str, str], Search] = {}
    for entry in entries:
        scenario = entry.typed.get("scenario")
        chosen = [own for (_, name), own in runs.items() if name == scenario]
        if runs and not chosen:
            hint = did_you_mean(scenario, [name for _, name in runs if name])
            faults.add(f'{entry.origin}the study has no scenario "{scenario}".{hint}')
        for own in chosen:
            with faults.noted(entry.origin):
                search = entry.search(own, target)
                if found.setdefault((search.run, search.kind, search.label), search) is not search:
                    raise SettingsError(f'"{search.label}" is asked for twice. List it once.')
    return list(found.values())


def _flag(typed: Any) -> Any:
    return _FLAGS.get(typed.casefold(), typed) if isinstance(typed, str) else typed
