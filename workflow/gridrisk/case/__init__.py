"""Power systems: the model, and reading it from a case folder (docs/reference/case-format.md)."""

from gridrisk.case.folder.extends import bundled_cases
from gridrisk.case.load import load_case
from gridrisk.case.model import Case
from gridrisk.case.snapshot import case_hash, open_case, save_case
from gridrisk.case.summary import case_warnings, describe

__all__ = [
    "Case",
    "bundled_cases",
    "case_hash",
    "case_warnings",
    "describe",
    "load_case",
    "open_case",
    "save_case",
]
