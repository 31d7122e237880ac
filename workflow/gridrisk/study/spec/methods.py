"""The method table: each method is a named row of four independent choices."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict

from gridrisk.errors import SettingsError, did_you_mean

DEFAULT_METHOD = "smcs"
# What `presampling: auto` chooses from. Each gives LOLH, EENS, LOLF and LOLE_DAYS.
CANDIDATES = ("smcs", "smcs-cv", "ce-place-smcs")


class Method(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    sampling: Literal["sequential", "independent", "enumeration", "impact-increment"] = "sequential"
    presampling: Literal[
        "none",
        "auto",
        "ce",
        "ce-loadability",
        "ce-places",
        "mcem",
        "gaussian-ce",
        "ece",
        "sis",
        "subset",
    ] = "none"
    network: Literal["copper", "dc", "ac"] = "dc"
    shortcut: Literal[
        "none",
        "power-flow",
        "loadability-lp",
        "loadability-analytic",
        "tensor",
        "state-similarity",
        "auto",
    ] = "auto"
    description: str = ""
    defaults: dict[str, Any] = {}  # settings that apply unless the user gives them

    @property
    def enumerates(self) -> bool:
        return self.sampling in ("enumeration", "impact-increment")

    @property
    def is_gaussian(self) -> bool:
        return self.presampling in ("gaussian-ce", "ece") or self.repeats

    @property
    def repeats(self) -> bool:
        """Whether a sample is a whole repeat of a particle method."""
        return self.presampling in ("sis", "subset")

    @property
    def tells_weather_years(self) -> bool:
        """Whether each sample has one, and all are equally likely."""
        plain_draws = (self.sampling, self.presampling) == ("independent", "none")
        return plain_draws or self.sampling == "sequential"

    @property
    def sample_noun(self) -> str:
        if self.sampling == "sequential":
            return "year"
        return "state" if self.enumerates else "repeat" if self.repeats else "sample"

    def draws_plainly(self, control_variate: bool) -> bool:
        return self.presampling == "none" and not (self.enumerates or control_variate)

    def learns(self, network: str | None) -> bool:
        """Whether a pilot fills a library of active sets, from which the other chunks start."""
        return (network or self.network) == "ac" and self.shortcut in ("state-similarity", "auto")

    def usual_settings(self) -> dict[str, Any]:
        """The defaults that follow from the choices, then the row's own."""
        usual: dict[str, Any] = {}
        if self.sampling == "independent":
            plain = self.presampling == "none"
            usual["min_samples"], usual["max_samples"] = (10_000, 10**8) if plain else (2000, 10**7)
        elif self.presampling != "none":
            usual |= {"min_samples": 50, "max_samples": 100_000}
        if self.presampling == "mcem":
            usual |= {"well_being": True}
        if self.is_gaussian:
            usual |= {"uncertainty": "gaussian", "presamples": 2000}
        if self.repeats:
            usual |= {"min_samples": 20, "max_samples": 10_000}
        if self.enumerates:
            usual |= {"max_samples": 20_000_000}
        return usual | self.defaults

    def choices(self) -> dict[str, str]:
        return self.model_dump(exclude={"name", "description", "defaults"})

    def __hash__(self) -> int:
        return hash((self.name, *self.choices().values()))


@cache
def method_groups() -> dict[str, list[Method]]:
    """The bundled methods, under the headings of `gridrisk methods`."""
    table = yaml.safe_load(Path(__file__).with_name("methods.yaml").read_text(encoding="utf-8"))
    return {
        heading: [Method(name=name, **row) for name, row in rows.items()]
        for heading, rows in table.items()
    }


@cache
def bundled_methods() -> dict[str, Method]:
    return {method.name: method for group in method_groups().values() for method in group}


def method_named(name: str, methods: Mapping[str, Method] | None = None) -> Method:
    """Look a method up among `methods`, by default the bundled ones."""
    methods = methods or bundled_methods()
    if not isinstance(name, str) or name not in methods:
        remedy = f"{did_you_mean(name, methods)} Choose from: {', '.join(methods)}."
        raise SettingsError(f'method "{name}" is unknown.{remedy}')
    return methods[name]
