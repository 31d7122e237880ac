"""Whether a method can run a case. Asked before any job starts, so it imports little."""

import numpy as np

from gridrisk.case.model import Case, Components
from gridrisk.study.methods import Method
from gridrisk.study.settings import Settings

_MOST_CHANGES_PER_YEAR = 2e6  # a year is drawn whole, at some 100 bytes a change


def network_of(method: Method, settings: Settings) -> str:
    return settings.network or method.network


def _listed(ids: list[str]) -> str:
    return ", ".join(ids[:5]) + (f" and {len(ids) - 5} more" if len(ids) > 5 else "")


def _chronology_faults(case: Case, file: str, table: Components, method: Method) -> list[str]:
    unavailability = table.unavailability * table.in_service
    untimed = np.flatnonzero((unavailability > 0) & np.isnan(table.mttr_h))
    if len(untimed):
        return [
            f"{case.name}, {file}: no mttr_h for {_listed([table.id[i] for i in untimed])}. "
            f"{method.name} draws how long each outage lasts, which an unavailability alone "
            "does not tell. Add the mean time to repair, in hours."
        ]
    failing = np.flatnonzero(unavailability)
    changes = 2 * case.hours * unavailability[failing] / table.mttr_h[failing]
    if changes.sum() > _MOST_CHANGES_PER_YEAR:
        return [
            f"{case.name}, {file}: components would fail or be repaired {changes.sum():.3g} times "
            f"a year ({table.id[failing[changes.argmax()]]} most often), and a sequential method "
            f"takes at most {_MOST_CHANGES_PER_YEAR:.0e}. Check that times are in hours."
        ]
    return []


def faults(case: Case, method: Method, settings: Settings) -> list[str]:
    found = _chronology_faults(case, "generators.csv", case.generators, method)
    if network_of(method, settings) != "copper":
        found += _chronology_faults(case, "branches.csv", case.branches, method)
    return found
