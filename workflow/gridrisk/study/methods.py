"""The method table: each method is a named row of four independent choices."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict

from gridrisk.errors import SettingsError, did_you_mean

DEFAULT_METHOD = "smcs"


class Method(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    sampling: Literal["sequential"] = "sequential"
    presampling: Literal["none"] = "none"
    network: Literal["copper", "dc"] = "dc"
    shortcut: Literal["none", "power-flow", "loadability-lp", "loadability-analytic", "auto"] = (
        "auto"
    )
    description: str = ""
    defaults: dict[str, Any] = {}  # settings that apply unless the user gives them

    def choices(self) -> dict[str, str]:
        return self.model_dump(exclude={"name", "description", "defaults"})

    def __hash__(self) -> int:
        return hash((self.name, *self.choices().values()))


@cache
def bundled_methods() -> dict[str, Method]:
    table = yaml.safe_load(Path(__file__).with_name("methods.yaml").read_text(encoding="utf-8"))
    return {name: Method(name=name, **row) for name, row in table.items()}


def method_named(name: str, methods: Mapping[str, Method] | None = None) -> Method:
    """Look a method up among `methods`, by default the bundled ones."""
    methods = methods or bundled_methods()
    if not isinstance(name, str) or name not in methods:
        remedy = did_you_mean(name, methods) or f" Choose from: {', '.join(methods)}."
        raise SettingsError([f'method "{name}" is unknown.{remedy}'])
    return methods[name]
