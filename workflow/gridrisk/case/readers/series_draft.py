"""The rows, profiles and notes that a file with time series becomes, as they are collected."""

import hashlib
from collections import defaultdict
from collections.abc import Container
from typing import Any, Protocol

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.columns import USUAL_MAX_SHARE
from gridrisk.case.formats.cells import profile_key
from gridrisk.case.readers.rows import FileRow, NetworkFile, Steps
from gridrisk.case.wording import listed

MOST_LOSS = 1 - 1e-15  # a store's self-discharge must stay below 1


class Item(Protocol):
    """Something in the file."""

    @property
    def id(self) -> str: ...
    @property
    def category(self) -> str: ...


class SeriesDraft:
    """A series is an array with a value for each step, or with one value for all of them."""

    def __init__(self, label: str, base_mva: float, steps: Steps, notes: list[str]) -> None:
        self.step_h, self._steps = steps.step_h, steps
        self.network = NetworkFile(label, base_mva, notes=list(notes), steps=steps)
        self.network.tables |= {"storage": {}, "interfaces": {}}
        self._profile_keys: set[str] = set()
        self._by_digest: dict[bytes, Floats] = {}
        # By what is said of them: each item's MW, and what to show after its id.
        self._remarks: dict[str, dict[str, tuple[float, str]]] = defaultdict(dict)

    def add(self, table: str, item: Item, **values: Any) -> FileRow:
        row = self.network.tables[table][item.id] = FileRow(values, category=item.category)
        return row

    def unused_id(self, table: str, wanted: str) -> str:
        return unused(wanted, self.network.tables[table])

    def reading(self, text: str) -> None:
        self.network.readings.append(text)

    def note(self, text: str) -> None:
        self.network.notes.append(text)

    def remark(self, text: str, item: Item, size_mw: float, detail: str = "") -> None:
        """Record that the item is not held as it stands. Each `text` becomes one note."""
        self._remarks[text][item.id] = size_mw, detail

    def peak_and_profile(self, values: Floats, name: str) -> tuple[float, str | None]:
        peak = float(values.max())
        return peak, self.profile(values / peak, name) if varies(values) else None

    def size_and_profile(
        self, size_mw: float, share: Floats, name: str
    ) -> tuple[float, str | None]:
        """Keep the nameplate as the size, where the shares of it make a usual profile."""
        if varies(share) and share.max() <= USUAL_MAX_SHARE:
            return size_mw, self.profile(share, name)
        return self.peak_and_profile(size_mw * share, name)

    def mean(self, values: Floats, what: str, item: Item, size_mw: float) -> float:
        """One number for a series that the model holds constant, with a note if it varies."""
        if not varies(values):
            return float(values[0])
        text = f"{what} varies in time, and its mean is used"
        self.remark(text, item, size_mw, bounds(values))
        return float(values.mean())

    def ratings(self, forward_mw: Floats, reverse_mw: Floats, name: str) -> dict[str, Any]:
        """The columns of a link or an interface."""
        rating_mw, profile = self.peak_and_profile(forward_mw, f"forward_{name}")
        back_mw, back = self.peak_and_profile(reverse_mw, f"backward_{name}")
        if profile and not back:  # it would follow the forward profile
            back = self.profile(np.ones(self._steps.count), f"backward_{name}")
        ratings = {"rating_mw": rating_mw, "reverse_rating_mw": back_mw}
        return ratings | {"rating_profile": profile, "reverse_rating_profile": back}

    def powers(self, item: Item, p_max_mw: Floats, **others_mw: Floats) -> dict[str, Any]:
        """A store's limits on power, by column. They share one profile, that of `p_max_mw`."""
        peak_mw, profile = self.peak_and_profile(p_max_mw, f"power_{item.id}")
        shape = p_max_mw / peak_mw if profile else np.ones(1)
        columns: dict[str, Any] = {"p_max_mw": peak_mw, "profile": profile}
        for name, own_mw in others_mw.items():
            limit_mw = float(own_mw.max())
            if not np.allclose(limit_mw * shape, own_mw, rtol=1e-9, atol=0):
                limit_mw = float(own_mw.mean() / shape.mean())
                text = (
                    f"a store's {name} does not keep step with its p_max_mw, but they have one "
                    "profile, so only its mean is kept"
                )
                self.remark(text, item, peak_mw, bounds(own_mw))
            if limit_mw != peak_mw or name == "fill_mw":  # the others are p_max_mw by default
                columns[name] = limit_mw
        return columns

    def finished(self) -> NetworkFile:
        for text, items in self._remarks.items():
            total_mw = sum(size_mw for size_mw, _ in items.values())
            largest_first = sorted(items.items(), key=lambda item: -item[1][0])
            shown = (f"{id_} ({detail})" if detail else id_ for id_, (_, detail) in largest_first)
            amount = "unlimited" if np.isinf(total_mw) else figure(total_mw)
            self.note(f"{text}. This affects {amount} MW: {listed(shown)}.")
        return self.network

    def profile(self, values: Floats, name: str) -> str:
        """Each row gets a name of its own, so that a user who replaces one changes no other."""
        while profile_key(name) in self._profile_keys:  # as ids that differ only in case do
            name += "_"
        self._profile_keys.add(profile_key(name))
        digest = hashlib.sha256(values.data).digest()
        self._steps.profiles[name] = self._by_digest.setdefault(digest, values)
        return name


def hourly_loss(kept_share: float, step_h: float) -> float:
    """The self-discharge that leaves this share of the charge after a step."""
    return min(1 - kept_share ** (1 / step_h), MOST_LOSS)


def unused(name: str, taken: Container[str], mark: str = "_") -> str:
    while name in taken:
        name += mark
    return name


def varies(values: Floats) -> bool:
    return len(values) > 1 and bool(values.min() < values.max())


def bounds(values: Floats) -> str:
    return " to ".join(dict.fromkeys(figure(end) for end in (values.min(), values.max())))


def figure(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"
