"""One case by one method, and the keys that tell its files from those of any other run."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple

from gridrisk.case import Case, case_hash, case_warnings
from gridrisk.resources import PACKAGE
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Role, Settings

_NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "highspy", "polars", "pyarrow")


class Candidate(NamedTuple):
    """One way to carry out a method that chooses. It bears that method's name."""

    method: Method
    settings: Settings  # resolved

    def in_model(self, model: Mapping[str, Any]) -> dict[str, Any]:
        return {
            **model,
            "method": {"name": self.method.name, **self.method.choices()},
            "settings": self.settings.having(Role.MODEL, Role.SAMPLE),
        }


@dataclass(frozen=True, eq=False)
class Run:
    case: Case
    method: Method
    settings: Settings  # resolved
    # Only of a method that chooses. Until it has, the run's method and settings are the first's.
    candidates: Mapping[str, Candidate] = field(default_factory=dict)  # by their bundled names
    given: Mapping[str, Any] = field(default_factory=dict)  # the settings that led to them
    leader: "Run | None" = None  # the run whose number of samples this one takes, if any

    @property
    def has_plain_draws(self) -> bool:
        """Whether its indices are plain means of samples that another case would draw too."""
        return self.method.draws_plainly(self.settings.control_variate) and not self.candidates

    @cached_property
    def alternatives(self) -> dict[str, "Run"]:
        """This run as each candidate would carry it out. They share its folder and its key."""
        return {name: replace(self, **one._asdict()) for name, one in self.candidates.items()}

    @property
    def model_keys(self) -> list[str]:
        """Of every model that the run may work in."""
        models = [one.in_model(self.model) for one in self.candidates.values()]
        return [digest(model) for model in models or [self.model]]

    @property
    def question(self) -> dict[str, Any]:
        """What the pilot of a method that chooses is asked, as plain data."""
        candidates = {
            name: {"method": one.method.model_dump(), "settings": one.settings.model_dump()}
            for name, one in self.candidates.items()
        }
        return {"candidates": candidates, "given": dict(self.given)}

    @property
    def folder(self) -> Path:
        """Where the results go, below the output folder."""
        return Path(folder_name(self.case), self.method.name)

    @cached_property
    def model(self) -> dict[str, Any]:
        """All that decides what a chunk holds. The target is left out, so chunks outlive it."""
        common = {
            "case": {"name": self.case.name, "hash": case_hash(self.case)},
            "versions": versions(),
            # These change no number, but results quote them.
            "source": self.case.source,
            "calendar": digest(asdict(self.case.calendar)),
            "bus_names": digest(self.case.buses.name),
            "categories": digest([self.case.generators.category, self.case.storage.category]),
            "scales": digest([self.case.rating_scales, self.case.capacity_scales]),
            "warnings": list(case_warnings(self.case)),
        }
        return Candidate(self.method, self.settings).in_model(common)

    @cached_property
    def model_key(self) -> str:
        return digest(self.model)

    @cached_property
    def key(self) -> str:
        """Differs between any two runs whose results or records may differ."""
        if self.candidates:
            return digest([self.model_keys, self.question["candidates"]])
        led = [self.leader.key] if self.leader else []
        return digest([self.model_key, self.settings.model_dump(), *led])


def folder_name(case: Case) -> str:
    # Snakemake takes braces in a path for wildcards.
    return case.name.replace("{", "(").replace("}", ")")


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@cache
def versions() -> dict[str, str]:
    """The software behind a result. `code` is a hash of the library's source."""
    sources = {
        path.relative_to(PACKAGE).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for pattern in ("[!.]*.py", "[!.]*.yaml")  # editors keep hidden files beside the source
        for path in PACKAGE.rglob(pattern)
        if not path.is_relative_to(PACKAGE / "bundled")
    }
    packages = {name: version(name) for name in ("gridrisk", *_NUMERICAL_PACKAGES)}
    for name in ("cyipopt", "cyipopt-wheels"):  # either, or neither
        with suppress(PackageNotFoundError):
            packages[name] = version(name)
    return {**packages, "code": digest(sources)}
