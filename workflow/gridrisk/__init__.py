"""Composite generation and transmission reliability of power systems."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridrisk.api import assess, calibrate, compare, credit, curtailment, read_result
    from gridrisk.case import Case, load_case, make_case
    from gridrisk.errors import CaseError, SettingsError
    from gridrisk.study.results.result import Result

__all__ = [
    "Case",
    "CaseError",
    "Result",
    "SettingsError",
    "assess",
    "calibrate",
    "compare",
    "credit",
    "curtailment",
    "load_case",
    "make_case",
    "read_result",
]

# Every job imports this package, so each name loads its module only on first use.
_HOMES = {
    "Case": "case",
    "CaseError": "errors",
    "Result": "study.results.result",
    "SettingsError": "errors",
    "assess": "api",
    "calibrate": "api",
    "compare": "api",
    "credit": "api",
    "curtailment": "api",
    "load_case": "case",
    "make_case": "case",
    "read_result": "api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
