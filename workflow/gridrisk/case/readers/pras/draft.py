"""The rows, profiles and notes that the assets of a .pras file become, as they are collected."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Container
from typing import Any

from gridrisk.arrays import Floats
from gridrisk.case.columns import MAX_FAILURE_FACTOR
from gridrisk.case.formats.cells import profile_key
from gridrisk.case.readers.pras.system import Asset, System
from gridrisk.case.readers.rows import FileRow, NetworkFile, Steps
from gridrisk.case.wording import listed


class Draft:
    def __init__(self, label: str, system: System) -> None:
        self.step_h = system.step_h
        self._steps = Steps(system.n_steps, system.step_h, start=system.start)
        self._network = NetworkFile(label, math.nan, notes=list(system.notes), steps=self._steps)
        self._network.tables["storage"] = {}
        self._profile_keys: set[str] = set()
        self._by_digest: dict[bytes, Floats] = {}
        # By what is said of them: each asset's MW, and what to show after its id.
        self._remarks: dict[str, dict[str, tuple[float, str]]] = defaultdict(dict)

    def add(self, table: str, asset: Asset, **values: Any) -> None:
        self._network.tables[table][asset.id] = FileRow(values, category=asset.category)

    def unused_id(self, table: str, wanted: str) -> str:
        return unused(wanted, self._network.tables[table])

    def note(self, text: str) -> None:
        self._network.notes.append(text)

    def remark(self, text: str, asset: Asset, size_mw: float, detail: str = "") -> None:
        """Record that the asset is not held as it stands. Each `text` becomes one note."""
        self._remarks[text][asset.id] = size_mw, detail

    def peak_and_profile(self, values: Floats, name: str) -> tuple[float, str | None]:
        peak = float(values.max())
        return peak, self._profile(values / peak, name) if varies(values) else None

    def mean(self, values: Floats, what: str, asset: Asset, size_mw: float) -> float:
        """One number for a series that the model holds constant, with a note if it varies."""
        if not varies(values):
            return float(values[0])
        text = f"{what} varies in time, and its mean is used"
        self.remark(text, asset, size_mw, bounds(values))
        return float(values.mean())

    def outages(self, asset: Asset, size_mw: float, profile_name: str = "") -> dict[str, Any]:
        """The outage columns. Without `profile_name`, failures cannot follow a profile.

        A chain that fails with probability λ in a step, and is repaired with μ, is out for
        λ / (λ + μ) of the time. So is a component with mttf = step / λ and mttr = step / μ.
        """
        failure, repair = asset["failureprobability"], asset["repairprobability"]
        if not failure.any():
            if not repair[0]:
                text = "failure and repair probabilities of 0 are read as never failing"
                self.remark(f"{text}, whereas PRAS starts such an asset on outage", asset, size_mw)
            return {"unavailability": 0.0}
        if not repair.any():
            text = "what fails but is never repaired is out of service, as in PRAS"
            self.remark(text, asset, size_mw)
            return {"unavailability": 0.0, "in_service": False}
        columns: dict[str, Any] = {}
        if profile_name and varies(failure):
            usual = max(float(failure.mean()), 2 * float(failure.max()) / MAX_FAILURE_FACTOR)
            columns["failure_profile"] = self._profile(failure / usual, profile_name)
        else:
            usual = self.mean(failure, "a store's failure probability", asset, size_mw)
        mttr_h = self.step_h / self.mean(repair, "the repair probability", asset, size_mw)
        return {"mttf_h": self.step_h / usual, "mttr_h": mttr_h, **columns}

    def finished(self) -> NetworkFile:
        for text, assets in self._remarks.items():
            total_mw = sum(size_mw for size_mw, _ in assets.values())
            largest_first = sorted(assets.items(), key=lambda item: -item[1][0])
            shown = (f"{id_} ({detail})" if detail else id_ for id_, (_, detail) in largest_first)
            self.note(f"{text}. This affects {figure(total_mw)} MW: {listed(shown)}.")
        return self._network

    def _profile(self, values: Floats, name: str) -> str:
        """Each row gets a name of its own, so that a user who replaces one changes no other."""
        while profile_key(name) in self._profile_keys:  # as ids that differ only in case do
            name += "_"
        self._profile_keys.add(profile_key(name))
        digest = hashlib.sha256(values.data).digest()
        self._steps.profiles[name] = self._by_digest.setdefault(digest, values)
        return name


def unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def varies(values: Floats) -> bool:
    return len(values) > 1 and bool(values.min() < values.max())


def bounds(values: Floats) -> str:
    return " to ".join(dict.fromkeys(figure(end) for end in (values.min(), values.max())))


def figure(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"
