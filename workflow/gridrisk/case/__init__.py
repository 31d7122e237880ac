"""Power systems: the model, and reading it from a case folder (docs/reference/case-format.md)."""

from gridrisk.case.changes.layers import CHANGE_KEYS, changed_case, make_case
from gridrisk.case.changes.sentences import describe_changes
from gridrisk.case.folder.extends import bundled_cases
from gridrisk.case.load import load_case
from gridrisk.case.model import Case
from gridrisk.case.snapshot import case_hash, open_case, save_case
from gridrisk.case.summary import case_warnings, describe

__all__ = [
    "CHANGE_KEYS",
    "Case",
    "bundled_cases",
    "case_hash",
    "case_warnings",
    "changed_case",
    "describe",
    "describe_changes",
    "load_case",
    "make_case",
    "open_case",
    "save_case",
]
